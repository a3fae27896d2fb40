//! A job's result, in the form that `record.py` gives Spark's.

use std::fs::File;
use std::path::PathBuf;

use datafusion::arrow::array::{Array, AsArray};
use datafusion::arrow::datatypes::{DataType, TimeUnit, TimestampMicrosecondType};
use datafusion::arrow::util::display::array_value_to_string;
use datafusion::parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use serde_json::{Value, json};

use crate::rows::parquet_batches;

/// The last digits of a double depend on the order of a sum, and on the maths library.
const TOLERANCE: f64 = 1e-13;

pub(super) struct Table {
    pub(super) names: Vec<String>,
    pub(super) types: Vec<String>,
    pub(super) rows: Vec<Value>,
}

impl Table {
    pub(super) fn read(files: &[PathBuf]) -> Self {
        let reader = ParquetRecordBatchReaderBuilder::try_new(File::open(&files[0]).unwrap()).unwrap();
        let (names, types) =
            reader.schema().fields().iter().map(|it| (it.name().clone(), type_name(it.data_type()))).unzip();
        let mut rows = Vec::new();
        for batch in parquet_batches(files) {
            rows.extend(
                (0..batch.num_rows()).map(|row| batch.columns().iter().map(|it| plain(it, row)).collect::<Value>()),
            );
        }
        Self { names, types, rows }
    }

    /// Names count only where Spark's is a plain one, and is the first of its spelling.
    pub(super) fn difference(mut self, spark: &Value) -> Option<String> {
        let list = |key: &str| spark[key].as_array().unwrap().clone();
        let (names, types, mut rows) = (list("names"), list("types"), list("rows"));
        if (names.len(), rows.len()) != (self.names.len(), self.rows.len()) {
            return Some(format!("  Spark: {names:?} {}\n  ours: {:?} {}", json!(rows), self.names, json!(self.rows)));
        }
        if !is_ordered(spark["sql"].as_str().unwrap()) && !same(&json!(rows), &json!(self.rows)) {
            rows.sort_by_cached_key(sort_key);
            self.rows.sort_by_cached_key(sort_key);
        }
        let mut found = Vec::new();
        for (at, name) in names.iter().map(|name| name.as_str().unwrap()).enumerate() {
            let is_plain = name.chars().all(|it| it.is_alphanumeric() || it == '_')
                && !names[..at].iter().any(|it| it.as_str().unwrap().eq_ignore_ascii_case(name));
            if types[at] != self.types[at] || is_plain && name != self.names[at] {
                found.push(format!("  {name} {}, and ours is {} {}", types[at], self.names[at], self.types[at]));
            }
            let differing = rows.iter().zip(&self.rows).filter(|(spark, ours)| !same(&spark[at], &ours[at]));
            found.extend(
                differing.map(|(spark, ours)| {
                    format!("  {name} is {}, and ours {}, beside {}", spark[at], ours[at], spark[0])
                }),
            );
        }
        (!found.is_empty()).then(|| found.join("\n"))
    }
}

fn is_ordered(sql: &str) -> bool {
    let is_outermost = |at: usize| sql[..at].matches('(').count() == sql[..at].matches(')').count();
    sql.match_indices("ORDER BY").any(|(at, _)| is_outermost(at))
}

fn sort_key(value: &Value) -> String {
    match value {
        Value::Array(items) => items.iter().map(sort_key).collect::<Vec<_>>().join(","),
        Value::Number(number) if number.is_f64() => format!("{:.9e}", number.as_f64().unwrap() + 0.0),
        other => other.to_string(),
    }
}

fn same(one: &Value, other: &Value) -> bool {
    match (one, other) {
        (Value::Array(one), Value::Array(other)) => {
            one.len() == other.len() && one.iter().zip(other).all(|(a, b)| same(a, b))
        }
        (Value::Number(one), Value::Number(other)) if one.is_f64() => {
            let (one, other) = (one.as_f64().unwrap(), other.as_f64().unwrap());
            (one - other).abs() <= TOLERANCE * one.abs()
        }
        _ => one == other,
    }
}

fn type_name(data_type: &DataType) -> String {
    match data_type {
        DataType::Null => "void".into(),
        DataType::Boolean => "boolean".into(),
        DataType::Int8 => "tinyint".into(),
        DataType::Int16 => "smallint".into(),
        DataType::Int32 => "int".into(),
        DataType::Int64 => "bigint".into(),
        DataType::Float32 => "float".into(),
        DataType::Float64 => "double".into(),
        DataType::Decimal128(precision, scale) => format!("decimal({precision},{scale})"),
        DataType::Utf8 => "string".into(),
        DataType::Binary => "binary".into(),
        DataType::Date32 => "date".into(),
        DataType::Timestamp(TimeUnit::Microsecond, Some(_)) => "timestamp".into(),
        DataType::Timestamp(TimeUnit::Microsecond, None) => "timestamp_ntz".into(),
        DataType::List(item) => format!("array<{}>", type_name(item.data_type())),
        DataType::Map(entry, _) if let DataType::Struct(entry) = entry.data_type() => {
            format!("map<{},{}>", type_name(entry[0].data_type()), type_name(entry[1].data_type()))
        }
        DataType::Struct(fields) => {
            let fields = fields.iter().map(|field| format!("{}:{}", field.name(), type_name(field.data_type())));
            format!("struct<{}>", fields.collect::<Vec<_>>().join(","))
        }
        other => other.to_string(),
    }
}

fn plain(column: &dyn Array, row: usize) -> Value {
    let all = |items: &dyn Array| (0..items.len()).map(|item| plain(items, item)).collect::<Vec<_>>();
    let text = || array_value_to_string(column, row).unwrap();
    let float = |float: f64| if float.is_finite() { json!(float) } else { json!(float.to_string()) };
    match column.data_type() {
        DataType::Null => Value::Null,
        _ if column.is_null(row) => Value::Null,
        DataType::Float32 => float(text().parse::<f32>().unwrap().into()),
        DataType::Float64 => float(text().parse().unwrap()),
        DataType::Binary => json!(column.as_binary::<i32>().value(row)),
        DataType::Timestamp(TimeUnit::Microsecond, _) => {
            let time = column.as_primitive::<TimestampMicrosecondType>().value_as_datetime(row).unwrap();
            json!(time.format("%Y-%m-%d %H:%M:%S%.6f").to_string())
        }
        DataType::List(_) => json!(all(&column.as_list::<i32>().value(row))),
        DataType::Map(..) => {
            let mut entries = all(&column.as_map().value(row));
            entries.sort_by_key(|entry| entry[0].as_str().map_or_else(|| entry[0].to_string(), str::to_owned));
            json!(entries)
        }
        DataType::Struct(_) => column.as_struct().columns().iter().map(|field| plain(field, row)).collect(),
        exact if exact.is_integer() || *exact == DataType::Boolean => serde_json::from_str(&text()).unwrap(),
        _ => json!(text()),
    }
}
