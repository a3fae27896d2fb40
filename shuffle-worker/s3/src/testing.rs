//! For tests against the S3 server of the test cluster.

use crate::{S3Buckets, S3Settings};

/// Makes an empty bucket, and gives its name.
///
/// # Panics
/// Unless `AWS_ENDPOINT_URL` is on this machine, so that no test can touch a real account.
pub async fn fresh_bucket() -> object_store::Result<(S3Buckets, String)> {
    let endpoint = std::env::var("AWS_ENDPOINT_URL").ok().filter(|url| url.starts_with("http://127.0.0.1:"));
    assert!(endpoint.is_some(), "run this through scripts/test, which starts an S3 server");
    let buckets = S3Buckets::new(S3Settings { endpoint, ..S3Settings::default() });
    let name = format!("test-{}", uuid::Uuid::new_v4().simple());
    buckets.object(&name, "").send("CreateBucket", |client| client.create_bucket().bucket(&name).send()).await?;
    Ok((buckets, name))
}

/// How many multipart uploads to the bucket are neither completed nor aborted.
pub async fn unfinished_uploads(buckets: &S3Buckets, name: &str) -> object_store::Result<usize> {
    let request = |client: aws_sdk_s3::Client| client.list_multipart_uploads().bucket(name).send();
    Ok(buckets.object(name, "").send("ListMultipartUploads", request).await?.uploads().len())
}
