use arrow::array::{
    ArrayRef, AsArray, BooleanArray, Decimal128Array, Float64Array, Int64Array, StringArray, StructArray,
};
use arrow::compute::{cast, concat_batches, nullif};
use arrow::datatypes::{DataType, Field, Int64Type, TimeUnit};
use bytes::Bytes;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use parquet::basic::{Compression, Encoding};
use parquet::file::metadata::ParquetMetaData;
use parquet::file::properties::EnabledStatistics;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::*;

fn properties(compression: Compression, has_dictionary: bool) -> WriterProperties {
    let builder = WriterProperties::builder().set_compression(compression).set_dictionary_enabled(has_dictionary);
    builder.set_statistics_enabled(EnabledStatistics::Chunk).set_offset_index_disabled(true).build()
}

fn write(batch: &RecordBatch, properties: WriterProperties, group_bytes: usize, step: usize) -> Result<Bytes> {
    let mut writer = FileWriter::new(Vec::new(), &batch.schema(), properties, group_bytes)?;
    for start in (0..batch.num_rows()).step_by(step) {
        writer.write(&batch.slice(start, step.min(batch.num_rows() - start)))?;
    }
    Ok(writer.finish()?.into())
}

fn read(file: Bytes) -> (RecordBatch, Arc<ParquetMetaData>) {
    let builder = ParquetRecordBatchReaderBuilder::try_new(file).unwrap();
    let (schema, footer) = (builder.schema().clone(), builder.metadata().clone());
    let batches: Vec<RecordBatch> = builder.build().unwrap().map(Result::unwrap).collect();
    (concat_batches(&schema, &batches).unwrap(), footer)
}

/// In runs, so that both halves of the hybrid encoding are used.
fn runs<T: Copy>(random: &mut StdRng, rows: usize, mut value: impl FnMut(&mut StdRng) -> T) -> Vec<T> {
    let longest = *[1, 1, 20, 700].choose(random).unwrap();
    let mut values = Vec::new();
    while values.len() < rows {
        values.extend(std::iter::repeat_n(value(random), random.random_range(1..=longest)));
    }
    values.truncate(rows);
    values
}

fn column(random: &mut StdRng, to: &DataType, rows: usize) -> ArrayRef {
    let half = *[0, 1, 3, 128, 5000, 400_000_000].choose(random).unwrap();
    let numbers = runs(random, rows, |random| random.random_range(-half..=half));
    let odd = [f64::NAN, -f64::NAN, 0.0, -0.0, f64::INFINITY, f64::NEG_INFINITY];
    let odd = &odd[random.random_range(0..odd.len())..];
    let each = numbers.iter().copied();
    let array: ArrayRef = match to {
        DataType::Decimal128(digits, _) => {
            let values = each.map(|it| i128::from(it) * 10i128.pow(u32::from(*digits) - 9));
            Arc::new(Decimal128Array::from_iter_values(values).with_data_type(to.clone()))
        }
        DataType::Float64 => {
            Arc::new(Float64Array::from_iter_values(each.map(|it| *odd.get(it as usize).unwrap_or(&(it as f64 / 3.0)))))
        }
        DataType::Utf8 => {
            let text = |it: i64| if it == 1 { String::new() } else { "é".repeat(it as usize % 50) + &it.to_string() };
            Arc::new(StringArray::from_iter_values(each.map(text)))
        }
        DataType::Struct(fields) => {
            let values: ArrayRef = Arc::new(Int64Array::from(numbers));
            Arc::new(StructArray::new(fields.clone(), vec![values; 2], None))
        }
        DataType::Date32 => cast(&cast(&Int64Array::from(numbers), &DataType::Int32).unwrap(), to).unwrap(),
        DataType::Int64 => Arc::new(Int64Array::from_iter_values(each.map(|it| it.wrapping_mul(i64::MAX / 7)))),
        _ => cast(&Int64Array::from(numbers), to).unwrap(),
    };
    let share = *[0.0, 0.0, 0.1, 0.9, 1.0].choose(random).unwrap();
    nullif(&array, &BooleanArray::from(runs(random, rows, |random| random.random_bool(share)))).unwrap()
}

#[test]
fn the_library_reads_the_rows_back_and_would_give_them_the_same_statistics() {
    use DataType::{Boolean, Date32, Decimal128, Float64, Int32, Int64, Struct, Timestamp, Utf8};
    let pair = Struct(["a", "b"].map(|name| Field::new(name, Int64, false)).to_vec().into());
    let decimals = [9, 18, 19, 30, 38].map(|digits| Decimal128(digits, 2));
    let others = [Int32, pair, Int64, Date32, Boolean, Timestamp(TimeUnit::Microsecond, None), Float64, Utf8];
    for seed in 0..60 {
        let random = &mut StdRng::seed_from_u64(seed);
        let rows = if seed % 15 == 0 { 40_000 } else { *[1, 7, 16, 505, 1500].choose(random).unwrap() };
        let named = others.iter().chain(&decimals).map(|to| (to.to_string(), column(random, to, rows)));
        let batch = RecordBatch::try_from_iter(named).unwrap();
        let compression = *[Compression::SNAPPY, Compression::UNCOMPRESSED].choose(random).unwrap();
        let properties = properties(compression, random.random_bool(0.8));
        let group_bytes = *[256 << 10, 64 << 20].choose(random).unwrap();
        let step = *[333, 8192, 100_000].choose(random).unwrap();
        let (found, footer) = read(write(&batch, properties.clone(), group_bytes, step).unwrap());
        assert!(found == batch, "seed {seed}");

        let mut library = ArrowWriter::try_new(Vec::new(), batch.schema(), Some(properties)).unwrap();
        let mut start = 0;
        for group in footer.row_groups() {
            library.write(&batch.slice(start, group.num_rows() as usize)).unwrap();
            library.flush().unwrap();
            start += group.num_rows() as usize;
        }
        let statistics = |footer: &ParquetMetaData| -> Vec<String> {
            let chunks = footer.row_groups().iter().flat_map(RowGroupMetaData::columns);
            chunks.map(|it| format!("{:?} {:?}", it.statistics(), it.unencoded_byte_array_data_bytes())).collect()
        };
        assert_eq!(statistics(&footer), statistics(&read(library.into_inner().unwrap().into()).1), "seed {seed}");
    }
}

#[test]
fn values_that_outgrow_the_dictionary_are_stored_plain() {
    let numbers: ArrayRef = Arc::new(Int64Array::from_iter_values((0..400_000).map(|row| row / 2)));
    let texts = cast(&numbers, &DataType::Utf8).unwrap();
    let batch = RecordBatch::try_from_iter([("number", numbers), ("text", texts)]).unwrap();
    let (found, footer) = read(write(&batch, properties(Compression::SNAPPY, true), 64 << 20, 8192).unwrap());
    assert!(found == batch);
    assert_eq!(found.column(0).as_primitive::<Int64Type>().value(399_999), 199_999);
    for chunk in footer.row_group(0).columns() {
        let encodings = chunk.page_encoding_stats_mask().unwrap();
        assert!(encodings.is_set(Encoding::PLAIN) && encodings.is_set(Encoding::RLE_DICTIONARY));
    }
}

#[test]
fn one_large_batch_becomes_row_groups_of_the_size_that_is_allowed() {
    let texts: ArrayRef = Arc::new(StringArray::from_iter_values((0..800).map(|row| format!("{row:10000}"))));
    let batch = RecordBatch::try_from_iter([("text", texts)]).unwrap();
    let (_, footer) = read(write(&batch, properties(Compression::UNCOMPRESSED, false), 1 << 20, 800).unwrap());
    assert!(footer.row_groups().iter().all(|group| group.compressed_size() < 1400 << 10));
    assert_eq!(footer.file_metadata().num_rows(), 800);
}

#[test]
fn a_decimal_that_its_bytes_cannot_hold_is_an_error() {
    for (digits, value) in [(9, 1 << 31), (18, -(1 << 63) - 1), (20, 1 << 71)] {
        let values = Decimal128Array::from(vec![0, value]).with_data_type(DataType::Decimal128(digits, 0));
        let batch = RecordBatch::try_from_iter([("price", Arc::new(values) as ArrayRef)]).unwrap();
        let error = write(&batch, properties(Compression::SNAPPY, true), 1 << 20, 2).unwrap_err();
        assert!(format!("{error:#}").starts_with("column price: a value has more digits than"), "{error:#}");
    }
}
