//! `shuffle explain`.

use std::fmt;

use datafusion::arrow::datatypes::{DataType, Schema, TimeUnit};

use super::Job;

impl fmt::Display for Job {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let inputs = self.program.inputs.iter().map(|(name, table)| ("Input", name, Some(&**table)));
        let broadcasts =
            self.program.broadcasts.iter().map(|declared| ("Broadcast", &declared.name, declared.table.as_ref()));
        for (kind, name, table) in inputs.chain(broadcasts) {
            writeln!(out, "{kind} {name}")?;
            let Some(table) = table else {
                writeln!(out, "  a file for pipes, and no table\n")?;
                continue;
            };
            table.describe().iter().try_for_each(|line| writeln!(out, "  {line}"))?;
            table.notes().iter().try_for_each(|note| writeln!(out, "  {note}"))?;
            writeln!(out, "  schema: {}\n", column_list(&table.schema))?;
        }
        for (at, (planned, output)) in self.program.outputs.iter().zip(&self.definition.outputs).enumerate() {
            let location = output.location.as_ref().map_or_else(|| "printed".to_owned(), ToString::to_string);
            writeln!(out, "Output {at}: {location}\n  schema: {}\n", column_list(&planned.schema))?;
        }
        for note in &self.notes {
            let inputs: Vec<String> = note.inputs.iter().map(|stage| format!(", after stage {stage}")).collect();
            writeln!(out, "Stage {}: {}\n  tasks: {}{}", note.id, note.name, note.tasks, inputs.concat())?;
            writeln!(out, "  rows: {}", note.destination)?;
            note.operators.lines().try_for_each(|line| writeln!(out, "    {line}"))?;
            writeln!(out)?;
        }
        if self.tuning.adaptive {
            writeln!(
                out,
                "The job is adaptive: as it runs, it may merge or split tasks, and broadcast a side that proves small."
            )?;
        }
        Ok(())
    }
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
