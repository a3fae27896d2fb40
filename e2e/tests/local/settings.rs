//! Each field of `spec.shuffle` changes what a real job does, and never its answer.

use std::fs;

use serde_json::{Value, json};

use crate::harness::{Directory, Outcome, over_numbers, shuffle};

const ROWS: usize = 6000;

/// Shuffles every row by key, with no combine and no key order, and checks the answer.
fn regroup(directory: &Directory, mut settings: Value) -> Outcome {
    settings["adaptive"] = json!(false);
    let sql = "SELECT count(*), sum(id), count(DISTINCT text) FROM \
        (SELECT id, text, count(*) OVER (PARTITION BY k) AS n FROM numbers) WHERE n > 0";
    let outcome = directory.run_keeping(&over_numbers(sql, json!({"shuffle": settings}))).succeeded();
    assert_eq!(outcome.rows(), [format!("{ROWS},{},{ROWS}", ROWS * (ROWS - 1) / 2)]);
    outcome
}

fn first_shuffle(directory: &Directory) -> Vec<std::path::PathBuf> {
    let is_first = |file: &std::path::PathBuf| file.file_name().unwrap().to_str().unwrap().starts_with("shuffle_0_");
    directory.files("work").into_iter().filter(is_first).collect()
}

#[test]
fn the_manager_and_the_threshold_choose_the_writer() {
    let directory = Directory::with_numbers(6, ROWS);
    for (settings, writer, files) in [
        (json!({"partitions": 4}), "bypass", 2 * 6),
        (json!({"partitions": 4, "bypassMergeThreshold": 3}), "tungsten", 2 * 6),
        (json!({"partitions": 4, "manager": "tungsten-sort", "fileBuffer": "1k"}), "tungsten", 2 * 6),
        (json!({"partitions": 4, "manager": "hash"}), "hash", 6 * 4),
        (json!({"partitions": 4, "manager": "hash", "consolidateFiles": true}), "hash", 2 * 4),
    ] {
        let outcome = regroup(&directory, settings.clone());
        assert_eq!(outcome.stages()[0]["writer"], writer, "{settings}");
        assert_eq!((outcome.of_stage(0, "tasks"), outcome.of_stage(1, "tasks")), (6, 4), "{settings}");
        assert_eq!(outcome.of_stage(0, "recordsWritten"), ROWS as u64);
        assert_eq!(first_shuffle(&directory).len(), files, "{settings}");
    }
}

#[test]
fn compression_shrinks_the_blocks_and_encryption_hides_them() {
    let directory = Directory::with_numbers(2, ROWS);
    let is_readable = || {
        let marker = b"marker-text-of-row-";
        first_shuffle(&directory)
            .iter()
            .any(|file| fs::read(file).unwrap().windows(marker.len()).any(|at| at == marker))
    };
    let bytes = |codec| regroup(&directory, json!({"partitions": 2, "compression": codec})).of_stage(0, "bytesWritten");
    let [zstd, lz4, none] = ["zstd", "lz4", "none"].map(bytes);
    assert!(zstd < lz4 && lz4 < none, "{zstd}, {lz4}, {none}");
    assert!(is_readable());
    regroup(&directory, json!({"partitions": 2, "compression": "none", "encryption": true, "maxSizeInFlight": "16k"}));
    assert!(!is_readable());
}

#[test]
fn a_single_small_file_still_gets_the_partitions_asked_for() {
    let more = json!({"shuffle": {"partitions": 7, "adaptive": false}});
    let outcome =
        Directory::with_numbers(1, 200).run(&over_numbers("SELECT DISTINCT k FROM numbers", more)).succeeded();
    assert_eq!((outcome.rows().len(), outcome.of_stage(0, "tasks"), outcome.of_stage(1, "tasks")), (97, 1, 7));
}

#[test]
fn adaptive_execution_merges_small_partitions() {
    let more = json!({"shuffle": {"partitions": 200}});
    let outcome =
        Directory::with_numbers(4, 400).run(&over_numbers("SELECT DISTINCT k FROM numbers", more)).succeeded();
    assert_eq!((outcome.rows().len(), outcome.of_stage(1, "tasks")), (97, 1));
}

#[test]
fn adaptive_execution_broadcasts_a_side_that_turns_out_small() {
    let directory = Directory::with_numbers(4, ROWS);
    let sql = "SELECT count(a.text) FROM numbers a JOIN (SELECT * FROM numbers WHERE id < 3) b ON a.k = b.k";
    let shuffled = |adaptive: bool| {
        let more = json!({"shuffle": {"broadcastThreshold": "4k", "adaptive": adaptive}});
        let outcome = directory.run(&over_numbers(sql, more)).succeeded();
        assert_eq!(outcome.rows(), [(0..ROWS).filter(|id| id % 97 < 3).count().to_string()]);
        outcome.total("recordsWritten")
    };
    assert!(shuffled(true) < 20 && shuffled(false) > ROWS as u64);
}

#[test]
fn adaptive_execution_splits_a_skewed_join() {
    let directory = Directory::with_numbers(8, 40_000);
    let sql = "SELECT count(a.text), sum(b.id) FROM (SELECT text, CASE WHEN id / 8 % 2 = 0 THEN 5 ELSE id END AS hot \
        FROM numbers) a LEFT JOIN (SELECT id FROM numbers WHERE id < 100) b ON a.hot = b.id";
    let more =
        json!({"shuffle": {"broadcastThreshold": 0, "partitions": 16}, "executors": {"instances": 2, "cores": 3}});
    let outcome = directory.run(&over_numbers(sql, more)).succeeded();
    let sum: usize = (0..40_000).map(|id| if id / 8 % 2 == 0 { 5 } else { id }).filter(|hot| *hot < 100).sum();
    assert_eq!(outcome.rows(), [format!("40000,{sum}")]);
    // The hot key's half of the rows is dealt over several tasks, each of which reads the other side's match.
    assert!(outcome.of_stage(2, "recordsRead") > 40_100 && outcome.of_stage(2, "tasks") >= 8, "{}", outcome.report);
}

#[test]
fn a_small_memory_fraction_makes_the_reduce_side_spill() {
    let directory = Directory::with_numbers(4, 60_000);
    let queries = [
        "SELECT count(*), sum(a.id) FROM numbers a FULL JOIN numbers b ON a.text = b.text AND a.k = b.k",
        "SELECT count(*), sum(id) FROM (SELECT max(id) AS id FROM numbers GROUP BY text)",
        "SELECT count(DISTINCT text), sum(DISTINCT id) FROM numbers",
        "SELECT count(*), sum(id) FROM numbers WHERE text NOT IN (SELECT text || '!' FROM numbers)",
        "SELECT count(DISTINCT text), min(total) FROM (SELECT text, sum(id) OVER (PARTITION BY id < 0) AS total FROM numbers)",
    ];
    for sql in queries {
        let spills = |fraction: f64| {
            let shuffle = json!({
                "partitions": 2, "adaptive": false, "broadcastThreshold": 0, "memoryFraction": fraction, "encryption": true,
            });
            let more = json!({"shuffle": shuffle, "executors": {"cores": 1, "memory": "256Mi"}});
            let outcome = directory.run(&over_numbers(sql, more)).succeeded();
            assert_eq!(outcome.rows(), ["60000,1799970000"]);
            outcome.total("spills")
        };
        assert!(spills(0.2) == 0 && spills(0.004) > 0, "{sql}");
    }
}

#[test]
fn a_window_that_outgrows_its_memory_spills_or_says_so() {
    let directory = Directory::with_numbers(4, 60_000);
    let run = |call: &str| {
        let sql =
            format!("SELECT min(n), max(n), count(nullif(text, '')) FROM (SELECT text, {call} AS n FROM numbers)");
        let more = json!({"shuffle": {"memoryFraction": 0.004}, "executors": {"cores": 1, "memory": "256Mi"}});
        directory.run(&over_numbers(&sql, more))
    };
    let spilled = run("count(*) FILTER (WHERE id < 7) OVER ()").succeeded();
    assert!(spilled.rows() == ["7,7,60000"] && spilled.total("spills") > 0);
    run("ntile(4) OVER ()").ended(1, &["one partition of a window", "executors.memory"]);
}

#[test]
fn inspect_lists_verifies_and_prints_blocks() {
    let directory = Directory::with_numbers(1, ROWS);
    regroup(&directory, json!({"partitions": 3}));
    let [data, index] = first_shuffle(&directory).try_into().unwrap();
    let inspect = |flags: &[&str]| {
        let output = shuffle().arg("inspect").arg(&index).args(flags).output().unwrap();
        (output.status.code(), String::from_utf8(output.stdout).unwrap())
    };
    let (status, listing) = inspect(&[]);
    assert!(status == Some(0) && listing.contains(&format!("{ROWS} rows")), "{listing}");
    let printed =
        ["0", "1", "2"].map(|partition| inspect(&["--partition", partition]).1.matches("marker-text").count());
    assert_eq!(printed.iter().sum::<usize>(), ROWS);

    let mut bytes = fs::read(&data).unwrap();
    bytes[100] ^= 1;
    fs::write(&data, bytes).unwrap();
    let (status, listing) = inspect(&[]);
    assert!(status == Some(1) && listing.contains("checksum"), "{listing}");
}
