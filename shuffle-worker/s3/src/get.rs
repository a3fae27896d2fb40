//! Reading objects. The SDK's retries end when the headers arrive, so a body that breaks off is resumed here.

use std::ops::Range;

use aws_sdk_s3::primitives::{ByteStream, DateTime};
use bytes::Bytes;
use futures::{StreamExt, stream};
use object_store::path::Path;
use object_store::{Attributes, GetOptions, GetResult, GetResultPayload, ObjectMeta, Result};

use crate::S3Buckets;
use crate::client::{Object, READ_TIMEOUT};

/// A body may break off so many times in a row, with no byte in between.
const MAX_RESUMPTIONS: u32 = 5;

pub(crate) fn meta(location: Path, size: u64, modified: Option<DateTime>, e_tag: Option<String>) -> ObjectMeta {
    let last_modified = modified.and_then(|time| chrono::DateTime::from_timestamp(time.secs(), time.subsec_nanos()));
    ObjectMeta { location, last_modified: last_modified.unwrap_or_default(), size, e_tag, version: None }
}

/// Applies the conditions of `options` to a GetObject or a HeadObject request.
macro_rules! conditional {
    ($request:expr, $object:expr, $options:expr) => {{
        let time = |time: chrono::DateTime<chrono::Utc>| DateTime::from_secs(time.timestamp());
        $request
            .bucket(&*$object.bucket)
            .key(&$object.key)
            .set_if_match($options.if_match.clone())
            .set_if_none_match($options.if_none_match.clone())
            .set_if_modified_since($options.if_modified_since.map(time))
            .set_if_unmodified_since($options.if_unmodified_since.map(time))
            .set_version_id($options.version.clone())
            .send()
            .await
            .map_err(|error| $object.error(&error))?
    }};
}

pub(crate) async fn get(buckets: &S3Buckets, object: Object, location: Path, options: GetOptions) -> Result<GetResult> {
    let for_resuming = buckets.clone();
    buckets
        .run(move |client| async move {
            let result = |meta: ObjectMeta, range: Range<u64>, body| GetResult {
                payload: GetResultPayload::Stream(body),
                meta,
                range,
                attributes: Attributes::new(),
                extensions: Default::default(),
            };
            if options.head {
                let head = conditional!(client.head_object(), object, options);
                let size = head.content_length.unwrap_or(0) as u64;
                let meta =
                    ObjectMeta { version: head.version_id, ..meta(location, size, head.last_modified, head.e_tag) };
                return Ok(result(meta, 0..size, stream::empty().boxed()));
            }
            if let Some(range) = &options.range {
                range.is_valid().map_err(|error| object.failure(error))?;
            }
            let request = client.get_object().set_range(options.range.as_ref().map(ToString::to_string));
            let response = conditional!(request, object, options);
            let length = response.content_length.unwrap_or(0) as u64;
            let size = response
                .content_range
                .as_deref()
                .and_then(|range| range.rsplit_once('/')?.1.parse().ok())
                .unwrap_or(length);
            let range = match options.range {
                Some(range) => range.as_range(size).map_err(|error| object.failure(error))?,
                None => 0..size,
            };
            if range.end - range.start != length {
                return Err(object.failure(format!("asked for bytes {range:?}, and got {length}")));
            }
            let meta = meta(location, size, response.last_modified, response.e_tag.clone());
            let body = Body {
                buckets: for_resuming,
                object,
                e_tag: response.e_tag,
                remaining: range.clone(),
                stream: Some(response.body),
            };
            let chunks =
                stream::try_unfold(body, |mut body| async { Ok(body.next().await?.map(|chunk| (chunk, body))) });
            Ok(result(ObjectMeta { version: response.version_id, ..meta }, range, chunks.boxed()))
        })
        .await
}

struct Body {
    buckets: S3Buckets,
    object: Object,
    e_tag: Option<String>,
    remaining: Range<u64>,
    stream: Option<ByteStream>,
}

impl Body {
    async fn next(&mut self) -> Result<Option<Bytes>> {
        let mut cause = String::new();
        for _ in 0..=MAX_RESUMPTIONS {
            if self.remaining.is_empty() {
                return Ok(None);
            }
            let mut stream = match self.stream.take() {
                Some(stream) => stream,
                None => self.resume().await?,
            };
            cause = match tokio::time::timeout(READ_TIMEOUT, stream.try_next()).await {
                Ok(Ok(Some(chunk))) => {
                    self.remaining.start += chunk.len() as u64;
                    self.stream = Some(stream);
                    return Ok(Some(chunk));
                }
                Ok(Ok(None)) => "it ended early".to_owned(),
                Ok(Err(error)) => error.to_string(),
                Err(_) => "it stalled".to_owned(),
            };
        }
        Err(self.object.failure(format!("the body broke off {MAX_RESUMPTIONS} times: {cause}")))
    }

    async fn resume(&mut self) -> Result<ByteStream> {
        let object = self.object.clone();
        let e_tag = self.e_tag.clone();
        let range = format!("bytes={}-{}", self.remaining.start, self.remaining.end - 1);
        let rest = |client: aws_sdk_s3::Client| async move {
            let request = client.get_object().bucket(&*object.bucket).key(&object.key).range(range).set_if_match(e_tag);
            request.send().await.map(|response| response.body).map_err(|error| object.error(&error))
        };
        self.buckets.run(rest).await
    }
}
