//! Decimal marks, and digits that might be lost.

use crate::rig::{csv, json};

#[test]
fn text_is_no_evidence_about_other_columns() {
    let addresses = csv("host,secs\n192.168.100.101,1.250\n").gives("host|secs / 192.168.100.101|1.25");
    addresses.schema("host Utf8; secs Float64").gives("host|secs / 192.168.100.101|1.25");
    csv("host;secs\n192.168.100.101;1.250\n").warns("host|secs / 192.168.100.101|1.25", "options.decimal");
    csv("sizes,kg\n\"8,10\",1.250\n")
        .warns("sizes|kg / 8,10|1.25", "sizes is kept as text")
        .schema("sizes Utf8; kg Decimal128(9, 3)")
        .gives("sizes|kg / 8,10|1.250");
    csv("sizes;kg\n8,10;1.250\n").schema("sizes Utf8; kg Float64").warns("sizes|kg / 8,10|1.25", "options.decimal");
}

#[test]
fn the_mark_comes_from_all_files() {
    csv("qty;price\n1.200;3\n").and("b.csv", "qty;price\n1.200;2,5\n").gives("qty|price / 1200|3.0 / 1200|2.5");
    let table = csv("id;kg\n1;1,250\n").and("b.csv", "id;kg\n2;2,5\n").gives("id|kg / 1|1.25 / 2|2.5");
    table.schema("id Int64; kg Float64").gives("id|kg / 1|1.25 / 2|2.5");
    csv("n,price\n1.200,\"1.234,5\"\n").gives("n|price / 1200|1234.5");
}

#[test]
fn a_mark_that_nothing_shows_is_never_guessed_in_silence() {
    csv("id;kg\n1;1,250\n")
        .warns("id|kg / 1|1,250", "options.decimal")
        .schema("id Int64; kg Float64")
        .fails("options.decimal")
        .with(|options| options.decimal = Some(",".into()))
        .gives("id|kg / 1|1.25");
    csv("id,kg\n1,\"1,250\"\n").schema("id Int64; kg Float64").warns("id|kg / 1|1250.0", "options.decimal");
    csv("id;n\n1;12.500\n2;950\n").warns("id|n / 1|12.5 / 2|950.0", "options.decimal");
    csv("id,phone\n1,612 345 678\n").warns("id|phone / 1|612345678", "if they are codes");

    let padding = "x".repeat(200);
    csv(format!("n;s\n{}1,250;x\n", format!("1;{padding}\n").repeat(6000))).fails("line 6002: \"1,250\"");
    json(format!("{}{{\"n\": \"1,250\"}}", format!("{{\"n\": 1, \"s\": \"{padding}\"}}\n").repeat(6000)))
        .fails("line 6001");
}

#[test]
fn no_digit_is_lost_without_a_word() {
    csv("id\n9007199254740993\n1.0\n").warns("id / 9007199254740992.0 / 1.0", "1 value of id lost digits");
    csv("x\n0.123456789012345678\n").warns("x / 0.12345678901234568", "lost digits");
    csv("x\n0.30000000000000004\n0.10000000000000001\n1.000000000000000056e-01\n")
        .gives("x / 0.30000000000000004 / 0.1 / 0.1");
    csv("x\n1.255\n1.250\n").schema("x Decimal128(5, 2)").warns("x / 1.26 / 1.25", "1 value of x lost digits");
    csv("code\n12E3\n4512\n").warns("code / 12E3 / 4512", "may be codes");
    csv("x\n1e5\n2E3\n0.5\n").gives("x / 100000.0 / 2000.0 / 0.5");
    csv("x\n9e999\n").schema("x Float64").fails("9e999");
    json(r#"{"id": 123456789012345678901} {"id": 1}"#).gives("id / 123456789012345678901 / 1");
}
