//! Queries that DataFusion gets wrong, with their right rows. Each test is named for the module of `shuffle-sql` that
//! corrects it, and also fails once DataFusion gets all of its queries right, as that module is then needless.

use serde_json::json;

use crate::answers::write_parquet;
use crate::harness::{Directory, over_numbers};
use crate::rows::{Oracle, Row, parquet_batches, text_rows};

const TABLES: [(&str, &str); 12] = [
    ("orders", "(VALUES (1, 'pen'), (2, 'ink')) t(id, item)"),
    ("customers", "(VALUES (2, 'Bo'), (3, 'Cy')) t(id, name)"),
    ("notes", "(VALUES (1, 'a'), (2, 'b'), (3, 'c')) t(id, z)"),
    ("p", "(VALUES (1, NULL), (2, 5)) t(id, k)"),
    ("s", "(VALUES (NULL, 'none'), (5, 'five')) t(k, label)"),
    ("l", "(VALUES ('a'), ('a'), ('a'), ('b'), (NULL), (NULL)) t(x)"),
    ("r", "(VALUES ('a'), ('c'), (NULL)) t(x)"),
    ("w", "(VALUES (1, 19.99), (2, 5.1), (3, 0.0), (4, 0.0), (5, 0.0), (6, 0.0)) t(i, v)"),
    ("n", "(VALUES (1, NULL), (2, 5), (3, 7)) t(i, v)"),
    (
        "m",
        "(VALUES (1, 0.0, 0.0, -0.2), (2, 1.0, 2.0, 0.2), (3, 3.0, 4.0, -0.4), (4, 1.0, 4.0, 0.1)) t(id, won, played, x)",
    ),
    ("big", "(VALUES (1, 9223372036854775807), (1, 2), (2, -9223372036854775807)) t(k, v)"),
    (
        "ev",
        "(SELECT id, arrow_cast(at, 'Timestamp(µs, \"Asia/Tokyo\")') AS ts
          FROM (VALUES (1, '2025-01-01T13:00:00Z'), (2, '2025-07-01T22:30:00Z')) t(id, at))",
    ),
];

fn tables() -> Directory {
    let directory = Directory::new();
    for (table, values) in TABLES {
        let rows = &Oracle::batches(&format!("SELECT * FROM {values}"))[0];
        write_parquet(&directory, &format!("{table}/0.parquet"), &rows.slice(0, 1));
        write_parquet(&directory, &format!("{table}/1.parquet"), &rows.slice(1, rows.num_rows() - 1));
    }
    directory
}

/// As in `1,pen / 2,ink`.
fn joined(rows: &[Row]) -> String {
    let plain = |cell: &String| cell.parse::<f64>().map_or(cell.clone(), |number| number.to_string());
    rows.iter().map(|row| row.iter().map(plain).collect::<Vec<_>>().join(",")).collect::<Vec<_>>().join(" / ")
}

fn assert_corrected(cases: &[(&str, &str)]) {
    assert_corrected_in(None, cases);
}

fn assert_corrected_in(zone: Option<&str>, cases: &[(&str, &str)]) {
    let directory = tables();
    let inputs = TABLES.map(|(table, _)| json!({"name": table, "path": table}));
    let settings = [json!({}), json!({"broadcastThreshold": 0, "partitions": 3, "adaptive": false})];
    for (run, shuffle) in settings.iter().enumerate() {
        let path = |at: usize| format!("out/{run}/{at}");
        let outputs: Vec<_> = (0..cases.len()).map(|at| json!({"sql": cases[at].0, "path": path(at)})).collect();
        directory.run(&json!({"inputs": inputs, "outputs": outputs, "shuffle": shuffle, "timeZone": zone})).succeeded();
        for (at, (sql, right)) in cases.iter().enumerate() {
            let rows = text_rows(&parquet_batches(&directory.files_ending(&path(at), ".parquet")));
            assert_eq!(joined(&rows), *right, "{sql}");
        }
    }

    let datafusion = Oracle::new(TABLES.map(|(table, _)| (table.to_owned(), directory.path(table))));
    let is_right = |(sql, right): &(&str, &str)| datafusion.try_answer(sql).is_ok_and(|it| joined(&it.rows) == *right);
    assert!(!cases.iter().all(is_right), "DataFusion gets these right now: remove the correction");
}

fn assert_refused(cases: &[(&str, &str)]) {
    assert_ends(2, cases);
}

fn assert_ends(status: i32, cases: &[(&str, &str)]) {
    let directory = tables();
    let inputs = TABLES.map(|(table, _)| json!({"name": table, "path": table}));
    for (sql, message) in cases {
        directory.run(&json!({"inputs": inputs, "outputs": [{"sql": sql}]})).ended(status, &[message]);
    }
}

#[test]
fn table_functions() {
    assert_corrected(&[
        ("SELECT (SELECT count(*) FROM range(5)) AS a, (SELECT count(*) FROM range(7)) AS b", "5,7"),
        (
            "SELECT * FROM generate_series(1, 2) WHERE value > 1 UNION SELECT * FROM generate_series(0, 9) WHERE value < 1 \
             ORDER BY 1",
            "0 / 2",
        ),
    ]);
}

#[test]
fn using_joins() {
    assert_corrected(&[
        ("SELECT * FROM orders LEFT JOIN customers USING (id) ORDER BY item", "2,ink,Bo / 1,pen,NULL"),
        ("SELECT id, name FROM orders RIGHT JOIN customers USING (id) ORDER BY name", "2,Bo / 3,Cy"),
        ("SELECT * FROM orders NATURAL FULL JOIN customers ORDER BY id", "1,pen,NULL / 2,ink,Bo / 3,NULL,Cy"),
        ("SELECT item FROM orders JOIN customers USING (id) WHERE id = 2", "ink"),
        (
            "SELECT id, o.id AS o, c.id AS c FROM orders o FULL JOIN customers c USING (id) ORDER BY id DESC",
            "3,NULL,3 / 2,2,2 / 1,1,NULL",
        ),
        ("SELECT id, z FROM orders FULL JOIN customers USING (id) JOIN notes USING (id) ORDER BY z", "1,a / 2,b / 3,c"),
        (
            "SELECT id, z FROM notes JOIN (orders FULL JOIN customers USING (id)) USING (id) ORDER BY z",
            "1,a / 2,b / 3,c",
        ),
        ("SELECT j.id FROM (orders FULL JOIN customers USING (id)) j ORDER BY 1", "1 / 2 / 3"),
        (
            "SELECT id, count(*) FROM orders FULL JOIN customers USING (id) GROUP BY id HAVING id > 1 ORDER BY id",
            "2,1 / 3,1",
        ),
        ("SELECT sum(id) OVER (ORDER BY id) AS s FROM orders FULL JOIN customers USING (id) ORDER BY s", "1 / 3 / 6"),
        ("SELECT DISTINCT id FROM orders FULL JOIN customers USING (id) ORDER BY id", "1 / 2 / 3"),
        ("SELECT name FROM orders FULL JOIN customers USING (id) ORDER BY id DESC", "Cy / Bo / NULL"),
        ("SELECT * EXCLUDE (item) FROM orders RIGHT JOIN customers USING (id) ORDER BY id", "2,Bo / 3,Cy"),
        ("SELECT c.* FROM orders JOIN customers c USING (id)", "2,Bo"),
        (
            "WITH j AS (SELECT * FROM orders RIGHT JOIN customers USING (id)) SELECT max(id) FROM j JOIN notes USING (id)",
            "3",
        ),
        ("SELECT z FROM notes WHERE id IN (SELECT id FROM orders RIGHT JOIN customers USING (id)) ORDER BY z", "b / c"),
    ]);
    assert_refused(&[(
        "SELECT * FROM orders JOIN customers USING (item)",
        "the right side of a join has no column item",
    )]);
}

#[test]
fn null_safe_joins() {
    assert_corrected(&[
        (
            "SELECT p.id, label, z FROM p JOIN s ON p.k IS NOT DISTINCT FROM s.k JOIN notes t ON p.id = t.id ORDER BY 1",
            "1,none,a / 2,five,b",
        ),
        (
            "SELECT p.id, label, z FROM p JOIN s ON p.k = s.k JOIN notes t ON p.id IS NOT DISTINCT FROM t.id ORDER BY 1",
            "2,five,b",
        ),
        ("SELECT p.id FROM p JOIN p q ON p.id <=> q.id WHERE p.k = q.k ORDER BY 1", "2"),
        ("SELECT p.id FROM p JOIN p q ON p.k <=> q.k AND p.id = q.id ORDER BY 1", "1 / 2"),
    ]);
}

#[test]
fn bag_operations() {
    assert_corrected(&[
        ("SELECT x FROM l EXCEPT ALL SELECT x FROM r ORDER BY x", "a / a / b / NULL"),
        ("SELECT x FROM l INTERSECT ALL SELECT x FROM r ORDER BY x", "a / NULL"),
        ("SELECT x FROM l EXCEPT ALL SELECT x FROM r EXCEPT ALL SELECT x FROM r ORDER BY x", "a / b"),
        ("SELECT count(*) FROM (SELECT x FROM l INTERSECT ALL SELECT x FROM l)", "6"),
        ("SELECT x FROM l EXCEPT SELECT x FROM r", "b"),
    ]);
}

#[test]
fn sliding_windows() {
    assert_corrected(&[
        (
            "SELECT i, stddev(v) OVER f AS sd, sum(v) OVER f AS total FROM w WINDOW f AS (ORDER BY i ROWS 2 PRECEDING)
             ORDER BY i OFFSET 4",
            "5,0,0 / 6,0,0",
        ),
        (
            "SELECT i, sum(CASE WHEN i = 1 THEN CAST('inf' AS DOUBLE) ELSE v END) OVER (ORDER BY i ROWS 1 PRECEDING) AS s
             FROM w ORDER BY i LIMIT 4",
            "1,inf / 2,inf / 3,5.1 / 4,0",
        ),
        (
            "SELECT i, avg(v) FILTER (WHERE i <> 2) OVER (ORDER BY i ROWS BETWEEN 2 PRECEDING AND 1 PRECEDING) AS mean
             FROM w ORDER BY i LIMIT 5",
            "1,NULL / 2,19.99 / 3,19.99 / 4,0 / 5,0",
        ),
        (
            "SELECT i, bool_or(v > 9) OVER (ORDER BY i) AS a, bool_or(v > 9) OVER (ORDER BY i DESC) AS b,
             bool_or(v > 9) OVER (ORDER BY i ROWS 1 PRECEDING) AS c FROM w ORDER BY i LIMIT 3",
            "1,true,true,true / 2,true,false,true / 3,true,false,false",
        ),
    ]);
}

#[test]
fn window_calls() {
    assert_corrected(&[
        ("SELECT i, high FROM (SELECT i, max(v) OVER (ORDER BY i) AS high FROM n) ORDER BY high LIMIT 1", "2,5"),
        (
            "SELECT i, rank() OVER (ORDER BY high) AS r FROM (SELECT i, max(v) OVER (ORDER BY i) AS high FROM n) ORDER BY i",
            "1,3 / 2,1 / 3,2",
        ),
    ]);
}

#[test]
fn try_cast() {
    assert_corrected(&[
        ("SELECT v FROM (VALUES (5), (123456)) x(v) WHERE TRY_CAST(v AS DECIMAL(6,2)) > 0", "5"),
        ("SELECT id FROM (SELECT id, id * 100 AS v FROM notes) WHERE TRY_CAST(v AS TINYINT) > 0", "1"),
        (
            "SELECT id FROM p WHERE TRY_CAST(id AS DECIMAL(3, 1)) IN (SELECT TRY_CAST(id AS DECIMAL(3, 1)) FROM customers)",
            "2",
        ),
        ("SELECT count(*) FROM notes GROUP BY ROLLUP (TRY_CAST(id * 100 AS TINYINT)) ORDER BY 1", "1 / 2 / 3"),
        ("SELECT TRY_CAST(id * 100 AS TINYINT) AS t, count(*) FROM notes GROUP BY 1 ORDER BY 1", "100,1 / NULL,2"),
    ]);
}

#[test]
fn group_by() {
    assert_corrected(&[
        ("SELECT id, item FROM orders WHERE id = 1 GROUP BY GROUPING SETS (id, item), (id, item)", "1,pen / 1,pen"),
        ("SELECT id, item FROM orders GROUP BY (id, item) ORDER BY id", "1,pen / 2,ink"),
        ("SELECT id, count(*) FROM orders GROUP BY id WITH ROLLUP ORDER BY id", "1,1 / 2,1 / NULL,2"),
        ("SELECT count(*) FROM (SELECT id, item FROM orders GROUP BY id, item WITH CUBE)", "7"),
        ("SELECT id, count(*) FROM orders GROUP BY id GROUPING SETS ((id), ()) ORDER BY id", "1,1 / 2,1 / NULL,2"),
    ]);
    assert_refused(&[
        ("SELECT id FROM orders GROUP BY id WITH TOTALS", "WITH TOTALS is not supported"),
        ("SELECT count(*) FROM orders GROUP BY GROUPING SETS (())", "GROUPING SETS without a key"),
    ]);
}

#[test]
fn table_sample() {
    assert_corrected(&[
        ("SELECT count(*) FROM w TABLESAMPLE (2 ROWS)", "2"),
        ("SELECT count(x.i) FROM w x TABLESAMPLE (0 PERCENT)", "0"),
        ("SELECT count(w.i) FROM w TABLESAMPLE BERNOULLI (100)", "6"),
        // Ten standard deviations on each side.
        ("SELECT count(*) BETWEEN 700 AND 1300 FROM (SELECT * FROM range(10000)) t TABLESAMPLE (10 PERCENT)", "true"),
    ]);
    assert_refused(&[
        ("SELECT * FROM w TABLESAMPLE (10 PERCENT) REPEATABLE (1)", "a TABLESAMPLE with a seed"),
        ("SELECT * FROM w TABLESAMPLE (101 PERCENT)", "write TABLESAMPLE (10 PERCENT)"),
    ]);
}

#[test]
fn ignored_syntax() {
    assert_corrected(&[(
        "SELECT * FROM (FROM orders) o JOIN (SELECT 9 AS c) x ON true ORDER BY 1",
        "1,pen,9 / 2,ink,9",
    )]);
    assert_refused(&[
        ("SELECT array(SELECT id FROM orders)", "array(SELECT ...) is not supported"),
        ("SELECT any_value(id ORDER BY id DESC) FROM orders", "ORDER BY within any_value is not supported"),
        ("SELECT * ILIKE 'it%' FROM orders", "* ILIKE is not supported"),
        ("SELECT id FROM orders PREWHERE id = 1", "PREWHERE is not supported"),
        ("SELECT id FROM orders SETTINGS max_threads = 1", "SETTINGS is not supported"),
        ("SELECT id FROM orders PARTITION (p0)", "PARTITION after a table is not supported"),
        ("SELECT * FROM range(2) WITH ORDINALITY", "WITH ORDINALITY is not supported"),
    ]);
}

#[test]
fn floats() {
    assert_corrected(&[
        ("SELECT id FROM m WHERE won / played < 0.3", "4"),
        ("SELECT id FROM m ORDER BY won / played", "4 / 2 / 3 / 1"),
        ("SELECT min(won / played), max(won / played) FROM m", "0.25,NaN"),
        ("SELECT id FROM m WHERE won / played = CAST('NaN' AS DOUBLE)", "1"),
        ("SELECT id FROM m WHERE won / played IN (SELECT CAST('NaN' AS DOUBLE))", "1"),
        ("SELECT 0.0 / 0.0 > 1, least(won / played, 1) FROM m WHERE id = 1", "true,1"),
        ("SELECT array_sort([won / played, 1])[1] FROM m WHERE id = 1", "1"),
        ("SELECT count(*) FROM (SELECT [won / played] FROM m UNION SELECT [CAST('NaN' AS DOUBLE)])", "4"),
        ("SELECT count(*) OVER (PARTITION BY round(x)) FROM m", "4 / 4 / 4 / 4"),
        ("SELECT count(DISTINCT round(x)), count(DISTINCT id) FROM m", "1,4"),
        ("SELECT id FROM m ORDER BY round(x), id", "1 / 2 / 3 / 4"),
        ("SELECT count(*) FROM m GROUP BY ROLLUP (round(x))", "4 / 4"),
        ("SELECT CAST(round(x) AS VARCHAR) || '!' FROM m ORDER BY round(x), id LIMIT 1", "-0.0!"),
    ]);
}

#[test]
fn a_pipe_gets_floats_in_their_order() {
    let directory = tables();
    let pipe =
        |name, by: &[&str]| json!({"name": name, "pipe": {"from": "keyed", "sortBy": by, "command": ["cut", "-f1"]}});
    let keyed = json!({"name": "keyed", "sql": "SELECT id, round(x) AS zero, won / played AS share FROM m"});
    let steps = json!([keyed, pipe("by_zero", &["zero", "id"]), pipe("by_share", &["share"])]);
    let outputs = ["by_zero", "by_share"].map(|step| json!({"sql": format!("SELECT * FROM {step}"), "format": "text"}));
    let outcome = directory.run(&json!({"inputs": [{"name": "m", "path": "m"}], "steps": steps, "outputs": outputs}));
    assert_eq!(outcome.succeeded().stdout.replace('\n', ""), "12344231");
}

#[test]
fn overflow() {
    assert_ends(
        1,
        &[
            ("SELECT v + 1 FROM big", "overflow: 9223372036854775807 + 1"),
            ("SELECT v * v FROM big", "overflow"),
            ("SELECT -(v - 1) FROM big", "overflow"),
            ("SELECT CAST(k AS TINYINT) * CAST(100 AS TINYINT) FROM big", "does not fit in Int8"),
            ("SELECT 9223372036854775807 + 1", "overflow"),
            ("SELECT negative(v - 1) FROM big", "overflow"),
            ("SELECT sum(TIMESTAMP '2200-01-01' - to_timestamp(id)) FROM orders", "overflow: a sum"),
            ("SELECT sum(v) FROM big WHERE k = 1", "overflow: a sum"),
            ("SELECT k, sum(v) FROM big GROUP BY k", "overflow: a sum"),
            ("SELECT sum(DISTINCT v), median(k) FROM big WHERE k = 1", "overflow: a sum"),
            ("SELECT sum(v) OVER (PARTITION BY k) FROM big", "overflow: a sum"),
            ("SELECT sum(CAST('9' || repeat('0', 37) AS DECIMAL(38, 0))) FROM orders", "overflow: a sum"),
            ("SELECT sum(CAST('6' || repeat('0', 37) AS DECIMAL(38, 0))) FROM orders", "overflow: a sum"),
            ("SELECT CAST('6' || repeat('0', 37) AS DECIMAL(38, 0)) * id FROM orders", "overflow"),
        ],
    );
    let wrapped = Oracle::batches("SELECT 9223372036854775807 + 1");
    assert_eq!(joined(&text_rows(&wrapped)), i64::MIN.to_string().parse::<f64>().unwrap().to_string());
}

#[test]
fn short_circuit() {
    assert_corrected(&[
        ("SELECT id FROM notes WHERE id <> 2 AND 6 / (id - 2) > 0", "3"),
        ("SELECT id FROM (SELECT id, id - 2 AS d FROM notes) l WHERE d <> 0 AND 6 / d > 0 AND id > 0 AND id > 1", "3"),
        ("SELECT id = 2 OR 6 / (id - 2) > 0 FROM notes ORDER BY id", "false / true / true"),
        ("SELECT v FROM (SELECT v, v * v AS square FROM big WHERE v BETWEEN 0 AND 9) WHERE square > 1", "2"),
        ("SELECT k > 1 AND id / 1 > 1, k > 1 OR id / 1 > 1 FROM p ORDER BY id", "false,NULL / true,true"),
        ("SELECT sum(v) OVER (ORDER BY v ROWS CURRENT ROW) > 2 FROM big ORDER BY v", "false / false / true"),
    ]);
}

/// DataFusion gives the same rows, but makes all pairs of equal keys first. The benchmark has the times.
#[test]
fn semi_joins() {
    let directory = Directory::with_numbers(2, 2000);
    for (condition, count) in [
        ("k IN (SELECT k FROM numbers WHERE id < 500 AND k < 10)", 210),
        ("k % 5 IN (SELECT k % 3 FROM numbers WHERE id < 500)", 1216),
        ("id < 1000 AND k % 5 IN (SELECT k % 3 FROM numbers)", 608),
        ("id < 1000 AND NOT EXISTS (SELECT 1 FROM numbers b WHERE b.k % 3 = a.k % 5)", 392),
        ("k NOT IN (SELECT k % 90 FROM numbers)", 140),
        ("EXISTS (SELECT 1 FROM numbers b WHERE b.k = a.k AND b.id > a.id)", 2000 - 97),
        ("NOT EXISTS (SELECT 1 FROM numbers b WHERE b.k = a.k AND b.id <> a.id AND b.id < 100)", 94),
        ("id = 0 OR EXISTS (SELECT 1 FROM numbers b WHERE b.k = a.k AND b.id + a.id = 97 + 2 * 5)", 3),
    ] {
        let spec = over_numbers(
            "",
            json!({"outputs": [{"sql": format!("SELECT id FROM numbers a WHERE {condition}"), "format": "csv"}]}),
        );
        let outcome = directory.run(&spec).succeeded();
        assert_eq!(outcome.stdout.lines().count() - 1, count, "{condition}");
    }
}

#[test]
fn correlated_subqueries() {
    assert_corrected(&[
        (
            "SELECT id FROM p WHERE k NOT IN
             (SELECT x.k FROM (SELECT * FROM p x WHERE x.k = p.k) x LEFT JOIN notes t ON x.k = t.id)",
            "1",
        ),
        ("SELECT id FROM notes WHERE id - 1 IN (SELECT x.id - 1 AS k FROM p x WHERE x.k = notes.id + 3)", "2"),
        ("SELECT (SELECT coalesce(max(id) + 1, count(*) - 1) AS k FROM p WHERE p.k = s.k) FROM s ORDER BY 1", "-1 / 3"),
        ("SELECT k IN (SELECT x.k FROM p x WHERE x.k = p.k) FROM p ORDER BY id", "false / true"),
    ]);
}

#[test]
fn aggregate_arguments() {
    assert_corrected(&[
        ("SELECT max([{'a': id}])[1]['a'], min([{'a': id}])[1]['a'] FROM orders", "2,1"),
        ("SELECT (max([{'a': id}]) OVER (ORDER BY id ROWS 1 PRECEDING))[1]['a'] FROM notes ORDER BY id", "1 / 2 / 3"),
        (
            "SELECT TIMESTAMP '1970-01-01' + avg(TIMESTAMP '2200-01-01' - to_timestamp(id)) FROM notes",
            "2199-12-31T23:59:58",
        ),
        ("SELECT avg(NULL), sum(NULL), max(NULL), count(NULL) FROM orders", "NULL,NULL,NULL,0"),
    ]);
}

#[test]
fn aggregate_orders() {
    assert_corrected(&[
        ("SELECT (array_agg(i ORDER BY v, i))[1], (array_agg(i ORDER BY i % 2, i DESC))[-1], count(*) FROM w", "3,1,6"),
        (
            "SELECT i > 2, (array_agg(i ORDER BY v, i))[3], (array_agg(v ORDER BY -i))[1] FROM w GROUP BY 1 ORDER BY 1",
            "false,NULL,5.1 / true,5,0",
        ),
    ]);
}

#[test]
fn dependencies() {
    // Three rows, in all of which k is 1.
    let pairs = "SELECT c.k, x, count(*) AS n FROM (SELECT k, count(*) FROM big GROUP BY k) c
        JOIN (SELECT length(coalesce(x, 'z'))::BIGINT AS k, x FROM r) d ON c.k = d.k GROUP BY c.k, x";
    assert_corrected(&[
        (&format!("{pairs} ORDER BY k, x"), "1,a,1 / 1,c,1 / 1,NULL,1"),
        (&format!("{pairs} ORDER BY k, x DESC"), "1,NULL,1 / 1,c,1 / 1,a,1"),
        (&format!("SELECT DISTINCT k FROM ({pairs}) g"), "1"),
        (&format!("SELECT k, count(*) FROM ({pairs}) g GROUP BY k"), "1,3"),
        (&format!("SELECT count(*) FROM ({pairs}) GROUP BY k, x"), "1 / 1 / 1"),
        (&format!("WITH g AS ({pairs}) SELECT k, sum(n) FROM g GROUP BY k"), "1,3"),
        (&format!("WITH g AS ({pairs}) SELECT count(*) FROM orders LEFT JOIN g ON id = k"), "4"),
        (&format!("SELECT id, (SELECT count(DISTINCT k) FROM ({pairs}) g) FROM orders ORDER BY id"), "1,1 / 2,1"),
        ("SELECT k, n FROM (SELECT k, count(*) AS n FROM big GROUP BY k) g GROUP BY k ORDER BY k", "1,2 / 2,1"),
    ]);
}

#[test]
fn select_lists() {
    assert_corrected(&[
        ("SELECT * FROM (VALUES ((SELECT max(id) FROM orders)), (7)) v(m) ORDER BY m", "2 / 7"),
        ("SELECT CAST(id AS VARCHAR) FROM orders ORDER BY id DESC", "2 / 1"),
        ("SELECT id, CAST(id AS DOUBLE) FROM orders ORDER BY 1", "1,1 / 2,2"),
    ]);
}

#[test]
fn time_zones() {
    assert_corrected(&[
        ("SELECT id FROM ev WHERE ts = TIMESTAMPTZ '2025-01-01 22:00:00+09:00'", "1"),
        ("SELECT id FROM ev WHERE ts = TIMESTAMP '2025-01-01 13:00:00'", "1"),
        ("SELECT id FROM ev WHERE ts = from_unixtime(1735736400)", "1"),
        ("SELECT abs(to_unixtime(max(CASE WHEN id > 2 THEN ts ELSE now() END)) - to_unixtime(now())) FROM ev", "0"),
        ("SELECT extract(hour FROM ts), CAST(ts AS DATE) FROM ev ORDER BY id", "13,2025-01-01 / 22,2025-07-01"),
        ("SELECT to_timestamp('2025-01-01 13:00:00')", "2025-01-01T13:00:00"),
    ]);
    assert_corrected_in(
        Some("Europe/Berlin"),
        &[
            ("SELECT extract(hour FROM ts), CAST(ts AS DATE) FROM ev ORDER BY id", "14,2025-01-01 / 0,2025-07-02"),
            ("SELECT CAST(ts AS TIMESTAMP) FROM ev ORDER BY id", "2025-01-01T14:00:00 / 2025-07-02T00:30:00"),
            ("SELECT id FROM ev WHERE ts = '2025-01-01 14:00:00'", "1"),
            ("SELECT id FROM ev WHERE ts = TIMESTAMPTZ '2025-01-01 22:00:00+09:00'", "1"),
            ("SELECT id FROM ev WHERE ts >= DATE '2025-07-02'", "2"),
            ("SELECT date_trunc('day', ts) FROM ev WHERE id = 2", "2025-07-01T22:00:00Z"),
            ("SELECT to_timestamp('2025-01-0' || id || ' 14:00:00') FROM ev WHERE id = 1", "2025-01-01T13:00:00Z"),
            (
                "SELECT to_timestamp(id), to_timestamp_millis(id) FROM ev WHERE id = 1",
                "1970-01-01T00:00:01Z,1970-01-01T00:00:00.001Z",
            ),
            ("SELECT extract(hour FROM from_unixtime(id * 3600)) FROM ev ORDER BY id", "2 / 3"),
            (
                "SELECT CAST(CAST(at AS TIMESTAMP) AS TIMESTAMPTZ)
                 FROM (VALUES ('2025-03-30 02:30:00'), ('2025-10-26 02:30:00')) t(at) ORDER BY 1",
                "2025-03-30T01:30:00Z / 2025-10-26T01:30:00Z",
            ),
        ],
    );
}

#[test]
fn results_keep_their_zones_and_are_times_to_other_readers() {
    let directory = tables();
    let steps = json!([{"name": "latest", "sql": "SELECT max(ts) AS ts FROM ev"}]);
    let sql = "SELECT ts, now() AS at, from_unixtime(1704618000) AS seconds FROM latest";
    let outputs = json!([{"sql": sql, "path": "out"}]);
    directory.run(&json!({"inputs": [{"name": "ev", "path": "ev"}], "steps": steps, "outputs": outputs})).succeeded();
    let rows = &parquet_batches(&directory.files_ending("out", ".parquet"))[0];
    let types: Vec<_> = rows.schema().fields().iter().map(|field| field.data_type().to_string()).collect();
    assert_eq!(types, ["Timestamp(µs, \"Asia/Tokyo\")", "Timestamp(µs)", "Timestamp(ms)"]);

    let spec = json!({"timeZone": "Mars/Olympus", "outputs": [{"sql": "SELECT 1"}]});
    directory.run(&spec).ended(2, &["spec.timeZone: there is no zone"]);
}

#[test]
fn date_patterns() {
    assert_refused(&[
        ("SELECT date_format(ts, 'yyyyMMdd') FROM ev", "the Java date pattern 'yyyyMMdd'"),
        ("SELECT to_date(item, 'dd/MM/yyyy') FROM orders", "dialect: spark"),
    ]);
    assert_eq!(joined(&text_rows(&Oracle::batches("SELECT to_char(DATE '2025-01-01', 'yyyy')"))), "yyyy");
}
