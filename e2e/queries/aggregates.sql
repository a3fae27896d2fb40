-- no groups
SELECT count(*) AS n, count(v) AS c, sum(v) AS total, min(s) AS low, max(day) AS high, avg(price) AS mean FROM a;
/* DuckDB: SELECT count(*) AS n, count(v) AS c, sum(v) AS total, min(s) AS low, max(day) AS high, trunc(avg(price), 6) AS mean FROM a */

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

-- ordered aggregates (cannot spill)
SELECT k, array_agg(id ORDER BY id DESC) AS ids, first_value(v ORDER BY id) AS head, string_agg(s, ',' ORDER BY id) AS text FROM a GROUP BY k;
/* DuckDB: SELECT k, array_agg(id ORDER BY id DESC) AS ids, first(v ORDER BY id) AS head, string_agg(s, ',' ORDER BY id) AS text FROM a GROUP BY k */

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
/* DuckDB: SELECT part, count(*) AS n FROM (SELECT unnest(string_to_array(nullif(s, ''), 'e')) AS part FROM a) GROUP BY part */

-- a generated series
SELECT value % 7 AS m, sum(value) AS total FROM generate_series(1, 20000) GROUP BY 1;
/* DuckDB: SELECT value % 7 AS m, sum(value) AS total FROM generate_series(1, 20000) r(value) GROUP BY 1 */

-- no table
SELECT 1 + 1 AS two;

-- a key of text, with many kinds of state
SELECT s || CAST(k AS VARCHAR) AS key, count(*) AS n, count(v) AS c, sum(price) AS p, avg(v) AS m, min(s) AS least, max(day) AS d, stddev(v) AS sd, bool_and(v > 9) AS b FROM a GROUP BY 1

-- words, from texts that are empty, NULL, or begin and end with the delimiter
SELECT word, count(*) AS n, sum(id) AS ids FROM (SELECT id, unnest(string_to_array(s, 'e')) AS word FROM a UNION ALL SELECT id, unnest(string_to_array(' ' || s || '  ', ' ')) FROM b) GROUP BY word
/* DuckDB: SELECT word, count(*) AS n, sum(id) AS ids FROM (SELECT id, unnest(string_to_array(nullif(s, ''), 'e')) AS word FROM a UNION ALL SELECT id, unnest(string_to_array(' ' || s || '  ', ' ')) FROM b) GROUP BY word */

-- lists that are NULL or empty, between other columns, and longer than a batch
SELECT count(*) AS n, sum(id * item) AS x, max(s) AS m FROM (SELECT id, unnest(nullif(range(v * v * 2 * CAST(id < 40 AS INT)), range(8))) AS item, s FROM a)

-- text keys too many to combine
SELECT count(*) AS n, sum(c) AS c, sum(t) AS t FROM (SELECT count(*) AS c, sum(value) AS t FROM range(130000) GROUP BY CAST(value % 125000 AS VARCHAR))
/* DuckDB: SELECT count(*) AS n, sum(c) AS c, sum(t) AS t FROM (SELECT count(*) AS c, sum(value) AS t FROM range(130000) r(value) GROUP BY CAST(value % 125000 AS VARCHAR)) */

-- distinct beside plain aggregates
SELECT s, count(*) AS n, count(DISTINCT k) AS ks, avg(price) AS mean, max(day) AS latest, min(s) AS least, count(DISTINCT day) AS days, avg(DISTINCT price) AS prices, sum(k) AS total FROM a GROUP BY s;
/* DuckDB: SELECT s, count(*) AS n, count(DISTINCT k) AS ks, trunc(avg(price), 6) AS mean, max(day) AS latest, min(s) AS least, count(DISTINCT day) AS days, trunc(avg(DISTINCT price), 6) AS prices, sum(k) AS total FROM a GROUP BY s */

-- distinct beside floats of every kind
SELECT id, count(DISTINCT k) AS ks, count(*) AS n, sum(f) AS total, min(f) AS least, max(f) AS most FROM a GROUP BY id;

-- distinct with filters, and no groups
SELECT count(DISTINCT k) FILTER (WHERE v > 90) AS high, count(DISTINCT k) AS ks, sum(DISTINCT k) AS total, count(v) FILTER (WHERE k < 0) AS none, count(DISTINCT f) + 0 AS fs FROM a;

-- several distinct, with filters
SELECT count(DISTINCT k) FILTER (WHERE v > 90) AS high, count(DISTINCT k) AS ks, sum(DISTINCT k) AS total, count(v) FILTER (WHERE k < 0) AS none FROM a;

-- distinct over no rows
SELECT count(DISTINCT k) AS ks, count(*) AS n, sum(DISTINCT k + 1) AS total, avg(k) AS mean FROM nothing;

-- distinct of a group's own key, and of an expression
SELECT k % 5 AS r, k, count(DISTINCT k) AS one, count(DISTINCT v % 7) AS vs, count(*) AS n FROM a GROUP BY k % 5, k HAVING count(*) > 3;

-- distinct above distinct
SELECT count(DISTINCT ks) AS a, count(DISTINCT n) AS b, count(*) AS c FROM (SELECT day, s, count(DISTINCT k) AS ks, count(*) AS n FROM a GROUP BY day, s);

-- distinct within a rollup
SELECT s, day, count(DISTINCT k) AS ks, count(*) AS n, grouping(s) AS g FROM a GROUP BY ROLLUP (s, day);

-- aggregates with an order, reversed and ignoring NULLs (cannot spill)
SELECT k, first_value(v ORDER BY id) IGNORE NULLS AS first, last_value(v ORDER BY id DESC) AS last, nth_value(v, 2 ORDER BY id DESC) AS second, array_agg(v ORDER BY id DESC) IGNORE NULLS AS vs, string_agg(s, '-' ORDER BY id) AS words FROM a GROUP BY k;
/* DuckDB: SELECT k, any_value(v ORDER BY id), last(v ORDER BY id DESC), list(v ORDER BY id DESC)[2], coalesce(list(v ORDER BY id DESC) FILTER (v IS NOT NULL), []), string_agg(s, '-' ORDER BY id) FROM a GROUP BY k */

-- percentiles and bits
SELECT s, median(v) AS middle, percentile_cont(0.25) WITHIN GROUP (ORDER BY v DESC) AS high, bit_xor(DISTINCT v) AS bits, bool_and(v > 0) AS positive, approx_distinct(k) AS about FROM a GROUP BY s;
/* DuckDB: SELECT s, median(v) AS middle, percentile_cont(0.25) WITHIN GROUP (ORDER BY v DESC) AS high, bit_xor(DISTINCT v) AS bits, bool_and(v > 0) AS positive, count(DISTINCT k) AS about FROM a GROUP BY s */

-- expressions whose options must travel
SELECT id, TRY_CAST(s AS INT) AS n, s ILIKE 'R%' AS r, s NOT LIKE '%e_' AS l, s SIMILAR TO '(red|green)' AS alike, s ~* '^G' AS g, k NOT IN (1, 2, NULL) AS other, -v % 7 AS rest, moment AT TIME ZONE 'UTC' AS utc, day + INTERVAL '1 month' AS later, price / 3 AS third, CASE k WHEN 1 THEN [v, k] END AS list, named_struct('k', k)['k'] AS member, arrow_cast(s, 'Dictionary(Int8, Utf8)') AS coded FROM a;
/* DuckDB: SELECT id, TRY_CAST(s AS INT) AS n, s ILIKE 'R%' AS r, s NOT LIKE '%e_' AS l, s SIMILAR TO '(red|green)' AS alike, s ILIKE 'G%' AS g, k NOT IN (1, 2, NULL) AS other, -v % 7 AS rest, moment AT TIME ZONE 'UTC' AS utc, CAST(day + INTERVAL '1 month' AS DATE) AS later, trunc(price / 3 + 1e-9, 6) AS third, CASE k WHEN 1 THEN [v, k] END AS list, ({'k': k})['k'] AS member, s AS coded FROM a */

-- intervals with and without months, on timestamps with no zone
SELECT id, t + INTERVAL '2' DAY AS later, t - INTERVAL '1 day 90 minutes 0.25 seconds' AS earlier, t + INTERVAL '-36 hours' AS back, t + INTERVAL '1 month 1 day' AS next FROM (SELECT id, CAST(day AS TIMESTAMP) AS t FROM a);
