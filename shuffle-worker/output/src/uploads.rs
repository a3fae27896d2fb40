//! Lets a task go on writing while its finished parts are stored.

use futures::future::BoxFuture;
use futures::stream::FuturesUnordered;
use futures::{FutureExt, StreamExt, TryStreamExt};
use shuffle_core::{Storing, TaskFailure};

const MAX_UPLOADS: usize = 32;
/// An upload holds its bytes in memory. One that passes this is waited for.
const MAX_UPLOADING_BYTES: u64 = 8 << 20;

/// The parts that are on their way. Each future gives its part's size.
#[derive(Default)]
pub(crate) struct Uploads {
    running: FuturesUnordered<BoxFuture<'static, Result<u64, TaskFailure>>>,
    bytes: u64,
}

impl Uploads {
    /// Returns once there is room for the next part.
    pub(crate) async fn begin(&mut self, storing: Storing, bytes: u64) -> Result<(), TaskFailure> {
        self.running.push(Box::pin(async move { storing.await.map(|()| bytes) }));
        self.bytes += bytes;
        // This also sends the new request.
        while let Some(Some(stored)) = self.running.next().now_or_never() {
            self.bytes -= stored?;
        }
        while self.running.len() >= MAX_UPLOADS || self.bytes > MAX_UPLOADING_BYTES {
            self.bytes -= self.running.try_next().await?.unwrap_or(self.bytes);
        }
        Ok(())
    }

    /// Stores `last` beside those that are still on their way.
    pub(crate) fn finish(self, last: Storing) -> Storing {
        let earlier = self.running.try_for_each(|_| std::future::ready(Ok(())));
        Box::pin(async { futures::try_join!(earlier, last).map(drop) })
    }
}
