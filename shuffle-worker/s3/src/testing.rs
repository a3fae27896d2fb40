//! For tests against the S3 server of the test cluster.

use crate::client::Object;
use crate::{S3Buckets, S3Settings};

/// Makes an empty bucket, and gives its name.
///
/// # Panics
/// Unless `AWS_ENDPOINT_URL` is on this machine, so that no test can touch a real account.
pub async fn fresh_bucket() -> object_store::Result<(S3Buckets, String)> {
    let endpoint = std::env::var("AWS_ENDPOINT_URL").ok().filter(|url| url.starts_with("http://127.0.0.1:"));
    assert!(endpoint.is_some(), "run this through scripts/test, which starts an S3 server");
    let buckets = S3Buckets::new(S3Settings { endpoint, region: None });
    let name = format!("test-{}", uuid::Uuid::new_v4().simple());
    let bucket = Object { bucket: name.as_str().into(), key: String::new() };
    let create = |client: aws_sdk_s3::Client| async move {
        client.create_bucket().bucket(&*bucket.bucket).send().await.map_err(|error| bucket.error(&error))
    };
    buckets.run(create).await?;
    Ok((buckets, name))
}

/// How many multipart uploads to the bucket are neither completed nor aborted.
pub async fn unfinished_uploads(buckets: &S3Buckets, name: &str) -> object_store::Result<usize> {
    let bucket = Object { bucket: name.into(), key: String::new() };
    let list = |client: aws_sdk_s3::Client| async move {
        client.list_multipart_uploads().bucket(&*bucket.bucket).send().await.map_err(|error| bucket.error(&error))
    };
    Ok(buckets.run(list).await?.uploads().len())
}
