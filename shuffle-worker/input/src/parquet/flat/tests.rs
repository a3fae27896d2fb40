use arrow::array::{BooleanArray, Decimal128Array, Int64Array, RecordBatch, StringArray, UInt32Array};
use arrow::compute::{cast, concat_batches, take};
use arrow::datatypes::{DataType, Field, Schema, TimeUnit};
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_reader::{ArrowReaderOptions, ParquetRecordBatchReaderBuilder};
use parquet::file::properties::{WriterProperties, WriterVersion};
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::parquet::text::dictionary_of_text;

fn types() -> Vec<DataType> {
    use DataType::*;
    let instant = Timestamp(TimeUnit::Microsecond, Some("UTC".into()));
    let decimals = [Decimal128(9, 2), Decimal128(18, 0), Decimal128(20, 3), Decimal128(38, 10)];
    [Boolean, Int8, Int16, Int32, Int64, Date32, Float32, Float64, instant, Utf8, Utf8]
        .into_iter()
        .chain(decimals)
        .collect()
}

fn column(random: &mut StdRng, to: &DataType, rows: usize) -> ArrayRef {
    let reach = *[0i64, 1, 3, 100, 5000].choose(random).unwrap();
    let (nulls, changes) = (*[0.0, 0.0, 0.03, 0.9, 1.0].choose(random).unwrap(), *[1.0, 0.1].choose(random).unwrap());
    let mut last = Some(0);
    let numbers = (0..rows).map(|_| {
        if random.random_bool(changes) {
            last = (!random.random_bool(nulls)).then(|| random.random_range(-reach..=reach));
        }
        last
    });
    match to {
        DataType::Boolean => Arc::new(numbers.map(|n| Some(n? > 0)).collect::<BooleanArray>()),
        DataType::Utf8 => {
            let text = |n: i64| format!("{n}é").repeat(n.rem_euclid(11) as usize);
            Arc::new(numbers.map(|n| n.map(text)).collect::<StringArray>())
        }
        DataType::Decimal128(digits, _) => {
            let large = numbers.map(|n| Some(i128::from(n?) * (10i128.pow(u32::from(*digits) - 4) + 1)));
            Arc::new(large.collect::<Decimal128Array>().with_data_type(to.clone()))
        }
        _ => cast(&numbers.collect::<Int64Array>(), to).unwrap(),
    }
}

fn file(random: &mut StdRng, array: &ArrayRef) -> Bytes {
    let field = Field::new("c", array.data_type().clone(), array.null_count() > 0 || random.random_bool(0.5));
    let batch = RecordBatch::try_new(Arc::new(Schema::new(vec![field])), vec![Arc::clone(array)]).unwrap();
    let properties = WriterProperties::builder()
        .set_writer_version(*[WriterVersion::PARQUET_1_0, WriterVersion::PARQUET_2_0].choose(random).unwrap())
        .set_encoding(Encoding::PLAIN)
        .set_dictionary_enabled(random.random_bool(0.7))
        .set_dictionary_page_size_limit(*[200, 1 << 20].choose(random).unwrap())
        .set_write_batch_size(37)
        .set_data_page_row_count_limit(*[50, 700, 1 << 20].choose(random).unwrap());
    let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), Some(properties.build())).unwrap();
    writer.write(&batch).and_then(|()| writer.into_inner()).unwrap().into()
}

fn open(file: &Bytes, as_dictionary: bool) -> FlatColumn {
    let mut footer = ArrowReaderMetadata::load(file, ArrowReaderOptions::new()).unwrap();
    if as_dictionary {
        let schema = Schema::new(vec![footer.schema().field(0).clone().with_data_type(dictionary_of_text())]);
        footer = ArrowReaderMetadata::load(file, ArrowReaderOptions::new().with_schema(Arc::new(schema))).unwrap();
    }
    FlatColumn::open(file.clone(), &footer, 0, 0, true).unwrap()
}

#[test]
fn the_chosen_rows_are_those_that_were_written() {
    for seed in 0..40 {
        let random = &mut StdRng::seed_from_u64(seed);
        for to in types() {
            let written = column(random, &to, 3000);
            let mut flat = open(&file(random, &written), to == DataType::Utf8 && random.random_bool(0.5));
            let (mut start, mut chosen) = (0, Vec::new());
            while start < 3000 {
                let rows = random.random_range(1..=600).min(3000 - start);
                let share = *[0.0, 0.0, 0.01, 0.5, 1.0].choose(random).unwrap();
                let kept: Vec<u32> = (0..rows).filter(|_| random.random_bool(share)).collect();
                flat.append(rows as usize, Some(&kept[..]).filter(|_| share < 1.0)).unwrap();
                chosen.extend(kept.iter().map(|row| start + row));
                start += rows;
                if start == 3000 || random.random_bool(0.5) {
                    let expected = take(&written, &UInt32Array::from(std::mem::take(&mut chosen)), None).unwrap();
                    let read = flat.finish().unwrap();
                    assert!([to.clone(), dictionary_of_text()].contains(read.data_type()));
                    assert_eq!(&cast(&read, &to).unwrap(), &expected, "seed {seed}");
                }
            }
        }
    }
}

#[test]
fn a_damaged_page_stops_it_or_gives_what_the_library_reads() {
    let mut stops = 0;
    for seed in 0..100 {
        let random = &mut StdRng::seed_from_u64(seed);
        for to in types() {
            let written = column(random, &to, 200);
            let whole = file(random, &written);
            let footer = ArrowReaderMetadata::load(&whole, ArrowReaderOptions::new()).unwrap();
            let (start, length) = footer.metadata().row_group(0).column(0).byte_range();
            let mut damaged = whole.to_vec();
            damaged[random.random_range(start..start + length) as usize] = random.random();
            let damaged = Bytes::from(damaged);
            let mut flat = open(&damaged, false);
            let Ok(ours) = flat.append(200, None).and_then(|()| flat.finish()) else {
                stops += 1;
                continue;
            };
            let theirs = std::panic::catch_unwind(|| {
                let reader = ParquetRecordBatchReaderBuilder::try_new(damaged).unwrap().build().unwrap();
                reader.collect::<Result<Vec<_>, _>>()
            });
            // Where the library refuses it, the damage must be to something that no value depends on.
            let (expected, refusal) = match theirs {
                Ok(Ok(batches)) => (Arc::clone(concat_batches(footer.schema(), &batches).unwrap().column(0)), None),
                Ok(Err(error)) => (written, Some(error.to_string())),
                Err(_) => (written, Some("a panic".to_owned())),
            };
            assert_eq!(&ours, &expected, "seed {seed}, {to}: {refusal:?}");
        }
    }
    assert!(stops > 100);
}

#[test]
fn packed_values_of_every_width_are_read_from_any_position() {
    let random = &mut StdRng::seed_from_u64(0);
    for width in 0..=32u8 {
        let values: Vec<u32> = (0..400).map(|_| random.random_range(0..1u64 << width) as u32).collect();
        let bits = values.iter().flat_map(|value| (0..width).map(move |bit| value >> bit & 1 == 1));
        let packed = BooleanBuffer::from_iter(bits);
        let data = [&[50 << 1 | 1], &packed.values()[..50 * usize::from(width)]].concat();
        let (mut hybrid, mut read) = (Hybrid::new(data.into(), width).unwrap(), Vec::new());
        for count in [3, 200, 1, 196] {
            hybrid.read(count, &mut read).unwrap();
        }
        assert_eq!(read, values);
        assert_eq!(hybrid.read(1, &mut read), None);
    }
}
