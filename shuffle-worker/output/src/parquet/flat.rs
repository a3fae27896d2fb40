//! Encodes a chunk of a column that is not nested, a batch at a time. The library's writer goes value by value.

use std::sync::Arc;

use anyhow::{Result, bail, ensure};
use arrow::array::{Array, ArrayRef, BooleanArray, BooleanBufferBuilder, new_null_array};
use arrow::compute::filter;
use arrow::datatypes::FieldRef;
use bytes::Bytes;
use parquet::arrow::arrow_writer::{ArrowColumnWriter, compute_leaves};
use parquet::basic::{Compression, Encoding, PageType};
use parquet::column::page::{CompressedPage, Page, PageWriter};
use parquet::column::writer::ColumnCloseResult;
use parquet::file::metadata::{ColumnChunkMetaData, PageEncodingStats};
use parquet::file::properties::WriterProperties;
use parquet::file::writer::{SerializedPageWriter, TrackedWrite};
use parquet::schema::types::ColumnDescPtr;

use super::dictionary::Dictionary;
use super::extremes::{extremes, of_texts};
use super::hybrid;
use super::plain::{Layout, Values};

/// A page ends with the batch that takes it to so many rows or bytes.
const PAGE_ROWS: usize = 16 << 10;
const PAGE_BYTES: usize = 512 << 10;
/// Later values are stored plain.
const MAX_DICTIONARY_BYTES: usize = 1 << 20;

pub(super) struct FlatColumn {
    field: FieldRef,
    stored: ColumnDescPtr,
    layout: Layout,
    /// It is given only the NULLs and the extremes, for its statistics. Its pages are thrown away.
    library: ArrowColumnWriter,
    /// Absent once the values are stored plain.
    dictionary: Option<Dictionary>,
    /// Of the rows of the page that is being filled.
    validity: BooleanBufferBuilder,
    codes: Vec<u32>,
    plain: Vec<u8>,
    pages: Pages,
    /// Of all texts, which tells a reader how much memory they need.
    text_bytes: usize,
}

/// The finished pages, as they lie in the file.
struct Pages {
    compression: Compression,
    dictionary: Vec<u8>,
    data: Vec<u8>,
    uncompressed_bytes: usize,
    rows: usize,
    kinds: Vec<PageEncodingStats>,
}

impl FlatColumn {
    pub(super) fn new(
        field: &FieldRef,
        stored: ColumnDescPtr,
        layout: Layout,
        library: ArrowColumnWriter,
        properties: &WriterProperties,
    ) -> Self {
        let pages = Pages {
            compression: properties.compression(stored.path()),
            dictionary: Vec::new(),
            data: Vec::new(),
            uncompressed_bytes: 0,
            rows: 0,
            kinds: Vec::new(),
        };
        Self {
            field: Arc::clone(field),
            dictionary: properties.dictionary_enabled(stored.path()).then(|| Dictionary::new(layout)),
            stored,
            layout,
            library,
            validity: BooleanBufferBuilder::new(0),
            codes: Vec::new(),
            plain: Vec::new(),
            pages,
            text_bytes: 0,
        }
    }

    pub(super) fn memory(&self) -> usize {
        let finished = self.pages.dictionary.len() + self.pages.data.len();
        let begun = size_of_val(self.codes.as_slice()) + self.plain.len();
        finished + begun + self.dictionary.as_ref().map_or(0, Dictionary::memory)
    }

    pub(super) fn write(&mut self, column: &ArrayRef) -> Result<()> {
        for rows in super::file::pieces(column.len(), column.to_data().get_slice_memory_size()?, PAGE_BYTES) {
            self.append(&column.slice(rows.start, rows.len()))?;
            if self.dictionary.as_ref().is_some_and(|dictionary| dictionary.page_bytes() >= MAX_DICTIONARY_BYTES) {
                self.end_dictionary()?;
            } else if self.validity.len() >= PAGE_ROWS || self.plain.len() >= PAGE_BYTES {
                self.end_page()?;
            }
        }
        Ok(())
    }

    fn append(&mut self, column: &ArrayRef) -> Result<()> {
        let present = match column.nulls().filter(|nulls| nulls.null_count() > 0) {
            Some(nulls) => {
                ensure!(self.field.is_nullable(), "the column {} has a NULL, and may not", self.field.name());
                self.validity.append_buffer(nulls.inner());
                self.note(&new_null_array(column.data_type(), nulls.null_count()))?;
                filter(column, &BooleanArray::new(nulls.inner().clone(), None))?
            }
            None => {
                self.validity.append_n(column.len(), true);
                Arc::clone(column)
            }
        };
        let values = self.layout.values(&present)?;
        if let Values::Texts(texts) = &values {
            self.text_bytes += (texts.value_offsets()[texts.len()] - texts.value_offsets()[0]) as usize;
        }
        match &mut self.dictionary {
            Some(dictionary) => dictionary.intern(&values, &mut self.codes),
            None => self.layout.encode(&values, &mut self.plain),
        }
        // Texts are slow to compare, so those of a dictionary are compared once, at its end.
        if self.dictionary.is_none() || matches!(values, Values::Words(_)) {
            self.note(&extremes(&present))?;
        }
        Ok(())
    }

    fn note(&mut self, values: &ArrayRef) -> Result<()> {
        for leaf in compute_leaves(&self.field, values)? {
            self.library.write(&leaf)?;
        }
        Ok(())
    }

    fn end_page(&mut self) -> Result<()> {
        let validity = self.validity.finish();
        if validity.is_empty() {
            return Ok(());
        }
        let mut page = Vec::with_capacity(self.plain.len() + 4 * validity.len());
        if self.field.is_nullable() {
            let mut levels = Vec::new();
            if validity.count_set_bits() == validity.len() {
                hybrid::repeat(1, validity.len(), 1, &mut levels);
            } else {
                hybrid::encode(&validity.iter().map(u32::from).collect::<Vec<_>>(), 1, &mut levels);
            }
            page.extend_from_slice(&(levels.len() as u32).to_le_bytes());
            page.extend_from_slice(&levels);
        }
        let encoding = if let Some(dictionary) = &self.dictionary {
            let width = dictionary.len().next_power_of_two().ilog2().max(1) as usize;
            page.push(width as u8);
            hybrid::encode(&self.codes, width, &mut page);
            self.codes.clear();
            Encoding::RLE_DICTIONARY
        } else {
            page.append(&mut self.plain);
            Encoding::PLAIN
        };
        self.pages.rows += validity.len();
        self.pages.add(page, |buf| Page::DataPage {
            buf,
            num_values: validity.len() as u32,
            encoding,
            def_level_encoding: Encoding::RLE,
            rep_level_encoding: Encoding::RLE,
            statistics: None,
        })
    }

    /// Ends the page too.
    fn end_dictionary(&mut self) -> Result<()> {
        self.end_page()?;
        let Some(dictionary) = self.dictionary.take() else { return Ok(()) };
        let num_values = dictionary.len() as u32;
        let values = dictionary.into_values();
        if let Values::Texts(texts) = &values {
            self.note(&of_texts(texts))?;
        }
        let mut page = Vec::new();
        self.layout.encode(&values, &mut page);
        self.pages.add(page, |buf| Page::DictionaryPage {
            buf,
            num_values,
            encoding: Encoding::PLAIN,
            is_sorted: false,
        })
    }

    /// The chunk's bytes, and what the footer says of them.
    pub(super) fn finish(mut self) -> Result<(Bytes, ColumnCloseResult)> {
        self.end_dictionary()?;
        let Pages { compression, dictionary, data, uncompressed_bytes, rows, kinds } = self.pages;
        let data_offset = dictionary.len() as i64;
        let bytes = if dictionary.is_empty() { data } else { [dictionary, data].concat() };
        let mut metadata = ColumnChunkMetaData::builder(self.stored)
            .set_compression(compression)
            .set_encodings(kinds.iter().map(|kind| kind.encoding).chain([Encoding::RLE]).collect())
            .set_page_encoding_stats(kinds)
            .set_total_compressed_size(bytes.len() as i64)
            .set_total_uncompressed_size(uncompressed_bytes as i64)
            .set_num_values(rows as i64)
            .set_dictionary_page_offset((data_offset > 0).then_some(0))
            .set_data_page_offset(data_offset)
            .set_unencoded_byte_array_data_bytes(matches!(self.layout, Layout::Text).then_some(self.text_bytes as i64));
        if let Some(statistics) = self.library.close()?.close().metadata.statistics() {
            metadata = metadata.set_statistics(statistics.clone());
        }
        let summary = ColumnCloseResult {
            bytes_written: bytes.len() as u64,
            rows_written: rows as u64,
            metadata: metadata.build()?,
            bloom_filter: None,
            column_index: None,
            offset_index: None,
        };
        Ok((bytes.into(), summary))
    }
}

impl Pages {
    fn add(&mut self, content: Vec<u8>, page: impl FnOnce(Bytes) -> Page) -> Result<()> {
        let content_bytes = content.len();
        let page = page(Bytes::from(match self.compression {
            Compression::UNCOMPRESSED => content,
            Compression::SNAPPY => snap::raw::Encoder::new().compress_vec(&content)?,
            other => bail!("pages cannot be compressed with {other}"),
        }));
        let (page_type, encoding) = (page.page_type(), page.encoding());
        match self.kinds.iter_mut().find(|kind| kind.page_type == page_type && kind.encoding == encoding) {
            Some(kind) => kind.count += 1,
            None => self.kinds.push(PageEncodingStats { page_type, encoding, count: 1 }),
        }
        let bytes = if page_type == PageType::DICTIONARY_PAGE { &mut self.dictionary } else { &mut self.data };
        let mut out = TrackedWrite::new(bytes);
        let written = SerializedPageWriter::new(&mut out).write_page(CompressedPage::new(page, content_bytes))?;
        out.into_inner()?;
        self.uncompressed_bytes += written.uncompressed_size;
        Ok(())
    }
}
