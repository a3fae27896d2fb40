//! The shape of an output's files.

use std::collections::BTreeSet;

use anyhow::{Result, bail, ensure};
use arrow::array::RecordBatch;
use arrow::datatypes::{DataType, IntervalUnit, SchemaRef};

use crate::Format;
use crate::encode::Encoder;

/// The format and the columns of an output.
#[derive(Clone, Debug)]
pub struct OutputLayout {
    /// Of the parts.
    pub format: Format,
    /// Of the rows, with the partition columns.
    pub schema: SchemaRef,
    /// The columns that become directories.
    pub partition_by: Vec<usize>,
}

impl OutputLayout {
    /// Refuses rows that the format cannot hold.
    pub fn check(&self) -> Result<()> {
        let format = self.format;
        let mut names = BTreeSet::new();
        for (at, field) in self.schema.fields().iter().enumerate() {
            let name = field.name();
            let data_type = field.data_type();
            ensure!(names.insert(name) || format == Format::Table, "two columns are named {name}; rename one with AS");
            if data_type.is_nested() && (self.partition_by.contains(&at) || format == Format::Csv) {
                bail!(
                    "{name} is a {data_type}, which fits in neither CSV nor a directory's name; use parquet or json, or cast it"
                );
            }
        }
        let schema = self.data_schema()?;
        ensure!(!schema.fields().is_empty(), "no column is left for the files to hold");
        if matches!(format, Format::Parquet | Format::Delta) {
            for column in schema.fields() {
                let within = arrow::datatypes::Schema::new([column.clone()]);
                if let Some(field) = within.flattened_fields().iter().find(|field| !fits_parquet(field.data_type())) {
                    bail!(
                        "Parquet cannot hold {}, which has a {}; cast it, or leave it out",
                        column.name(),
                        field.data_type()
                    );
                }
            }
        }
        Encoder::for_file(format, &schema, Vec::new(), 0, false)?.write(&RecordBatch::new_empty(schema))
    }

    /// The columns that the files hold.
    pub(crate) fn data_columns(&self) -> Vec<usize> {
        (0..self.schema.fields().len()).filter(|column| !self.partition_by.contains(column)).collect()
    }

    pub(crate) fn data_schema(&self) -> Result<SchemaRef> {
        Ok(self.schema.project(&self.data_columns())?.into())
    }

    /// As `_SUCCESS` records it.
    pub(crate) fn record(&self) -> Result<shuffle_table::Layout> {
        Ok(shuffle_table::Layout::new(self.format.name(), &self.schema, self.partition_names())?)
    }

    /// Of the columns that become directories.
    pub fn partition_names(&self) -> Vec<String> {
        self.partition_by.iter().map(|at| self.schema.field(*at).name().clone()).collect()
    }
}

fn fits_parquet(data_type: &DataType) -> bool {
    match data_type {
        DataType::Struct(fields) => !fields.is_empty(),
        DataType::Union(..) | DataType::Interval(IntervalUnit::MonthDayNano) => false,
        _ => true,
    }
}
