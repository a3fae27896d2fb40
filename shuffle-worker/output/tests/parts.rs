//! What a task's part writer leaves on the disk, and how it fails.
#![allow(clippy::unwrap_used, reason = "a failed step should fail its test")]

use std::fs;
use std::path::Path;
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, StringArray};
use futures::stream::BoxStream;
use object_store::memory::InMemory;
use object_store::path::Path as Key;
use object_store::{ObjectStore, ObjectStoreExt};
use shuffle_blocks::ScratchCodec;
use shuffle_core::{AttemptId, Buckets, Fetch, ListedObject, Location, Storing, TaskFailure};
use shuffle_output::{Format, OutputLayout, PartWriter, Staging};
use tempfile::TempDir;

const MARKER: &str = "a secret row";

#[derive(Debug, Default)]
struct MemoryBuckets(Arc<InMemory>);

#[async_trait::async_trait]
impl Buckets for MemoryBuckets {
    fn bucket(&self, _: &str) -> Arc<dyn ObjectStore> {
        self.0.clone()
    }

    fn list(&self, _: &str, _: &str) -> BoxStream<'static, object_store::Result<ListedObject>> {
        unreachable!("a task only writes")
    }

    fn fetch(&self, _: &str, _: &str, _: Option<&str>, _: std::ops::Range<u64>) -> Fetch {
        unreachable!("a task only writes")
    }

    async fn copy(&self, _: &str, _: &Key, _: &Key, _: u64) -> object_store::Result<()> {
        unreachable!("a task only writes")
    }

    async fn abort_uploads(&self, _: &str, _: &Key) -> object_store::Result<()> {
        unreachable!("a task aborts only its own upload")
    }
}

fn batch(value: &str, rows: usize) -> RecordBatch {
    let column: ArrayRef = Arc::new(StringArray::from(vec![value; rows]));
    RecordBatch::try_from_iter([("(os error 5)", Arc::clone(&column)), ("other", column)]).unwrap()
}

fn writer(staging: &Location, format: Format, scratch: &Path) -> PartWriter {
    PartWriter {
        staging: Staging::for_dry_run(staging),
        layout: OutputLayout { format, schema: batch("", 0).schema(), partition_by: Vec::new() },
        attempt: AttemptId(0),
        buckets: Arc::new(MemoryBuckets::default()),
        scratch: scratch.to_owned(),
        scratch_codec: ScratchCodec::new(Some(&[7; 32])).unwrap(),
        memory: 1 << 20,
    }
}

async fn write(writer: &PartWriter, batch: RecordBatch) -> Result<Storing, TaskFailure> {
    let (_, storing) = writer.write::<TaskFailure>(futures::stream::iter([Ok(batch)]), true).await?;
    Ok(storing.unwrap())
}

#[tokio::test]
async fn a_part_for_s3_is_encrypted_on_the_scratch_disk_and_plain_in_the_bucket() {
    // The larger is uploaded in parts.
    for rows in [10, 400_000] {
        let scratch = TempDir::new().unwrap();
        let staging = Location::S3 { bucket: "bucket".into(), key: "staging".into() };
        let writer = writer(&staging, Format::Text, scratch.path());
        let storing = write(&writer, batch(MARKER, rows)).await.unwrap();
        let expected = format!("{MARKER}\t{MARKER}\n").repeat(rows);
        let on_disk = fs::read(scratch.path().join("part_0-0")).unwrap();
        assert!(on_disk.len() > expected.len() && !String::from_utf8_lossy(&on_disk).contains(MARKER));
        storing.await.unwrap();
        let object = writer.buckets.bucket("bucket").get(&"staging/0-0".into()).await.unwrap();
        assert!(object.bytes().await.unwrap() == expected);
        assert_eq!(fs::read_dir(scratch.path()).unwrap().count(), 0);
    }
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn a_full_disk_is_transient_in_every_format() {
    for format in [Format::Parquet, Format::Csv, Format::Json, Format::Text] {
        for rows in [1, 50_000] {
            let staging = TempDir::new().unwrap();
            std::os::unix::fs::symlink("/dev/full", staging.path().join("0-0")).unwrap();
            let writer = writer(&Location::File(staging.path().to_owned()), format, staging.path());
            let failure = write(&writer, batch(MARKER, rows)).await.err().unwrap();
            let is_transient = matches!(&failure, TaskFailure::Transient(text) if text.contains("free some space"));
            assert!(is_transient, "{format:?}, {rows} rows: {failure:?}");
        }
    }
}

#[tokio::test]
async fn a_fault_of_the_rows_is_permanent_whatever_its_text() {
    let staging = TempDir::new().unwrap();
    let mut writer = writer(&Location::File(staging.path().to_owned()), Format::Csv, staging.path());
    writer.layout.partition_by = vec![0];
    let failure = write(&writer, batch(&"long".repeat(100), 1)).await.err().unwrap();
    assert!(matches!(&failure, TaskFailure::Permanent(text) if text.contains("(os error 5)")), "{failure:?}");
}
