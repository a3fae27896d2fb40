//! Checks that new rows fit those that stay in a plain directory.

use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use datafusion::arrow::datatypes::{Field, Schema};
use shuffle_core::{Buckets, Location};
use shuffle_input::{InputSpec, InputTable, Options, position};
use shuffle_output::{Destination, Fit, Format, OutputLayout, plain_type};
use tokio::task::block_in_place;

/// Gives the columns that the new files get. `zone_of_instants` is as for an input.
pub(crate) async fn fit_to_directory(
    destination: &Destination,
    location: &Location,
    rows: &OutputLayout,
    zone_of_instants: Option<&str>,
    buckets: &Arc<dyn Buckets>,
) -> Result<Fit> {
    let own: Vec<Field> = rows.schema.fields().iter().map(|field| Field::clone(field)).collect();
    let columns = match destination.layout() {
        Some(recorded) => {
            ensure!(recorded.format == rows.format.name(), "its files are {}", recorded.format);
            ensure!(
                recorded.partition_by == rows.partition_names(),
                "it is partitioned by [{}]",
                recorded.partition_by.join(", ")
            );
            let schema = recorded.schema().context("its _SUCCESS is damaged")?;
            schema.fields().iter().map(|field| Field::clone(field)).collect()
        }
        None if destination.has_rows_in(rows).await? => {
            block_in_place(|| columns_of_files(location, rows, zone_of_instants, buckets))?.unwrap_or(own)
        }
        None => own,
    };
    let plain = columns.iter().map(|field| Field::new(field.name(), plain_type(field.data_type()), true));
    let fit = Fit::new(Arc::new(Schema::new(plain.collect::<Vec<_>>())));
    if let Some(lacking) = fit.check(rows.schema.fields())?.first() {
        bail!("the table has the column {}, which the rows lack", lacking.name());
    }
    Ok(fit)
}

/// For files that have no record. Only Parquet states its types; of the other formats, the names must agree.
fn columns_of_files(
    location: &Location,
    rows: &OutputLayout,
    zone_of_instants: Option<&str>,
    buckets: &Arc<dyn Buckets>,
) -> Result<Option<Vec<Field>>> {
    let spec = InputSpec {
        location: location.clone(),
        format: None,
        schema: None,
        options: Options::default(),
        zone_of_instants: zone_of_instants.map(Into::into),
        has_wildcard: true,
    };
    let mut table = InputTable::list(spec, buckets)?;
    let found = format!("{:?}", table.format()).to_lowercase();
    ensure!(found == rows.format.name(), "its files are {found}");
    if rows.format == Format::Text {
        return Ok(None);
    }
    table.open_first(None)?;
    let column = |field: &Arc<Field>| {
        let own = position(rows.schema.fields().iter().map(|field| field.name().as_str()), field.name());
        match own.filter(|own| rows.format != Format::Parquet || rows.partition_by.contains(own)) {
            Some(own) => Field::clone(field).with_data_type(rows.schema.field(own).data_type().clone()),
            None => Field::clone(field),
        }
    };
    Ok(Some(table.schema().fields().iter().map(column).collect()))
}
