//! Reading objects. A body is read whole, so that no connection waits for its reader, and is resumed if it breaks off.

use std::ops::Range;
use std::time::Duration;

use aws_sdk_s3::primitives::{ByteStream, DateTime};
use bytes::Bytes;
use object_store::path::Path;
use object_store::{GetOptions, ObjectMeta, Result};

use crate::request::{MAX_SILENCE, Object};

const GET: &str = "GetObject";
/// No more is allocated on a server's word alone.
const MAX_RESERVED_BYTES: u64 = 64 << 20;

/// A range of an object. The location in `meta` is left empty.
pub(crate) struct Download {
    pub(crate) meta: ObjectMeta,
    pub(crate) range: Range<u64>,
    pub(crate) content: Bytes,
}

pub(crate) fn meta(location: Path, size: u64, modified: Option<DateTime>, e_tag: Option<String>) -> ObjectMeta {
    let last_modified = modified.and_then(|time| chrono::DateTime::from_timestamp(time.secs(), time.subsec_nanos()));
    ObjectMeta { location, last_modified: last_modified.unwrap_or_default(), size, e_tag, version: None }
}

/// Applies the conditions of `options` to a GetObject or a HeadObject request.
macro_rules! conditional {
    ($request:expr, $object:expr, $options:expr) => {{
        let time = |time: chrono::DateTime<chrono::Utc>| DateTime::from_secs(time.timestamp());
        $request
            .bucket(&$object.bucket.name)
            .key(&$object.key)
            .set_if_match($options.if_match.clone())
            .set_if_none_match($options.if_none_match.clone())
            .set_if_modified_since($options.if_modified_since.map(time))
            .set_if_unmodified_since($options.if_unmodified_since.map(time))
            .set_version_id($options.version.clone())
    }};
}

impl Object {
    pub(crate) async fn head(&self, options: GetOptions) -> Result<Download> {
        let head = self.send("HeadObject", |client| conditional!(client.head_object(), self, options).send()).await?;
        let size = head.content_length.unwrap_or(0) as u64;
        let meta =
            ObjectMeta { version: head.version_id, ..meta(Path::default(), size, head.last_modified, head.e_tag) };
        Ok(Download { meta, range: 0..size, content: Bytes::new() })
    }

    pub(crate) async fn get(&self, mut options: GetOptions) -> Result<Download> {
        if let Some(range) = &options.range {
            range.is_valid().map_err(|error| self.failure(GET, error))?;
        }
        let mut tries = self.tries(GET);
        let mut first: Option<(ObjectMeta, Range<u64>)> = None;
        let mut content = Vec::new();
        loop {
            let header = options.range.as_ref().map(ToString::to_string);
            let request = |client: aws_sdk_s3::Client| {
                conditional!(client.get_object(), self, options).set_range(header.clone()).send()
            };
            let (answer, connection) = self.send_within(&mut tries, Duration::ZERO, request).await?;
            let length = answer.content_length.unwrap_or(0) as u64;
            let size = answer.content_range.as_deref().and_then(|range| range.rsplit_once('/')?.1.parse().ok());
            let size = size.unwrap_or(length);
            let asked = match &options.range {
                Some(range) => range.as_range(size).map_err(|error| self.failure(GET, error))?,
                None => 0..size,
            };
            if asked.end - asked.start != length {
                return Err(self.failure(GET, format!("asked for bytes {asked:?}, and got {length}")));
            }
            let (meta, range) = first.take().unwrap_or_else(|| {
                content.reserve_exact(length.min(MAX_RESERVED_BYTES) as usize);
                let meta = meta(Path::default(), size, answer.last_modified, answer.e_tag);
                (ObjectMeta { version: answer.version_id, ..meta }, asked)
            });
            let before = content.len();
            let Err(cause) = read_body(answer.body, length, &mut content).await else {
                return Ok(Download { meta, range, content: content.into() });
            };
            drop(connection);
            if content.len() > before {
                tries = self.tries(GET);
            }
            tries.failed(&format!("the body broke off: {cause}")).await?;
            options.range = Some((range.start + content.len() as u64..range.end).into());
            options.if_match.clone_from(&meta.e_tag);
            first = Some((meta, range));
        }
    }
}

/// Appends `length` bytes to `content`, or as many as come.
async fn read_body(mut body: ByteStream, length: u64, content: &mut Vec<u8>) -> Result<(), String> {
    let end = content.len() as u64 + length;
    loop {
        let cause = match tokio::time::timeout(MAX_SILENCE, body.try_next()).await {
            Ok(Ok(Some(chunk))) => {
                content.extend_from_slice(&chunk);
                continue;
            }
            Ok(Ok(None)) => "it ended early".to_owned(),
            Ok(Err(error)) => error.to_string(),
            Err(_) => "it stalled".to_owned(),
        };
        return if content.len() as u64 == end { Ok(()) } else { Err(cause) };
    }
}
