//! Broadcast variables.

use serde_json::json;

use crate::harness::{Directory, over_numbers};

#[test]
fn a_join_against_a_declared_broadcast_writes_no_shuffle_and_spares_the_driver() {
    let directory = Directory::with_numbers(12, 1200);
    let names: String = (0..50_000).map(|k| format!("{k},name-{k}\n")).collect();
    directory.write("names.csv", format!("k,name\n{names}"));
    let more = json!({
        "broadcasts": [{"name": "names", "path": "names.csv"}],
        "shuffle": {"broadcastThreshold": 0},
        "executors": {"instances": 6, "cores": 1, "memory": "512Mi"},
    });
    let outcome =
        directory.run(&over_numbers("SELECT id, name FROM numbers LEFT JOIN names USING (k)", more)).succeeded();
    let mut rows = outcome.rows();
    rows.sort_by_key(|row| row.split(',').next().unwrap().parse::<u32>().unwrap());
    assert_eq!(rows, (0..1200).map(|id| format!("{id},name-{}", id % 97)).collect::<Vec<_>>());
    assert!(outcome.stages().len() == 1 && outcome.stages()[0]["writer"].is_null());

    let broadcast = &outcome.report["broadcasts"][0];
    let [bytes, served] = ["bytes", "bytesServedByDriver"].map(|field| broadcast[field].as_u64().unwrap());
    assert!(broadcast["name"] == "names" && bytes > 0 && (bytes..=2 * bytes).contains(&served), "{broadcast}");
}

#[test]
fn pipes_get_files_directories_and_inline_values_unparsed() {
    let directory = Directory::with_numbers(2, 4);
    directory.write("model.bin", b"\xff\x00 not a table");
    directory.write("words/deep/one.txt", "nested");
    let script =
        r#"cat >/dev/null; cd "$SHUFFLE_BROADCAST_DIR"; echo "$(cat limit) $(wc -c <model) $(cat words/deep/one.txt)""#;
    let more = json!({
        "broadcasts": [
            {"name": "limit", "value": "{1000}"}, {"name": "model", "path": "model.bin"}, {"name": "words", "path": "words"},
            {"name": "table", "value": "k,label\n1,one\n", "format": "csv"},
        ],
        "steps": [{"name": "seen", "pipe": {"from": "numbers", "command": ["sh", "-c", script]}}],
    });
    let outcome = directory.run(&over_numbers(r#"SELECT DISTINCT line, label FROM seen, "table""#, more)).succeeded();
    assert_eq!(outcome.rows(), ["{1000} 14 nested,one"]);
}
