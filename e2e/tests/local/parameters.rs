//! Parameters in SQL, paths and pipes, a schedule's run on a laptop, and the reports that are kept.

use std::fs;

use serde_json::{Value, json};

use crate::harness::{Directory, Run, shuffle};

fn read_json(path: &std::path::Path) -> Value {
    serde_json::from_slice(&fs::read(path).unwrap()).unwrap()
}

#[test]
fn a_value_stays_text_in_sql_and_in_a_pipe_and_is_recorded() {
    let directory = Directory::new();
    let value = r#"it's"; DROP TABLE t; -- \n :other $other $(other) `id` <b>=é"#;
    for dialect in ["datafusion", "spark"] {
        let pipe =
            json!({"from": "one", "command": ["sh", "-c", r#"cat >/dev/null; printf '%s\n' "$SHUFFLE_PARAMETER_v""#]});
        let sql =
            "SELECT :v AS a, $v AS b, line, ':v' AS quoted, DATE '2026-03-01' = :day AS is_day /* :none */ FROM said";
        let spec = json!({
            "dialect": dialect,
            "parameters": {"v": "unset", "other": "no", "day": "2026-03-01"},
            "steps": [{"name": "one", "sql": "SELECT 1"}, {"name": "said", "pipe": pipe}],
            "outputs": [{"sql": sql, "path": "out", "format": "json"}],
        });
        let outcome = directory.start(&spec, &["--set", &format!("v={value}")]).finish().succeeded();
        let row = read_json(&directory.files_ending("out", ".json")[0]);
        assert_eq!(row, json!({"a": value, "b": value, "line": value, "quoted": ":v", "is_day": true}));
        assert_eq!(outcome.report["parameters"]["v"], value);
        assert_eq!(read_json(&directory.path("out/_SUCCESS"))["parameters"], outcome.report["parameters"]);

        directory.start(&spec, &["--set", "dya=1"]).finish().ended(2, &["no parameter dya", "day, other, v"]);
        for marker in [":dya", "$dya"] {
            let spec = json!({"dialect": dialect, "outputs": [{"sql": format!("SELECT {marker}")}]});
            directory.run(&spec).ended(2, &["no parameter dya"]);
        }
    }
}

#[test]
fn a_value_in_a_path_is_no_glob_and_leads_nowhere_else() {
    let directory = Directory::new();
    for name in ["a", "b", "[ab]"] {
        directory.write(&format!("in/{name}/x.csv"), format!("word\n{name}\n"));
    }
    for path in ["in/$(v)/", "in/$(v)/*.csv"] {
        let spec = json!({
            "parameters": {"v": "a"},
            "inputs": [{"name": "t", "path": path, "options": {"header": true}}],
            "outputs": [{"sql": "SELECT word FROM t", "path": "out/$(v)", "format": "csv"}],
        });
        let run = |value: &str| directory.start(&spec, &["--set", &format!("v={value}")]).finish();
        run("[ab]").succeeded();
        assert_eq!(directory.csv_rows("out/[ab]"), ["[ab]"]);
        run("*").ended(2, &["in/*"]);
        run("../in/a").ended(2, &["no .. segment"]);
        run("").ended(2, &["the directory above"]);
    }
}

#[test]
fn a_filter_on_a_parameter_prunes() {
    let directory = Directory::new();
    (1..=3).for_each(|day| directory.write(&format!("t/day=2026-03-0{day}/a.csv"), format!("id\n{day}\n")));
    for dialect in ["datafusion", "spark"] {
        let outputs = json!([{"sql": "SELECT id FROM t WHERE day = :day", "format": "csv"}]);
        let inputs = json!([{"name": "t", "path": "t"}]);
        let spec =
            json!({"dialect": dialect, "parameters": {"day": "2026-03-02"}, "inputs": inputs, "outputs": outputs});
        let outcome = directory.run(&spec).succeeded();
        assert_eq!((outcome.rows(), &outcome.report["inputs"][0]["filesPruned"]), (vec!["2"], &json!(2)));
    }
}

#[test]
fn each_night_of_a_schedule_runs_here_and_owns_the_outputs_of_the_others() {
    let directory = Directory::new();
    let parameters = json!({"day": {"time": "previous"}, "at": {"format": "%H:%M%z"}});
    let outputs = json!([{"sql": "SELECT :day AS day, :at AS at", "path": "out", "format": "csv"}]);
    let spec = json!({"cron": "30 2 * * *", "timeZone": "Europe/Berlin", "parameters": parameters, "job": {"spec": {"outputs": outputs}}});
    let schedule = json!({"apiVersion": "shufflejob.dev/v1alpha1", "kind": "ShuffleSchedule", "metadata": {"name": "s"}, "spec": spec});
    directory.write("s.yaml", schedule.to_string());
    let run = |flags: &[&str]| {
        let mut command = shuffle();
        command.arg("run").arg(directory.path("s.yaml")).args(flags);
        Run::start(command).finish()
    };
    for (due, name, row) in [
        ("2026-03-02T02:30", "s-20260302t0130", "2026-03-01,02:30+0100"),
        ("2026-03-29T02:30", "s-20260329t0100", "2026-03-28,03:00+0200"),
        ("2026-10-25", "s-20261025t0030", "2026-10-24,02:30+0200"),
        ("2026-10-26T01:30Z", "s-20261026t0130", "2026-10-25,02:30+0100"),
    ] {
        assert_eq!(run(&["--due", due]).succeeded().report["job"], name);
        assert_eq!(directory.csv_rows("out"), [row]);
    }
    run(&["--due", "2026-03-02T12:00"]).ended(2, &["not due", "2026-03-02T02:30+01:00 and 2026-03-03T02:30+01:00"]);
    run(&[]).ended(2, &["--due"]);
}

#[test]
fn the_report_of_every_run_is_kept() {
    let directory = Directory::new();
    let spec = |sql: &str, path: &str| json!({"parameters": {"v": "<b>"}, "report": {"path": path}, "outputs": [{"sql": sql, "path": "out"}]});
    for sql in ["SELECT 1 AS one", "SELECT nothing", "SELECT 1 / (x - x) AS y FROM (SELECT unnest([1]) AS x)"] {
        let report = directory.run(&spec(sql, "reports")).report;
        let run = report["run"].as_str().unwrap();
        let kept = read_json(&directory.path(&format!("reports/{run}.json")));
        assert_eq!([&kept["phase"], &kept["message"]], [&report["phase"], &report["message"]]);
        let page = fs::read_to_string(directory.path(&format!("reports/{run}.html"))).unwrap();
        assert!(page.contains("<td>&lt;b&gt;</td>") && page.contains(report["phase"].as_str().unwrap()));
    }
    assert_eq!(directory.files("reports").len(), 6);
    directory.run(&spec("SELECT 1", "out/reports")).ended(2, &["a directory of its own"]);
    directory.run(&spec("SELECT 1", "job.yaml/reports")).ended(2, &["cannot keep the report"]);
}
