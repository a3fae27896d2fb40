//! Multipart uploads.

use std::ops::Range;
use std::sync::Arc;

use async_trait::async_trait;
use aws_sdk_s3::Client;
use aws_sdk_s3::types::{CompletedMultipartUpload, CompletedPart};
use bytes::Bytes;
use object_store::{Error, MultipartUpload, PutPayload, PutResult, Result, UploadPart};
use parking_lot::Mutex;

use crate::copy::copy_time;
use crate::put::upload_time;
use crate::request::Object;
use crate::settings::for_new_object;

const COMPLETE: &str = "CompleteMultipartUpload";

#[derive(Debug)]
pub(crate) struct Upload {
    object: Object,
    id: String,
    /// Parts are numbered in the order they are begun.
    begun: i32,
    /// The size of those parts.
    bytes: u64,
    finished: Arc<Mutex<Vec<CompletedPart>>>,
}

enum Content {
    Bytes(Bytes),
    Copy { source: String, range: Range<u64> },
}

impl Upload {
    pub(crate) async fn begin(object: Object) -> Result<Self> {
        let operation = "CreateMultipartUpload";
        let request = |client: Client| {
            let request = for_new_object!(client.create_multipart_upload(), object.bucket.shared.settings);
            request.bucket(&object.bucket.name).key(&object.key).send()
        };
        let id = object.send(operation, request).await?.upload_id;
        let id = id.ok_or_else(|| object.failure(operation, "the server gave no upload id"))?;
        Ok(Self { object, id, begun: 0, bytes: 0, finished: Arc::default() })
    }

    pub(crate) fn copy_part(&mut self, source: String, range: Range<u64>) -> UploadPart {
        self.bytes += range.end - range.start;
        self.add(Content::Copy { source, range })
    }

    fn add(&mut self, content: Content) -> UploadPart {
        self.begun += 1;
        let number = self.begun;
        let object = self.object.clone();
        let id = self.id.clone();
        let finished = Arc::clone(&self.finished);
        let send = move |object: Object| async move {
            let e_tag = object.send_part(&id, number, content).await?;
            finished.lock().push(CompletedPart::builder().part_number(number).set_e_tag(e_tag).build());
            Ok(())
        };
        Box::pin(async move { object.spawn(send).await })
    }
}

impl Object {
    /// Returns the part's ETag.
    async fn send_part(&self, id: &str, number: i32, content: Content) -> Result<Option<String>> {
        let bucket = &self.bucket.name;
        match &content {
            Content::Bytes(bytes) => {
                let send = |digest: Option<String>| {
                    self.send_slow("UploadPart", upload_time(bytes), move |client| {
                        let request = client.upload_part().bucket(bucket).key(&self.key).upload_id(id);
                        let request = request.part_number(number).body(bytes.clone().into());
                        request.set_content_md5(digest.clone()).customize().config_override(no_checksum()).send()
                    })
                };
                Ok(self.with_digest(bytes, send).await?.e_tag)
            }
            Content::Copy { source, range } => {
                let request = |client: Client| {
                    let request = client.upload_part_copy().bucket(bucket).key(&self.key).upload_id(id);
                    let range = format!("bytes={}-{}", range.start, range.end - 1);
                    request.part_number(number).copy_source(source).copy_source_range(range).send()
                };
                let answer = self.send_slow("UploadPartCopy", copy_time(range.end - range.start), request).await?;
                Ok(answer.copy_part_result.and_then(|result| result.e_tag))
            }
        }
    }

    async fn abort_upload(&self, id: &str) -> Result<()> {
        let request = |client: Client| {
            client.abort_multipart_upload().bucket(&self.bucket.name).key(&self.key).upload_id(id).send()
        };
        self.send("AbortMultipartUpload", request).await.map(drop)
    }

    /// Ends the uploads whose keys begin with this one.
    pub(crate) async fn abort_uploads(&self) -> Result<()> {
        let (mut key_marker, mut id_marker) = (None, None);
        loop {
            let request = |client: Client| {
                let request = client.list_multipart_uploads().bucket(&self.bucket.name).prefix(&self.key);
                request.set_key_marker(key_marker.clone()).set_upload_id_marker(id_marker.clone()).send()
            };
            let page = self.send("ListMultipartUploads", request).await?;
            for upload in page.uploads() {
                let (Some(key), Some(id)) = (upload.key(), upload.upload_id()) else { continue };
                match self.with_key(key).abort_upload(id).await {
                    Ok(()) | Err(Error::NotFound { .. }) => {}
                    Err(error) => return Err(error),
                }
            }
            if page.is_truncated != Some(true) {
                return Ok(());
            }
            (key_marker, id_marker) = (page.next_key_marker, page.next_upload_id_marker);
        }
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
        self.bytes += data.content_length() as u64;
        self.add(Content::Bytes(data.into()))
    }

    async fn complete(&mut self) -> Result<PutResult> {
        if self.begun == 0 {
            self.put_part(PutPayload::new()).await?;
        }
        let mut parts = self.finished.lock().clone();
        if parts.len() != self.begun as usize {
            return Err(self.object.failure(COMPLETE, "a part of the upload is missing"));
        }
        parts.sort_by_key(CompletedPart::part_number);
        let parts = CompletedMultipartUpload::builder().set_parts(Some(parts)).build();
        let id = self.id.clone();
        // Some servers copy the parts together before they answer.
        let allowance = copy_time(self.bytes);
        let complete = move |object: Object| async move {
            let request = |client: Client| {
                let request = client.complete_multipart_upload().bucket(&object.bucket.name).key(&object.key);
                request.upload_id(&id).multipart_upload(parts.clone()).send()
            };
            let answer = object.send_slow(COMPLETE, allowance, request).await?;
            Ok(PutResult { e_tag: answer.e_tag, version: answer.version_id, extensions: Default::default() })
        };
        self.object.clone().spawn(complete).await
    }

    async fn abort(&mut self) -> Result<()> {
        let id = self.id.clone();
        self.object.clone().spawn(|object| async move { object.abort_upload(&id).await }).await
    }
}
