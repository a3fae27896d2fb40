//! `executors.memory` is a promise. These need the release profile: see scripts/test-large.

use datafusion::arrow::array::AsArray;
use serde_json::json;

use crate::harness::{Directory, Outcome, eventually};
use crate::rows::parquet_batches;

const MEMORY_MIB: u64 = 256;
/// At about 110 bytes each, over ten times the memory of two executors.
const ROWS: u64 = 50_000_000;

/// Runs the query on two small executors, and checks their anonymous resident memory every 10 ms.
fn within_memory(directory: &Directory, output: serde_json::Value, shuffle: serde_json::Value) -> Outcome {
    let executors = json!({"instances": 2, "cores": 1, "memory": format!("{MEMORY_MIB}Mi")});
    let spec = json!({"inputs": [{"name": "big", "path": "big"}], "outputs": [output], "shuffle": shuffle, "executors": executors});
    let mut run = directory.start(&spec, &[]);
    run.until("the executors start", |run| run.executors().len() == 2);
    let (executors, mut peak) = (run.executors(), 0);
    eventually("the job's end", || {
        let resident = executors
            .iter()
            .filter_map(|executor| executor.status("RssAnon")?.trim_end_matches(" kB").parse::<u64>().ok());
        peak = resident.fold(peak, u64::max);
        run.is_over().then_some(())
    });
    let outcome = run.finish().succeeded();
    let (seconds, spilled) = (outcome.report["seconds"].as_f64().unwrap(), outcome.total("bytesSpilled") >> 20);
    println!("{} with {shuffle}: {seconds:.0} s, at most {} MiB, spilled {spilled} MiB", output["sql"], peak >> 10);
    assert!(peak >> 10 < MEMORY_MIB && outcome.report["executorsLost"] == 0);
    outcome
}

#[test]
#[ignore = "moves 5 GiB several times"]
fn sort_aggregate_and_join_of_ten_times_the_memory() {
    let directory = Directory::new();
    // Each key is there twice, far apart.
    let slice = |at: u64| {
        format!(
            "SELECT value AS id, md5(CAST(value % {} AS VARCHAR)) AS key FROM range({}, {})",
            ROWS / 2,
            at * ROWS / 4,
            (at + 1) * ROWS / 4
        )
    };
    let sql = format!(
        "SELECT id, key, repeat(key, 2) AS text FROM ({})",
        (0..4).map(slice).collect::<Vec<_>>().join(" UNION ALL ")
    );
    directory.run(&json!({"outputs": [{"sql": sql, "path": "big"}]})).succeeded();

    // With few partitions, no reducer's share fits in memory.
    let few = json!({"partitions": 8, "adaptive": false});
    let sum = ROWS * (ROWS - 1) / 2;
    let aggregate = "SELECT count(*), sum(ids), min(length(text)) FROM (SELECT key, sum(id) AS ids, max(text) AS text FROM big GROUP BY key)";
    let join = format!(
        "SELECT count(*), sum(b.id), min(length(a.text)) FROM big a JOIN big b ON a.id = b.id AND a.key = b.key WHERE a.id < {ROWS}"
    );
    for shuffle in [json!({}), few] {
        let printed = |sql: &str| within_memory(&directory, json!({"sql": sql, "format": "csv"}), shuffle.clone());
        assert_eq!(printed(aggregate).rows(), [format!("{},{sum},64", ROWS / 2)]);
        assert_eq!(printed(&join).rows(), [format!("{ROWS},{sum},64")]);

        within_memory(&directory, json!({"sql": "SELECT * FROM big ORDER BY key", "path": "sorted"}), shuffle);
        let (mut rows, mut last) = (0, String::new());
        for batch in directory.files_ending("sorted", ".parquet").chunks(1).flat_map(parquet_batches) {
            let keys = batch.column(1).as_string::<i32>();
            assert!(std::iter::once(last.as_str()).chain(keys.iter().flatten()).is_sorted());
            (rows, last) = (rows + batch.num_rows() as u64, keys.value(batch.num_rows() - 1).to_owned());
        }
        assert_eq!(rows, ROWS);
    }
}
