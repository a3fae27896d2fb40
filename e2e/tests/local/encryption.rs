//! With `encryption: true`, no row is on a scratch disk in plain text.

use std::collections::BTreeSet;
use std::fs;

use serde_json::json;

use crate::harness::{Directory, over_numbers};

const MARKER: &str = "marker-text";

/// Runs a job that sends rows by every way there is. Returns the kinds of scratch file that show the marker.
fn readable_files(encryption: bool) -> BTreeSet<String> {
    let directory = Directory::with_numbers(3, 600);
    directory.write("names.csv", format!("k,name\n1,{MARKER}-of-a-file\n"));
    let script = r#"cat >/dev/null; cd "$SHUFFLE_BROADCAST_DIR"; tail -n 1 names; tail -n 1 inline"#;
    let outputs = json!([
        {"sql": "SELECT max(b.text) AS t FROM numbers a JOIN (SELECT * FROM numbers WHERE id = 5) b USING (k)", "format": "csv"},
        {"sql": "SELECT name, word FROM names, inline", "format": "csv"},
        {"sql": "SELECT DISTINCT line FROM seen ORDER BY line", "format": "csv"},
        {"sql": "SELECT id FROM numbers WHERE text = (SELECT min(text) FROM numbers)", "format": "csv"},
        {"sql": "SELECT id, text FROM numbers WHERE id < 300", "path": "out", "partitionBy": ["text"]},
    ]);
    let more = json!({
        "broadcasts": [
            {"name": "names", "path": "names.csv"},
            {"name": "inline", "value": format!("word\n{MARKER}-inline\n"), "format": "csv", "options": {"header": true}},
        ],
        "steps": [{"name": "seen", "pipe": {"from": "numbers", "command": ["sh", "-c", script]}}],
        "outputs": outputs,
        "shuffle": {"encryption": encryption, "compression": "none"},
    });
    let outcome = directory.run_keeping(&over_numbers("", more)).succeeded();
    let expected = format!(
        "t\n{MARKER}-of-row-5\nname,word\n{MARKER}-of-a-file,{MARKER}-inline\n\
         line\n\"1,{MARKER}-of-a-file\"\n{MARKER}-inline\nid\n0\n"
    );
    assert_eq!(outcome.stdout, expected);
    assert_eq!(directory.files_ending("out", ".parquet").len(), 300);

    let mut kinds = BTreeSet::new();
    // A link leads into the memory of an executor, which has gone.
    for file in directory.files("work").into_iter().filter(|file| !file.is_symlink()) {
        if fs::read(&file).unwrap().windows(MARKER.len()).any(|bytes| bytes == MARKER.as_bytes()) {
            kinds.insert(file.file_name().unwrap().to_str().unwrap().split(['_', '-']).next().unwrap().to_owned());
        }
    }
    kinds
}

#[test]
fn broadcasts_results_and_samples_are_hidden_as_blocks_are() {
    let kinds = ["broadcast", "inline", "names", "result", "rows", "shuffle"];
    assert_eq!(readable_files(false), kinds.map(str::to_owned).into());
    assert_eq!(readable_files(true), BTreeSet::new());
}
