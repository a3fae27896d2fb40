//! Decodes chosen rows of a column that is not nested, straight from its pages. The library's reader is fast only for long
//! runs of rows. This one knows the usual types and encodings, and leaves all else to the library, damaged pages too.

mod hybrid;
mod texts;
mod values;

use std::sync::Arc;

use arrow::array::{ArrayRef, BooleanBufferBuilder};
use arrow::buffer::{BooleanBuffer, NullBuffer};
use bytes::Bytes;
use parquet::arrow::arrow_reader::ArrowReaderMetadata;
use parquet::basic::Encoding;
use parquet::column::page::{Page, PageReader};
use parquet::errors::ParquetError;
use parquet::file::reader::ChunkReader;
use parquet::file::serialized_reader::SerializedPageReader;

use self::hybrid::Hybrid;
use self::values::Values;

#[derive(Debug)]
pub(super) enum Stop {
    /// The library may read it, or say what is wrong.
    Unusual,
    Failed(ParquetError),
}

impl From<ParquetError> for Stop {
    fn from(error: ParquetError) -> Self {
        Self::Failed(error)
    }
}

pub(super) struct FlatColumn {
    pages: Box<dyn PageReader>,
    is_nullable: bool,
    has_dictionary: bool,
    page: Option<DataPage>,
    /// By the footer, in the pages after that one.
    later_rows: usize,
    /// Rows that are not wanted. They are passed only when a later one is, so that whole pages need no decompression.
    unwanted: usize,
    values: Box<dyn Values>,
    /// For each row that was appended, if the column is nullable.
    validity: BooleanBufferBuilder,
    codes: Vec<u32>,
}

struct DataPage {
    rows_left: usize,
    /// Of those rows, how many have a value, if the page's header says so.
    values_left: Option<usize>,
    levels: Option<Hybrid>,
    content: Content,
}

impl DataPage {
    /// What is left after the last row is a sign of damage.
    fn is_used_up(&self) -> bool {
        let has_codes_left = matches!(&self.content, Content::Coded(codes) if !codes.is_in_last_run());
        !has_codes_left && self.levels.as_ref().is_none_or(Hybrid::is_in_last_run) && self.values_left.unwrap_or(0) == 0
    }
}

enum Content {
    Plain { page: Bytes, cursor: usize },
    Coded(Hybrid),
}

impl FlatColumn {
    /// The column `root` of a row group, in the type that the footer gives it. With `keeps_dictionary`, text that the
    /// footer has as a dictionary may come as one.
    pub(super) fn open(
        file: impl ChunkReader + 'static,
        footer: &ArrowReaderMetadata,
        group: usize,
        root: usize,
        keeps_dictionary: bool,
    ) -> Option<Self> {
        let (schema, group) = (footer.parquet_schema(), footer.metadata().row_group(group));
        let leaf = (0..schema.num_columns()).find(|leaf| schema.get_column_root_idx(*leaf) == root)?;
        let chunk = group.column(leaf);
        let stored = chunk.column_descr();
        let is_delta = |encoding| {
            use Encoding::{DELTA_BINARY_PACKED, DELTA_BYTE_ARRAY, DELTA_LENGTH_BYTE_ARRAY};
            matches!(encoding, DELTA_BINARY_PACKED | DELTA_BYTE_ARRAY | DELTA_LENGTH_BYTE_ARRAY)
        };
        let is_flat = schema.get_column_root(leaf).is_primitive() && stored.max_rep_level() == 0;
        if !is_flat || chunk.num_values() != group.num_rows() || chunk.encodings().any(is_delta) {
            return None;
        }
        Some(Self {
            values: values::of_type(stored, footer.schema().field(root).data_type(), keeps_dictionary)?,
            pages: Box::new(SerializedPageReader::new(Arc::new(file), chunk, group.num_rows() as usize, None).ok()?),
            is_nullable: stored.max_def_level() > 0,
            has_dictionary: false,
            page: None,
            later_rows: group.num_rows() as usize,
            unwanted: 0,
            validity: BooleanBufferBuilder::new(0),
            codes: Vec::new(),
        })
    }

    /// Of the next `rows`, appends those at the rising positions `kept`, or all.
    pub(super) fn append(&mut self, rows: usize, mut kept: Option<&[u32]>) -> Result<(), Stop> {
        if kept.is_some_and(<[u32]>::is_empty) {
            self.unwanted += rows;
            return Ok(());
        }
        self.pass_unwanted()?;
        let mut done = 0;
        while done < rows {
            let length = self.rows_in_page()?.min(rows - done);
            let own = kept.as_mut().map(|kept| {
                let (own, later) = kept.split_at(kept.partition_point(|row| (*row as usize) < done + length));
                *kept = later;
                own
            });
            let shifted: Option<Vec<u32>> =
                own.filter(|_| done > 0).map(|own| own.iter().map(|row| row - done as u32).collect());
            self.append_from_page(length, shifted.as_deref().or(own)).ok_or(Stop::Unusual)?;
            done += length;
        }
        Ok(())
    }

    /// Takes the rows that were appended.
    pub(super) fn finish(&mut self) -> Result<ArrayRef, Stop> {
        let nulls = Some(NullBuffer::new(self.validity.finish())).filter(|nulls| nulls.null_count() > 0);
        self.values.finish(nulls).ok_or(Stop::Unusual)
    }

    fn pass_unwanted(&mut self) -> Result<(), Stop> {
        const MAX_ROWS_AT_ONCE: usize = 64 << 10;
        while self.unwanted > 0 {
            if let Some(page) = self.page.take_if(|page| page.rows_left <= self.unwanted) {
                self.unwanted -= page.rows_left;
            } else if self.page.is_some() {
                let rows = self.unwanted.min(MAX_ROWS_AT_ONCE);
                self.append_from_page(rows, Some(&[])).ok_or(Stop::Unusual)?;
                self.unwanted -= rows;
            } else if let Some(rows) = self.pages.peek_next_page()?.and_then(|next| next.num_levels)
                && rows <= self.unwanted
            {
                self.pages.skip_next_page()?;
                self.later_rows = self.later_rows.checked_sub(rows).ok_or(Stop::Unusual)?;
                self.unwanted -= rows;
            } else {
                self.read_page()?;
            }
        }
        Ok(())
    }

    /// Goes on to a page that has rows left.
    fn rows_in_page(&mut self) -> Result<usize, Stop> {
        loop {
            match &self.page {
                Some(page) if page.rows_left > 0 => return Ok(page.rows_left),
                _ => self.read_page()?,
            }
        }
    }

    fn read_page(&mut self) -> Result<(), Stop> {
        // Freed first, its memory can hold the next.
        self.page = None;
        let page = self.pages.get_next_page()?;
        // The library would take the memory for them before it looks. Only the two booleans share a byte.
        if let Some(Page::DictionaryPage { buf, num_values, .. }) = &page
            && *num_values as usize > buf.len().max(2)
        {
            let cause = format!("it is damaged: a dictionary of {} bytes cannot have {num_values} values", buf.len());
            return Err(ParquetError::General(cause).into());
        }
        page.and_then(|page| self.begin(page)).ok_or(Stop::Unusual)
    }

    fn begin(&mut self, page: Page) -> Option<()> {
        let (rows_left, encoding) = (page.num_values() as usize, page.encoding());
        let mut values_left = None;
        let (mut data, level_bytes) = match page {
            Page::DictionaryPage { buf, .. } => {
                let is_first = !std::mem::replace(&mut self.has_dictionary, true);
                let is_plain = matches!(encoding, Encoding::PLAIN | Encoding::PLAIN_DICTIONARY);
                return if is_first && is_plain { self.values.set_dictionary(buf, rows_left) } else { None };
            }
            Page::DataPage { buf, .. } if !self.is_nullable => (buf, 0),
            Page::DataPage { buf, def_level_encoding: Encoding::RLE, .. } => {
                let length = u32::from_le_bytes(*buf.first_chunk()?);
                (buf.slice(4..), length as usize)
            }
            Page::DataPageV2 { buf, num_nulls, def_levels_byte_len, rep_levels_byte_len: 0, .. } => {
                values_left = Some(rows_left.checked_sub(num_nulls as usize)?);
                (buf, def_levels_byte_len as usize)
            }
            _ => return None,
        };
        let levels = (level_bytes <= data.len()).then(|| data.split_to(level_bytes))?;
        let content = match encoding {
            Encoding::PLAIN => Content::Plain { page: data, cursor: 0 },
            Encoding::RLE_DICTIONARY | Encoding::PLAIN_DICTIONARY => {
                let width = *data.first()?;
                Content::Coded(Hybrid::new(data.slice(1..), width)?)
            }
            _ => return None,
        };
        let levels = Hybrid::new(levels, 1).filter(|_| self.is_nullable);
        self.later_rows = self.later_rows.checked_sub(rows_left)?;
        self.page = Some(DataPage { rows_left, values_left, levels, content });
        Some(())
    }

    fn append_from_page(&mut self, rows: usize, kept: Option<&[u32]>) -> Option<()> {
        let Some(levels) = &mut self.page.as_mut()?.levels else { return self.append_values(rows, rows, kept) };
        let present = levels.read_bits(rows)?;
        let count = present.count_set_bits();
        match kept {
            Some(kept) if count < rows => {
                let picked = among_present(&present, kept, &mut self.validity);
                return self.append_values(rows, count, Some(&picked));
            }
            Some(kept) => self.validity.append_n(kept.len(), true),
            None => self.validity.append_buffer(&present),
        }
        self.append_values(rows, count, kept)
    }

    /// The page's next `rows` have `count` values, of which it appends those that are `picked`, or all.
    fn append_values(&mut self, rows: usize, count: usize, picked: Option<&[u32]>) -> Option<()> {
        let page = self.page.as_mut()?;
        page.rows_left -= rows;
        if let Some(left) = &mut page.values_left {
            *left = left.checked_sub(count)?;
        }
        match &mut page.content {
            Content::Plain { page, cursor } => self.values.append_plain(page, cursor, count, picked)?,
            Content::Coded(codes) => {
                self.codes.clear();
                match picked {
                    Some(picked) => codes.pick(count, picked, &mut self.codes)?,
                    None => codes.read(count, &mut self.codes)?,
                }
                self.values.append_coded(&self.codes)?;
            }
        }
        (page.rows_left > 0 || page.is_used_up()).then_some(())
    }
}

/// The positions among the values of those `kept` rows that have one. Appends to `validity` whether each has.
fn among_present(present: &BooleanBuffer, kept: &[u32], validity: &mut BooleanBufferBuilder) -> Vec<u32> {
    let mut words = Vec::with_capacity(present.len() / 64 + 1);
    let mut before = 0;
    for word in present.bit_chunks().iter_padded() {
        words.push((word, before));
        before += word.count_ones();
    }
    let mut positions = vec![0; kept.len() + 1];
    let mut count = 0;
    validity.append_buffer(&BooleanBuffer::collect_bool(kept.len(), |at| {
        let ((word, before), bit) = (words[kept[at] as usize / 64], 1 << (kept[at] % 64));
        positions[count] = before + (word & (bit - 1)).count_ones();
        count += usize::from(word & bit != 0);
        word & bit != 0
    }));
    positions.truncate(count);
    positions
}

#[cfg(test)]
mod tests;
