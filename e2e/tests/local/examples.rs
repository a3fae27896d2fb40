//! The examples give what a plain loop over their data gives.

use std::collections::BTreeMap;
use std::fs;

use crate::harness::{Outcome, Run, repository, shuffle};

fn run(example: &str) -> Outcome {
    let mut command = shuffle();
    command.arg("run").arg(repository().join("examples").join(example));
    Run::start(command).finish().succeeded()
}

fn texts(directory: &str) -> Vec<String> {
    let files = fs::read_dir(repository().join("examples").join(directory)).unwrap();
    files.map(|file| fs::read_to_string(file.unwrap().path()).unwrap()).collect()
}

fn records(text: &str) -> impl Iterator<Item = Vec<String>> {
    text.lines().skip(1).map(|line| line.split(',').map(str::to_owned).collect())
}

fn orders() -> Vec<Vec<String>> {
    texts("shop/orders").iter().flat_map(|text| records(text)).collect()
}

/// The cells of a printed table, without its header.
fn table(outcome: &Outcome) -> Vec<Vec<String>> {
    let rows = outcome.stdout.lines().filter(|line| line.starts_with('|')).skip(1);
    rows.map(|row| row.trim_matches('|').split('|').map(|cell| cell.trim().to_owned()).collect()).collect()
}

fn commonest_words() -> Vec<Vec<String>> {
    let mut counts = BTreeMap::new();
    for word in texts("books").join("\n").split_whitespace() {
        *counts.entry(word.to_owned()).or_insert(0) += 1;
    }
    let mut counts: Vec<(String, i32)> = counts.into_iter().collect();
    counts.sort_by_key(|(_, count)| -count);
    counts.into_iter().take(10).map(|(word, count)| vec![word, count.to_string()]).collect()
}

#[test]
fn the_word_count_combines_on_the_map_side_and_fetches_over_quic() {
    let outcome = run("wordcount.yaml");
    assert_eq!(table(&outcome), commonest_words());
    assert_eq!(outcome.stages()[0]["writer"], "sort");
    let words = texts("books").join("\n").split_whitespace().count() as u64;
    assert!(outcome.of_stage(0, "recordsWritten") < words);
    assert!(outcome.total("bytesReadQuic") > 0 && outcome.total("bytesReadLocal") > 0);
    assert_eq!(outcome.total("bytesReadQuic") + outcome.total("bytesReadLocal"), outcome.total("bytesWritten"));
}

#[test]
fn the_python_mapper_and_reducer_count_the_same() {
    assert_eq!(table(&run("pipes/job.yaml")), commonest_words());
}

#[test]
fn the_join_broadcasts_its_small_side() {
    let customers = fs::read_to_string(repository().join("examples/shop/customers.csv")).unwrap();
    let country: BTreeMap<String, String> = records(&customers).map(|row| (row[0].clone(), row[2].clone())).collect();
    let mut totals: BTreeMap<&str, (i64, i64)> = BTreeMap::new();
    for order in orders() {
        let (count, revenue) = totals.entry(&country[&order[1]]).or_default();
        *count += 1;
        *revenue += order[3].parse::<i64>().unwrap();
    }
    let mut totals: Vec<_> = totals.into_iter().collect();
    totals.sort_by_key(|(_, (_, revenue))| -revenue);
    let row =
        |(country, (count, revenue)): (&str, (i64, i64))| vec![country.into(), count.to_string(), revenue.to_string()];

    let outcome = run("join.yaml");
    assert_eq!(table(&outcome), totals.into_iter().map(row).collect::<Vec<_>>());
    assert_eq!(outcome.report["broadcasts"][0]["name"], "customers");
}

#[test]
fn the_sort_ends_in_four_tasks() {
    let mut expected = orders();
    expected.sort_by_key(|order| (-order[3].parse::<i64>().unwrap(), order[0].clone()));
    let outcome = run("sort.yaml");
    assert_eq!(records(&outcome.stdout).collect::<Vec<_>>(), expected);
    assert_eq!(outcome.stages().last().unwrap()["tasks"], 4);
}
