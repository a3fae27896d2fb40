//! Where our SQL is kinder than DataFusion's.

use serde_json::json;

use crate::harness::{Directory, Outcome, over_numbers, shuffle};

fn printed(directory: &Directory, tables: &[&str], queries: &[&str]) -> Outcome {
    let input = |file: &&str| json!({"name": file.split('.').next(), "path": file});
    let outputs: Vec<_> = queries.iter().map(|sql| json!({"sql": sql, "format": "csv"})).collect();
    directory.run(&json!({"inputs": tables.iter().map(input).collect::<Vec<_>>(), "outputs": outputs}))
}

#[test]
fn names_match_without_regard_to_case_and_keep_their_spelling() {
    let directory = Directory::new();
    directory.write("Orders.csv", "OrderID,Unit Price,Größe\n1,10,S\n2,20,M\n");
    directory.write("notes.jsonl", r#"{"ORDERID": 2, "Meta": {"Author": "x"}, "id": 5, "ID": 6}"#);
    let queries = [
        r#"SELECT orderid, "unit price", GRÖßE FROM ORDERS WHERE "ORDERID" = 1"#,
        r#"SELECT sum(`Unit Price`) AS Total FROM "orders" JOIN notes USING (orderId) ORDER BY "TOTAL""#,
        r#"SELECT meta.author AS who, id, ID FROM notes"#,
        "SELECT * FROM orders a JOIN orders b ON a.orderid = b.orderid + 1",
    ];
    let expected = "OrderID,Unit Price,Größe\n1,10,S\nTotal\n20\nwho,id,ID\nx,5,6\n\
        a.OrderID,a.Unit Price,a.Größe,b.OrderID,b.Unit Price,b.Größe\n2,20,M,1,10,S\n";
    assert_eq!(printed(&directory, &["Orders.csv", "notes.jsonl"], &queries).succeeded().stdout, expected);
}

#[test]
fn sparks_functions_are_there_and_datafusions_keep_their_meaning() {
    let directory = Directory::new();
    directory.write("lines.txt", "b  a\nc-12 a\n");
    let queries = [
        r"SELECT word, count(*) AS n FROM (SELECT explode(split(line, '\\s+')) AS word FROM lines) GROUP BY 1 ORDER BY 1",
        r"SELECT regexp_extract(line, '-(\d+)', 1) AS digits, hex(17) AS h, concat(NULL, 'x') AS c FROM lines ORDER BY 1",
    ];
    let expected = "word,n\na,2\nb,1\nc-12,1\ndigits,h,c\n,11,x\n12,11,x\n";
    assert_eq!(printed(&directory, &["lines.txt"], &queries).succeeded().stdout.replace("\"\"", ""), expected);
}

#[test]
fn everyday_functions_that_datafusion_lacks_are_there() {
    let directory = Directory::new();
    directory.write("events.csv", "id,at,body\n1,2024-01-07 23:30:00,\"{\"\"a\"\": [5]}\"\n2,2023-12-31 01:00:00,\n");
    let queries = [
        "SELECT year(at) AS y, month(at) AS m, day(at) AS d, year(DATE '2020-02-02') AS c FROM events ORDER BY id",
        "SELECT max_by(id, at) AS a, min_by(id, at) AS b, count_if(id > 1) AS c, count_if(body = '') AS d FROM events",
        "SELECT count_if(id > 1) OVER (ORDER BY id) AS n, min_by(id, at) OVER (ORDER BY id) AS m FROM events ORDER BY id",
        "SELECT get_json_object(body, '$.a[0]') AS a, from_json(body, 'a ARRAY<INT>')['a'][1] + 1 AS b, to_json([id]) AS c
         FROM events ORDER BY id",
    ];
    let expected = "y,m,d,c\n2024,1,7,2020\n2023,12,31,2020\na,b,c,d\n1,2,1,0\nn,m\n0,1\n1,2\na,b,c\n5,6,[1]\n,,[2]\n";
    assert_eq!(printed(&directory, &["events.csv"], &queries).succeeded().stdout, expected);
}

#[test]
fn an_error_suggests_the_spark_dialect_only_for_what_is_sparks() {
    let directory = Directory::with_numbers(1, 2);
    let run = |sql: &str| directory.run(&over_numbers(sql, json!({})));
    for sql in [
        "SELECT w FROM numbers LATERAL VIEW posexplode(split(text, '-')) t AS p, w",
        "SELECT id FROM numbers WHERE text = \"x\"",
        "SELECT a.id FROM numbers a ANTI JOIN numbers b ON a.id = b.k",
        "SELECT id FROM numbers DISTRIBUTE BY k",
        "SELECT unix_timestamp(text, 'yyyy') FROM numbers",
    ] {
        run(sql).ended(2, &["dialect: spark"]);
    }
    assert!(!run("SELECT nope FROM numbers").stderr.contains("dialect"));
}

#[test]
fn explode_names_its_column_as_spark_does() {
    let directory = Directory::new();
    directory.write("lines.txt", "b a\n");
    let query = "SELECT col FROM (SELECT explode(split(line, ' ')) FROM lines) ORDER BY col";
    let outcome = printed(&directory, &["lines.txt"], &[query]).succeeded();
    assert_eq!(outcome.stdout, "col\na\nb\n");
}

#[test]
fn a_scalar_subquery_with_several_rows_fails_the_job() {
    let spec = over_numbers("SELECT (SELECT id FROM numbers) AS id", json!({}));
    Directory::with_numbers(2, 2).run(&spec).ended(1, &["more than one row"]);
}

#[test]
fn deep_plans_reach_the_executors() {
    let cases = (0..60).fold("id".to_owned(), |inner, at| format!("CASE WHEN id < {at} THEN k ELSE 1 + {inner} END"));
    let joins: String = (1..40).map(|at| format!(" JOIN numbers t{at} ON t{at}.id = t0.id")).collect();
    let outputs = json!([
        {"sql": format!("SELECT max({cases}) AS deepest FROM numbers"), "format": "csv"},
        {"sql": format!("SELECT count(*) AS n FROM numbers t0{joins}"), "format": "csv"},
    ]);
    let outcome = Directory::with_numbers(2, 100).run(&over_numbers("", json!({"outputs": outputs}))).succeeded();
    assert_eq!(outcome.stdout, "deepest\n159\nn\n100\n");
}

#[test]
fn explain_shows_schemas_stages_and_writers_and_runs_nothing() {
    let directory = Directory::with_numbers(2, 10);
    let outputs = json!([{"sql": "SELECT k, count(*) AS n FROM numbers GROUP BY k", "path": "out"}]);
    let manifest = directory.manifest("test", &over_numbers("", json!({"outputs": outputs})));
    let output = shuffle().arg("explain").arg(manifest).output().unwrap();
    let text = String::from_utf8(output.stdout).unwrap();
    for part in ["numbers", "id", "BIGINT", "Stage 0", "Stage 1", "the sort writer", "combine"] {
        assert!(text.contains(part), "{part:?} is not in:\n{text}");
    }
    assert!(output.status.success() && !directory.path("out").exists());
}

#[test]
fn json_keeps_the_floats_that_it_has_no_number_for() {
    let sql =
        "SELECT CAST(f AS DOUBLE) AS f, [CAST(f AS FLOAT)] AS l FROM (VALUES ('NaN'), ('-inf'), ('0.1'), (NULL)) t(f)";
    let expected =
        r#"{"f":"NaN","l":["NaN"]} {"f":"-Infinity","l":["-Infinity"]} {"f":0.1,"l":[0.1]} {"f":null,"l":[null]} "#;
    let outcome = Directory::new().run(&json!({"outputs": [{"sql": sql, "format": "json"}]})).succeeded();
    assert_eq!(outcome.stdout.replace('\n', " "), expected);
}
