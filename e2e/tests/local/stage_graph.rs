//! Stages that are ready run side by side, and an ordered step keeps its order.

use serde_json::{Value, json};

use crate::harness::{Directory, over_numbers, shuffle};

/// A pipe that passes its ids on only once the pipe named `other` has started too.
fn meeting(name: &str, other: &str) -> Value {
    let script = format!("touch {name}; until [ -e {other} ]; do sleep 0.02; done; cat");
    json!({"name": name, "pipe": {"from": "ids", "command": ["sh", "-c", script], "schema": "id BIGINT"}})
}

/// The job ends only if the pipes `p` and `q` run at the same time.
fn run_meeting(queries: &[&str], shuffle: Value) -> String {
    let steps = json!([{"name": "ids", "sql": "SELECT id FROM numbers"}, meeting("p", "q"), meeting("q", "p")]);
    let outputs: Value = queries.iter().map(|sql| json!({"sql": sql, "format": "csv"})).collect();
    let spec = over_numbers("", json!({"steps": steps, "outputs": outputs, "shuffle": shuffle}));
    Directory::with_numbers(1, 100).run(&spec).succeeded().stdout
}

#[test]
fn independent_steps_run_side_by_side() {
    let twice = |step| format!("SELECT count(*) AS n FROM {step} a JOIN {step} b USING (id)");
    assert_eq!(run_meeting(&[&twice("p"), &twice("q")], json!({})), "n\n100\nn\n100\n");
}

#[test]
fn independent_outputs_run_side_by_side() {
    let queries = ["SELECT count(*) AS n FROM p", "SELECT max(id) AS n FROM q"];
    assert_eq!(run_meeting(&queries, json!({})), "n\n100\nn\n99\n");
}

#[test]
fn both_sides_of_a_join_run_while_a_slot_is_free() {
    for shuffle in [json!({}), json!({"broadcastThreshold": 0}), json!({"adaptive": false})] {
        assert_eq!(run_meeting(&["SELECT count(*) AS n FROM p JOIN q USING (id)"], shuffle), "n\n100\n");
    }
}

#[test]
fn a_side_that_started_in_idle_slots_is_cancelled_when_the_other_is_broadcast() {
    let directory = Directory::with_numbers(8, 40_000);
    directory.write("few.csv", "id\n1\n2\n3\n");
    // It ends once the large side has begun to write its shuffle.
    let script = "until ls work/*/executor-*/shuffle_* >/dev/null 2>&1; do sleep 0.01; done; cat";
    let more = json!({
        "inputs": [{"name": "numbers", "path": "numbers"}, {"name": "few", "path": "few.csv"}],
        "steps": [{"name": "slow", "pipe": {"from": "few", "command": ["sh", "-c", script], "schema": "id BIGINT"}}],
        "shuffle": {"broadcastThreshold": "4k"},
    });
    let sql = "SELECT count(text), sum(id) FROM slow JOIN numbers USING (id)";
    let mut command = shuffle();
    // The large side would wait for the other's keys.
    command.env("SHUFFLE_DISABLE", "runtime-filters");
    let outcome = directory.start_with(command, &over_numbers(sql, more), &[]).finish().succeeded();
    assert_eq!(outcome.rows(), ["3,6"]);
    assert_eq!(outcome.report["broadcasts"][0]["name"], "slow");
    assert!(outcome.stages().iter().all(|stage| stage["tasksDone"] == stage["tasks"]), "{}", outcome.report);
}

const ROWS: i64 = 3000;

/// The ids in the order of the step `sorted`.
fn sorted_ids() -> Vec<i64> {
    let mut ids: Vec<i64> = (0..ROWS).collect();
    ids.sort_by_key(|id| (-(id % 97), *id));
    ids
}

/// Runs `sql` after the step `sorted` and a pipe `piped` that reads it. Returns the ids, and the last stage's tasks.
fn after_sorted(limit: &str, pipe_fields: Value, sql: &str, manager: &str) -> (Vec<i64>, u64) {
    let mut pipe = json!({"from": "sorted", "command": ["cat"], "schema": "id BIGINT, third BIGINT"});
    pipe.as_object_mut().unwrap().extend(pipe_fields.as_object().unwrap().clone());
    let steps = json!([
        {"name": "sorted", "sql": format!("SELECT id, id % 3 AS third FROM numbers ORDER BY k DESC, id {limit}")},
        {"name": "piped", "pipe": pipe},
    ]);
    let shuffle = json!({"partitions": 4, "adaptive": false, "manager": manager});
    let spec = over_numbers(sql, json!({"steps": steps, "shuffle": shuffle}));
    let outcome = Directory::with_numbers(5, ROWS as usize).run(&spec).succeeded();
    let ids = outcome.rows().iter().map(|id| id.parse().unwrap()).collect();
    (ids, outcome.stages().last().unwrap()["tasks"].as_u64().unwrap())
}

#[test]
fn a_pipe_gets_an_ordered_step_in_order_over_many_tasks() {
    for manager in ["sort", "hash"] {
        assert_eq!(after_sorted("", json!({}), "SELECT id FROM piped", manager), (sorted_ids(), 4));
    }
    assert_eq!(after_sorted("LIMIT 500 OFFSET 7", json!({}), "SELECT id FROM piped", "sort").0, sorted_ids()[7..507]);
}

#[test]
fn an_ordered_step_that_is_read_twice_keeps_its_order_and_its_tasks() {
    for reader in ["piped", "sorted"] {
        let sql = format!("SELECT id FROM {reader} WHERE id < (SELECT count(*) FROM sorted)");
        assert_eq!(after_sorted("", json!({}), &sql, "sort"), (sorted_ids(), 4));
        assert_eq!(after_sorted("", json!({}), &format!("{sql} LIMIT 900 OFFSET 5"), "sort").0, sorted_ids()[5..905]);
    }
}

#[test]
fn a_reducer_gets_each_key_of_an_ordered_step_in_that_order() {
    for (manager, filter) in [("sort", ""), ("hash", "WHERE id < (SELECT count(*) FROM sorted)")] {
        let sql = format!("SELECT id FROM piped {filter}");
        let (ids, _) = after_sorted("", json!({"partitionBy": ["third"]}), &sql, manager);
        let keys: Vec<&[i64]> = ids.chunk_by(|a, b| a % 3 == b % 3).collect();
        assert_eq!(keys.len(), 3);
        for key in keys {
            assert_eq!(key, sorted_ids().into_iter().filter(|id| id % 3 == key[0] % 3).collect::<Vec<_>>());
        }
    }
}
