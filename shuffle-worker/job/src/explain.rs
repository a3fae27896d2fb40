//! `shuffle explain`.

use std::fmt;

use datafusion::arrow::datatypes::{DataType, Schema, TimeUnit};
use shuffle_input::Table;

use crate::Job;

impl fmt::Display for Job {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        for input in &self.queries.inputs {
            writeln!(out, "Input {}", input.name)?;
            describe_table(out, &*input.table)?;
        }
        for broadcast in &self.queries.broadcasts {
            writeln!(out, "Broadcast {}", broadcast.name)?;
            match &broadcast.table {
                Some(table) => describe_table(out, &**table)?,
                None => writeln!(out, "  a file for pipes, and no table\n")?,
            }
        }
        for (index, (layout, output)) in self.queries.plans.layouts.iter().zip(&self.definition.outputs).enumerate() {
            let location = output.location.as_ref().map_or_else(|| "printed".to_owned(), ToString::to_string);
            writeln!(out, "Output {index}: {location}\n  schema: {}\n", column_list(&layout.schema))?;
        }
        for (part, tree) in self.joins() {
            writeln!(out, "Joins of {part}")?;
            tree.lines().try_for_each(|line| writeln!(out, "  {line}"))?;
            writeln!(out)?;
        }
        for stage in &self.stages {
            writeln!(out, "{stage}")?;
        }
        if self.definition.adaptive {
            writeln!(
                out,
                "The job is adaptive: as it runs, it may coalesce or split tasks, and broadcast a side that proves small."
            )?;
        }
        Ok(())
    }
}

fn describe_table(out: &mut fmt::Formatter<'_>, table: &dyn Table) -> fmt::Result {
    for line in table.describe() {
        writeln!(out, "  {line}")?;
    }
    for note in table.notes(&(0..table.schema().fields().len()).collect::<Vec<_>>()) {
        writeln!(out, "  {note}")?;
    }
    writeln!(out, "  schema: {}\n", column_list(table.schema()))
}

/// As the field `schema` takes it, where SQL has a name for the type.
fn column_list(schema: &Schema) -> String {
    let columns = schema.fields().iter().map(|field| {
        let name = field.name();
        let is_word = name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
            && !name.starts_with(|c: char| c.is_ascii_digit());
        let name = if is_word { name.clone() } else { format!("\"{}\"", name.replace('"', "\"\"")) };
        format!("{name} {}", sql_type(field.data_type()))
    });
    columns.collect::<Vec<_>>().join(", ")
}

fn sql_type(data_type: &DataType) -> String {
    match data_type {
        DataType::Boolean => "BOOLEAN".into(),
        DataType::Int16 => "SMALLINT".into(),
        DataType::Int32 => "INT".into(),
        DataType::Int64 => "BIGINT".into(),
        DataType::Float32 => "FLOAT".into(),
        DataType::Float64 => "DOUBLE".into(),
        DataType::Utf8 | DataType::Utf8View | DataType::LargeUtf8 => "VARCHAR".into(),
        DataType::Binary => "BYTEA".into(),
        DataType::Date32 => "DATE".into(),
        DataType::Timestamp(TimeUnit::Nanosecond, None) => "TIMESTAMP".into(),
        DataType::Decimal128(digits, scale) => format!("DECIMAL({digits}, {scale})"),
        DataType::List(item) => format!("{}[]", sql_type(item.data_type())),
        DataType::Struct(fields) => format!("STRUCT<{}>", column_list(&Schema::new(fields.clone()))),
        other => other.to_string(),
    }
}
