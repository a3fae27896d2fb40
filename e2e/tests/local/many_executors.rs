//! Jobs with more executors than the machine has cores.

use serde_json::json;

use crate::harness::{Directory, over_numbers};

#[test]
fn a_successful_run_prints_no_warning_though_its_executors_are_starved() {
    let directory = Directory::with_numbers(4, 1000);
    let executors = json!({"executors": {"instances": 16, "cores": 1}});
    // The first query ends while executors are still starting.
    for sql in ["SELECT 1", "SELECT k, count(*) FROM numbers GROUP BY k"] {
        let log = directory.run(&over_numbers(sql, executors.clone())).succeeded().stderr;
        assert!(!log.contains("warning") && !log.contains("error"), "{log}");
    }
}

mod large {
    use super::*;
    use crate::faults::waiting;
    use crate::harness::eventually;

    const FEW: u64 = 2;
    const MANY: u64 = 48;

    /// The driver's anonymous resident memory, in KiB.
    struct DriverMemory {
        peak: u64,
        /// The peak may come from examining the inputs, and would then hide what the executors cost.
        while_all_reduce: u64,
    }

    /// Runs a job that has every executor fetch a broadcast, write map outputs, and run a reducer.
    fn driver_memory(executors: u64) -> DriverMemory {
        let directory = Directory::with_numbers(2 * MANY as usize, 10_000);
        let gate = "cat; echo >waiting-$$; until [ -e open ]; do sleep 0.5; done";
        let steps = json!([
            {"name": "joined", "sql": "SELECT id FROM numbers JOIN keys ON k = key"},
            {"name": "held", "pipe": {
                "from": "joined", "partitionBy": ["id"], "command": ["sh", "-c", gate], "schema": "id BIGINT",
            }},
        ]);
        let keys: String = (0..20_000).map(|key| format!("{key}\n")).collect();
        directory.write("keys.csv", format!("key\n{keys}"));
        let more = json!({
            "broadcasts": [{"name": "keys", "path": "keys.csv"}],
            "steps": steps,
            "shuffle": {"partitions": 2 * MANY, "adaptive": false},
            "executors": {"instances": executors, "cores": 1, "memory": "256Mi"},
        });
        let mut run = directory.start(&over_numbers("SELECT count(*) FROM held", more), &[]);
        let driver = run.driver();
        let mut peak = 0;
        let mut sample = || {
            let resident = driver.status("RssAnon").map_or(0, |text| text.trim_end_matches(" kB").parse().unwrap());
            peak = u64::max(peak, resident);
            resident
        };
        run.until("every executor runs a reducer", |_| {
            sample();
            waiting(&directory).len() as u64 == executors
        });
        let while_all_reduce = sample();
        directory.write("open", "");
        eventually("the job's end", || {
            sample();
            run.is_over().then_some(())
        });
        let outcome = run.finish().succeeded();
        assert!(outcome.rows() == ["10000"] && outcome.report["executorsLost"] == 0);
        DriverMemory { peak, while_all_reduce }
    }

    #[test]
    #[ignore = "starts 48 executors"]
    fn the_driver_grows_by_under_a_mebibyte_for_each_executor() {
        let few = driver_memory(FEW);
        let many = driver_memory(MANY);
        let check = |when: &str, few: u64, many: u64| {
            let growth = many.saturating_sub(few) / (MANY - FEW);
            println!("{when}, the driver has {few} KiB with {FEW} executors and {many} with {MANY}: {growth} for each");
            assert!(growth < 1024);
        };
        check("at its peak", few.peak, many.peak);
        check("while all executors reduce", few.while_all_reduce, many.while_all_reduce);
    }
}
