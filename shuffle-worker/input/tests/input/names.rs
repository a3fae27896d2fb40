//! Which files of a directory are read, and which are refused for what they are.

use std::io::Write;

use shuffle_input::Format;

use crate::rig::{csv, file, json};

#[test]
fn hidden_names_are_those_of_spark() {
    file("_day=1/a.csv", "id\n1\n")
        .and("_day=1_$folder$", "")
        .and("_day=1/b.csv._COPYING_", "id\n2\n")
        .and("_temporary/c.csv", "id\n3\n")
        .and("README", "")
        .gives("id|_day / 1|1");
}

#[test]
fn the_path_gives_a_declared_column_that_the_files_lack() {
    for table in
        [file("year=2026/a.json", r#"{"id": 1}"#), file("year=2026/a.csv", "id\n1\n"), file("year=2026/a.csv", "1\n")]
    {
        table.at("year=2026").schema("id Int64; year Int32").gives("id|year / 1|2026");
    }
    file("year=2026/a.csv", "id,year\n1,7\n").at("year=2026").schema("id Int64; year Int32").gives("id|year / 1|7");
}

#[test]
fn bzip2_is_read_and_other_compressions_are_named() {
    let packed = |text: &str| {
        let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), Default::default());
        encoder.write_all(text.as_bytes()).and_then(|()| encoder.finish()).unwrap()
    };
    file("a.csv.bz2", [packed("a,b\n1,2\n"), packed("3,4\n")].concat()).gives("a|b / 1|2 / 3|4");
    assert!(file("a.csv.bz2", &packed("a,b\n1,2\n")[..30]).read().is_err());
    file("a.txt.snappy", b"\0\0\0\x08\0\0\0\n\x08\x1cann\nbob\n").fails("Snappy").format(Format::Text).fails("Snappy");
    for (start, name) in [
        (&b"\xfd7zXZ\0\0"[..], "xz"),
        (b"\x04\x22\x4d\x18`", "LZ4"),
        (b"\x78\x9c\x01", "deflate"),
        (b"Obj\x01", "Avro"),
    ] {
        file("part-0", start).format(Format::Csv).fails(name);
    }
    file("a.orc", "ORC").fails("it is ORC").format(Format::Parquet).fails("it is ORC");
}

#[test]
fn a_table_format_is_refused_by_name_also_from_within() {
    let iceberg = file("t/metadata/00001-ab.metadata.json", "{}").and("t/data/k=1/a.csv", "id\n1\n");
    ["", "t", "t/data", "t/data/k=1", "t/data/k=*"]
        .into_iter()
        .fold(iceberg, |table, path| table.at(path).fails("an Iceberg table"));
    let hudi = file("t/.hoodie/hoodie.properties", "").and("t/k=1/a.csv", "id\n1\n");
    ["t", "t/k=1", "t/k=*/*.csv"].into_iter().fold(hudi, |table, path| table.at(path).fails("a Hudi table"));
    file("2026/.hoodie_partition_metadata", "x").and("2026/a.csv", "id\n1\n").at("2026").fails("a Hudi table");
    json(r#"{"id": 1}"#).and("metadata/shop.metadata.json", r#"{"id": 2}"#).gives("id / 1 / 2");
}

#[test]
fn a_directory_whose_commit_was_interrupted_is_refused() {
    csv("id\n1\n")
        .and("_staging/job.run.0/intent", "{}")
        .fails("holds no whole result")
        .and("_SUCCESS", "")
        .gives("id / 1");
    csv("id\n1\n").and("_staging/job.run.0/lease", "").gives("id / 1");
}

#[test]
fn keys_that_differ_only_by_case_and_padding_are_two_columns() {
    json("{\"l\": 1, \" L\": 2}\n").gives("l| L / 1|2");
}
