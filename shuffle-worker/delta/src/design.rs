//! The columns that a table has after a write. All that would refuse the write is found here, before any task runs.

use std::collections::BTreeSet;

use anyhow::{Context, Result, bail, ensure};
use arrow::datatypes::{DataType, FieldRef};
use delta_kernel::schema::{DataType as DeltaType, StructField};
use delta_kernel::table_features::ColumnMappingMode;
use shuffle_output::{Fit, Mode, OutputLayout};

use crate::Snapshot;
use crate::columns::{Columns, flattened, new_field};
use crate::features::{check_writable, writer_features};

/// The table property that names the job which created it.
pub(crate) const CREATOR: &str = "shufflejob.creator";

/// How a query's rows go into a table.
#[derive(Clone)]
pub struct Design {
    pub(crate) columns: Columns,
    /// That of the query's rows, with the table's partition columns.
    pub layout: OutputLayout,
    /// From the query's rows to the table's.
    pub fit: Fit,
    /// What the user may not have meant.
    pub warnings: Vec<String>,
}

impl Design {
    /// `table` is absent if there is none yet.
    pub(crate) fn new(table: Option<&Snapshot>, rows: &OutputLayout, mode: Mode) -> Result<Self> {
        let mut warnings = Vec::new();
        let columns = match table {
            None => fresh(rows)?,
            Some(table) => {
                check_writable(table, mode)?;
                let columns = if mode == Mode::Replace {
                    replacing(&table.columns, rows)?
                } else {
                    growing(&table.columns, rows, mode, &mut warnings)?
                };
                check_change(table, &columns)?;
                columns
            }
        };
        let fit = columns.for_writing()?;
        fit.check(rows.schema.fields())?;
        let mut partition_by = Vec::new();
        for name in columns.partition_names() {
            let at = shuffle_input::position(rows.schema.fields().iter().map(|field| field.name().as_str()), &name);
            partition_by.push(at.with_context(|| format!("the rows lack {name}, by which the table is partitioned"))?);
        }
        for key in columns.partition_by.iter().map(|at| fit.columns.field(*at)) {
            ensure!(*key.data_type() != DataType::Binary, "{} is bytes, and so no partition column", key.name());
        }
        let layout = OutputLayout { partition_by, ..rows.clone() };
        fit.layout(&layout).check()?;
        Ok(Self { columns, layout, fit, warnings })
    }

    /// That of the files.
    pub fn file_layout(&self) -> OutputLayout {
        self.fit.layout(&self.layout)
    }
}

fn fresh(rows: &OutputLayout) -> Result<Columns> {
    let fields = rows.schema.fields().iter().map(|field| new_field(field)).collect::<Result<_>>()?;
    Columns::new(fields, ColumnMappingMode::None, &rows.partition_names())
}

/// Without `partitionBy`, a table stays partitioned as it is.
fn is_partitioned_alike(table: &Columns, rows: &OutputLayout) -> bool {
    let lower = |names: Vec<String>| names.iter().map(|name| name.to_lowercase()).collect::<Vec<_>>();
    rows.partition_by.is_empty() || lower(rows.partition_names()) == lower(table.partition_names())
}

/// No old row stays, so the table takes the rows' columns unless they fit its own.
fn replacing(table: &Columns, rows: &OutputLayout) -> Result<Columns> {
    let fits = table.for_writing()?.check(rows.schema.fields()).is_ok_and(|lacking| lacking.is_empty());
    if fits && is_partitioned_alike(table, rows) {
        return Ok(table.clone());
    }
    let new = fresh(rows)?;
    if !rows.partition_by.is_empty() {
        return Ok(new);
    }
    Ok(Columns::new(new.fields.clone(), new.mapping, &table.partition_names()).unwrap_or(new))
}

fn growing(table: &Columns, rows: &OutputLayout, mode: Mode, warnings: &mut Vec<String>) -> Result<Columns> {
    ensure!(
        is_partitioned_alike(table, rows),
        "partitionBy is [{}], and the table is partitioned by [{}]",
        rows.partition_names().join(", "),
        table.partition_names().join(", ")
    );
    let known: BTreeSet<String> = table.fields.iter().map(|field| field.name.to_lowercase()).collect();
    let added: Vec<&FieldRef> =
        rows.schema.fields().iter().filter(|field| !known.contains(&field.name().to_lowercase())).collect();
    let mut columns = table.clone();
    for field in &added {
        columns.fields.push(new_field(field)?);
        warnings.push(format!("the table gained the column {}", field.name()));
    }
    // Only the names matter here, and a column that is new has no name for its files yet.
    let fit = Columns { mapping: ColumnMappingMode::None, ..columns.clone() }.for_writing()?;
    for lacking in fit.check(rows.schema.fields())? {
        let name = lacking.name();
        if let Some(added) = added.first() {
            bail!("the rows have {}, which the table lacks, and lack its {name}; is one misspelt?", added.name());
        }
        ensure!(lacking.is_nullable(), "the rows lack {name}, which is NOT NULL in the table");
        ensure!(mode != Mode::Upsert, "the rows lack {name}, which an upsert would make NULL; select it too");
        warnings.push(format!("the new rows lack {name}, and have NULL there"));
    }
    Ok(columns)
}

pub(crate) fn has_timestamp_ntz(columns: &Columns) -> bool {
    columns.fields.iter().flat_map(flattened).any(|field: StructField| field.data_type == DeltaType::TIMESTAMP_NTZ)
}

fn check_change(table: &Snapshot, columns: &Columns) -> Result<()> {
    if table.columns == *columns {
        return Ok(());
    }
    ensure!(
        table.columns.mapping == ColumnMappingMode::None,
        "the table uses the Delta feature columnMapping, with which its columns cannot be changed here"
    );
    // Raising a table's protocol would lock its older readers out.
    ensure!(
        !has_timestamp_ntz(columns) || writer_features(table).iter().any(|feature| feature == "timestampNtz"),
        "a timestamp with no zone needs the Delta feature timestampNtz, which the table lacks; give it a zone"
    );
    Ok(())
}
