//! A table is listed, then pruned, then opened, and the run says what it read.

use serde_json::{Value, json};

use crate::harness::{Directory, Outcome, over_numbers};

fn query(directory: &Directory, sql: &str) -> Outcome {
    directory.run(&over_numbers(sql, json!({"inputs": [{"name": "t", "path": "t"}]})))
}

/// A directory for each day, with one row.
fn days(days: usize) -> Directory {
    let directory = Directory::new();
    (0..days).for_each(|day| directory.write(&format!("t/day={day}/a.csv"), format!("n\n{day}\n")));
    directory
}

#[test]
fn a_damaged_file_matters_only_to_a_query_that_keeps_it() {
    for count in [5, 60] {
        let directory = days(count);
        directory.write("t/day=4/b.csv", b"\x1f\x8bnot gzip");
        directory.write(&format!("t/day={count}/a.csv"), b"\x02\x03,\"\x04;;\n\x05");
        let outcome = query(&directory, "SELECT * FROM t WHERE day = 3").succeeded();
        assert_eq!(outcome.stdout, "n,day\n3,3\n");
        assert_eq!(outcome.report["inputs"][0]["filesPruned"], count + 1);
        query(&directory, "SELECT * FROM t WHERE day = 4").ended(2, &["day=4/b.csv"]);
    }
}

#[test]
fn columns_that_only_pruned_files_have_still_resolve() {
    for count in [5, 60] {
        let directory = days(count);
        directory.write("t/day=1/b.csv", "n,extra\n1,7\n");
        let sql = "WITH d AS (SELECT day AS d, n, extra FROM t) SELECT n, extra + 1 FROM d WHERE d = 3";
        assert_eq!(query(&directory, sql).succeeded().rows(), ["3,"]);
        query(&directory, "SELECT extar FROM t WHERE day = 3").ended(2, &["extar"]);
        let declared = json!({"inputs": [{"name": "t", "path": "t", "schema": "n INT, extra INT"}]});
        assert_eq!(
            directory.run(&over_numbers("SELECT * FROM t WHERE day = 3", declared)).succeeded().rows(),
            ["3,,3"]
        );
    }
}

#[test]
fn the_columns_come_from_every_file_that_is_kept() {
    let directory = days(60);
    directory.write("t/day=11/b.csv", "n,extra\n0.5,x\n");
    let outcome = query(&directory, "SELECT * FROM t WHERE day BETWEEN 11 AND 12 ORDER BY n").succeeded();
    assert_eq!(outcome.stdout, "n,extra,day\n0.5,x,11\n11.0,,11\n12.0,,12\n");
    assert_eq!(query(&directory, "SELECT count(*) FROM t WHERE day < 0").succeeded().rows(), ["0"]);
}

#[test]
fn a_column_of_the_files_is_not_pruned_by_a_directory_of_its_name() {
    let directory = Directory::new();
    (0..40).for_each(|day| directory.write(&format!("t/day={day}/a.csv"), format!("n,day\n{day},{}\n", day + 1)));
    assert_eq!(query(&directory, "SELECT n FROM t WHERE day = 3").succeeded().rows(), ["2"]);
}

#[test]
fn the_summary_the_report_and_the_page_say_what_was_read_and_left_out() {
    let directory = Directory::new();
    let kept = "Sales <b>\nid,n\n1,2\n\nid,n\n3,4\n";
    directory.write("t/day=1/a.csv", kept);
    directory.write("t/day=2/a.csv", "id,n\n5,6\n");
    let page = directory.path("page.html");
    let spec =
        over_numbers("SELECT id FROM t WHERE day = 1 ORDER BY id", json!({"inputs": [{"name": "t", "path": "t"}]}));
    let outcome = directory.start(&spec, &["--report", page.to_str().unwrap()]).finish().succeeded();
    let input = &outcome.report["inputs"][0];
    let keys =
        ["filesRead", "filesPruned", "rows", "bytes", "rowsLeftOut", "titleRows", "emptyRows", "repeatedHeaders"];
    assert_eq!(keys.map(|key| input[key].clone()), [1, 1, 2, kept.len(), 3, 1, 1, 1].map(Value::from));
    assert!(outcome.stderr.contains("read t: 1 file (1 pruned), 29 B, 2 rows, 3 left out"), "{}", outcome.stderr);
    let page = std::fs::read_to_string(page).unwrap();
    assert!(
        page.contains(r#"<table id="inputs">"#)
            && page.contains(r#"<table id="outputs">"#)
            && page.contains("1 title row")
    );
}

#[test]
fn a_late_json_key_fails_only_a_query_that_would_lose_it() {
    let directory = Directory::new();
    let rows = format!("{{\"n\": 1, \"s\": \"{}\"}}\n", "x".repeat(1000)).repeat(1100);
    directory.write("t/a.json", rows + r#"{"n": 1, "late": 2}"#);
    let outcome = query(&directory, "SELECT count(*), sum(n), count(s) FROM t").succeeded();
    assert!(
        outcome.rows() == ["1101,1101,1100"] && outcome.stderr.contains("1 record had a key"),
        "{}",
        outcome.stderr
    );
    query(&directory, "SELECT * FROM t").ended(1, &["line 1101", "\"late\""]);
}

#[test]
fn a_field_that_holds_megabytes_of_rows_is_still_one_field() {
    let directory = Directory::new();
    let line = format!("7,{}\n", "x".repeat(500));
    let [before, within, after] = [3000, 16_000, 1000].map(|lines| line.repeat(lines));
    directory.write("t/a.csv", format!("id,text\n{before}1,\"{within}\"\n{after}"));
    let outcome = query(&directory, "SELECT count(*), sum(id), max(length(text)) FROM t").succeeded();
    assert_eq!(outcome.rows(), [format!("4001,28001,{}", within.len())]);
    assert!(outcome.stderr.contains("split within quotes"), "{}", outcome.stderr);
}

#[test]
fn no_output_goes_into_a_table_format() {
    let directory = Directory::with_numbers(1, 1);
    directory.write("iceberg/metadata/v1.metadata.json", "{}");
    directory.write("hudi/.hoodie/hoodie.properties", "");
    directory.write("delta/_delta_log/00000000000000000000.json", "{}");
    directory.write("delta/part-0.parquet", "kept");
    for (path, name) in [("iceberg/data", "Iceberg"), ("hudi", "Hudi"), ("delta", "Delta"), ("delta/day=1", "Delta")] {
        let outputs = json!([{"sql": "SELECT id FROM numbers", "path": path, "overwrite": true}]);
        directory.run(&over_numbers("", json!({"outputs": outputs}))).ended(2, &[name]);
    }
    assert_eq!(directory.files("delta").len(), 2);
}

mod large {
    use super::*;

    #[test]
    #[ignore = "makes 100,000 files"]
    fn one_day_of_100_000_files_is_planned_in_200_mib() {
        let directory = Directory::new();
        let names: Vec<String> = (0..50).map(|column| format!("column_{column}")).collect();
        let content = format!("{}\n{}\n", names.join(","), ["1"; 50].join(","));
        for file in 0..100_000 {
            directory.write(
                &format!("t/day={}/file-{file:06}-7f3a9c1b-2e4d-4c6a-9b1e-5d8f0a2c4e6b.csv", file / 100),
                &content,
            );
        }
        let spec =
            over_numbers("SELECT count(*) FROM t WHERE day = 7", json!({"inputs": [{"name": "t", "path": "t"}]}));
        let mut run = directory.start(&spec, &[]);
        let (driver, mut peak) = (run.driver(), 0);
        crate::harness::eventually("the job's end", || {
            let resident = driver.status("VmHWM").and_then(|peak| peak.trim_end_matches(" kB").parse::<u64>().ok());
            peak = resident.unwrap_or(peak);
            run.is_over().then_some(())
        });
        let outcome = run.finish().succeeded();
        println!("one day of 100,000 files: {} s, at most {} MiB", outcome.report["seconds"], peak >> 10);
        assert!(outcome.rows() == ["100"] && peak >> 10 < 200);
    }
}
