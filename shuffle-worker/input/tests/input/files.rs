//! Each format, however it is stored and split.

use std::io::Write;
use std::sync::Arc;

use arrow::array::{Float32Array, Int32Array, Int64Array, StringArray};
use arrow::datatypes::{DataType, Field, Schema, TimeUnit};
use parquet::data_type::{Int96, Int96Type};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;
use shuffle_input::Options;

use crate::rig::{assert_reads, assert_refused, file, parquet, read, read_with};

#[test]
fn a_csv_table_is_the_same_however_it_was_saved() {
    let plain = "zip,city,amount,day\n01067,Köln-Mülheim,1234.5,2026-01-31\n20095,\"a, \"\"b\"\"\",NA,\n";
    let german = "zip;city;amount;day\n01067;Köln-Mülheim;1.234,5;2026-01-31\n20095;\"a, \"\"b\"\"\";NA;\n";
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    gzip.write_all(plain.as_bytes()).unwrap();
    let variants: [Vec<u8>; 13] = [
        plain.into(),
        plain.replace(r#"""b"""#, r#"\"b\""#).into(),
        format!("\u{feff}{plain}").into(),
        format!("\u{feff}{plain}").encode_utf16().flat_map(u16::to_be_bytes).collect(),
        plain.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        encoding_rs::WINDOWS_1252.encode(plain).0.into(),
        plain.replace('\n', "\r\n").trim_end().into(),
        german.into(),
        german.replace(';', "\t").replace("1.234,5", "1,234.5").into(),
        format!("sep=;\n{german}").into(),
        format!("Sales report,,,\n\n{},,,\n\n", plain.replace("zip,", " zip ,")).into(),
        gzip.finish().unwrap(),
        zstd::bulk::compress(plain.as_bytes(), 1).unwrap(),
    ];
    for variant in variants {
        let rows = ["01067|Köln-Mülheim|1234.5|2026-01-31", "20095|a, \"b\"|NULL|NULL"];
        assert_reads(&[("t.csv", &variant)], "zip Utf8, city Utf8, amount Float64, day Date32", &rows);
    }
}

#[test]
fn plain_and_ambiguous_files_are_not_second_guessed() {
    assert_reads(&[("t.csv", b"name\nNA\na;b\n")], "name Utf8", &["NA", "a;b"]);
    assert_reads(&[("t.csv", b"a,b\n")], "a Utf8, b Utf8", &[]);
    assert_reads(
        &[("t.csv", b"country,2025,2026\nKenya,1,2\n")],
        "country Utf8, 2025 Int64, 2026 Int64",
        &["Kenya|1|2"],
    );
    assert_reads(&[("t.csv", b"1,x\n2,y\n")], "column_1 Int64, column_2 Utf8", &["1|x", "2|y"]);
    assert_reads(
        &[("t.csv", b"day;n;big\n03/04/2026;1,250;12345678901234567890\n")],
        "day Utf8, n Utf8, big Utf8",
        &["03/04/2026|1,250|12345678901234567890"],
    );
    assert_reads(&[("t.txt", b"one\r\n\n\"two\",\n\tlast")], "line Utf8", &["one", "", "\"two\",", "\tlast"]);
    assert_reads(&[("t.txt", b"one\r\rtwo\r")], "line Utf8", &["one", "", "two"]);
    assert_reads(&[("t.txt", b"one\rline\n")], "line Utf8", &["one\rline"]);
    assert_reads(&[("t.csv", b"a, b\nx, y\nz, \n")], "a Utf8, b Utf8", &["x|y", "z|NULL"]);
    assert_reads(&[("t.csv", b"a, b, c\nx,\"y,\", z\nx, y, z\n")], "a Utf8, b Utf8, c Utf8", &["x|y,|z", "x|y|z"]);
    let markers = br#"{"n": "NA", "s": "NA", "t": "NA"} {"n": 1, "s": "x", "t": null}"#;
    assert_reads(&[("t.json", markers)], "n Int64, s Utf8, t Utf8", &["NULL|NA|NA", "1|x|NULL"]);
    assert_reads(&[("t.csv", b"a,b\nx, y\n")], "a Utf8, b Utf8", &["x| y"]);
}

#[test]
fn a_stray_quote_loses_no_text_and_joins_no_rows() {
    let schema = "id Int64, s Utf8";
    assert_reads(&[("t.tsv", b"id\ts\n1\t\"Hi\" she said\n2\t\"open\n")], schema, &["1|\"Hi\" she said", "2|\"open"]);
    assert_reads(&[("t.csv", b"\"Q1\" sales\nid,s\n1,\"C:\\\"\n2,5\" disk\n")], schema, &["1|C:\\", "2|5\" disk"]);
    assert_refused(read(&[("t.csv", b"id,s\n1,x\n2,\"open\n3,\"y\"\n")]), &["line 3", "follows a closing quote"]);

    let late = format!("id,s\n{}2,\"a \\\"b\\\"\"\n", "1,\"x\"\n".repeat(300_000));
    let files = [("t.csv", late.as_bytes())];
    assert_refused(read(&files), &["line 300002", "options.escape"]);
    let escaped = read_with(&files, "", |spec| spec.options.escape = Some("\\".into()), |_| ()).unwrap();
    assert_eq!(escaped.rows.last().unwrap(), "2|a \"b\"");
}

#[test]
fn columns_are_matched_by_name_across_files_and_directories() {
    let files: [(&str, &[u8]); 5] = [
        ("day=2026-01-01/tag=a%2Fb/1.csv", b"id,Name\n1,x\n"),
        ("day=2026-01-02/tag=__HIVE_DEFAULT_PARTITION__/2.csv", b"NAME,extra,id\ny,true,2.5\n"),
        ("day=2026-01-02/tag=c/empty.csv", b""),
        ("_SUCCESS", b"{}"),
        (".hidden/3.csv", b"no"),
    ];
    let rows = ["1.0|x|NULL|2026-01-01|a/b", "2.5|y|true|2026-01-02|NULL"];
    assert_reads(&files, "id Float64, Name Utf8, extra Boolean, day Date32, tag Utf8", &rows);
    assert_eq!(read_with(&files, "day=*-01/*/*.csv", |_| (), |_| ()).unwrap().rows, ["1|x|2026-01-01|a/b"]);
}

#[test]
fn parquet_columns_widen_only_where_nothing_is_lost() {
    let first =
        parquet(vec![("id", Arc::new(Int32Array::from(vec![1]))), ("name", Arc::new(StringArray::from(vec!["x"])))]);
    let second = parquet(vec![
        ("NAME", Arc::new(StringArray::from(vec!["y"]))),
        ("ID", Arc::new(Int64Array::from(vec![1 << 40]))),
    ]);
    assert_reads(&[("1.parquet", &first), ("2.parquet", &second)], "id Int64, name Utf8", &["1|x", "1099511627776|y"]);
    let floats = parquet(vec![("id", Arc::new(Float32Array::from(vec![0.5])))]);
    assert_refused(read(&[("2.parquet", &second), ("3.parquet", &floats)]), &["3.parquet", "column id", "schema"]);
    assert_refused(read(&[("cut.parquet", &first[..first.len() / 2])]), &["cut.parquet"]);
}

/// A row with no time, and one with this time in a list and alone.
fn int96(julian_day: u32, nanosecond: u32) -> Vec<u8> {
    let list = "required group all (LIST) { repeated group list { required int96 element; } }";
    let schema = parse_message_type(&format!("message m {{ {list} optional int96 at; }}")).unwrap();
    let mut file = SerializedFileWriter::new(Vec::new(), schema.into(), Arc::default()).unwrap();
    let mut group = file.next_row_group().unwrap();
    while let Some(mut column) = group.next_column().unwrap() {
        let time = Int96::from(vec![nanosecond, 0, julian_day]);
        column.typed::<Int96Type>().write_batch(&[time], Some(&[0, 1]), Some(&[0, 0])).unwrap();
        column.close().unwrap();
    }
    group.close().unwrap();
    file.into_inner().unwrap()
}

#[test]
fn int96_timestamps_never_wrap_round() {
    let rows = |time: &str| vec!["[]|NULL".to_owned(), format!("[{time}]|{time}")];
    assert_eq!(read(&[("a.parquet", &int96(2_440_587, 1))]).unwrap().rows, rows("1969-12-31T00:00:00.000000001"));

    let micros = DataType::Timestamp(TimeUnit::Microsecond, None);
    let list = DataType::new_list(micros.clone(), true);
    let schema = Arc::new(Schema::new(vec![Field::new("all", list, true), Field::new("at", micros, true)]));
    for (julian_day, day) in [(5_373_484, "9999-12-31"), (1_721_426, "0001-01-01")] {
        let with = |schema: Option<&Arc<Schema>>, int96_as_micros: Option<bool>| {
            let given = (schema.cloned(), Options { int96_as_micros, ..Options::default() });
            read_with(
                &[("a.parquet", &int96(julian_day, 1000))],
                "",
                |spec| (spec.schema, spec.options) = given,
                |_| (),
            )
        };
        assert_refused(with(None, None), &["a.parquet", "column all", day, "int96AsMicros"]);
        let expected = rows(&format!("{day}T00:00:00.000001"));
        assert_eq!(with(None, Some(true)).unwrap().rows, expected);
        assert_eq!(with(Some(&schema), None).unwrap().rows, expected);
        assert_refused(with(Some(&schema), Some(true)), &["int96AsMicros", "no `schema`"]);
    }
}

#[test]
fn json_is_read_as_lines_or_as_an_array() {
    let lines = "{\"id\": 1, \"tags\": [\"}\"], \"mixed\": 1}\n\n{\"id\": 2.5, \"mixed\": \"x\", \"none\": null}\n";
    let array = "\u{feff}[\n {\"id\": 1,\n \"tags\": [\"}\"], \"mixed\": 1},\n {\"id\": 2.5, \"mixed\": \"x\", \"none\": null}\n]";
    for text in [lines, array] {
        assert_reads(
            &[("t.json", text.as_bytes())],
            "id Float64, tags List(Utf8), mixed Utf8, none Utf8",
            &["1.0|[}]|1|NULL", "2.5|NULL|x|NULL"],
        );
    }
    assert_refused(read(&[("t.json", b"{\"a\": 1}\n{\"a\": }\n")]), &["t.json, line 2"]);
}

#[test]
fn json_floats_may_be_named_bare_or_in_quotes() {
    let text = br#"{"f": 1, "l": [NaN,-Infinity], "s": "NaN, Infinity"}
        {"f": NaN, "l": [0.5, Infinity], "s": "NaN"}
        {"f": "-Infinity"}"#;
    assert_reads(
        &[("t.json", text)],
        "f Float64, l List(Float64), s Utf8",
        &["1.0|[NaN, -inf]|NaN, Infinity", "NaN|[0.5, inf]|NaN", "-inf|NULL|NULL"],
    );
    for bad in ["None", "NaNaN", "-NaN", "Inf"] {
        assert_refused(read(&[("t.json", format!("{{\"a\": {bad}}}").as_bytes())]), &["t.json, line 1"]);
    }
}

#[test]
fn large_files_are_cut_only_between_records() {
    let padding = "x".repeat(400);
    let ids = || 0..24_000;
    // Every line within the quotes looks like a record.
    let csv: String = ids().map(|id| format!("{id},\"{padding}\"\"\n0,fake\n0,fake\",5\" disk\n")).collect();
    let json: String = ids().map(|id| format!("{{\"id\": {id}, \"text\": \"{padding}\"}}\n")).collect();
    let text: String = ids().map(|id| format!("{id}|{padding}\n")).collect();
    let csv = format!("id,text,size\n{csv}");
    for (name, content) in
        [("escaped.csv", csv.replace("\"\"", "\\\"x")), ("t.csv", csv), ("t.json", json), ("t.txt", text)]
    {
        let read = read(&[(name, content.as_bytes())]).unwrap();
        assert!(read.tasks > 1, "{name}");
        assert!(read.rows.iter().map(|row| row.split('|').next().unwrap().parse::<i32>().unwrap()).eq(ids()), "{name}");
    }
}

#[test]
fn a_value_that_does_not_fit_is_named_however_late_it_comes() {
    let padding = "x".repeat(200);
    let csv = |last: &str, end: &str| {
        format!("id,text\n{}{last}\n", format!("1,{padding}\n").repeat(30_000)).replace('\n', end)
    };
    for (last, cause) in [
        ("oops,x", "\"oops\" in column id"),
        ("1.5,x", "\"1.5\""),
        ("007,x", "\"007\""),
        ("1", "has 1 fields"),
        ("1,\"x", "never closed"),
    ] {
        assert_refused(read(&[("t.csv", csv(last, "\n").as_bytes())]), &["t.csv, line 30002", cause]);
    }
    assert_refused(read(&[("t.csv", csv("oops,x", "\r\n").as_bytes())]), &["t.csv, line 30002", "schema"]);
    assert_refused(
        read(&[("t.csv", &[csv("", "\n").as_bytes(), b"1,\xe9\n"].concat())]),
        &["line 30003", "options.encoding"],
    );

    let json = |last: &str| format!("{}{last}\n", format!("{{\"id\": 1, \"text\": \"{padding}\"}}\n").repeat(6000));
    assert_refused(
        read(&[("t.json", json(r#"{"id": 1.5}"#).as_bytes())]),
        &["t.json, line 6001", "\"1.5\" in column id"],
    );
    assert_refused(read(&[("t.json", json(r#"{"late": 1}"#).as_bytes())]), &["t.json, line 6001", "late", "schema"]);
}

#[test]
fn a_schema_and_options_override_what_is_detected() {
    let schema = Some(Arc::new(Schema::new(vec![
        Field::new("N", DataType::Float64, true),
        Field::new("code", DataType::Int32, true),
    ])));
    let with = |content: &[u8], options: Options| {
        read_with(&[("t.csv", content)], "", |spec| (spec.schema, spec.options) = (schema.clone(), options), |_| ())
    };
    let decimal = Options { decimal: Some(",".into()), null_values: Some(vec!["-".into()]), ..Options::default() };
    assert_eq!(with(b"code;unused;n\n007;x;1,250\n-;y;-\n", decimal).unwrap().rows, ["1.25|7", "NULL|NULL"]);
    assert_eq!(with(b"1.5,2\n", Options::default()).unwrap().rows, ["1.5|2"]);
    let explicit = Options {
        skip_rows: Some(1),
        delimiter: Some(":".into()),
        quote: Some("'".into()),
        header: Some(true),
        ..Options::default()
    };
    assert_eq!(with(b"a:b:c\n1:2\n'3':4\n", explicit).unwrap().rows, ["3.0|4"]);
    assert_refused(with(b"n,cod\n1,2\n", Options::default()), &["no file has the schema's column code"]);
    assert_refused(
        read_with(&[("t.json", b"{}")], "", |spec| spec.options.header = Some(true), |_| ()),
        &["header is only for CSV"],
    );
}

#[test]
fn a_file_that_changes_or_goes_after_it_was_listed_is_an_error() {
    let files: [(&str, &[u8]); 1] = [("t.txt", b"before\n")];
    assert_refused(
        read_with(&files, "", |_| (), |directory| std::fs::write(directory.join("t.txt"), "afterwards\n").unwrap()),
        &["t.txt", "changed"],
    );
    assert_refused(
        read_with(&files, "", |_| (), |directory| std::fs::remove_file(directory.join("t.txt")).unwrap()),
        &["disappeared"],
    );
    assert_refused(read_with(&files, "*.csv", |_| (), |_| ()), &["no file matches"]);
}

#[test]
fn a_file_of_a_config_map_is_known_by_its_content_as_each_pod_has_its_own_copy() {
    let name = "..2026_01_01/t.csv";
    let with_copy = |copy: &'static str| {
        read_with(
            &[(name, b"a\n1\n")],
            name,
            |_| (),
            |directory| {
                std::fs::write(directory.join(name), copy).unwrap();
                std::fs::File::open(directory.join(name)).unwrap().set_modified(std::time::UNIX_EPOCH).unwrap();
            },
        )
    };
    assert_eq!(with_copy("a\n1\n").unwrap().rows, ["1"]);
    assert_refused(with_copy("a\n2\n"), &["has changed"]);
}

#[test]
fn a_footer_with_a_negative_number_of_rows_is_refused() {
    let mut bytes = parquet(vec![("n", Arc::new(Int64Array::from(vec![7; 61])))]);
    // In Thrift, the row group's field `num_rows` and 61. The lowest bit is the sign.
    let at = bytes.windows(2).rposition(|pair| pair == [0x16, 2 * 61]).unwrap();
    bytes[at + 1] |= 1;
    file("a.parquet", bytes).fails("its footer gives a row group -62 rows");
}

#[test]
fn a_dictionary_with_more_values_than_bytes_is_an_error() {
    let mut bytes = parquet(vec![("n", Arc::new(Int64Array::from(vec![7; 61])))]);
    // In Thrift, the header of a dictionary page, and its one value.
    let at = bytes.windows(3).position(|three| three == [0x4c, 0x15, 2]).unwrap();
    bytes[at + 2] = 2 * 63;
    file("a.parquet", bytes).fails("a dictionary of 8 bytes cannot have 63 values");
}
