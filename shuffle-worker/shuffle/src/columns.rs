//! The content of a frame of rows: its columns, one after another. docs/shuffle.md has the layout.
//!
//! Numbers are stored as their distance from the minimum, in as few bytes as the largest needs. That is much faster
//! than LZ4, and costs a small frame a few bytes where Arrow IPC takes hundreds.

mod narrow;

use std::collections::HashMap;
use std::sync::Arc;

use arrow::array::{Array, ArrayData, ArrayRef, RecordBatch, make_array};
use arrow::buffer::Buffer;
use arrow::datatypes::{DataType, FieldRef, Schema, SchemaRef};
use arrow::ipc::writer::{DictionaryTracker, IpcDataGenerator, IpcWriteOptions};
use arrow::ipc::{MetadataVersion, root_as_message};
use shuffle_core::Compression;

use self::narrow::Number;
use crate::batch::assemble;
use crate::compression::{NONE, compress, decompress};
use crate::frame::{Damage, MAX_FRAME_BYTES, damage};
use crate::{Result, error};

/// Writers cut frames far smaller. It bounds what a frame's row count can make a reader allocate.
pub(crate) const MAX_ROWS: usize = 1 << 20;

pub(crate) fn encode(batch: &RecordBatch, compression: Compression, out: &mut Vec<u8>) -> Result<()> {
    let mut encoder = Encoder { compression, out };
    for (array, field) in batch.columns().iter().zip(batch.schema_ref().fields()) {
        encoder.column(array, field)?;
    }
    Ok(())
}

pub(crate) fn decode(content: &[u8], rows: usize, schema: &SchemaRef) -> Result<RecordBatch, Damage> {
    if rows > MAX_ROWS {
        return damage("a frame claims too many rows");
    }
    let mut decoder = Decoder { rest: content, rows, bytes_left: MAX_FRAME_BYTES };
    let columns = schema.fields().iter().map(|field| decoder.column(field)).collect::<Result<_, _>>()?;
    if !decoder.rest.is_empty() {
        return damage("a frame has more than its columns");
    }
    assemble(schema, columns, rows).or_else(damage)
}

fn is_bytes(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Utf8 | DataType::Binary)
}

struct Encoder<'a> {
    compression: Compression,
    out: &'a mut Vec<u8>,
}

impl Encoder<'_> {
    fn column(&mut self, array: &ArrayRef, field: &FieldRef) -> Result<()> {
        let data = array.to_data();
        let width = array.data_type().primitive_width();
        if width.is_none() && !is_bytes(array.data_type()) {
            return self.ipc_column(array, field);
        }
        match data.nulls().filter(|nulls| nulls.null_count() > 0) {
            Some(nulls) => self.chunk(&nulls.inner().sliced()[..data.len().div_ceil(8)], self.compression),
            None => self.chunk(&[], Compression::None),
        }
        if let Some(width) = width {
            let values = &data.buffers()[0][data.offset() * width..][..data.len() * width];
            match width {
                4 => self.numbers::<i32>(values),
                8 => self.numbers::<i64>(values),
                16 => self.numbers::<i128>(values),
                _ => self.chunk(values, self.compression),
            }
        } else {
            let offsets = &data.buffer::<i32>(0)[..=data.len()];
            let lengths = Buffer::from_iter(offsets.windows(2).map(|ends| ends[1] - ends[0]));
            self.numbers::<i32>(&lengths);
            self.chunk(&data.buffers()[1][offsets[0] as usize..offsets[data.len()] as usize], self.compression);
        }
        Ok(())
    }

    fn numbers<N: Number>(&mut self, values: &[u8]) {
        let range = if self.compression == Compression::None { None } else { N::range(values) };
        let Some((min, width)) = range else {
            self.out.push(size_of::<N>() as u8);
            return self.chunk(values, self.compression);
        };
        self.out.push(width as u8);
        min.write(self.out);
        // zstd is chosen for size rather than speed, so it compresses the narrowed numbers too.
        let further = if self.compression == Compression::Zstd { Compression::Zstd } else { Compression::None };
        self.chunk(&narrow::pack(values, min, width), further);
    }

    fn ipc_column(&mut self, array: &ArrayRef, field: &FieldRef) -> Result<()> {
        let batch = assemble(&Arc::new(Schema::new([Arc::clone(field)])), vec![Arc::clone(array)], array.len())?;
        let options = IpcWriteOptions::try_new(8, false, MetadataVersion::V5).map_err(error::arrow)?;
        let (_, message) = IpcDataGenerator::default()
            .encode(&batch, &mut DictionaryTracker::new(false), &options, &mut Default::default())
            .map_err(error::arrow)?;
        self.chunk(&message.ipc_message, self.compression);
        self.chunk(&message.arrow_data, self.compression);
        Ok(())
    }

    fn chunk(&mut self, plain: &[u8], compression: Compression) {
        let plain_length = (plain.len() as u32).to_le_bytes();
        match compress(compression, plain) {
            Some((codec, packed)) => {
                self.out.push(codec);
                self.out.extend(plain_length);
                self.out.extend((packed.len() as u32).to_le_bytes());
                self.out.extend_from_slice(&packed);
            }
            None => {
                self.out.push(NONE);
                self.out.extend(plain_length);
                self.out.extend_from_slice(plain);
            }
        }
    }
}

struct Decoder<'a> {
    rest: &'a [u8],
    rows: usize,
    /// The bytes that the remaining chunks may expand to.
    bytes_left: usize,
}

impl<'a> Decoder<'a> {
    fn column(&mut self, field: &FieldRef) -> Result<ArrayRef, Damage> {
        let width = field.data_type().primitive_width();
        if width.is_none() && !is_bytes(field.data_type()) {
            return self.ipc_column(field);
        }
        let nulls = Some(self.buffer()?).filter(|nulls| !nulls.is_empty());
        if nulls.as_ref().is_some_and(|nulls| nulls.len() != self.rows.div_ceil(8)) {
            return damage("a column has the wrong number of NULL marks");
        }
        let buffers = match width {
            Some(4) => vec![self.numbers::<i32>()?],
            Some(8) => vec![self.numbers::<i64>()?],
            Some(16) => vec![self.numbers::<i128>()?],
            Some(_) => vec![self.buffer()?],
            None => {
                let lengths = self.numbers::<i32>()?;
                let mut end = 0i32;
                // Arrow refuses offsets that have wrapped.
                let ends = lengths.as_chunks().0.iter().map(|length| {
                    end = end.wrapping_add(i32::from_le_bytes(*length));
                    end
                });
                vec![Buffer::from_vec([0].into_iter().chain(ends).collect()), self.buffer()?]
            }
        };
        let data = ArrayData::builder(field.data_type().clone()).len(self.rows).null_bit_buffer(nulls).buffers(buffers);
        data.align_buffers(true).build().map(make_array).or_else(damage)
    }

    fn numbers<N: Number>(&mut self) -> Result<Buffer, Damage> {
        let width = usize::from(self.take(1)?[0]);
        if width == size_of::<N>() {
            return self.buffer();
        }
        let min = N::read(self.take(size_of::<N>())?);
        let packed = self.chunk()?;
        if width > 8 || packed.len() != width * self.rows {
            return damage("a column has the wrong number of values");
        }
        Ok(Buffer::from_vec(narrow::unpack(&packed, min, width, self.rows)))
    }

    fn ipc_column(&mut self, field: &FieldRef) -> Result<ArrayRef, Damage> {
        let message = self.chunk()?;
        let body = self.buffer()?;
        let Some(message) = root_as_message(&message).ok().and_then(|message| message.header_as_record_batch()) else {
            return damage("a column is not in Arrow's format");
        };
        let schema = Arc::new(Schema::new([Arc::clone(field)]));
        let batch =
            arrow::ipc::reader::read_record_batch(&body, message, schema, &HashMap::new(), None, &MetadataVersion::V5);
        Ok(Arc::clone(batch.or_else(damage)?.column(0)))
    }

    fn buffer(&mut self) -> Result<Buffer, Damage> {
        Ok(Buffer::from_vec(self.chunk()?.into_owned()))
    }

    fn chunk(&mut self) -> Result<std::borrow::Cow<'a, [u8]>, Damage> {
        let codec = self.take(1)?[0];
        let length = self.length()?;
        if length > self.bytes_left {
            return damage("a frame is too large");
        }
        self.bytes_left -= length;
        if codec == NONE {
            return Ok(self.take(length)?.into());
        }
        let stored = self.length()?;
        Ok(decompress(codec, self.take(stored)?, length)?.into())
    }

    fn length(&mut self) -> Result<usize, Damage> {
        Ok(i32::read(self.take(4)?) as u32 as usize)
    }

    fn take(&mut self, length: usize) -> Result<&'a [u8], Damage> {
        match self.rest.split_off(..length) {
            Some(bytes) => Ok(bytes),
            None => damage("a frame's content is cut short"),
        }
    }
}
