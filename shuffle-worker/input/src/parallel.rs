//! Works on many files at once, as most of the time goes to waiting for S3 or a disk.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use tokio::runtime::Handle;

use crate::Result;
use crate::error::refuse;

/// Each thread keeps a heap of its own, so a file system gets no more than it needs.
const FILE_SYSTEM_THREADS: usize = 8;
const S3_THREADS: usize = 64;

/// The result of `work` for each item, in order.
pub(crate) fn in_parallel<T: Sync, R: Send>(items: &[T], work: impl Fn(&T) -> Result<R> + Sync) -> Vec<Result<R>> {
    on_threads(items, FILE_SYSTEM_THREADS, work)
}

/// As [`in_parallel`], for files that are where `location` is.
pub(crate) fn in_parallel_at<T: Sync, R: Send>(
    location: &shuffle_core::Location,
    items: &[T],
    work: impl Fn(&T) -> Result<R> + Sync,
) -> Vec<Result<R>> {
    let is_on_s3 = matches!(location, shuffle_core::Location::S3 { .. });
    on_threads(items, if is_on_s3 { S3_THREADS } else { FILE_SYSTEM_THREADS }, work)
}

fn on_threads<T: Sync, R: Send>(items: &[T], threads: usize, work: impl Fn(&T) -> Result<R> + Sync) -> Vec<Result<R>> {
    let runtime = Handle::current();
    let next = AtomicUsize::new(0);
    let outage = std::sync::OnceLock::new();
    let work = |item: &T| {
        // Each of the rest would wait as long, for the same end.
        if let Some(outage) = outage.get() {
            return Err(crate::InputError::clone(outage));
        }
        let result = catch_unwind(AssertUnwindSafe(|| work(item)));
        let result = result.unwrap_or_else(|_| refuse("it is damaged in a way that its decoder cannot describe"));
        if let Err(error) = &result
            && error.is_outage()
        {
            outage.get_or_init(|| error.clone());
        }
        result
    };
    if items.len() <= 1 {
        return items.iter().map(work).collect();
    }
    let take_from_queue = || {
        let _context = runtime.enter();
        let indices = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
        indices.map_while(|index| Some((index, work(items.get(index)?)))).collect::<Vec<_>>()
    };
    let mut results: Vec<_> = std::thread::scope(|scope| {
        let threads: Vec<_> = (0..items.len().min(threads)).map(|_| scope.spawn(take_from_queue)).collect();
        threads
            .into_iter()
            .flat_map(|thread| thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            .collect()
    });
    results.sort_by_key(|(index, _)| *index);
    results.into_iter().map(|(_, result)| result).collect()
}
