//! Writing an object in one request.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use bytes::Bytes;
use md5::{Digest, Md5};
use object_store::{Error, PutMode, PutResult, Result};

use crate::request::{Object, Refusal};
use crate::settings::for_new_object;

const PUT: &str = "PutObject";
/// No answer comes while a body is sent, and the socket's buffers hide how far it has got. So an upload gets the time
/// that it needs at this rate, and twice that on each further try.
const MIN_UPLOAD_BYTES_PER_SECOND: u64 = 16 << 10;

pub(crate) fn upload_time(content: &Bytes) -> Duration {
    Duration::from_secs(content.len() as u64 / MIN_UPLOAD_BYTES_PER_SECOND)
}

impl Object {
    pub(crate) async fn put(&self, content: Bytes, mode: PutMode) -> Result<PutResult> {
        match mode {
            PutMode::Overwrite => self.put_if(&content, None, None).await,
            PutMode::Create => match self.put_if(&content, None, Some("*")).await {
                Err(Error::Precondition { path, source }) => Err(Error::AlreadyExists { path, source }),
                other => other,
            },
            PutMode::Update(version) => {
                let e_tag = version.e_tag.ok_or_else(|| self.failure(PUT, "there is no ETag to match"))?;
                let mut put = self.put_if(&content, Some(&e_tag), None).await;
                // Some releases of Ceph match an ETag only without its quotes.
                if matches!(put, Err(Error::Precondition { .. })) && e_tag.starts_with('"') {
                    put = self.put_if(&content, Some(e_tag.trim_matches('"')), None).await;
                }
                match put {
                    Err(Error::NotFound { path, source }) => Err(Error::Precondition { path, source }),
                    other => other,
                }
            }
        }
    }

    async fn put_if(&self, content: &Bytes, matches: Option<&str>, matches_none: Option<&str>) -> Result<PutResult> {
        let send = |digest: Option<String>| {
            self.send_slow(PUT, upload_time(content), move |client| {
                for_new_object!(client.put_object(), self.bucket.shared.settings)
                    .bucket(&self.bucket.name)
                    .key(&self.key)
                    .body(content.clone().into())
                    .set_content_md5(digest.clone())
                    .set_if_match(matches.map(str::to_owned))
                    .set_if_none_match(matches_none.map(str::to_owned))
                    .send()
            })
        };
        let put = self.with_digest(content, send).await?;
        Ok(PutResult { e_tag: put.e_tag, version: put.version_id, extensions: Default::default() })
    }

    /// Gives `send` the Content-MD5 of `content` only if the bucket asks for one, as it is slow to compute.
    pub(crate) async fn with_digest<T, F>(&self, content: &Bytes, send: impl Fn(Option<String>) -> F) -> Result<T>
    where
        F: Future<Output = Result<T>>,
    {
        if !self.bucket.needs_md5.load(Relaxed) {
            // Servers differ in the error's code, but all name the header.
            let asks = |refusal: &Refusal| refusal.status == Some(400) && refusal.text.to_lowercase().contains("md5");
            match send(None).await {
                Err(error) if Refusal::of(&error).is_some_and(asks) => self.bucket.needs_md5.store(true, Relaxed),
                other => return other,
            }
        }
        send(Some(BASE64_STANDARD.encode(Md5::digest(content)))).await
    }
}
