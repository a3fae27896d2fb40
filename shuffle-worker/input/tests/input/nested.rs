//! Fields match by name at every depth, in JSON and in Parquet.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::{Field, Schema};

use crate::rig::{Case, file, json, parquet};

#[test]
fn json_keys_match_in_any_case_in_every_record() {
    json(r#"{"id": 1} {"ID": 2} {"Id": 4, "id": 3}"#).schema("id Int64").gives("id / 1 / 2 / 3");
    json(r#"{"u": [{"userId": 1}]}"#).schema(r#"u List(Struct("userid": Int64))"#).gives("u / [{userid: 1}]");
    json(r#"{"a ": 1, "a": 2, "A": 3}"#).gives("a |a|A / 1|2|3");
    json(r#"{"amount": 1}"#).schema("amuont Int64").warns("amuont / NULL", "the schema has amuont");
    json(r#"{"u": {"a": 1}}"#).schema(r#"u Struct("b": Int64)"#).warns("u / {b: NULL}", "the schema has u.b");
}

#[test]
fn any_json_value_can_be_text() {
    let mixed = json(r#"{"v": "x", "w": {"k": 1}} {"v": {"a": [1.50]}, "w": {"k": [true]}}"#);
    mixed
        .gives(r#"v|w / x|{k: 1} / {"a": [1.50]}|{k: [true]}"#)
        .schema("w Utf8")
        .gives(r#"w / {"k": 1} / {"k": [true]}"#)
        .schema(r#"v Struct("a": Utf8)"#)
        .fails("line 1: \"x\" in column v is no object");
    let deep = json(format!("{}1{}", r#"{"a":"#.repeat(500), "}".repeat(500))).read().unwrap();
    assert!(deep.warnings.contains("nests so deeply") && deep.rows[0].matches('a').count() == 499);
}

#[test]
fn json_escapes_give_the_characters_that_were_written() {
    json(r#"{"\ud842\udfb7": "\udb40\udc67\u00e9\n"}"#).gives("\u{20bb7} / \u{e0067}é\n");
    json(r#"{"s": "cut \ud83d"} {"s": "\ude00 \ud83d\ud83d\ude00"}"#).gives("s / cut \u{fffd} / \u{fffd} \u{fffd}😀");
}

/// A file with one column, `c`, whose value is given in JSON.
fn column(data_type: &str, value: &str) -> Vec<u8> {
    let schema = Arc::new(Schema::new(vec![Field::new("c", data_type.parse().unwrap(), true)]));
    let text = format!(r#"{{"c": {value}}}"#);
    let batch: RecordBatch =
        arrow::json::ReaderBuilder::new(schema).build(text.as_bytes()).unwrap().next().unwrap().unwrap();
    parquet(vec![("c", batch.column(0).clone())])
}

fn two([first_type, first]: [&str; 2], [second_type, second]: [&str; 2]) -> Case {
    file("a.parquet", column(first_type, first)).and("b.parquet", column(second_type, second))
}

#[test]
fn parquet_files_whose_schemas_grew_are_read_together() {
    two(
        [r#"List(Struct("price": Int32, "tax": non-null Int64))"#, r#"[{"price": 1, "tax": 2}]"#],
        [r#"LargeList(Struct("discount": Int64, "Price": Int64))"#, r#"[{"discount": 5, "Price": 10}]"#],
    )
    .gives("c / [{price: 1, tax: 2, discount: NULL}] / [{price: 10, tax: NULL, discount: 5}]")
    .schema(r#"c List(Struct("DISCOUNT": Int64, "price": Int64))"#)
    .gives("c / [{DISCOUNT: NULL, price: 1}] / [{DISCOUNT: 5, price: 10}]")
    .schema(r#"c List(Struct("prize": Int64))"#)
    .fails("no file has the schema's column c.prize");
    two(["List(non-null Utf8)", r#"["w"]"#], ["List(LargeUtf8)", "[null]"]).gives("c / [w] / [NULL]");
    two(["List(Null)", "[]"], ["List(Utf8)", r#"["x"]"#]).gives("c / [] / [x]");
    two(["Decimal128(2, 1)", "1.5"], ["Decimal128(3, 2)", "1.25"]).gives("c / 1.50 / 1.25");
    two([r#"Timestamp(ms, "UTC")"#, "0"], [r#"Timestamp(µs, "+01:00")"#, "1"])
        .gives("c / 1970-01-01T00:00:00Z / 1970-01-01T00:00:00.000001Z");
    two([r#"Timestamp(ms, "UTC")"#, "0"], ["Timestamp(ms)", "0"]).fails("give a `schema`");
}

#[test]
fn a_schema_changes_no_value_of_parquet_in_silence() {
    two(["Float64", "-0.0"], ["Float64", "2.0"]).schema("c Int64").gives("c / 0 / 2");
    two(["Int64", "1"], ["Float64", "2.9"]).schema("c Int64").fails("b.parquet: column c: 2.9 is no Int64");
    file("a.parquet", column("List(Decimal128(3, 1))", "[1.5]")).schema("c List(Int32)").fails("1.5 is no Int32");
    file("a.parquet", column("Int64", "1767225600")).schema("c Timestamp(ns)").fails("what unit of time");
    file("a.parquet", column("Timestamp(ms)", "1")).schema("c Date32").fails("is no Date32");
    file("a.parquet", column("Decimal128(4, 3)", "1.255"))
        .schema("c Decimal128(3, 2)")
        .warns("c / 1.26", "lost digits");
}
