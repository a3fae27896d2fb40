//! Deleting objects, in one request if they are many and the server takes that.

use std::sync::atomic::Ordering::Relaxed;

use aws_sdk_s3::types::{Delete, ObjectIdentifier};
use futures::{StreamExt, stream};
use object_store::Result;
use object_store::path::Path;

use crate::request::Object;

/// S3 takes no more in one request.
pub(crate) const MAX_KEYS: usize = 1000;
/// Up to this many go at once, so a request for all of them would save no time.
const MAX_CONCURRENT_DELETES: usize = 32;

impl Object {
    /// Deletes objects of this one's bucket, and gives the result of each in order.
    pub(crate) async fn delete_all(&self, paths: Vec<Path>) -> Vec<Result<Path>> {
        if paths.len() > MAX_CONCURRENT_DELETES && !self.bucket.deletes_singly.load(Relaxed) {
            if self.delete_together(&paths).await {
                return paths.into_iter().map(Ok).collect();
            }
            self.bucket.deletes_singly.store(true, Relaxed);
        }
        let deletions: Vec<_> = paths.into_iter().map(|path| self.delete(path)).collect();
        stream::iter(deletions).buffered(MAX_CONCURRENT_DELETES).collect().await
    }

    async fn delete(&self, path: Path) -> Result<Path> {
        let request =
            |client: aws_sdk_s3::Client| client.delete_object().bucket(&self.bucket.name).key(path.as_ref()).send();
        self.with_key(&path).send("DeleteObject", request).await?;
        Ok(path)
    }

    /// Says whether all are gone. If not, deleting each tells why.
    async fn delete_together(&self, paths: &[Path]) -> bool {
        let keys = paths.iter().map(|path| ObjectIdentifier::builder().key(path.as_ref()).build());
        let keys = keys.collect::<Result<Vec<_>, _>>();
        let Ok(keys) = keys.and_then(|keys| Delete::builder().set_objects(Some(keys)).quiet(true).build()) else {
            return false;
        };
        let request =
            |client: aws_sdk_s3::Client| client.delete_objects().bucket(&self.bucket.name).delete(keys.clone()).send();
        self.send("DeleteObjects", request).await.is_ok_and(|answer| answer.errors().is_empty())
    }
}
