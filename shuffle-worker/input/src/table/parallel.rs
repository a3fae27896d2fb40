//! Examines many files at once, as most of the time goes to waiting for S3 or a disk.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use tokio::runtime::Handle;

use crate::Result;
use crate::error::refuse;

const MAX_CONCURRENT_FILES: usize = 16;

/// The result of `work` for each item, in order, or else the error of the first item that fails.
pub(super) fn in_parallel<T: Sync, R: Send>(items: &[T], work: impl Fn(&T) -> Result<R> + Sync) -> Result<Vec<R>> {
    let runtime = Handle::current();
    let next = AtomicUsize::new(0);
    let take_from_queue = || {
        let _context = runtime.enter();
        let mut results = Vec::new();
        loop {
            let index = next.fetch_add(1, Relaxed);
            let Some(item) = items.get(index) else { return results };
            let result = work(item);
            if result.is_err() {
                // The items before it have all been taken, so the rest cannot change which error is first.
                next.store(items.len(), Relaxed);
            }
            results.push((index, result));
        }
    };
    let of_threads: Vec<_> = std::thread::scope(|scope| {
        let threads: Vec<_> =
            (0..items.len().min(MAX_CONCURRENT_FILES)).map(|_| scope.spawn(take_from_queue)).collect();
        threads.into_iter().map(|thread| thread.join()).collect()
    });
    let mut results = Vec::new();
    for of_thread in of_threads {
        match of_thread {
            Ok(of_thread) => results.extend(of_thread),
            Err(_panic) => return refuse("a file is damaged in a way that its decoder cannot describe"),
        }
    }
    results.sort_by_key(|(index, _)| *index);
    results.into_iter().map(|(_, result)| result).collect()
}
