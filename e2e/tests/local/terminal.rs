//! What a person sees while a job runs, and after.

use std::process::Stdio;

use serde_json::json;

use crate::faults::Held;
use crate::harness::{Directory, over_numbers, shuffle, shuffle_under};

#[test]
fn a_terminal_gets_a_bar_for_each_running_stage_and_a_pipe_gets_lines() {
    let script = "import os, pty, sys; sys.exit(os.waitstatus_to_exitcode(pty.spawn(sys.argv[1:])))";
    let mut on_a_terminal = shuffle_under(&["python3", "-c", script]);
    on_a_terminal.env("TERM", "xterm").stdin(Stdio::piped());
    let mut held = Held::with(on_a_terminal, &Held::spec("k", json!({})), &[]);
    held.run.until("a bar shows", |run| run.stdout().contains("stage 1 [=====>") && run.stdout().contains("] 1/6 "));
    let screen = held.release().stdout;
    assert!(screen.trim_end().rsplit('\n').next().unwrap().contains("done in "), "{screen}");

    let mut held = Held::new(json!({}));
    held.run.until("a line shows", |run| run.stderr().contains("stage 0 (scan numbers, shuffle): 6 tasks in "));
    let lines = held.release().stderr;
    assert!(!lines.contains(['\x1b', '\r']), "{lines}");
    for part in ["wrote 3000 rows in 6 files to /", "/out; shuffled ", " KiB, spilled 0 B"] {
        assert!(lines.lines().last().unwrap().contains(part), "{lines}");
    }
}

#[test]
fn advice_appears_only_when_the_figures_call_for_it() {
    let directory = Directory::with_numbers(2, 30_000);
    let advice = |sql: &str, memory: &str| {
        let more = json!({"executors": {"memory": memory, "cores": 1}, "shuffle": {"compression": "none"}});
        let outcome = directory.run(&over_numbers(sql, more)).succeeded();
        outcome.stderr.lines().filter(|line| line.starts_with("advice: ")).collect::<String>()
    };
    let by = |key: &str| {
        format!(
            "SELECT max(n) FROM (SELECT count(*) OVER (PARTITION BY {key}) AS n, text FROM numbers) WHERE text > ''"
        )
    };
    assert_eq!(advice(&by("id"), "1Gi"), "");
    let skewed = advice(&by("greatest(id, 27000)"), "1Gi");
    assert!(skewed.contains("stage 1 ") && skewed.contains("is skewed") && skewed.contains("read 91%"), "{skewed}");
    let spilled = advice("SELECT count(*) FROM (SELECT DISTINCT repeat(text, 150) FROM numbers)", "128Mi");
    assert!(spilled.contains("raise executors.memory"), "{spilled}");
}

#[test]
fn help_has_examples_and_completions_know_the_flags() {
    let said = |words: &[&str]| String::from_utf8(shuffle().args(words).output().unwrap().stdout).unwrap();
    assert!(said(&["--help"]).contains("shuffle run examples/wordcount.yaml"));
    assert!(["bash", "zsh", "fish"].iter().all(|shell| said(&["completions", shell]).contains("keep-shuffle")));
}

#[test]
fn a_report_never_replaces_the_manifest() {
    let directory = Directory::with_numbers(1, 1);
    let manifest = directory.path("job.yaml");
    let outcome =
        directory.start(&over_numbers("SELECT 1", json!({})), &["--report", manifest.to_str().unwrap()]).finish();
    assert!(outcome.status == Some(2) && manifest.metadata().unwrap().len() > 0, "{}", outcome.stderr);
}

#[test]
fn a_guess_at_a_code_page_is_said_unless_it_is_named() {
    let directory = Directory::new();
    directory.write("t.csv", b"city\nK\xf6ln und M\xfclheim\n");
    for (options, is_said) in [(json!({}), true), (json!({"encoding": "windows-1252"}), false)] {
        let inputs = json!({"inputs": [{"name": "t", "path": "t.csv", "options": options}]});
        let outcome = directory.run(&over_numbers("SELECT city FROM t", inputs)).succeeded();
        assert_eq!(
            (outcome.rows(), outcome.stderr.contains("taken for windows-1252")),
            (vec!["Köln und Mülheim"], is_said)
        );
        assert!(outcome.stderr.contains("stage 0 (scan t, print): 1 task in "), "{}", outcome.stderr);
    }
}
