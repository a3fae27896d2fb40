//! With `dialect: spark`, each query in `spark/queries` gives the rows and types that were recorded from Spark, and
//! fails where Spark does. A query that ends in `-- refused: WORDS` is instead refused, with those words.

mod jobs;
mod values;

use std::fs;

use serde_json::{Value, json};

use self::values::Table;
use crate::harness::{Directory, Outcome, repository};

const QUERIES_IN_A_JOB: usize = 16;

fn recorded(file: &str) -> Vec<Value> {
    let read = |path: String| fs::read_to_string(repository().join("e2e/spark").join(path)).unwrap();
    let answers = read(format!("answers/{file}.jsonl"));
    let answers: Vec<Value> = answers.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let queries = read(format!("queries/{file}.sql"));
    let queries = queries.lines().filter(|line| !line.is_empty() && !line.starts_with("--"));
    assert!(queries.eq(answers.iter().map(sql)), "{file}.sql has changed: run e2e/spark/record.py");
    answers
}

fn sql(answer: &Value) -> &str {
    answer["sql"].as_str().unwrap()
}

/// A job over the tables that the queries name.
fn spec(queries: &[&str]) -> Value {
    let tables = repository().join("e2e/spark/tables");
    let schemas: Value = serde_json::from_slice(&fs::read(tables.join("schemas.json")).unwrap()).unwrap();
    let is_used = |name: &str| queries.iter().any(|sql| sql.to_lowercase().contains(name));
    let input = |(name, schema): (&String, &Value)| json!({"name": name, "path": tables.join(format!("{name}.jsonl")), "schema": schema});
    let inputs: Vec<Value> = schemas.as_object().unwrap().iter().filter(|(name, _)| is_used(name)).map(input).collect();
    let outputs = queries.iter().enumerate().map(|(at, sql)| json!({"sql": sql, "path": format!("out/{at}")}));
    json!({"dialect": "spark", "inputs": inputs, "outputs": outputs.collect::<Vec<_>>(), "executors": {"instances": 1, "cores": 2}})
}

fn run(answers: &[&Value], shuffle: &Value) -> (Directory, Outcome) {
    let mut spec = spec(&answers.iter().map(|answer| sql(answer)).collect::<Vec<_>>());
    spec["shuffle"] = shuffle.clone();
    if answers[0]["zone"] != "UTC" {
        spec["timeZone"] = answers[0]["zone"].clone();
    }
    let directory = Directory::new();
    let outcome = directory.run(&spec);
    (directory, outcome)
}

/// Of queries that Spark answers. If their job fails, its halves are tried, to tell which query is at fault.
fn differences(answers: &[&Value], shuffle: &Value) -> Vec<String> {
    let (directory, outcome) = run(answers, shuffle);
    if outcome.status == Some(0) {
        let difference = |(at, answer): (usize, &&Value)| {
            let ours = Table::read(&directory.files_ending(&format!("out/{at}"), ".parquet"));
            Some(format!("{}\n{}", sql(answer), ours.difference(answer)?))
        };
        return answers.iter().enumerate().filter_map(difference).collect();
    }
    if let [only] = answers {
        return vec![format!("{}\n  {}", sql(only), last_error(&outcome))];
    }
    let (first, second) = answers.split_at(answers.len() / 2);
    [differences(first, shuffle), differences(second, shuffle)].concat()
}

fn last_error(outcome: &Outcome) -> &str {
    &outcome.stderr[outcome.stderr.find("error: ").unwrap_or(0)..]
}

fn failure_difference(answer: &Value) -> Option<String> {
    let (_, outcome) = run(&[answer], &json!({}));
    let is_right = match sql(answer).split_once("-- refused: ") {
        Some((_, words)) => {
            outcome.status == Some(2)
                && outcome.stderr.lines().any(|it| it.starts_with("error: ") && it.contains(words))
        }
        None => {
            matches!(outcome.status, Some(1 | 2))
                && !["bug", "Internal", "panic"].iter().any(|it| outcome.stderr.contains(it))
        }
    };
    (!is_right).then(|| {
        format!("{}\n  Spark: {}; ours: {:?}, {}", sql(answer), answer["error"], outcome.status, last_error(&outcome))
    })
}

fn is_answered(answer: &&Value) -> bool {
    answer["error"].is_null() && !sql(answer).contains("-- refused: ")
}

fn assert_answers(file: &str, shuffle: &Value, with_failures: bool) {
    let answers = recorded(file);
    let (answered, failing): (Vec<&Value>, Vec<&Value>) = answers.iter().partition(is_answered);
    let jobs =
        answered.chunk_by(|one, next| one["zone"] == next["zone"]).flat_map(|same| same.chunks(QUERIES_IN_A_JOB));
    let mut found: Vec<String> = jobs.flat_map(|job| differences(job, shuffle)).collect();
    if with_failures {
        found.extend(failing.into_iter().filter_map(failure_difference));
    }
    assert!(found.is_empty(), "{} differ:\n\n{}", found.len(), found.join("\n\n"));
}

macro_rules! files {
    ($($file:ident),*) => {$(
        #[test]
        fn $file() {
            assert_answers(stringify!($file), &json!({}), true);
        }
    )*};
}

files!(aggregates, casts, dates, everyday, json, models, nested, numbers, reports, syntax, text, windows);

#[test]
fn answers_do_not_depend_on_the_shuffle() {
    for file in ["aggregates", "syntax", "windows"] {
        assert_answers(file, &json!({"broadcastThreshold": 0, "adaptive": false, "partitions": 3}), false);
    }
}
