//! One bucket as an [`ObjectStore`].

use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt, stream};
use object_store::path::Path;
use object_store::{
    Attributes, CopyMode, CopyOptions, Error, GetOptions, GetResult, GetResultPayload, ListResult, MultipartUpload,
    ObjectMeta, ObjectStore, ObjectStoreExt, PutMultipartOptions, PutOptions, PutPayload, PutResult, Result, TagSet,
};

use crate::buckets::Bucket;
use crate::delete::MAX_KEYS;
use crate::get::{Download, meta};
use crate::list::Page;
use crate::multipart::Upload;
use crate::request::Object;

#[derive(Clone, Debug)]
pub(crate) struct S3Store(pub(crate) Arc<Bucket>);

impl fmt::Display for S3Store {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "s3://{}", self.0.name)
    }
}

impl S3Store {
    fn object(&self, key: impl ToString) -> Object {
        Object { bucket: Arc::clone(&self.0), key: key.to_string() }
    }

    fn directory(&self, prefix: Option<&Path>) -> Object {
        match prefix {
            Some(prefix) if !prefix.as_ref().is_empty() => self.object(format!("{prefix}/")),
            _ => self.object(""),
        }
    }

    fn objects(&self, prefix: Option<&Path>, offset: Option<&Path>) -> BoxStream<'static, Result<ObjectMeta>> {
        let pages = self.directory(prefix).pages(offset.map(Path::to_string), false);
        pages.map_ok(|page| stream::iter(objects_of(page))).try_flatten().boxed()
    }

    async fn delete_all(self, paths: Vec<Result<Path>>) -> Result<Vec<Result<Path>>> {
        let paths = paths.into_iter().collect::<Result<_>>()?;
        self.object("").spawn(|bucket| async move { Ok(bucket.delete_all(paths).await) }).await
    }
}

fn objects_of(page: Page) -> impl Iterator<Item = Result<ObjectMeta>> {
    let objects = page.objects.into_iter();
    objects.map(|(object, modified)| Ok(meta(Path::parse(object.key)?, object.size, modified, object.e_tag)))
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
        self.object(location).spawn(|object| async move { object.put(payload.into(), options.mode).await }).await
    }

    async fn put_multipart_opts(
        &self,
        location: &Path,
        options: PutMultipartOptions,
    ) -> Result<Box<dyn MultipartUpload>> {
        check_plain(&options.tags, &options.attributes)?;
        Ok(Box::new(self.object(location).spawn(Upload::begin).await?))
    }

    async fn get_opts(&self, location: &Path, options: GetOptions) -> Result<GetResult> {
        let read = |object: Object| async move {
            if options.head { object.head(options).await } else { object.get(options).await }
        };
        let Download { meta, range, content } = self.object(location).spawn(read).await?;
        Ok(GetResult {
            payload: GetResultPayload::Stream(stream::iter([Ok(content)]).boxed()),
            meta: ObjectMeta { location: location.clone(), ..meta },
            range,
            attributes: Attributes::new(),
            extensions: Default::default(),
        })
    }

    fn delete_stream(&self, locations: BoxStream<'static, Result<Path>>) -> BoxStream<'static, Result<Path>> {
        let store = self.clone();
        let deletions = locations.ready_chunks(MAX_KEYS).then(move |paths| store.clone().delete_all(paths));
        deletions.map_ok(stream::iter).try_flatten().boxed()
    }

    fn list(&self, prefix: Option<&Path>) -> BoxStream<'static, Result<ObjectMeta>> {
        self.objects(prefix, None)
    }

    fn list_with_offset(&self, prefix: Option<&Path>, offset: &Path) -> BoxStream<'static, Result<ObjectMeta>> {
        self.objects(prefix, Some(offset))
    }

    async fn list_with_delimiter(&self, prefix: Option<&Path>) -> Result<ListResult> {
        let mut all = ListResult { common_prefixes: Vec::new(), objects: Vec::new(), extensions: Default::default() };
        let mut pages = self.directory(prefix).pages(None, true);
        while let Some(page) = pages.try_next().await? {
            for prefix in &page.common_prefixes {
                all.common_prefixes.push(Path::parse(prefix)?);
            }
            for object in objects_of(page) {
                all.objects.push(object?);
            }
        }
        Ok(all)
    }

    async fn copy_opts(&self, from: &Path, to: &Path, options: CopyOptions) -> Result<()> {
        let size = self.head(from).await?.size;
        if options.mode == CopyMode::Create {
            return not_implemented("a copy that must not overwrite");
        }
        let from = from.to_string();
        self.object(to).spawn(move |to| async move { to.copy_from(&from, size).await }).await
    }
}
