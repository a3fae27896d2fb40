//! Copying an object within its bucket.

use std::time::Duration;

use futures::{StreamExt, TryStreamExt, stream};
use object_store::{MultipartUpload, Result};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use crate::multipart::Upload;
use crate::request::{Object, Refusal};
use crate::settings::for_new_object;

/// Larger objects are copied in parts. S3 refuses more than 5 GiB at once.
const COPY_PART_BYTES: u64 = 256 << 20;
const MAX_CONCURRENT_PART_COPIES: usize = 8;
/// A server may be silent while it copies. It gets the time that it needs at this rate.
const MIN_COPY_BYTES_PER_SECOND: u64 = 2 << 20;
const ESCAPED_IN_SOURCE: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'-').remove(b'_').remove(b'.');

pub(crate) fn copy_time(bytes: u64) -> Duration {
    Duration::from_secs(bytes / MIN_COPY_BYTES_PER_SECOND)
}

impl Object {
    pub(crate) async fn copy_from(&self, key: &str, size: u64) -> Result<()> {
        let source = utf8_percent_encode(&format!("{}/{key}", self.bucket.name), ESCAPED_IN_SOURCE).to_string();
        if size > COPY_PART_BYTES {
            // Google's server has no multipart copy, and takes a plain one of any size.
            let is_unsupported = |refusal: &Refusal| matches!(refusal.status, Some(400 | 405 | 501));
            match self.copy_in_parts(&source, size).await {
                Err(error) if Refusal::of(&error).is_some_and(is_unsupported) => {}
                other => return other,
            }
        }
        let request = |client: aws_sdk_s3::Client| {
            let request = for_new_object!(client.copy_object(), self.bucket.shared.settings);
            request.bucket(&self.bucket.name).key(&self.key).copy_source(&source).send()
        };
        self.send_slow("CopyObject", copy_time(size), request).await.map(drop)
    }

    async fn copy_in_parts(&self, source: &str, size: u64) -> Result<()> {
        let mut upload = Upload::begin(self.clone()).await?;
        let starts = (0..size).step_by(COPY_PART_BYTES as usize);
        let parts: Vec<_> =
            starts.map(|start| upload.copy_part(source.to_owned(), start..size.min(start + COPY_PART_BYTES))).collect();
        match stream::iter(parts).buffer_unordered(MAX_CONCURRENT_PART_COPIES).try_collect::<()>().await {
            Ok(()) => upload.complete().await.map(drop),
            Err(error) => {
                // The part's error is the one that says what went wrong.
                let _ = upload.abort().await;
                Err(error)
            }
        }
    }
}
