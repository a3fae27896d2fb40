//! Map outputs are deleted while the job runs, once nothing can need them again.

use std::collections::BTreeSet;

use serde_json::{Value, json};
use shuffle_core::{ShuffleFile, StageId};

use crate::faults::Held;
use crate::harness::{Directory, shuffle};

/// The key's subquery has shuffles of its own, which are of no more use once its value is known.
const KEY_WITH_SUBQUERY: &str = "k + (SELECT count(*) FROM (SELECT k FROM numbers GROUP BY k))";

fn shuffles_among<'a>(names: impl Iterator<Item = &'a str>) -> BTreeSet<StageId> {
    names.filter_map(ShuffleFile::from_name).map(|file| file.shuffle()).collect()
}

fn shuffles_on_disk(directory: &Directory) -> BTreeSet<StageId> {
    shuffles_among(directory.files("work").iter().map(|file| file.file_name().unwrap().to_str().unwrap()))
}

/// The held stage reads a shuffle that was made from another.
fn chain(settings: Value) -> Value {
    let mut spec = Held::spec("k", settings);
    spec["steps"][0]["sql"] = json!("SELECT id, max(k) AS key FROM numbers GROUP BY id");
    spec
}

#[test]
fn a_subquerys_shuffles_are_deleted_unless_the_user_keeps_them() {
    for settings in [json!({}), json!({"manager": "hash", "consolidateFiles": true})] {
        let spec = Held::spec(KEY_WITH_SUBQUERY, settings);
        let Held { directory, mut run } = Held::with(shuffle(), &spec, &[]);
        run.until("only the held stage's input is left", |_| shuffles_on_disk(&directory).len() == 1);
        let outcome = Held { directory, run }.release();
        assert_eq!(outcome.total("taskAttempts"), outcome.total("tasks"));
        let written = outcome.stages().iter().filter(|stage| !stage["writer"].is_null()).count();
        assert!(written > 1, "{}", outcome.report);

        let Held { directory, run } = Held::with(shuffle(), &spec, &["--keep-shuffle"]);
        directory.write("open", "");
        run.finish().succeeded();
        assert_eq!(shuffles_on_disk(&directory).len(), written);
    }
}

#[test]
fn a_shuffle_stays_on_disk_while_a_loss_could_need_it() {
    let held = Held::with(shuffle(), &chain(json!({})), &[]);
    assert_eq!(shuffles_on_disk(&held.directory).len(), 2);
    held.release();
}

mod s3 {
    use futures::TryStreamExt;
    use object_store::ObjectMeta;
    use shuffle_core::{Buckets, Location};
    use shuffle_s3::{S3Buckets, S3Settings};
    use tokio::runtime::Runtime;

    use super::*;
    use crate::s3::Bucket;

    /// The objects in a bucket's shuffle storage.
    struct Scratch {
        runtime: Runtime,
        store: std::sync::Arc<dyn object_store::ObjectStore>,
    }

    impl Scratch {
        fn of(bucket: &Bucket) -> Self {
            let location = Location::parse(bucket.storage()["storage"]["s3"]["path"].as_str().unwrap(), "/".as_ref());
            let Ok(Location::S3 { bucket, .. }) = location else { panic!("the storage is not on S3") };
            let runtime = Runtime::new().unwrap();
            let store = runtime.block_on(async { S3Buckets::new(S3Settings::default()).bucket(&bucket) });
            Self { runtime, store }
        }

        fn objects(&self) -> Vec<ObjectMeta> {
            self.runtime.block_on(self.store.list(None).try_collect()).unwrap()
        }

        fn shuffles(&self) -> BTreeSet<StageId> {
            shuffles_among(self.objects().iter().filter_map(|object| object.location.filename()))
        }
    }

    #[test]
    #[ignore = "needs S3"]
    fn an_input_is_deleted_once_its_consumer_is_complete_and_recomputed_if_that_is_lost() {
        use object_store::ObjectStoreExt;

        for is_lost in [false, true] {
            let bucket = Bucket::new();
            let scratch = Scratch::of(&bucket);
            let mut held = Held::with(shuffle(), &chain(bucket.storage()), &[]);
            held.run.until("only the second shuffle is left", |_| scratch.shuffles() == BTreeSet::from([StageId(1)]));
            if is_lost {
                for object in scratch.objects().iter().filter(|object| object.location.extension() == Some("data")) {
                    scratch.runtime.block_on(scratch.store.delete(&object.location)).unwrap();
                }
            }
            let outcome = held.release();
            let runs = if is_lost { 2 } else { 1 };
            for stage in 0..2 {
                assert_eq!(outcome.of_stage(stage, "taskAttempts"), runs * outcome.of_stage(stage, "tasks"));
            }
            assert!(outcome.of_stage(2, "taskAttempts") <= outcome.of_stage(2, "tasks") + 2, "{}", outcome.stderr);
            bucket.assert_no_scratch();
        }
    }
}
