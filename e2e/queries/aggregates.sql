-- no groups
SELECT count(*) AS n, count(v) AS c, sum(v) AS total, min(s) AS low, max(day) AS high, avg(price) AS mean FROM a;

-- no groups, no rows
SELECT count(*) AS n, sum(k) AS total FROM nothing;

-- no groups, every row filtered out
SELECT count(*) AS n, max(v) AS high FROM a WHERE v > 1000;

-- groups, no rows
SELECT k, count(*) AS n FROM nothing GROUP BY k;

-- two keys with NULLs
SELECT k, s, count(*) AS n, sum(price) AS total FROM a GROUP BY k, s;

-- fewer groups than partitions
SELECT v > 50 AS high, count(*) AS n FROM a GROUP BY 1;

-- float keys
SELECT f, count(*) AS n FROM a WHERE f <> 0 GROUP BY f;

-- list keys
SELECT [k % 3, v % 2] AS pair, count(*) AS n FROM a GROUP BY 1;

-- distinct aggregates
SELECT s, count(DISTINCT k) AS ks, sum(DISTINCT v) AS vs FROM a GROUP BY s;

-- one distinct aggregate
SELECT count(DISTINCT k) AS ks FROM a;

-- ordered aggregates
SELECT k, array_agg(id ORDER BY id DESC) AS ids, first_value(v ORDER BY id) AS head, string_agg(s, ',' ORDER BY id) AS text FROM a GROUP BY k;

-- median and FILTER
SELECT s, median(v) AS middle, count(*) FILTER (WHERE v > 50) AS n FROM a GROUP BY s HAVING count(*) > 3;

-- DISTINCT
SELECT DISTINCT k, s FROM a;

-- DISTINCT ON
SELECT DISTINCT ON (k) k, id FROM a ORDER BY k, id DESC;

-- ROLLUP
SELECT s, k % 3 AS m, sum(v) AS total, grouping(s) AS g FROM a GROUP BY ROLLUP (s, k % 3);

-- CUBE
SELECT s, day, count(*) AS n FROM a GROUP BY CUBE (s, day);

-- GROUPING SETS
SELECT s, k, count(*) AS n FROM a GROUP BY GROUPING SETS ((s), (k), ());

-- GROUPING SETS, no rows
SELECT k, count(*) AS n FROM nothing GROUP BY GROUPING SETS ((k), ());

-- an aggregate of an aggregate
SELECT n, count(*) AS ks FROM (SELECT k, count(*) AS n FROM a GROUP BY k) GROUP BY n;

-- unnest
SELECT part, count(*) AS n FROM (SELECT unnest(string_to_array(s, 'e')) AS part FROM a) GROUP BY part;

-- a generated series
SELECT value % 7 AS m, sum(value) AS total FROM generate_series(1, 20000) GROUP BY 1;

-- no table
SELECT 1 + 1 AS two;

-- a key of text, with many kinds of state
SELECT s || CAST(k AS VARCHAR) AS key, count(*) AS n, count(v) AS c, sum(price) AS p, avg(v) AS m, min(s) AS least, max(day) AS d, stddev(v) AS sd, bool_and(v > 9) AS b FROM a GROUP BY 1

-- words, from texts that are empty, NULL, or begin and end with the delimiter
SELECT word, count(*) AS n, sum(id) AS ids FROM (SELECT id, unnest(string_to_array(s, 'e')) AS word FROM a UNION ALL SELECT id, unnest(string_to_array(' ' || s || '  ', ' ')) FROM b) GROUP BY word

-- lists that are NULL or empty, between other columns, and longer than a batch
SELECT count(*) AS n, sum(id * item) AS x, max(s) AS m FROM (SELECT id, unnest(nullif(range(v * v * 2 * CAST(id < 40 AS INT)), range(8))) AS item, s FROM a)

-- text keys too many to combine
SELECT count(*) AS n, sum(c) AS c, sum(t) AS t FROM (SELECT count(*) AS c, sum(value) AS t FROM range(130000) GROUP BY CAST(value % 125000 AS VARCHAR))
