//! One bucket as an [`ObjectStore`].

use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt, stream};
use object_store::path::Path;
use object_store::{
    Attributes, CopyMode, CopyOptions, Error, GetOptions, GetResult, ListResult, MultipartUpload, ObjectMeta,
    ObjectStore, ObjectStoreExt, PutMode, PutMultipartOptions, PutOptions, PutPayload, PutResult, Result, TagSet,
};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use crate::S3Buckets;
use crate::client::Object;
use crate::get::{get, meta};
use crate::multipart::Upload;

/// Larger objects are copied in parts. S3 refuses more than 5 GiB at once, and is silent while it copies.
const COPY_PART_BYTES: u64 = 256 << 20;
const MAX_CONCURRENT_PART_COPIES: usize = 8;
/// Objects are deleted one by one, as the request for many needs a checksum that some servers refuse.
const MAX_CONCURRENT_DELETES: usize = 32;
const ESCAPED_IN_COPY_SOURCE: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'-').remove(b'_').remove(b'.');

#[derive(Clone, Debug)]
pub(crate) struct S3Store {
    pub(crate) buckets: S3Buckets,
    pub(crate) bucket: Arc<str>,
}

impl fmt::Display for S3Store {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "s3://{}", self.bucket)
    }
}

impl S3Store {
    fn object(&self, location: &Path) -> Object {
        Object { bucket: Arc::clone(&self.bucket), key: location.to_string() }
    }

    fn pages(&self, prefix: Option<&Path>, delimited: bool) -> BoxStream<'static, Result<ListResult>> {
        let key = match prefix {
            Some(prefix) if !prefix.as_ref().is_empty() => format!("{prefix}/"),
            _ => String::new(),
        };
        let directory = Object { bucket: Arc::clone(&self.bucket), key };
        let buckets = self.buckets.clone();
        let next = move |next_page: NextPage| {
            let directory = directory.clone();
            let buckets = buckets.clone();
            async move {
                let token = match next_page {
                    NextPage::First => None,
                    NextPage::After(token) => Some(token),
                    NextPage::End => return Ok(None),
                };
                buckets.run(move |client| page(client, directory, token, delimited)).await.map(Some)
            }
        };
        stream::try_unfold(NextPage::First, next).boxed()
    }
}

/// Where a listing goes on.
enum NextPage {
    First,
    /// Holds the continuation token.
    After(String),
    End,
}

async fn page(
    client: aws_sdk_s3::Client,
    directory: Object,
    token: Option<String>,
    delimited: bool,
) -> Result<(ListResult, NextPage)> {
    let request =
        client.list_objects_v2().bucket(&*directory.bucket).prefix(&directory.key).set_continuation_token(token);
    let page = request
        .set_delimiter(delimited.then(|| "/".to_owned()))
        .send()
        .await
        .map_err(|error| directory.error(&error))?;
    let prefixes = page.common_prefixes().iter().filter_map(|prefix| prefix.prefix()).map(Path::parse);
    // Keys that end in a slash only stand for directories.
    let objects =
        page.contents().iter().filter_map(|object| Some((object.key().filter(|key| !key.ends_with('/'))?, object)));
    let objects = objects.map(|(key, object)| {
        Ok(meta(Path::parse(key)?, object.size.unwrap_or(0) as u64, object.last_modified, object.e_tag.clone()))
    });
    let listed = ListResult {
        common_prefixes: prefixes.collect::<Result<_, _>>()?,
        objects: objects.collect::<Result<_>>()?,
        extensions: Default::default(),
    };
    match page.next_continuation_token {
        Some(token) if page.is_truncated == Some(true) => Ok((listed, NextPage::After(token))),
        _ => Ok((listed, NextPage::End)),
    }
}

fn not_implemented<T>(operation: &str) -> Result<T> {
    Err(Error::NotImplemented { operation: operation.to_owned(), implementer: "shuffle-s3".to_owned() })
}

fn check_plain(tags: &TagSet, attributes: &Attributes) -> Result<()> {
    if tags.encoded().is_empty() && attributes.is_empty() { Ok(()) } else { not_implemented("tags and attributes") }
}

#[async_trait]
impl ObjectStore for S3Store {
    async fn put_opts(&self, location: &Path, payload: PutPayload, options: PutOptions) -> Result<PutResult> {
        check_plain(&options.tags, &options.attributes)?;
        let object = self.object(location);
        let put = |client: aws_sdk_s3::Client| async move {
            let request =
                client.put_object().bucket(&*object.bucket).key(&object.key).body(Bytes::from(payload).into());
            let request = match &options.mode {
                PutMode::Overwrite => request,
                PutMode::Create => request.if_none_match("*"),
                PutMode::Update(version) => {
                    request.if_match(version.e_tag.clone().ok_or_else(|| object.failure("no ETag"))?)
                }
            };
            match (request.send().await.map_err(|error| object.error(&error)), options.mode) {
                (Ok(put), _) => {
                    Ok(PutResult { e_tag: put.e_tag, version: put.version_id, extensions: Default::default() })
                }
                (Err(Error::Precondition { path, source }), PutMode::Create) => {
                    Err(Error::AlreadyExists { path, source })
                }
                (Err(Error::NotFound { path, source }), PutMode::Update(_)) => {
                    Err(Error::Precondition { path, source })
                }
                (Err(error), _) => Err(error),
            }
        };
        self.buckets.run(put).await
    }

    async fn put_multipart_opts(
        &self,
        location: &Path,
        options: PutMultipartOptions,
    ) -> Result<Box<dyn MultipartUpload>> {
        check_plain(&options.tags, &options.attributes)?;
        Ok(Box::new(Upload::begin(&self.buckets, self.object(location)).await?))
    }

    async fn get_opts(&self, location: &Path, options: GetOptions) -> Result<GetResult> {
        get(&self.buckets, self.object(location), location.clone(), options).await
    }

    fn delete_stream(&self, locations: BoxStream<'static, Result<Path>>) -> BoxStream<'static, Result<Path>> {
        let store = self.clone();
        let delete = move |location: Result<Path>| {
            let store = store.clone();
            async move {
                let location = location?;
                let object = store.object(&location);
                let delete = |client: aws_sdk_s3::Client| async move {
                    let request = client.delete_object().bucket(&*object.bucket).key(&object.key);
                    request.send().await.map_err(|error| object.error(&error))
                };
                store.buckets.run(delete).await.map(|_| location)
            }
        };
        locations.map(delete).buffered(MAX_CONCURRENT_DELETES).boxed()
    }

    fn list(&self, prefix: Option<&Path>) -> BoxStream<'static, Result<ObjectMeta>> {
        self.pages(prefix, false).map_ok(|page| stream::iter(page.objects).map(Ok)).try_flatten().boxed()
    }

    async fn list_with_delimiter(&self, prefix: Option<&Path>) -> Result<ListResult> {
        let mut all = ListResult { common_prefixes: Vec::new(), objects: Vec::new(), extensions: Default::default() };
        let mut pages = self.pages(prefix, true);
        while let Some(page) = pages.try_next().await? {
            all.common_prefixes.extend(page.common_prefixes);
            all.objects.extend(page.objects);
        }
        Ok(all)
    }

    async fn copy_opts(&self, from: &Path, to: &Path, options: CopyOptions) -> Result<()> {
        let size = self.head(from).await?.size;
        if options.mode == CopyMode::Create {
            return not_implemented("a copy that must not overwrite");
        }
        let source = utf8_percent_encode(&format!("{}/{from}", self.bucket), ESCAPED_IN_COPY_SOURCE).to_string();
        let target = self.object(to);
        if size <= COPY_PART_BYTES {
            let copy = |client: aws_sdk_s3::Client| async move {
                let request = client.copy_object().bucket(&*target.bucket).key(&target.key).copy_source(source);
                request.send().await.map(drop).map_err(|error| target.error(&error))
            };
            return self.buckets.run(copy).await;
        }
        let mut upload = Upload::begin(&self.buckets, target).await?;
        let starts = (0..size).step_by(COPY_PART_BYTES as usize);
        let parts: Vec<_> =
            starts.map(|start| upload.copy_part(source.clone(), start..size.min(start + COPY_PART_BYTES))).collect();
        match stream::iter(parts).buffer_unordered(MAX_CONCURRENT_PART_COPIES).try_collect::<()>().await {
            Ok(()) => upload.complete().await.map(drop),
            Err(error) => {
                upload.abort().await?;
                Err(error)
            }
        }
    }
}
