//! What the first release, 18d2d27, stored still opens. That release wrote e2e/first-release, as the job `test`.

use std::fs;

use serde_json::json;

use crate::commits::failing;
use crate::harness::{Directory, repository, shuffle};
use crate::modes::{adding, read_back, rows};

/// With a copy of the stored directory as `out`.
fn with_output(stored: &str) -> Directory {
    let directory = Directory::with_numbers(1, 1);
    let source = repository().join("e2e/first-release").join(stored);
    for file in directory.files(source.to_str().unwrap()) {
        let name = file.strip_prefix(&source).unwrap();
        directory.write(&format!("out/{}", name.display()), fs::read(&file).unwrap());
    }
    directory
}

#[test]
fn its_output_is_read_and_is_still_the_jobs_own() {
    for (mode, expected) in [("replace", "3,b"), ("append", "1,a 2,b 3,b"), ("replacePartitions", "1,a 3,b")] {
        let directory = with_output("finished");
        assert_eq!(read_back(&directory, "out"), "1,a 2,b");
        let mut spec = adding("(3, 'b')", mode, "out");
        spec["outputs"][0]["format"] = json!("csv");
        directory.run(&spec).succeeded();
        assert_eq!(rows(&directory), expected);
    }
}

#[test]
fn its_interrupted_commit_is_finished() {
    let directory = with_output("interrupted");
    assert!(!directory.path("out/_SUCCESS").exists());
    directory.run(&failing("out")).ended(1, &["by zero"]);
    assert_eq!(rows(&directory), "5,a 6,c");
}

#[test]
fn its_map_output_verifies() {
    let [index] = with_output("shuffle").files_ending("out", ".index").try_into().unwrap();
    let index = repository().join("e2e/first-release/shuffle").join(index.file_name().unwrap());
    let output = shuffle().arg("inspect").arg(index).output().unwrap();
    let listing = String::from_utf8(output.stdout).unwrap();
    assert!(output.status.success() && listing.contains("20 rows"), "{listing}");
}
