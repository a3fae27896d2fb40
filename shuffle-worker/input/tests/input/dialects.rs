//! Delimiters, quotes, comments and bad bytes.

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use shuffle_input::Format;

use crate::rig::{csv, file};

#[test]
fn the_delimiter_is_the_one_that_explains_the_cells() {
    file("a.tsv", "id\tlast, first\n1\tLee, Ann\n").gives("id|last, first / 1|Lee, Ann");
    csv("1\tLee, Ann\n2\tKay, Bob\n").gives("column_1|column_2 / 1|Lee, Ann / 2|Kay, Bob");
    csv("1;2,5;3,5\n2;4,5;6,5\n").gives("column_1|column_2|column_3 / 1|2.5|3.5 / 2|4.5|6.5");
    csv("title\nAlpha\nBeta\nGamma; Delta\nEpsilon; Zeta\n")
        .gives("title / Alpha / Beta / Gamma; Delta / Epsilon; Zeta");
    file("000000_0", "1\x01a,b\x01\\N\n2\x01\\N\x015\n")
        .format(Format::Csv)
        .gives("column_1|column_2|column_3 / 1|a,b|NULL / 2|NULL|5");
    csv("id n\n1 2\n").with(|options| options.delimiter = Some(" ".into())).gives("id|n / 1|2");
    csv("a;b\nc;d\n").schema("tags Utf8").gives("tags / a;b / c;d");
}

#[test]
fn a_file_that_reads_two_ways_follows_its_table() {
    let table = file("0.csv", "a;b\nc;d\n").and("1.csv", "e,f;g\n").and("2.csv", "h;i\n");
    table.with(|options| options.header = Some(false)).gives("column_1|column_2 / a|b / c|d / e,f|g / h|i");
    csv("id;n\n1;2,5\n").and("b.csv", "id,n\n2,3.5\n").gives("id|n / 1|2.5 / 2|3.5");
}

#[test]
fn quotes_are_read_as_their_writer_meant_them() {
    csv("id, name\n1, \"Lee, Ann\"\n2, bob\n").gives("id|name / 1|Lee, Ann / 2|bob");
    csv("id,s\n1, \"a\" b\n").gives("id|s / 1| \"a\" b");
    csv("id,s\n0,\"C:\\\\temp, old\"\n").warns("id|s / 0|C:\\temp, old", "options.escape");
    csv("id,s\n0,\"\\\\host\\share, old\"\n").gives("id|s / 0|\\\\host\\share, old");
    csv("id,s\n0,\"a\\tb \\\"c\\\"\"\n").gives("id|s / 0|a\\tb \"c\"");
    file("a.tsv", "id\tnote\n2\t\"\n3\t\"\n").warns("id|note / 2|\" / 3|\"", "options.quote");
    file("a.tsv", "id\tnote\n2\t\"a\nb\"\n").gives("id|note / 2|a\nb");
    file("a.tsv", "\"x\"\t\"y\"\n\"r1\"\t1\t2\n").warns("column_1|x|y / r1|1|2", "row names");
    csv("id,price\n1,2,5\n2,3,5\n").fails("has 3 fields");
}

#[test]
fn a_late_quote_between_tabs_joins_no_rows() {
    let text = format!("id\tnote\n{}2\t\"\n3\t\"a\" b\n4\t\"\n", format!("1\t{}\n", "x".repeat(100)).repeat(11_000));
    let rows = file("a.tsv", text).read().unwrap().rows;
    assert_eq!(rows[11_000..], ["2|\"", "3|\"a\" b", "4|\""]);
}

#[test]
fn short_rows_comments_and_bad_bytes_each_have_an_option() {
    csv("a,b,c\n1,2,3\n4,5\n")
        .fails("options.padShortRows")
        .with(|options| options.pad_short_rows = Some(true))
        .gives("a|b|c / 1|2|3 / 4|5|NULL");
    csv("id,s\n1,\"a\n# b\"\n# it's \"off\n3,c\n")
        .fails("options.comment")
        .with(|options| options.comment = Some("#".into()))
        .gives("id|s / 1|a\n# b / 3|c");
    file("a.log", ["Köln Zürich Genève Málaga Århus\n".as_bytes(), b"a\xffb\n"].concat())
        .fails("line 2: the text is not UTF-8")
        .with(|options| options.replace_bad_bytes = Some(true))
        .gives("line / Köln Zürich Genève Málaga Århus / a\u{fffd}b");
    file("a.txt", b"a\n\x82\xa0\x82\n").with(|options| options.encoding = Some("shift_jis".into())).fails("line 2");
    csv("a,b\n").with(|options| options.comment = Some("\"".into())).fails("must differ");
}

/// Arrow's writer shares no code with our reader.
#[test]
fn any_text_that_another_writer_quotes_comes_back() {
    use arrow::array::{ArrayRef, RecordBatch, StringArray};
    let pieces = ["a", " ", ",", ";", "\t", "\"", "\"\"", "\n", "\r\n", "\r", "\\", "é", "#", "1"];
    for seed in 0..300 {
        let random = &mut StdRng::seed_from_u64(seed);
        let cell = |random: &mut StdRng| -> String {
            (0..random.random_range(1..5)).map(|_| *pieces.choose(random).unwrap()).chain(["z"]).collect()
        };
        let rows: Vec<[String; 2]> = (0..20).map(|_| [cell(random), cell(random)]).collect();
        let column =
            |at: usize| std::sync::Arc::new(StringArray::from_iter_values(rows.iter().map(|row| &row[at]))) as ArrayRef;
        let batch = RecordBatch::try_from_iter([("id", column(0)), ("name", column(1))]).unwrap();
        let delimiter = *b",;\t".choose(random).unwrap();
        let mut text = Vec::new();
        arrow::csv::WriterBuilder::new().with_delimiter(delimiter).build(&mut text).write(&batch).unwrap();
        let expected: Vec<String> = rows.iter().map(|row| row.join("|")).collect();
        assert_eq!(csv(&text).read().map(|read| read.rows), Ok(expected), "{:?}", String::from_utf8_lossy(&text));
    }
}
