//! The driver is killed, or its disk is full, at each step of a commit on a file system. strace brings that about.

use std::fs;

use serde_json::{Value, json};

use crate::harness::{Directory, over_numbers, shuffle_under};

/// Two parts, with a row each.
pub(crate) fn writing(word: &str, path: &str) -> Value {
    let sql = format!("SELECT '{word}' || id AS word FROM numbers");
    over_numbers("", json!({"outputs": [{"sql": sql, "path": path, "format": "csv"}]}))
}

/// Claims the output, which finishes any commit that was cut short, and then fails.
pub(crate) fn failing(path: &str) -> Value {
    over_numbers("", json!({"outputs": [{"sql": "SELECT id / (id - id) AS x FROM numbers", "path": path}]}))
}

/// Which of the two results the directory holds, if it has a `_SUCCESS`.
fn result(directory: &Directory) -> Option<String> {
    let success: Value = serde_json::from_slice(&fs::read(directory.path("out/_SUCCESS")).ok()?).unwrap();
    let rows = directory.csv_rows("out");
    assert!(rows == ["old0", "old1"] || rows == ["new0", "new1"], "{rows:?}");
    assert!(
        success["files"]
            .as_array()
            .unwrap()
            .iter()
            .all(|file| directory.path("out").join(file["name"].as_str().unwrap()).exists())
    );
    Some(rows[0][..3].to_owned())
}

/// Injects `fault` at each of the driver's calls of `syscall` in turn. Returns what each left in the directory.
fn inject_at_each_call(syscall: &str, fault: &str) -> Vec<Option<String>> {
    let directory = Directory::with_numbers(2, 2);
    directory.run(&writing("old", "out")).succeeded();
    let old = directory.contents("out");
    let mut seen = Vec::new();
    for call in 1.. {
        let (trace, inject) = (format!("trace={syscall}"), format!("inject={syscall}:{fault}:when={call}"));
        let log = directory.path("strace");
        let strace = ["strace", "-f", "-b", "execve", "-o", log.to_str().unwrap(), "-e", &trace, "-e", &inject];
        if directory.start_with(shuffle_under(&strace), &writing("new", "out"), &[]).finish().status == Some(0) {
            assert_eq!(result(&directory).unwrap(), "new");
            break;
        }
        seen.push(result(&directory));
        directory.run(&failing("out")).ended(1, &["by zero"]);
        let recovered = result(&directory).unwrap();
        assert!(seen[call - 1].as_deref() == Some("old") || recovered == "new", "call {call}: a commit was lost");
        assert_eq!(directory.files("out").len(), 3, "call {call}");
        fs::remove_dir_all(directory.path("out")).unwrap();
        fs::create_dir(directory.path("out")).unwrap();
        old.iter().for_each(|(path, content)| fs::write(path, content).unwrap());
    }
    seen
}

#[test]
#[ignore = "needs root"]
fn system_a_driver_that_is_killed_at_any_step_loses_nothing() {
    let renames = inject_at_each_call("/^rename", "signal=KILL");
    assert!(renames.len() >= 6 && renames.contains(&None) && renames.contains(&Some("old".into())), "{renames:?}");
    let deletions = inject_at_each_call("/^unlink", "signal=KILL");
    assert!(deletions.contains(&None) && deletions.contains(&Some("new".into())), "{deletions:?}");
}

#[test]
#[ignore = "needs root"]
fn system_a_disk_that_is_full_at_any_step_loses_nothing() {
    let syncs = inject_at_each_call("fsync", "error=ENOSPC");
    assert!(syncs.len() >= 6 && syncs.contains(&None) && syncs.contains(&Some("old".into())), "{syncs:?}");
}
