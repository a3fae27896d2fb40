//! Named steps, and the user's own programs.

use std::fs;

use serde_json::json;

use crate::harness::{Directory, Process, eventually, over_numbers};

#[test]
fn a_step_is_computed_once_however_often_it_is_used() {
    let directory = Directory::with_numbers(3, 300);
    let steps = json!([
        {"name": "logged", "pipe": {
            "from": "numbers", "command": ["tee", "-a", directory.path("log")], "schema": "id BIGINT, k INT, text VARCHAR",
        }},
        {"name": "drawn", "sql": "SELECT id, random() AS r FROM logged"},
    ]);
    let outputs = json!([
        {"sql": "SELECT count(*) AS n FROM drawn a JOIN drawn b ON a.id = b.id AND a.r = b.r", "format": "csv"},
        {"sql": "SELECT count(*) AS n FROM logged WHERE id > (SELECT min(id) FROM drawn)", "format": "csv"},
    ]);
    let outcome = directory.run(&over_numbers("", json!({"steps": steps, "outputs": outputs}))).succeeded();
    assert_eq!(outcome.stdout, "n\n300\nn\n299\n");
    assert_eq!(fs::read_to_string(directory.path("log")).unwrap().matches('\n').count(), 300);
}

#[test]
fn a_reducer_gets_each_key_whole_and_in_order() {
    let directory = Directory::with_numbers(4, 2000);
    let script = "import itertools, json, sys\n\
        for k, rows in itertools.groupby(map(json.loads, sys.stdin), lambda row: row['k']):\n \
            ids = [row['id'] for row in rows]\n \
            print(json.dumps({'k': k, 'N': len(ids), 'falling': ids == sorted(ids, reverse=True)}))";
    let pipe = json!({
        "from": "numbers", "partitionBy": ["K"], "sortBy": ["k", "id DESC"], "command": ["python3", "-c", script],
        "format": "json", "schema": "k BIGINT, N INT, falling BOOLEAN",
    });
    for manager in ["sort", "hash"] {
        let shuffle = json!({"manager": manager, "partitions": 3, "adaptive": false});
        let more = json!({"steps": [{"name": "reduced", "pipe": pipe}], "shuffle": shuffle});
        let outcome = directory.run(&over_numbers("SELECT count(*), sum(n), bool_and(falling) FROM reduced", more));
        assert_eq!(outcome.succeeded().rows(), ["97,2000,true"]);
    }
}

#[test]
fn rows_pass_through_cat_unchanged_in_every_format() {
    let directory = Directory::with_numbers(2, 20_000);
    let step = |from: &str, format: &str| {
        let schema = "id BIGINT, k BIGINT, text VARCHAR";
        json!({"name": format, "pipe": {"from": from, "command": ["cat"], "format": format, "schema": schema}})
    };
    let steps = [step("numbers", "text"), step("text", "csv"), step("csv", "json"), step("json", "arrow")];
    let sql = "SELECT count(*) FROM arrow JOIN numbers USING (id, k, text)";
    assert_eq!(directory.run(&over_numbers(sql, json!({"steps": steps}))).succeeded().rows(), ["20000"]);
}

#[test]
fn a_program_that_keeps_failing_fails_the_job_after_four_tries() {
    let directory = Directory::with_numbers(1, 10);
    let pipe = json!({"from": "numbers", "command": ["sh", "-c", "echo the model is missing >&2; exit 3"]});
    let spec = over_numbers("SELECT * FROM broken", json!({"steps": [{"name": "broken", "pipe": pipe}]}));
    let outcome = directory.run(&spec).ended(1, &["broken", "3", "the model is missing"]);
    assert_eq!(outcome.of_stage(0, "taskAttempts"), 4);
}

#[test]
fn a_program_that_misbehaves_is_named_with_its_status_and_its_last_words() {
    let directory = Directory::with_numbers(1, 20_000);
    for (script, causes) in [
        ("cat >/dev/null; echo careful >&2; echo 1; echo one", ["bad row", "line 2: \"one\"", "careful"]),
        ("echo enough >&2; head -n 1 >/dev/null", ["before it had read all", "exit status: 0", "enough"]),
    ] {
        let pipe = json!({"from": "numbers", "command": ["sh", "-c", script], "schema": "id BIGINT"});
        directory
            .run(&over_numbers("SELECT * FROM bad", json!({"steps": [{"name": "bad", "pipe": pipe}]})))
            .ended(1, &causes);
    }
    let missing = json!({"steps": [{"name": "bad", "pipe": {"from": "numbers", "command": ["no-such-program"]}}]});
    directory.run(&over_numbers("SELECT * FROM bad", missing)).ended(1, &["cannot start no-such-program"]);

    let steps = json!([{"name": "two", "sql": "SELECT 'a' || chr(10) || 'b' AS text"}, {"name": "bad", "pipe": {"from": "two", "command": ["cat"]}}]);
    directory.run(&over_numbers("SELECT * FROM bad", json!({"steps": steps}))).ended(1, &["line end", "format: json"]);
}

#[test]
fn json_objects_need_a_schema() {
    let steps = json!([{"name": "piped", "pipe": {"from": "numbers", "command": ["cat"], "format": "json"}}]);
    let spec = over_numbers("SELECT * FROM piped", json!({"steps": steps}));
    Directory::with_numbers(1, 3).run(&spec).ended(1, &["piped", "\"id\"", "give a `schema`"]);
}

#[test]
fn nothing_that_a_program_starts_outlives_its_task() {
    let directory = Directory::with_numbers(1, 10);
    // The first leaves a child that holds its output open. The second never ends, and is cut off by the LIMIT.
    for script in ["sleep 1000 & echo $! >pid; cat", "echo $$ >pid; exec yes"] {
        let steps = json!([{"name": "lively", "pipe": {"from": "numbers", "command": ["sh", "-c", script]}}]);
        let outcome =
            directory.run(&over_numbers("SELECT line FROM lively LIMIT 20", json!({"steps": steps}))).succeeded();
        assert!(outcome.rows().len() >= 10);
        let process = Process(fs::read_to_string(directory.path("pid")).unwrap().trim().parse().unwrap());
        eventually("the program's end", || (!process.is_alive()).then_some(()));
    }
}
