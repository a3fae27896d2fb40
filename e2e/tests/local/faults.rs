//! Faults never change the answer.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::harness::{
    Directory, Outcome, Process, Run, eventually, over_numbers, shuffle as shuffle_command, shuffle_under,
};

pub(crate) const MAPS: u64 = 6;
pub(crate) const ROWS: usize = 3000;

/// A job that is held after its map stage: the first reducers wait at a gate, and the others have not begun.
pub(crate) struct Held {
    pub(crate) directory: Directory,
    pub(crate) run: Run,
}

impl Held {
    pub(crate) fn new(shuffle: Value) -> Self {
        Self::keyed_by("k", shuffle)
    }

    pub(crate) fn spec(key: &str, mut shuffle: Value) -> Value {
        shuffle["partitions"] = json!(6);
        shuffle["adaptive"] = json!(false);
        // The first reducer passes, so that one output task has finished when the fault comes.
        let gate = "cat; mkdir first 2>/dev/null && exit; echo $$ >waiting-$$; until [ -e open ]; do sleep 0.05; done";
        let steps = json!([
            {"name": "keyed", "sql": format!("SELECT id, {key} AS key FROM numbers")},
            {"name": "held", "pipe": {
                "from": "keyed", "partitionBy": ["key"], "command": ["sh", "-c", gate],
                "schema": "id BIGINT, key BIGINT",
            }},
        ]);
        let outputs = json!([{"sql": "SELECT id FROM held", "path": "out", "format": "csv"}]);
        over_numbers("", json!({"steps": steps, "outputs": outputs, "shuffle": shuffle}))
    }

    fn keyed_by(key: &str, shuffle: Value) -> Self {
        Self::with(shuffle_command(), &Self::spec(key, shuffle), &[])
    }

    pub(crate) fn with(command: Command, spec: &Value, flags: &[&str]) -> Self {
        let directory = Directory::with_numbers(MAPS as usize, ROWS);
        let run = directory.start_with(command, spec, flags);
        Self::at_the_gate(directory, run)
    }

    pub(crate) fn in_directory(directory: Directory, spec: &Value) -> Self {
        let run = directory.start(spec, &[]);
        Self::at_the_gate(directory, run)
    }

    fn at_the_gate(directory: Directory, mut run: Run) -> Self {
        run.until("two reducers wait", |_| waiting(&directory).len() == 2);
        Self { directory, run }
    }

    /// Opens the gate, and checks that each row comes out once.
    pub(crate) fn release(self) -> Outcome {
        self.directory.write("open", "");
        let outcome = self.run.finish().succeeded();
        assert_each_row_once(&self.directory);
        assert_eq!(self.directory.files("work"), Vec::<PathBuf>::new());
        outcome
    }

    fn damage(self, corrupt: impl Fn(&Path)) -> Outcome {
        corrupt(&self.directory.files_ending("work", ".data")[0]);
        self.release()
    }
}

pub(crate) fn assert_each_row_once(directory: &Directory) {
    let mut ids: Vec<usize> = directory.csv_rows("out").iter().map(|id| id.parse().unwrap()).collect();
    ids.sort_unstable();
    assert_eq!(ids, (0..ROWS).collect::<Vec<_>>());
    assert_eq!(directory.files("out").len(), directory.files_ending("out", ".csv").len() + 1);
}

pub(crate) fn executor_named(run: &Run, name: &str) -> Process {
    run.executors().into_iter().find(|executor| executor.has_argument(name)).unwrap()
}

/// The programs at the gate.
pub(crate) fn waiting(directory: &Directory) -> Vec<Process> {
    let pid = |file: &PathBuf| file.file_name()?.to_str()?.strip_prefix("waiting-")?.parse().ok();
    directory.files("").iter().filter_map(pid).map(Process).filter(|process| process.is_alive()).collect()
}

#[test]
fn a_killed_executor_costs_only_its_own_map_tasks() {
    let held = Held::new(json!({}));
    held.run.executors()[0].signal(Signal::KILL);
    let outcome = held.release();
    assert_eq!(outcome.report["executorsLost"], 1);
    assert!((MAPS + 1..2 * MAPS).contains(&outcome.of_stage(0, "taskAttempts")), "{}", outcome.report);
}

#[test]
fn all_executors_are_killed_at_once() {
    let held = Held::new(json!({"manager": "hash", "consolidateFiles": true}));
    held.run.executors().into_iter().for_each(|executor| executor.signal(Signal::KILL));
    let outcome = held.release();
    assert_eq!((outcome.report["executorsLost"].as_u64(), outcome.of_stage(0, "taskAttempts")), (Some(2), 2 * MAPS));
}

#[test]
fn a_frozen_executor_is_given_up_and_ended() {
    let held = Held::new(json!({}));
    let frozen = held.run.executors()[0];
    frozen.signal(Signal::STOP);
    assert_eq!(held.release().report["executorsLost"], 1);
    assert!(!frozen.is_alive());
}

#[test]
fn an_executor_that_leaves_politely_migrates_its_outputs() {
    let held = Held::new(json!({}));
    held.run.executors()[0].signal(Signal::TERM);
    let outcome = held.release();
    assert_eq!((outcome.report["executorsLost"].as_u64(), outcome.of_stage(0, "taskAttempts")), (Some(0), MAPS));
}

/// Local tasks go first, so any one block may have been read already.
fn flip_a_bit_of_each_block(data: &Path) {
    let index = fs::read(data.with_extension("index")).unwrap();
    let number_at = |at: usize| u64::from_le_bytes(index[at..at + 8].try_into().unwrap()) as usize;
    let mut bytes = fs::read(data).unwrap();
    for partition in 0..number_at(8) {
        let end = number_at(24 + 8 * partition);
        bytes[end - 1] ^= 1;
    }
    fs::write(data, bytes).unwrap();
}

#[test]
fn a_damaged_map_output_is_computed_again_and_no_other() {
    let delete = |file: &Path| fs::remove_file(file).unwrap();
    let truncate = |file: &Path| fs::write(file, &fs::read(file).unwrap()[..200]).unwrap();
    let cases = [
        ("lz4", &delete as &dyn Fn(&Path)),
        ("lz4", &truncate),
        ("lz4", &flip_a_bit_of_each_block),
        ("zstd", &flip_a_bit_of_each_block),
        ("none", &flip_a_bit_of_each_block),
    ];
    for (codec, corrupt) in cases {
        let outcome = Held::new(json!({"compression": codec})).damage(corrupt);
        assert_eq!(outcome.of_stage(0, "taskAttempts"), MAPS + 1, "{codec}");
    }
}

#[test]
fn finished_output_tasks_run_again_when_a_rerun_routes_rows_differently() {
    let held = Held::keyed_by("CAST(random() * 1000 AS BIGINT)", json!({}));
    let outcome = held.damage(|file| fs::remove_file(file).unwrap());
    assert!(outcome.of_stage(1, "taskAttempts") >= 6 + 3, "{}", outcome.report);
}

#[test]
fn a_lost_executor_discards_no_finished_work_after_a_sum_of_floats_or_a_deterministic_pipe() {
    const REDUCERS: u64 = 12;
    const FINISHED: u64 = 8;
    let float_sum = "SELECT unnest(ids) AS id, CAST(total * 1e6 AS BIGINT) AS key FROM \
        (SELECT array_agg(id) AS ids, sum(sqrt(id)) AS total FROM numbers GROUP BY k)";
    let pipe =
        json!({"from": "numbers", "partitionBy": ["k"], "command": ["cat"], "schema": "id BIGINT, n INT, t TEXT"});
    let steps = [
        vec![json!({"name": "keyed", "sql": float_sum})],
        vec![
            json!({"name": "piped", "pipe": pipe}),
            json!({"name": "keyed", "sql": "SELECT id, id AS key FROM piped"}),
        ],
    ];
    for mut steps in steps {
        let mut spec = Held::spec("k", json!({}));
        let mut held = spec["steps"][1].take();
        held["pipe"]["command"][2] = json!(format!(
            "cat; for n in $(seq {FINISHED}); do mkdir passed-$n 2>/dev/null && exit; done; \
             echo >waiting-$$; until [ -e open ]; do sleep 0.05; done"
        ));
        steps.push(held);
        spec["steps"] = json!(steps);
        spec["shuffle"]["partitions"] = json!(REDUCERS);
        let held = Held::with(shuffle_command(), &spec, &[]);
        held.run.executors()[0].signal(Signal::KILL);
        let outcome = held.release();
        let reruns = |stage| outcome.of_stage(stage, "taskAttempts") - outcome.of_stage(stage, "tasks");
        assert!(reruns(0) > 0 && (1..REDUCERS).contains(&reruns(1)), "{}", outcome.report);
        // One reducer died with the executor, and the other slot may have begun one that reads from it.
        assert!((1..=2).contains(&reruns(2)), "{}", outcome.report);
    }
}

/// A job on one slot whose reducers run `script` when they have read their input.
fn with_one_slot(keyed: &str, script: &str) -> Value {
    let mut spec = Held::spec("k", json!({}));
    spec["steps"][0]["sql"] = json!(keyed);
    spec["steps"][1]["pipe"]["command"][2] = json!(format!("cat; {script}"));
    spec["executors"]["instances"] = json!(1);
    spec
}

#[test]
fn a_job_whose_work_is_rolled_back_again_and_again_fails_with_advice() {
    let directory = Directory::with_numbers(MAPS as usize, ROWS);
    let keyed = "SELECT id, CAST(random() * 1000 AS BIGINT) AS key FROM numbers";
    let delete_oldest_map_output = "rm $(ls -tr work/*/executor-*/*.data | head -n 1)";
    let outcome = directory.run(&with_one_slot(keyed, delete_oldest_map_output));
    let outcome = outcome.ended(1, &["stage 0 (", "gave different rows 8 times", "storage.s3"]);
    assert_eq!(outcome.of_stage(0, "taskAttempts"), outcome.of_stage(0, "tasks") + 8);
    assert!(!directory.path("out").exists());
}

#[test]
fn the_job_starts_over_when_rows_change_that_a_subquery_has_used() {
    let directory = Directory::with_numbers(MAPS as usize, ROWS);
    // The keys add up to zero only if the subquery's sum is of the very rows that they are made from.
    let keyed = format!("SELECT id, x * {ROWS} - (SELECT sum(x) FROM drawn) AS key FROM drawn");
    let mut spec = with_one_slot(&keyed, "if mkdir once 2>/dev/null; then rm work/*/executor-*/*.data; fi");
    let drawn = json!({"name": "drawn", "sql": "SELECT id, CAST(random() * 1e6 AS BIGINT) AS x FROM numbers"});
    spec["steps"].as_array_mut().unwrap().insert(0, drawn);
    spec["outputs"] = json!([{"sql": "SELECT count(*), count(DISTINCT id), sum(key) FROM held", "format": "csv"}]);
    let outcome = directory.run(&spec).succeeded();
    assert_eq!(outcome.rows(), [format!("{ROWS},{ROWS},0")]);
    let first_stages = outcome.stages().iter().filter(|stage| stage["name"] == outcome.stages()[0]["name"]);
    assert_eq!(first_stages.count(), 2, "{}", outcome.report);
    assert_eq!(outcome.total("tasksDone"), outcome.total("tasks"));
}

#[test]
fn an_input_that_changed_fails_the_job() {
    let Held { directory, run } = Held::new(json!({}));
    directory.files("numbers").iter().for_each(|file| fs::write(file, "id,k,text\n1,1,changed\n").unwrap());
    run.executors()[0].signal(Signal::KILL);
    directory.write("open", "");
    run.finish().ended(1, &["numbers", "changed"]);
    assert!(!directory.path("out").exists());
}

#[test]
fn an_input_that_disappeared_fails_the_job() {
    let Held { directory, run } = Held::new(json!({}));
    fs::remove_dir_all(directory.path("numbers")).unwrap();
    run.executors()[0].signal(Signal::KILL);
    directory.write("open", "");
    run.finish().ended(1, &["numbers", "disappeared"]);
    assert!(!directory.path("out").exists());
}

#[test]
fn a_loss_is_made_good_through_a_join_and_as_many_stages_as_it_takes() {
    let mut spec = Held::spec("k", json!({"broadcastThreshold": 0}));
    spec["steps"][0]["sql"] = json!(
        "SELECT a.id, n AS key FROM numbers a JOIN (SELECT k, count(*) + k AS n FROM numbers GROUP BY k) b ON a.k = b.k"
    );
    let held = Held::with(shuffle_command(), &spec, &[]);
    let outputs_of = |name: &str| {
        let mut files = held.directory.files_ending("work", ".data");
        files.retain(|file| file.parent().unwrap().ends_with(name));
        [0, 1, 2].map(|stage| {
            let prefix = format!("/shuffle_{stage}_");
            files.iter().filter(|file| file.to_str().unwrap().contains(&prefix)).count() as u64
        })
    };
    let victim =
        ["executor-0", "executor-1"].into_iter().max_by_key(|name| outputs_of(name).into_iter().min()).unwrap();
    let lost = outputs_of(victim);
    executor_named(&held.run, victim).signal(Signal::KILL);
    let outcome = held.release();
    let reruns = [0, 1, 2].map(|stage| outcome.of_stage(stage, "taskAttempts") - outcome.of_stage(stage, "tasks"));
    assert!(outcome.stages().len() == 4 && !lost.contains(&0), "{}", outcome.report);
    assert_eq!(reruns, lost, "{}", outcome.report);
}

#[test]
#[ignore = "needs root"]
fn system_an_executor_that_is_cut_off_is_given_up() {
    let own_network = shuffle_under(&["unshare", "--net", "sh", "-c", r#"ip link set lo up && exec "$@""#, "sh"]);
    let held = Held::with(own_network, &Held::spec("k", json!({})), &[]);
    let within = |words: &[&str]| {
        let target = format!("--target={}", held.run.driver().0);
        let output = Command::new("nsenter").args([&target, "--net"]).args(words).output().unwrap();
        assert!(output.status.success(), "{output:?}");
        String::from_utf8(output.stdout).unwrap()
    };
    let (sockets, victim) = (within(&["ss", "-Hulpn"]), held.run.executors()[0]);
    let socket = sockets.lines().find(|socket| socket.contains(&format!("pid={},", victim.0))).unwrap();
    let port = socket.split_whitespace().find_map(|word| word.strip_prefix("127.0.0.1:")).unwrap();
    let rules = format!("type filter hook input priority 0; udp sport {port} drop; udp dport {port} drop;");
    within(&["nft", &format!("table ip cut {{ chain input {{ {rules} }}; }}")]);
    assert_eq!(held.release().report["executorsLost"], 1);
    assert!(!victim.is_alive());
}

#[test]
fn an_interrupt_cleans_up() {
    let Held { directory, run } = Held::new(json!({}));
    let executors = run.executors();
    run.driver().signal(Signal::INT);
    run.finish().ended(1, &["interrupted"]);
    assert!(!executors.into_iter().any(Process::is_alive));
    eventually("the programs end", || waiting(&directory).is_empty().then_some(()));
    assert!(directory.files("work").is_empty() && !directory.path("out").exists());
}

#[test]
fn nothing_outlives_a_killed_driver_and_the_next_run_cleans_up() {
    let Held { directory, run } = Held::new(json!({}));
    let others = [run.executors(), waiting(&directory)].concat();
    run.driver().signal(Signal::KILL);
    eventually("the executors and programs end", || (!others.iter().any(|other| other.is_alive())).then_some(()));
    let run = directory.start(&Held::spec("k", json!({})), &[]);
    Held { directory, run }.release();
}

#[test]
fn speculation_overtakes_a_straggler_and_commits_one_attempt() {
    let directory = Directory::with_numbers(8, ROWS);
    let straggle = "cat; mkdir first 2>/dev/null || exit 0; until [ -e open ]; do sleep 0.05; done";
    let pipe =
        json!({"from": "numbers", "command": ["sh", "-c", straggle], "schema": "id BIGINT, k INT, text VARCHAR"});
    let more = json!({
        "steps": [{"name": "slow", "pipe": pipe}],
        "outputs": [{"sql": "SELECT id FROM slow", "path": "out", "format": "csv"}],
        "shuffle": {"speculation": true},
    });
    let outcome = directory.run(&over_numbers("", more)).succeeded();
    assert!(outcome.of_stage(0, "taskAttempts") > outcome.of_stage(0, "tasks"));
    assert_each_row_once(&directory);
}
