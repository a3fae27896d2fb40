//! Queries that are put together at random give the rows that DuckDB gives, in either dialect.
//!
//! `QUERY_SEEDS=5..6` replays one job, and `0..500` runs many.

use std::collections::BTreeMap;

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::answers::{TABLES, compare_with, tables};
use crate::duckdb::DuckDb;
use crate::harness::{Directory, shuffle};
use crate::rows::{Answer, Oracle};

const QUERIES_IN_A_JOB: usize = 25;
const DEPTH: u32 = 3;
const MAX_ROWS: usize = 20_000;

/// Each `<word>` stands for one of that word's texts, and `<same>` for what the last `<typed>` of its text stood for.
/// A relation has the columns k, v and s. Wherever order matters it is by all three, so that rows which tie are alike,
/// and there is only one right answer.
#[rustfmt::skip]
const GRAMMAR: &[(&str, &[&str])] = &[
    ("table", &[
        "SELECT k, v, s FROM a WHERE id % 5 = 0",
        "SELECT v AS k, id AS v, s FROM a WHERE id < 90",
        "SELECT k, CAST(extract(hour FROM moment) AS BIGINT) AS v, s FROM a WHERE id < 150 AND <stored>",
        "SELECT k, CAST(floor(price / 10) AS BIGINT) AS v, s FROM a WHERE id > 480 AND <stored>",
        "SELECT k, w AS v, s FROM b",
        "SELECT k, id AS v, s FROM b WHERE w > 120",
        "SELECT k, k AS v, label AS s FROM tiny",
        "SELECT k, k + 1 AS v, 'none' AS s FROM nothing",
        "SELECT value AS k, value * 3 AS v, 'red' AS s FROM range(20, 30) r(value)",
        "SELECT * FROM (VALUES (25, 1, 'red'), (NULL, 2, NULL)) t(k, v, s)",
    ]),
    ("stored", &[
        "f > 0", "f - f < 1", "f * 0 = 0", "f - f = CAST('NaN' AS DOUBLE)", "price > 500.5", "day < DATE '2024-10-07'",
        "moment > TIMESTAMPTZ '1990-01-01 00:00:00+09:00'", "moment < TIMESTAMP '1990-06-01 12:00:00'", "moment < now()",
        "CAST(moment AS DATE) > DATE '1985-03-01'", "extract(day FROM moment) < 16",
    ]),
    ("typed", &[
        "<float>", "<float>", "<decimal>", "<instant>", "date_trunc('day', <instant>)", "CAST(<instant> AS DATE)",
        "CAST(<instant> AS TIMESTAMP)", "(<instant> AT TIME ZONE 'Asia/Tokyo')", "[<small>, <small>]",
        "{'a': <small>, 'b': coalesce(s, '')}", "[{'a': <small>}]",
    ]),
    // DuckDB sorts a NULL within a nested value last, and we sort it first.
    ("small", &["CAST(coalesce(k, 0) % 3 AS BIGINT)", "CAST(coalesce(v, 0) % 2 AS BIGINT)"]),
    ("float", &[
        "(CAST(k % 3 - 1 AS DOUBLE) / CAST(v % 2 AS DOUBLE))", "round(CAST(k - 25 AS DOUBLE) / 20)",
        "(CAST(v - 40 AS DOUBLE) * 0)", "(-CAST(k % 2 AS FLOAT))", "(CAST(v AS DOUBLE) / 4)",
    ]),
    ("decimal", &[
        "(CAST(k AS DECIMAL(12, 2)) * CAST(v % 3 AS DECIMAL(4, 1)))", "(CAST(k AS DECIMAL(38, 2)) - v)",
        "TRY_CAST(v AS DECIMAL(3, 1))", "round(CAST(v AS DECIMAL(14, 2)) * CAST('0.05' AS DECIMAL(3, 2)))",
    ]),
    // Around a change of the clocks in Europe.
    ("instant", &["to_timestamp(1743150000 + k % 90 * 7200)", "to_timestamp(1761400000 + v % 90 * 1800)"]),
    ("relation", &[
        "SELECT min(k) AS k, <aggregate> AS v, max(s) AS s FROM (<relation>) l GROUP BY <typed>",
        "SELECT count(DISTINCT <typed>) AS k, <aggregate> AS v, s FROM (<relation>) l GROUP BY s",
        "SELECT k, CAST(dense_rank() OVER (<partition> ORDER BY <typed> <way>) AS BIGINT) AS v, s FROM (<relation>) l",
        "SELECT k, count(*) OVER (PARTITION BY <typed>) AS v, s FROM (<relation>) l",
        "SELECT k, v, s FROM (<relation>) l ORDER BY <typed> <way>, <order> <limit>",
        "SELECT k, v, s FROM (<relation>) l WHERE <typed> <compare> (SELECT <extreme>(<same>) FROM (<relation>) r)",
        "SELECT k, v, s FROM (<relation>) l WHERE <typed> IN (SELECT <same> FROM (<relation>) r)",
        "SELECT l.k, r.v, l.s FROM (SELECT *, <typed> AS t FROM (<table>) l) l
         <join> JOIN (SELECT *, <same> AS t FROM (<relation>) r) r ON l.t <equals> r.t AND l.s = r.s",
        "SELECT count(*) AS k, count(t) AS v, 'red' AS s FROM
         (SELECT <typed> AS t FROM (<relation>) l <set> SELECT <same> FROM (<relation>) r) u",
        "SELECT k, CAST(sum(<decimal>) OVER (<partition> ORDER BY <order> <frame>) * 100 AS BIGINT) AS v, s FROM (<relation>) l",
        "SELECT k, CASE <subquery> WHEN true THEN 1 WHEN false THEN 0 END AS v, s FROM (<relation>) l",
        "SELECT k, v, s FROM (<relation>) l WHERE <condition>",
        "SELECT <key> AS k, <key> AS v, s FROM (<relation>) l",
        "SELECT DISTINCT k, v % 3 AS v, s FROM (<relation>) l",
        "SELECT DISTINCT ON (k) k, v, s FROM (<relation>) l ORDER BY k, v <way>, s",
        "SELECT k, v, s FROM (<relation>) l ORDER BY <order> <limit>",
        "SELECT k, unnest([v, k]) AS v, s FROM (<relation>) l",
        "(<relation>) <set> (<relation>)",
        "SELECT k, <aggregate> AS v, s FROM (<relation>) l GROUP BY <groups>",
        "SELECT <aggregate> AS k, <aggregate> AS v, s FROM (<relation>) l GROUP BY s",
        "SELECT k, <aggregate> AS v, max(s) AS s FROM (<relation>) l GROUP BY k HAVING <aggregate> > 1",
        "SELECT l.k, count(*) AS v, r.s FROM (SELECT k, max(v) AS v, min(s) AS s FROM (<table>) l GROUP BY k) l
         <join> JOIN (<relation>) r ON <match> GROUP BY l.k, r.s",
        "SELECT k, count(*) AS v, 'red' AS s FROM (SELECT DISTINCT k FROM (<relation>) l) l GROUP BY k",
        "SELECT <aggregate> AS k, <aggregate> AS v, min(s) AS s FROM (<relation>) l",
        "SELECT k, CAST(<window> AS BIGINT) AS v, s FROM (<relation>) l",
        "SELECT CAST(<whole> AS BIGINT) AS k, CAST(<window> AS BIGINT) AS v, s FROM (<relation>) l",
        "SELECT <either>.k, <either>.v, <either>.s FROM (<relation>) l <join> JOIN (<relation>) r ON <match>",
        "SELECT coalesce(l.k, r.k) AS k, l.v + r.v AS v, r.s FROM (<relation>) l <join> JOIN (<relation>) r ON <match>",
        "SELECT k, l.v, r.s FROM (<relation>) l <join> JOIN (<relation>) r USING (k)",
        "SELECT * FROM (<relation>) l NATURAL <join> JOIN (<relation>) r WHERE <condition>",
        "SELECT k, m.v, r.s FROM (<table>) l <join> JOIN (<relation>) m USING (k) <join> JOIN (<table>) r USING (k)",
        "SELECT l.k, m.v, r.s FROM (<table>) m JOIN (<relation>) l ON l.k <equals> m.k <join> JOIN (<table>) r ON <match>",
        "SELECT k, v, s FROM (<relation>) l WHERE <subquery>",
        "SELECT k, v, s FROM (<relation>) l WHERE <subquery> <both> <condition>",
        "SELECT k, (SELECT <aggregate> FROM (<relation>) r WHERE r.k = l.k) AS v, s FROM (<relation>) l",
        "WITH twice AS (<relation>) SELECT l.k, r.v, l.s FROM twice l <join> JOIN twice r ON <match>",
    ]),
    ("subquery", &[
        "l.k <not> IN (SELECT r.k FROM (<relation>) r)",
        "l.k <not> IN (SELECT r.k FROM (<relation>) r WHERE r.k IS NOT NULL)",
        "l.k <not> IN (SELECT r.k FROM (<relation>) r WHERE r.s = l.s)",
        "<not> EXISTS (SELECT 1 FROM (<relation>) r WHERE <match>)",
        "l.k <not> IN (SELECT r.k FROM (<relation>) r WHERE r.k = l.k)",
        "l.k <not> IN (SELECT r.v AS k FROM (<relation>) r WHERE r.k = l.v)",
        "l.k <not> IN (SELECT r.k FROM (SELECT * FROM (<relation>) r WHERE r.k = l.k) r LEFT JOIN tiny t ON r.k = t.k)",
        "<not> EXISTS (SELECT 1 FROM (<relation>) r WHERE r.s = l.s AND l.v <compare> r.v)",
        "<not> EXISTS (SELECT 1 FROM (<relation>) r)",
        "l.v > (SELECT <aggregate> FROM (<relation>) r)",
        "l.v <= (SELECT <aggregate> FROM (<relation>) r WHERE r.s = l.s)",
    ]),
    ("match", &[
        "l.k = r.k",
        "l.k = r.k AND l.s = r.s",
        "l.s = r.s AND l.k = r.k AND r.v > 20",
        "l.k = r.k AND l.v < r.v",
        "l.k = r.v AND l.s = 'red'",
        "l.k + 1 = CAST(r.k AS INT)",
        "l.v IS NOT DISTINCT FROM r.v AND l.k IS NOT DISTINCT FROM r.k",
        "l.k BETWEEN r.v AND r.v + 1",
        "(l.k = r.k AND l.s = 'red' OR l.v = r.v)",
    ]),
    ("aggregate", &[
        "count(*)", "count(v)", "sum(v)", "min(v)", "max(k)", "count(DISTINCT v)", "count(DISTINCT s)", "sum(DISTINCT k)",
        "count(*) FILTER (WHERE v > 30)", "count(DISTINCT k) FILTER (WHERE s = 'red')", "(array_agg(v ORDER BY <order>))[1]",
        "max_by(v, v * 2)",
    ]),
    ("window", &[
        "row_number() OVER (<partition> ORDER BY <order>)",
        "rank() OVER (<partition> ORDER BY v <way>)",
        "ntile(3) OVER (<partition> ORDER BY <order>)",
        "lag(v <nulls>) OVER (<partition> ORDER BY <order>)",
        "lead(v, 2 <nulls>) OVER (<partition> ORDER BY <order>)",
        "last_value(v <nulls>) OVER (<partition> ORDER BY <order> <frame>)",
        "nth_value(v, 2) OVER (<partition> ORDER BY <order> <frame>)",
        "sum(v) <filter> OVER (<partition> ORDER BY <order> <frame>)",
        "<whole>",
    ]),
    ("whole", &["count(v) <filter> OVER (<partition>)", "max(v) OVER (<partition> ORDER BY k <way>)"]),
    ("partition", &["", "PARTITION BY k", "PARTITION BY s", "PARTITION BY s, k", "PARTITION BY v % 2"]),
    ("frame", &["", "ROWS 2 PRECEDING", "ROWS BETWEEN 1 PRECEDING AND UNBOUNDED FOLLOWING"]),
    ("filter", &["", "FILTER (WHERE k > 24)"]),
    ("nulls", &["", "IGNORE NULLS"]),
    ("order", &["k <way>, v <way>, s", "s <way>, k, v", "v % 7 <way>, v, k, s"]),
    ("way", &["", "DESC", "NULLS FIRST", "DESC NULLS LAST"]),
    ("limit", &["LIMIT 5", "LIMIT 40 OFFSET 3", "OFFSET 10", "LIMIT 0"]),
    ("groups", &["k, s", "s, k", "ROLLUP (s, k)", "CUBE (k, s)", "GROUPING SETS ((k), (s))"]),
    ("condition", &["k > 22", "k = 25", "v % 2 = 0", "s = 'red'", "s <> 'green' OR v < 50", "k IS NULL", "k = v", "k IS NOT NULL",
        "<float> <compare> 0", "<decimal> <compare> 25.5", "(v <> 0 AND k % v > 0)", "(k = 0 OR 100 % k > 3)",
        "<instant> <compare> TIMESTAMP '2025-03-30 12:00:00'"]),
    ("compare", &["=", "<>", "< ", "<=", "> ", ">="]),
    ("extreme", &["min", "max"]),
    ("key", &["k", "v", "k % 4", "7::BIGINT", "coalesce(k, v)", "CASE WHEN s = 'red' THEN v END"]),
    ("set", &["UNION ALL", "UNION ALL", "UNION", "INTERSECT", "EXCEPT", "INTERSECT ALL", "EXCEPT ALL"]),
    ("join", &["INNER", "LEFT", "RIGHT", "FULL"]),
    ("equals", &["=", "IS NOT DISTINCT FROM"]),
    ("either", &["l", "r"]),
    ("both", &["AND", "OR"]),
    ("not", &["", "NOT"]),
    ("query", &[
        "SELECT k, v, s FROM (<relation>) l",
        "SELECT k, v, s FROM (<relation>) l ORDER BY <order>",
        "SELECT k, v, <typed> AS t FROM (<relation>) l",
    ]),
];

fn expand(word: &str, depth: u32, random: &mut StdRng) -> String {
    let is_leaf = word == "relation" && (depth == 0 || depth < DEPTH && random.random_bool(0.3));
    let (_, texts) = GRAMMAR.iter().find(|(name, _)| *name == if is_leaf { "table" } else { word }).unwrap();
    let depth = depth.saturating_sub(u32::from(word == "relation"));
    let mut pieces = texts.choose(random).unwrap().split('<');
    let start = pieces.next().unwrap().to_owned();
    let mut typed = String::new();
    pieces.fold(start, |text, piece| match piece.split_once('>') {
        Some(("typed", rest)) => {
            typed = expand("typed", depth, random);
            text + &typed + rest
        }
        Some(("same", rest)) => text + &typed + rest,
        Some((word, rest)) if piece.starts_with(char::is_alphabetic) => text + &expand(word, depth, random) + rest,
        _ => text + "<" + piece,
    })
}

/// The same query in Spark's words, unless it has something that Spark lacks or means otherwise.
fn in_spark(sql: &str) -> Option<String> {
    let lacking =
        ["DISTINCT ON", "array_agg", "[CAST", "{", "AT TIME ZONE", "TIMESTAMPTZ", ") / CAST", "ROLLUP", "CUBE"];
    let sql = sql.replace("unnest([v, k])", "explode(array(v, k))").replace("AS TIMESTAMP)", "AS TIMESTAMP_NTZ)");
    // As a value, `IN (subquery)` is never NULL in Spark. The recorded queries have that.
    let has_in_as_value = sql.contains("CASE l.k ");
    (!has_in_as_value && !lacking.iter().any(|words| sql.contains(words))).then_some(sql)
}

/// The first line of our error, if we refuse the query.
fn refusal(directory: &Directory, mut spec: Value, sql: &str) -> Option<String> {
    spec["inputs"] = TABLES.iter().map(|table| json!({"name": table, "path": table})).collect();
    spec["outputs"] = json!([{"sql": sql}]);
    let output = shuffle().arg("explain").arg(directory.manifest("trial", &spec)).output().unwrap();
    let error = String::from_utf8(output.stderr).unwrap();
    assert!(!error.contains("panicked"), "{sql}\n{error}");
    (!output.status.success()).then(|| error.lines().next().unwrap().to_owned())
}

fn compare_seeds(dialect: &str, default_seeds: &str) {
    let seeds = std::env::var("QUERY_SEEDS").unwrap_or_else(|_| default_seeds.into());
    let (first, end) = seeds.split_once("..").unwrap();
    let (directory, mut failed) = (tables(), Vec::new());
    let datafusion = Oracle::new(TABLES.map(|table| (table.to_owned(), directory.path(table))));
    let mut duckdb = DuckDb::new(TABLES.map(|table| directory.path(table)));
    if dialect == "spark" {
        duckdb.sort_nulls_as_spark();
    }
    let mut left_out: BTreeMap<String, usize> = BTreeMap::new();
    for seed in first.parse::<u64>().unwrap()..end.parse().unwrap() {
        let mut random = StdRng::seed_from_u64(seed);
        let shuffle = json!({
            "adaptive": random.random_bool(0.5),
            "partitions": random.random_range(1..6),
            "broadcastThreshold": (["0", "2k", "64m"].choose(&mut random)),
            "manager": (["sort", "tungsten-sort", "hash"].choose(&mut random)),
        });
        let zone = *["UTC", "Europe/Berlin", "Asia/Kolkata"].choose(&mut random).unwrap();
        let spec = json!({"dialect": dialect, "timeZone": zone, "shuffle": shuffle, "executors": {"instances": 2, "cores": 1}});
        let mut answers = BTreeMap::new();
        while answers.len() < QUERIES_IN_A_JOB {
            let sql = expand("query", DEPTH, &mut random);
            let Some(ours) = (if dialect == "spark" { in_spark(&sql) } else { Some(sql.clone()) }) else { continue };
            // Only what DataFusion refuses may be refused.
            let refusal = if datafusion.can_plan(&sql) { None } else { refusal(&directory, spec.clone(), &ours) };
            match refusal.map_or_else(|| duckdb.rows(&sql, zone), Err) {
                Ok(rows) if rows.len() < MAX_ROWS => drop(answers.insert(ours, rows)),
                Ok(_) => *left_out.entry("too many rows".to_owned()).or_default() += 1,
                Err(error) => *left_out.entry(error).or_default() += 1,
            }
        }
        let queries: Vec<(&str, &str)> = answers.keys().map(|sql| ("a query", sql.as_str())).collect();
        let oracle = |sql: &str| Answer::exact(answers[sql].clone(), !sql.ends_with(") l"));
        let job = std::panic::AssertUnwindSafe(|| compare_with(oracle, &directory, &TABLES, &queries, spec));
        if std::panic::catch_unwind(job).is_err() {
            eprintln!("that was seed {seed}, in {zone}, with {shuffle}");
            failed.push(seed);
        }
    }
    println!("left out: {left_out:#?}");
    assert!(failed.is_empty(), "replay these with QUERY_SEEDS: {failed:?}");
}

#[test]
#[ignore = "needs DuckDB"]
fn agree_with_duckdb() {
    compare_seeds("datafusion", "0..3");
}

#[test]
#[ignore = "needs DuckDB"]
fn agree_with_duckdb_in_the_spark_dialect() {
    compare_seeds("spark", "0..1");
}
