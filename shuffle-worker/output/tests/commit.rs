//! The commit, on a file system and on S3.
#![allow(clippy::unwrap_used, reason = "a failed step should fail its test")]

use std::fs;
use std::path::Path;
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, StringArray};
use arrow::datatypes::{DataType, Field, Schema};
use shuffle_blocks::ScratchCodec;
use shuffle_core::{AttemptId, Buckets, Location, TaskFailure};
use shuffle_output::{Claim, Destination, Format, OutputLayout, Owner, PartWriter, StagedPart};
use shuffle_s3::{S3Buckets, S3Settings};
use tempfile::TempDir;

fn layout() -> OutputLayout {
    let schema = Arc::new(Schema::new(vec![Field::new("row", DataType::Utf8, false)]));
    OutputLayout { format: Format::Text, schema, partition_by: Vec::new() }
}

struct Site {
    location: Location,
    buckets: Arc<dyn Buckets>,
    directory: TempDir,
}

impl Site {
    fn local() -> Self {
        let directory = TempDir::new().unwrap();
        Self {
            location: Location::File(directory.path().join("out")),
            buckets: Arc::new(S3Buckets::new(S3Settings::default())),
            directory,
        }
    }

    async fn check(&self, job: &str, run: &str, attempt: u32, overwrite: bool) -> anyhow::Result<Destination> {
        let owner = Owner { job: job.into(), namespace: None, run: run.into(), attempt, ..Owner::default() };
        Destination::check(&self.location, &owner, overwrite, &self.buckets).await
    }

    async fn claim(&self, job: &str, run: &str, attempt: u32, overwrite: bool) -> anyhow::Result<Claim> {
        self.check(job, run, attempt, overwrite).await?.claim().await
    }

    /// A part for each of `rows`.
    async fn stage(&self, claim: &Claim, rows: &[&str]) -> Vec<StagedPart> {
        let mut parts = Vec::new();
        for (attempt, row) in (0..).zip(rows) {
            let batch =
                RecordBatch::try_from_iter([("row", Arc::new(StringArray::from(vec![*row])) as ArrayRef)]).unwrap();
            let writer = PartWriter {
                staging: claim.staging(),
                layout: layout(),
                attempt: AttemptId(attempt),
                buckets: self.buckets.clone(),
                scratch: self.directory.path().to_owned(),
                scratch_codec: ScratchCodec::new(Some(&[7; 32])).unwrap(),
                memory: 1 << 20,
            };
            let (written, storing) =
                writer.write::<TaskFailure>(futures::stream::iter([Ok(batch)]), true).await.unwrap();
            storing.unwrap().await.unwrap();
            parts.extend(written);
        }
        parts
    }

    async fn write(&self, job: &str, run: &str, overwrite: bool, rows: &[&str]) {
        let claim = self.claim(job, run, 0, overwrite).await.unwrap();
        claim.commit(&layout(), self.stage(&claim, rows).await).await.unwrap();
        claim.release().await.unwrap();
    }

    fn path(&self, name: &str) -> std::path::PathBuf {
        self.directory.path().join("out").join(name)
    }

    /// The names at the top, but each part's content in place of its name.
    fn top(&self) -> Vec<String> {
        let mut paths: Vec<_> = fs::read_dir(self.path("")).unwrap().map(|entry| entry.unwrap().path()).collect();
        paths.sort();
        let name = |path: &Path| path.file_name().unwrap().to_str().unwrap().to_owned();
        paths
            .iter()
            .map(|path| {
                if name(path).starts_with("part-") {
                    fs::read_to_string(path).unwrap().trim().into()
                } else {
                    name(path)
                }
            })
            .collect()
    }
}

#[tokio::test]
async fn overwrite_deletes_only_parts_and_the_directories_that_this_empties() {
    let site = Site::local();
    for file in ["notes.txt", "part-7", "day=1/part-0", "day=2/part-0", "day=2/keep", "other/part-0", "_SUCCESS"] {
        fs::create_dir_all(site.path(file).parent().unwrap()).and_then(|()| fs::write(site.path(file), "")).unwrap();
    }
    assert!(site.claim("job", "a", 0, false).await.err().unwrap().to_string().contains("overwrite"));
    site.write("job", "a", true, &["new"]).await;
    assert_eq!(site.top(), ["_SUCCESS", "day=2", "notes.txt", "other", "new"]);
    assert!(site.path("other/part-0").exists() && !site.path("day=2/part-0").exists());
}

/// Later releases must take this for the job's own.
#[tokio::test]
async fn a_success_file_of_format_1_is_understood() {
    let site = Site::local();
    fs::create_dir(site.path("")).and_then(|()| fs::write(site.path("part-00000-old-0.txt"), "old\n")).unwrap();
    let success = r#"{"version": 1, "job": "job", "run": "old", "files": [{"name": "part-00000-old-0.txt", "rows": 1, "bytes": 4}]}"#;
    fs::write(site.path("_SUCCESS"), success).unwrap();
    site.write("job", "new", false, &["new"]).await;
    assert_eq!(site.top(), ["_SUCCESS", "new"]);
}

#[tokio::test]
async fn a_commit_that_stops_at_any_part_is_finished_by_the_next_run() {
    for stop_at in 0..3 {
        let site = Site::local();
        site.write("job", "a", false, &["old"]).await;
        let claim = site.claim("job", "b", 0, false).await.unwrap();
        let parts = site.stage(&claim, &["0", "1", "2"]).await;
        let obstacle = site.path(&format!("part-0000{stop_at}-b-0.txt"));
        fs::create_dir(&obstacle).unwrap();
        assert!(claim.commit(&layout(), parts).await.is_err() && !site.path("_SUCCESS").exists());
        claim.release().await.unwrap();
        fs::remove_dir(obstacle).unwrap();

        assert!(site.claim("other", "c", 0, false).await.is_err());
        site.claim("job", "c", 0, false).await.unwrap().release().await.unwrap();
        assert_eq!(site.top(), ["_SUCCESS", "0", "1", "2"]);
    }
}

#[tokio::test]
async fn a_part_that_the_driver_cannot_see_fails_the_commit_and_leaves_the_old_result() {
    let site = Site::local();
    site.write("job", "a", false, &["old"]).await;
    let claim = site.claim("job", "b", 0, false).await.unwrap();
    let elsewhere = Site::local();
    let parts = elsewhere.stage(&elsewhere.claim("job", "b", 0, false).await.unwrap(), &["new"]).await;
    assert!(claim.commit(&layout(), parts).await.unwrap_err().to_string().contains("cannot see"));
    claim.release().await.unwrap();
    assert_eq!(site.top(), ["_SUCCESS", "old"]);
}

async fn only_the_latest_driver_commits(site: &Site) {
    let old = site.claim("job", "a", 0, false).await.unwrap();
    let old_parts = site.stage(&old, &["old driver"]).await;
    assert!(site.claim("job", "b", 0, false).await.err().unwrap().to_string().contains("another run of this job"));
    let new = site.claim("job", "a", 1, false).await.unwrap();
    assert!(old.commit(&layout(), old_parts).await.unwrap_err().to_string().contains("taken over"));
    old.release().await.unwrap();
    assert!(site.claim("job", "a", 0, false).await.err().unwrap().to_string().contains("later attempt"));
    assert_eq!(new.commit(&layout(), site.stage(&new, &["x", "y"]).await).await.unwrap().rows, 2);
    new.release().await.unwrap();
}

#[tokio::test]
async fn an_old_driver_is_fenced() {
    let site = Site::local();
    only_the_latest_driver_commits(&site).await;
    assert_eq!(site.top(), ["_SUCCESS", "x", "y"]);
}

#[track_caller]
fn assert_refused<T>(result: anyhow::Result<T>, cause: &str) {
    let error = result.err().expect("it should be refused").to_string();
    assert!(error.contains(cause), "{cause:?} is not in {error:?}");
}

/// The runs have one name, as the runs of different jobs may.
async fn a_live_job_keeps_others_out(site: &Site) {
    let checked_early = site.check("second", "a", 1, false).await.unwrap();
    let checked_before_the_commit = site.check("second", "a", 1, false).await.unwrap();
    let first = site.claim("first", "a", 0, false).await.unwrap();
    let parts = site.stage(&first, &["x", "y"]).await;
    assert_refused(checked_early.claim().await, "another job is writing");
    assert_refused(site.claim("second", "a", 1, true).await, "another job is writing");
    assert_refused(site.claim("second", "a", 1, false).await, "unfinished output of another job");
    first.commit(&layout(), parts).await.unwrap();
    first.release().await.unwrap();
    assert_refused(checked_before_the_commit.claim().await, "the output of the job first");
}

#[tokio::test]
async fn a_job_is_refused_while_another_writes_and_after_it_has_committed() {
    let site = Site::local();
    a_live_job_keeps_others_out(&site).await;
    assert_eq!(site.top(), ["_SUCCESS", "x", "y"]);
}

async fn only_overwrite_removes_a_dead_job(site: &Site) {
    let checked_early = site.check("second", "b", 0, false).await.unwrap();
    let dead = site.claim("first", "a", 0, false).await.unwrap();
    site.stage(&dead, &["dead"]).await;
    drop(dead);
    assert_refused(checked_early.claim().await, "unfinished output of another job");
    site.write("second", "b", true, &["x", "y"]).await;
}

#[tokio::test]
async fn the_staging_directory_of_a_dead_job_is_removed_only_with_overwrite() {
    let site = Site::local();
    only_overwrite_removes_a_dead_job(&site).await;
    assert_eq!(site.top(), ["_SUCCESS", "x", "y"]);
}

/// Leaves an intent of the job `first`, with one of its two parts published.
async fn interrupt_a_commit(site: &Site) {
    let claim = site.claim("first", "a", 0, false).await.unwrap();
    let parts = site.stage(&claim, &["stale 0", "stale 1"]).await;
    let obstacle = site.path("part-00001-a-0.txt");
    fs::create_dir(&obstacle).unwrap();
    assert!(claim.commit(&layout(), parts).await.is_err());
    claim.release().await.unwrap();
    fs::remove_dir(obstacle).unwrap();
    assert_eq!(site.top(), ["_staging", "stale 0"]);
}

#[tokio::test]
async fn an_interrupted_commit_is_never_finished_over_the_result_of_another_job() {
    let site = Site::local();
    interrupt_a_commit(&site).await;
    site.write("second", "b", true, &["new"]).await;
    assert_refused(site.claim("first", "a", 1, false).await, "the output of the job second");
    site.claim("first", "a", 1, true).await.unwrap().release().await.unwrap();
    assert_eq!(site.top(), ["_SUCCESS", "new"]);
}

#[tokio::test]
async fn an_interrupted_commit_is_never_finished_over_the_parts_of_another_program() {
    let site = Site::local();
    interrupt_a_commit(&site).await;
    fs::write(site.path("part-other"), "other").unwrap();
    assert_refused(site.claim("first", "a", 1, false).await, "part-other");
    let claim = site.claim("first", "a", 1, true).await.unwrap();
    assert!(!site.path("_SUCCESS").exists());
    claim.commit(&layout(), site.stage(&claim, &["new"]).await).await.unwrap();
    claim.release().await.unwrap();
    assert_eq!(site.top(), ["_SUCCESS", "new"]);
}

#[tokio::test]
async fn a_file_that_appears_during_the_run_fails_the_commit_if_readers_would_see_it() {
    for (file, is_seen) in
        [("part-7", true), ("day=1/rows.csv", true), ("_SUCCESS", true), (".crc", false), ("_logs/1", false)]
    {
        let site = Site::local();
        site.write("job", "a", false, &["old"]).await;
        let claim = site.claim("job", "b", 0, false).await.unwrap();
        let parts = site.stage(&claim, &["new"]).await;
        fs::create_dir_all(site.path(file).parent().unwrap()).unwrap();
        fs::write(site.path(file), "foreign").unwrap();
        let before = site.top();
        let committed = claim.commit(&layout(), parts).await;
        if is_seen {
            assert_refused(committed, "nothing was committed");
            assert_eq!(site.top(), before, "{file}");
        } else {
            assert_eq!(committed.unwrap().rows, 1, "{file}");
        }
        claim.release().await.unwrap();
        assert_eq!(fs::read_to_string(site.path(file)).unwrap(), "foreign");
        assert!(!site.path("_staging").exists(), "{file}");
    }
}

#[tokio::test]
async fn overwrite_replaces_a_result_that_appears_during_the_run() {
    let site = Site::local();
    let claim = site.claim("job", "a", 0, true).await.unwrap();
    let parts = site.stage(&claim, &["new"]).await;
    fs::write(site.path("part-7"), "foreign").unwrap();
    fs::write(site.path("_SUCCESS"), "").unwrap();
    claim.commit(&layout(), parts).await.unwrap();
    claim.release().await.unwrap();
    assert_eq!(site.top(), ["_SUCCESS", "new"]);
}

#[tokio::test]
async fn of_jobs_that_claim_at_the_same_moment_at_most_one_writes() {
    const JOBS: usize = 4;
    for round in 0..100 {
        let site = Site::local();
        let barrier = std::sync::Barrier::new(JOBS);
        let race = |job: usize| {
            let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
            barrier.wait();
            let claim = runtime.block_on(site.claim(&job.to_string(), "a", 0, round % 2 == 0));
            // Every claim is held until all have been tried.
            barrier.wait();
            claim.is_ok()
        };
        let winners = std::thread::scope(|scope| {
            let racers: Vec<_> = (0..JOBS).map(|job| scope.spawn(move || race(job))).collect();
            racers.into_iter().map(|racer| usize::from(racer.join().unwrap())).sum::<usize>()
        });
        assert!(winners <= 1, "round {round}: {winners} jobs hold the directory");
    }
}

mod s3 {
    use std::sync::atomic::AtomicI64;
    use std::sync::atomic::Ordering::SeqCst;

    use futures::TryStreamExt;
    use object_store::{ObjectStore, ObjectStoreExt};

    use super::*;

    async fn site() -> (Site, Arc<dyn ObjectStore>) {
        let (buckets, bucket) = shuffle_s3::testing::fresh_bucket().await.unwrap();
        let store = buckets.bucket(&bucket);
        (
            Site {
                location: Location::S3 { bucket, key: "out".into() },
                buckets: Arc::new(buckets),
                directory: TempDir::new().unwrap(),
            },
            store,
        )
    }

    /// The parts' contents if there is a `_SUCCESS`, and how many objects there are.
    async fn result(store: &dyn ObjectStore) -> (Option<String>, usize) {
        let objects: Vec<_> = store.list(None).try_collect().await.unwrap();
        let mut rows = String::new();
        for part in objects.iter().filter(|object| object.location.as_ref().starts_with("out/part-")) {
            rows += std::str::from_utf8(&store.get(&part.location).await.unwrap().bytes().await.unwrap()).unwrap();
        }
        (objects.iter().any(|object| object.location.as_ref() == "out/_SUCCESS").then_some(rows), objects.len())
    }

    #[tokio::test(flavor = "multi_thread")]
    #[ignore = "needs S3"]
    async fn an_old_driver_is_fenced() {
        let (site, store) = site().await;
        only_the_latest_driver_commits(&site).await;
        assert_eq!(result(&*store).await, (Some("x\ny\n".into()), 3));
    }

    #[tokio::test(flavor = "multi_thread")]
    #[ignore = "needs S3"]
    async fn a_job_is_refused_while_another_writes_and_after_it_has_committed() {
        let (site, store) = site().await;
        a_live_job_keeps_others_out(&site).await;
        assert_eq!(result(&*store).await, (Some("x\ny\n".into()), 3));
    }

    #[tokio::test(flavor = "multi_thread")]
    #[ignore = "needs S3"]
    async fn the_staging_directory_of_a_dead_job_is_removed_only_with_overwrite() {
        let (site, store) = site().await;
        only_overwrite_removes_a_dead_job(&site).await;
        assert_eq!(result(&*store).await, (Some("x\ny\n".into()), 3));
    }

    /// The commit is dropped after it has been polled once, twice, and so on: that is, after each request.
    #[tokio::test(flavor = "multi_thread")]
    #[ignore = "needs S3"]
    async fn a_driver_that_dies_at_any_step_leaves_one_whole_result_or_a_commit_to_finish() {
        let (site, store) = site().await;
        let mut seen = std::collections::BTreeSet::new();
        for polls in 1.. {
            site.write("job", &format!("old{polls}"), false, &["old"]).await;
            let claim = site.claim("job", "new", 0, false).await.unwrap();
            let layout = layout();
            let mut commit = Box::pin(claim.commit(&layout, site.stage(&claim, &["x", "y"]).await));
            let left = AtomicI64::new(polls);
            let finished = std::future::poll_fn(|context| match commit.as_mut().poll(context) {
                std::task::Poll::Pending if left.fetch_sub(1, SeqCst) > 1 => std::task::Poll::Pending,
                polled => std::task::Poll::Ready(polled.is_ready()),
            });
            let finished = finished.await;
            drop(commit);
            drop(claim);
            // A request that was on its way may still arrive.
            tokio::time::sleep(std::time::Duration::from_millis(200)).await;

            let at_death = result(&*store).await.0;
            site.claim("job", "new", 1, false).await.unwrap().release().await.unwrap();
            let (afterwards, objects) = result(&*store).await;
            assert_eq!(objects, 1 + afterwards.as_ref().unwrap().lines().count());
            seen.insert((at_death, afterwards.unwrap()));
            if finished {
                break;
            }
        }
        let (old, new) = (|| "old\n".to_owned(), || "x\ny\n".to_owned());
        assert_eq!(
            Vec::from_iter(seen),
            [(None, new()), (Some(old()), old()), (Some(old()), new()), (Some(new()), new())]
        );
    }
}
