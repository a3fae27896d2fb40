//! Which rows of CSV are titles, a header, or data.

use crate::rig::{csv, file};

#[test]
fn a_first_row_that_is_like_the_others_is_data() {
    csv("ann,31\nbob,42\n").gives("column_1|column_2 / ann|31 / bob|42");
    csv("02134,31\n10001,42\n").gives("column_1|column_2 / 02134|31 / 10001|42");
    csv(",31\n2,42\n").gives("column_1|column_2 / NULL|31 / 2|42");
    csv("ann,2026-01-01\nbob,2026-01-02\n").gives("column_1|column_2 / ann|2026-01-01 / bob|2026-01-02");
    csv("ann,true\nbob,false\n").gives("column_1|column_2 / ann|true / bob|false");
    csv("u1,ann\nu2,bob\n").gives("column_1|column_2 / u1|ann / u2|bob");
    csv("ann,a@x.org\nbob,b@y.org\n").gives("column_1|column_2 / ann|a@x.org / bob|b@y.org");
    csv("ann,03/04/2026\nbob,13/04/2026\n").gives("column_1|column_2 / ann|03/04/2026 / bob|13/04/2026");
    csv("ann,1990\nbob,1985\n").gives("column_1|column_2 / ann|1990 / bob|1985");
    csv("ann,31\n").gives("column_1|column_2 / ann|31");
    csv("1,unknown\n2,5\n").warns("column_1|column_2 / 1|unknown / 2|5", "options.header");
}

#[test]
fn a_first_row_that_is_unlike_the_others_is_a_header() {
    csv("who,age\nann,31\n").gives("who|age / ann|31");
    csv("land,1990,2000\nKenya,23,31\n").gives("land|1990|2000 / Kenya|23|31");
    csv("shop,2026-01-01,2026-01-02\nnorth,3,4\n").gives("shop|2026-01-01|2026-01-02 / north|3|4");
    csv("first,last\nAnn,Lee\nBob,Kay\n").gives("first|last / Ann|Lee / Bob|Kay");
    csv(",a,b\n0,1,2\n").gives("column_1|a|b / 0|1|2");
}

#[test]
fn text_alone_is_settled_by_the_other_files_or_else_warned_of() {
    csv("red,big\nblue,small\n").warns("red|big / blue|small", "options.header");
    csv("hue,size\nred,big\n").and("b.csv", "hue,size\nblue,small\n").gives("hue|size / red|big / blue|small");
    file("part-0.csv", "red,big\n")
        .and("part-1.csv", "blue,small\n")
        .warns("column_1|column_2 / red|big / blue|small", "options.header")
        .with(|options| options.header = Some(false))
        .gives("column_1|column_2 / red|big / blue|small");
}

#[test]
fn files_without_the_header_take_it_only_if_it_fits() {
    csv("id,n\n1,10\n").and("b.csv", "2,20\n3,30\n").warns("id|n / 1|10 / 2|20 / 3|30", "no header");
    csv("id,n\n1,10\n").and("b.csv", "2,20,x\n").fails("b.csv: its first row");
    let parts = csv("ann,1\nbob,2\n").and("b.csv", "cy,lost\ndi,4\n");
    parts.warns("column_1|column_2 / ann|1 / bob|2 / cy|lost / di|4", "options.header");
}

#[test]
fn a_row_that_breaks_the_schema_is_no_header_and_no_title() {
    csv("1,unknown\n2,5\n").schema("id Int64; n Int64").fails("line 1: \"unknown\"");
    csv("ann,unknown\nbob,5\n").schema("who Utf8; n Int64").fails("line 1: \"unknown\"");
    csv("note\n1,5\n2,6\n").schema("id Int64; n Int64").fails("skipRows");
    csv("1,ann,,\nx3,cy,red,big\nx4,di,red,big\n")
        .schema("a Utf8; b Utf8; c Utf8; d Utf8")
        .gives("a|b|c|d / 1|ann|NULL|NULL / x3|cy|red|big / x4|di|red|big");
    csv("1,9999-12-31T00:00:00Z\n").schema("id Int64; end Timestamp(µs)").gives("id|end / 1|9999-12-31T00:00:00");
    csv("Nr,Betrag\n1,5\n").schema("id Int64; n Int64").warns("id|n / 1|5", "\"Nr,Betrag\", is taken for a header");
    csv("id,n\n1,5\n").and("b.csv", "Betrag,Nr\n6,2\n").schema("id Int64; n Int64").fails("none of the schema's names");
    csv("Report\nn,id\n5,1\n").schema("id Int64; n Int64").warns("id|n / 1|5", "1 title row");
}

#[test]
fn a_stated_header_is_the_first_row_unless_titles_are_evident() {
    let stated = |content| csv(content).with(|options| options.header = Some(true));
    stated("id,name,,\nx1,ann,red,big\nx2,bob,red,big\n")
        .gives("id|name|column_3|column_4 / x1|ann|red|big / x2|bob|red|big");
    stated("tags\nred;big\nblue;small\n").gives("tags / red;big / blue;small");
    stated("Sales\nid,n\n1,2\n").warns("id|n / 1|2", "1 title row");
    stated("1,2\n3,4\n").gives("1|2 / 3|4");
}

#[test]
fn what_is_left_out_is_counted() {
    csv("# by job 7, nightly\nid,n\n1,2\n").warns("id|n / 1|2", "1 title row left out");
    csv("id,n\n1,9\nid,n\n2,10\n").warns("id|n / 1|9 / 2|10", "1 repeated header left out");
    csv("a,b\n1,x\n,\n2,y\n,\n\n")
        .warns("a|b / 1|x / NULL|NULL / 2|y", "2 empty rows left out")
        .with(|options| options.keep_empty_rows = Some(true))
        .warns("a|b / 1|x / NULL|NULL / 2|y / NULL|NULL", "1 empty row")
        .with(|options| options.keep_empty_rows = Some(false))
        .warns("a|b / 1|x / 2|y", "3 empty rows");
    csv("a\n1\n\n2\n").gives("a / 1 / NULL / 2");
    file("part-0.csv", ",\n1,2\n,\n").gives("column_1|column_2 / NULL|NULL / 1|2 / NULL|NULL");
    csv("item,n\na,1\nb,2\nall,three\n").warns("item|n / a|1 / b|2 / all|three", "n is kept as text");
    csv("item,n\n,%\na,9\nb,-\nc,10\n").warns("item|n / NULL|% / a|9 / b|- / c|10", "n is kept as text");
}

#[test]
fn a_sample_is_whole_records() {
    let long = "x".repeat(40_000);
    let many = |name: &str, content: &dyn Fn(usize) -> String| {
        let table = (2..=40)
            .fold(file(&format!("1.{name}"), content(1)), |all, id| all.and(&format!("{id}.{name}"), content(id)));
        let read = table.read().unwrap();
        assert!(read.schema.starts_with("id Int64") && read.rows.len() == 40, "{}", &read.schema[..20]);
    };
    many("csv", &|id| format!("id,text\n{id},{long}\n"));
    many("csv", &|id| format!("id,{long}\n{id},x\n"));
    many("tsv", &|id| format!("id\ttext\n{id}\t\"a\n{long}\"\n"));
    many("json", &|id| format!("{{\"id\": {id}, \"text\": \"{long}\"}}\n"));
}

#[test]
fn a_column_that_is_empty_in_the_sample_is_kept_and_warned_of() {
    let read = csv(format!("{}1,2,9\n", "1,2,\n".repeat(220_000))).read().unwrap();
    assert_eq!((read.rows.len(), read.rows.last().unwrap().as_str()), (220_001, "1|2|9"));
    assert!(read.warnings.contains("column_3 is empty in the first rows"), "{}", read.warnings);
}
