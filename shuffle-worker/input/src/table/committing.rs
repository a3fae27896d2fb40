//! Refuses files that were listed while a commit of ours was half done, as they may be old and new rows together.

use futures::TryStreamExt;
use shuffle_core::{Buckets, Location, Outage};
use shuffle_table::{INTENT, STAGING, output_of_intent};
use tokio::runtime::Handle;

use crate::{InputError, Result};

pub(super) fn under_way(output: &Location) -> InputError {
    InputError::new(format!(
        "a commit to {output} is under way or was interrupted, so it holds no whole result; \
         wait for its _SUCCESS, or run the job that writes it again"
    ))
}

/// For an output whose `_staging` the listing did not reach. What may not be listed is taken to have no commit.
pub(super) fn has_intent(output: &Location, buckets: &dyn Buckets) -> Result<bool> {
    match output.join(STAGING) {
        Location::File(path) => Ok(std::fs::read_dir(path)
            .into_iter()
            .flatten()
            .flatten()
            .any(|driver| driver.path().join(INTENT).exists())),
        Location::S3 { bucket, key } => {
            let staged = buckets.list(&bucket, &format!("{key}/"));
            match Handle::current().block_on(staged.try_any(async |object| output_of_intent(&object.key).is_some())) {
                Err(error) if Outage::caused(&error) => Err(error.into()),
                found => Ok(found.unwrap_or(false)),
            }
        }
    }
}
