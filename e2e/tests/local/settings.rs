//! Each field of `spec.shuffle` changes what a real job does, and never its answer.

use std::fs;
use std::process::Command;
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::faults::{Held, MAPS};
use crate::harness::{Directory, Outcome, Run, over_numbers, shuffle, shuffle_under};

const ROWS: usize = 6000;

/// Shuffles every row by key, with no combine and no key order.
const REGROUP: &str = "SELECT count(*), sum(id), count(DISTINCT text) FROM \
    (SELECT id, text, count(*) OVER (PARTITION BY k) AS n FROM numbers) WHERE n > 0";

fn regrouped(rows: usize) -> [String; 1] {
    [format!("{rows},{},{rows}", rows * (rows - 1) / 2)]
}

/// Runs [`REGROUP`], and checks the answer.
fn regroup(directory: &Directory, mut settings: Value) -> Outcome {
    settings["adaptive"] = json!(false);
    let outcome = directory.run_keeping(&over_numbers(REGROUP, json!({"shuffle": settings}))).succeeded();
    assert_eq!(outcome.rows(), regrouped(ROWS));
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
fn a_small_spill_batch_size_gives_a_spill_more_frames() {
    let rows = 60_000;
    let directory = Directory::with_numbers(1, rows);
    let bytes_spilled = |batch_rows: u32| {
        let shuffle = json!({
            "partitions": 16, "adaptive": false, "manager": "tungsten-sort", "compression": "none",
            "spillBatchSize": batch_rows,
        });
        // So many slots leave each writer about 2 MiB.
        let more = json!({"shuffle": shuffle, "executors": {"instances": 1, "cores": 32, "memory": "256Mi"}});
        let outcome = directory.run(&over_numbers(REGROUP, more)).succeeded();
        assert_eq!(outcome.rows(), regrouped(rows));
        outcome.of_stage(0, "bytesSpilled")
    };
    let [large_batches, small_batches] = [10_000, 1].map(bytes_spilled);
    // Each frame has a header.
    assert!(large_batches > 0 && small_batches > 2 * large_batches, "{large_batches}, {small_batches}");
}

/// Runs [`REGROUP`] under strace. Returns the length of each call of `syscall` on a file of the executors.
fn lengths_of_calls(syscall: &str, mut settings: Value) -> Vec<usize> {
    let directory = Directory::with_numbers(1, ROWS);
    settings["adaptive"] = json!(false);
    settings["compression"] = json!("none");
    fs::create_dir(directory.path("traces")).unwrap();
    let prefix = directory.path("traces/thread");
    let strace = ["strace", "-ff", "-y", "-s", "0", "-o", prefix.to_str().unwrap(), "-e", &format!("trace={syscall}")];
    let spec = over_numbers(REGROUP, json!({"shuffle": settings}));
    let outcome = directory.start_with(shuffle_under(&strace), &spec, &[]).finish().succeeded();
    assert_eq!(outcome.rows(), regrouped(ROWS));
    let mut lengths = Vec::new();
    for trace in directory.files("traces") {
        for call in fs::read_to_string(trace).unwrap().lines().filter(|call| call.contains("/executor-")) {
            lengths.push(call.rsplit_once("= ").unwrap().1.parse().unwrap());
        }
    }
    lengths
}

#[test]
#[ignore = "needs root"]
fn system_the_file_buffer_sets_the_size_of_a_map_task_s_writes() {
    let longest_write = |file_buffer: &str| {
        let settings = json!({"partitions": 50, "manager": "tungsten-sort", "fileBuffer": file_buffer});
        lengths_of_calls("write", settings).into_iter().max().unwrap()
    };
    // A frame here has a few KiB, and the whole map output about 150 KiB.
    let [small, large] = ["24k", "96k"].map(longest_write);
    assert!((12 << 10..=24 << 10).contains(&small) && (48 << 10..=96 << 10).contains(&large), "{small}, {large}");
}

#[test]
#[ignore = "needs root"]
fn system_the_size_in_flight_bounds_a_reducer_s_reads() {
    let longest_read = |in_flight: &str| {
        lengths_of_calls("pread64", json!({"partitions": 2, "maxSizeInFlight": in_flight})).into_iter().max().unwrap()
    };
    // A request has a fifth of it at most, and a block here has about 75 KiB.
    assert_eq!(["10k", "100k"].map(longest_read), [2 << 10, 20 << 10]);
}

/// Runs a command in the job's network namespace.
fn in_network_of(run: &Run, words: &[&str]) -> String {
    let target = format!("--target={}", run.driver().0);
    let output = Command::new("nsenter").args([&target, "--net"]).args(words).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

/// Keeps the two executors from reaching each other until `logged` is in the log, while both still reach the driver.
/// Returns the outcome, and how long the job took from then on.
fn separate_executors_until(logged: &str, settings: Value) -> (Outcome, Duration) {
    let own_network = shuffle_under(&["unshare", "--net", "sh", "-c", r#"ip link set lo up && exec "$@""#, "sh"]);
    let mut held = Held::with(own_network, &Held::spec("k", settings), &[]);
    let sockets = in_network_of(&held.run, &["ss", "-Hulpn"]);
    let mut ports = Vec::new();
    for executor in held.run.executors() {
        let socket = sockets.lines().find(|socket| socket.contains(&format!("pid={},", executor.0))).unwrap();
        ports.push(socket.split_whitespace().find_map(|word| word.strip_prefix("127.0.0.1:")).unwrap());
    }
    let ports = ports.join(", ");
    let rules = format!("type filter hook input priority 0; udp sport {{ {ports} }} udp dport {{ {ports} }} drop;");
    in_network_of(&held.run, &["nft", &format!("table ip cut {{ chain input {{ {rules} }}; }}")]);
    held.directory.write("open", "");
    held.run.until("a fetch fails", |run| run.stderr().contains(logged));
    let failed = Instant::now();
    in_network_of(&held.run, &["nft", "delete table ip cut"]);
    (held.release(), failed.elapsed())
}

#[test]
#[ignore = "needs root"]
fn system_retries_outlast_an_outage_between_executors_and_wait_as_long_as_they_are_told() {
    let (outcome, took) = separate_executors_until("retry 1 of 2", json!({"maxRetries": 2, "retryWait": "9s"}));
    assert!(took > Duration::from_secs(8), "{took:?}");
    assert_eq!((outcome.of_stage(0, "taskAttempts"), outcome.of_stage(1, "taskAttempts")), (MAPS, 6));
}

#[test]
#[ignore = "needs root"]
fn system_without_retries_an_outage_between_executors_fails_a_reducer() {
    let (outcome, _) = separate_executors_until("cannot read the output of task", json!({"maxRetries": 0}));
    assert!(!outcome.stderr.contains("a fetch failed, and will be tried again"), "{}", outcome.stderr);
    assert!(outcome.of_stage(1, "taskAttempts") > 6, "{}", outcome.report);
}

#[test]
fn a_single_small_file_still_gets_the_partitions_asked_for() {
    let more = json!({"shuffle": {"partitions": 7, "adaptive": false}});
    let outcome =
        Directory::with_numbers(1, 200).run(&over_numbers("SELECT DISTINCT k FROM numbers", more)).succeeded();
    assert_eq!((outcome.rows().len(), outcome.of_stage(0, "tasks"), outcome.of_stage(1, "tasks")), (97, 1, 7));
}

#[test]
fn adaptive_execution_coalesces_small_partitions() {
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
    // The hot key's half of the rows is split over several tasks, each of which reads the other side's match.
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
