//! Reads bytes as the one file of a table, as a job does.

use std::sync::{Arc, LazyLock};

use shuffle_core::{Buckets, Location};
use shuffle_input::{Format, InputError, InputSpec, InputTable, Options, ScanSpec, Tally};
use shuffle_s3::{S3Buckets, S3Settings};
use tokio::runtime::{Builder, Runtime};

static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| Builder::new_current_thread().build().expect("a runtime"));

/// Returns the number of rows.
pub(crate) fn read(bytes: &[u8], format: Format, options: Options) -> Result<usize, InputError> {
    let _context = RUNTIME.enter();
    let file = tempfile::Builder::new().prefix("fuzz").tempfile()?;
    std::fs::write(&file, bytes)?;
    let location = Location::File(file.path().to_owned());
    let spec =
        InputSpec { location, format: Some(format), schema: None, options, zone_of_instants: None, has_wildcard: true };
    let buckets: Arc<dyn Buckets> = Arc::new(S3Buckets::new(S3Settings::default()));
    let mut table = InputTable::list(spec, &buckets)?;
    table.keep_all()?;
    let schema = Arc::clone(table.schema());
    let columns = (0..schema.fields().len()).collect();
    let scan = ScanSpec {
        schema,
        columns,
        batch_rows: 3,
        row_groups: None,
        rows: None,
        buckets,
        memory: 0,
        tally: Tally::default(),
    };
    scan.read(table.whole_files()).map(|batch| Ok(batch?.num_rows())).sum()
}
