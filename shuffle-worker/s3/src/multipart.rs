//! Multipart uploads, and the copies that are too large for one request.

use std::ops::Range;
use std::sync::Arc;

use async_trait::async_trait;
use aws_sdk_s3::types::{CompletedMultipartUpload, CompletedPart};
use bytes::Bytes;
use object_store::{MultipartUpload, PutPayload, PutResult, Result, UploadPart};
use parking_lot::Mutex;

use crate::S3Buckets;
use crate::client::Object;

#[derive(Debug)]
pub(crate) struct Upload {
    buckets: S3Buckets,
    object: Object,
    id: String,
    /// Parts are numbered in the order they are begun.
    begun: i32,
    finished: Arc<Mutex<Vec<CompletedPart>>>,
}

enum Content {
    Bytes(Bytes),
    Copy { source: String, range: Range<u64> },
}

impl Upload {
    pub(crate) async fn begin(buckets: &S3Buckets, object: Object) -> Result<Self> {
        let target = object.clone();
        let begin = |client: aws_sdk_s3::Client| async move {
            let request = client.create_multipart_upload().bucket(&*target.bucket).key(&target.key);
            let response = request.send().await.map_err(|error| target.error(&error))?;
            response.upload_id.ok_or_else(|| target.failure("the server gave no upload id"))
        };
        Ok(Self { id: buckets.run(begin).await?, buckets: buckets.clone(), object, begun: 0, finished: Arc::default() })
    }

    pub(crate) fn copy_part(&mut self, source: String, range: Range<u64>) -> UploadPart {
        self.add(Content::Copy { source, range })
    }

    fn add(&mut self, content: Content) -> UploadPart {
        self.begun += 1;
        let number = self.begun;
        let buckets = self.buckets.clone();
        let object = self.object.clone();
        let id = self.id.clone();
        let finished = Arc::clone(&self.finished);
        let send = move |client: aws_sdk_s3::Client| async move {
            let e_tag = match content {
                Content::Bytes(bytes) => {
                    let request = client.upload_part().bucket(&*object.bucket).key(&object.key).upload_id(id);
                    let request =
                        request.part_number(number).body(bytes.into()).customize().config_override(no_checksum());
                    request.send().await.map_err(|error| object.error(&error))?.e_tag
                }
                Content::Copy { source, range } => {
                    let request = client.upload_part_copy().bucket(&*object.bucket).key(&object.key).upload_id(id);
                    let range = format!("bytes={}-{}", range.start, range.end - 1);
                    let response =
                        request.part_number(number).copy_source(source).copy_source_range(range).send().await;
                    response.map_err(|error| object.error(&error))?.copy_part_result.and_then(|result| result.e_tag)
                }
            };
            let part = CompletedPart::builder().part_number(number).set_e_tag(e_tag).build();
            finished.lock().push(part);
            Ok(())
        };
        Box::pin(async move { buckets.run(send).await })
    }
}

/// A part's checksum would have to be declared when the upload begins. The request's signature covers its bytes.
fn no_checksum() -> aws_sdk_s3::config::Builder {
    aws_sdk_s3::Config::builder()
        .request_checksum_calculation(aws_sdk_s3::config::RequestChecksumCalculation::WhenRequired)
}

#[async_trait]
impl MultipartUpload for Upload {
    fn put_part(&mut self, data: PutPayload) -> UploadPart {
        self.add(Content::Bytes(data.into()))
    }

    async fn complete(&mut self) -> Result<PutResult> {
        if self.begun == 0 {
            self.put_part(PutPayload::new()).await?;
        }
        let mut parts = self.finished.lock().clone();
        if parts.len() != self.begun as usize {
            return Err(self.object.failure("a part of the upload is missing"));
        }
        parts.sort_by_key(CompletedPart::part_number);
        let object = self.object.clone();
        let id = self.id.clone();
        let complete = |client: aws_sdk_s3::Client| async move {
            let parts = CompletedMultipartUpload::builder().set_parts(Some(parts)).build();
            let request = client.complete_multipart_upload().bucket(&*object.bucket).key(&object.key).upload_id(id);
            let response = request.multipart_upload(parts).send().await.map_err(|error| object.error(&error))?;
            Ok(PutResult { e_tag: response.e_tag, version: response.version_id, extensions: Default::default() })
        };
        self.buckets.run(complete).await
    }

    async fn abort(&mut self) -> Result<()> {
        let object = self.object.clone();
        let id = self.id.clone();
        let abort = |client: aws_sdk_s3::Client| async move {
            let request = client.abort_multipart_upload().bucket(&*object.bucket).key(&object.key).upload_id(id);
            request.send().await.map(drop).map_err(|error| object.error(&error))
        };
        self.buckets.run(abort).await
    }
}
