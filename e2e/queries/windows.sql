-- ranks
SELECT id, row_number() OVER w AS n, rank() OVER (PARTITION BY k ORDER BY v) AS r, lag(v) OVER w AS before FROM a WINDOW w AS (PARTITION BY k ORDER BY id);

-- no partition
SELECT id, sum(v) OVER (ORDER BY id ROWS BETWEEN 2 PRECEDING AND 1 FOLLOWING) AS moving FROM a;

-- no partition, an expression as the order
SELECT id, dense_rank() OVER (ORDER BY v % 10 DESC NULLS LAST) AS r FROM a;

-- no partition and no order
SELECT id, count(*) OVER () AS n FROM a;

-- two partitionings
SELECT id, sum(v) OVER (PARTITION BY k) AS by_k, max(v) OVER (PARTITION BY s) AS by_s FROM a;

-- a window above a window without partition
SELECT id, lag(n) OVER (PARTITION BY s ORDER BY id) AS before FROM (SELECT id, s, row_number() OVER (ORDER BY id) AS n FROM a);

-- a constant among the partition keys
SELECT id, sum(v) OVER (PARTITION BY k, s ORDER BY id) AS running FROM a WHERE k = 1;

-- equal columns among the partition keys
SELECT a.id, b.id AS b_id, row_number() OVER (PARTITION BY b.s, a.s ORDER BY a.id, b.id) AS n FROM a JOIN b ON a.k = b.k AND a.s = b.s;

-- a range frame
SELECT id, count(*) OVER (PARTITION BY s ORDER BY v RANGE BETWEEN 5 PRECEDING AND CURRENT ROW) AS n FROM a;

-- over an aggregate
SELECT s, k, sum(sum(v)) OVER (PARTITION BY s ORDER BY k) AS running FROM a GROUP BY s, k;

-- the top of each group
SELECT id FROM a QUALIFY row_number() OVER (PARTITION BY s ORDER BY v DESC, id) <= 2;

-- with a limit
SELECT id, row_number() OVER (ORDER BY id) AS n FROM a ORDER BY id LIMIT 7;

-- no rows
SELECT k, row_number() OVER (PARTITION BY k ORDER BY k) AS n FROM nothing;

-- filters
SELECT id, count(*) FILTER (WHERE v > 50) OVER (PARTITION BY s) AS n, sum(v) FILTER (WHERE k < 9) OVER (ORDER BY id) AS running, avg(price) FILTER (WHERE s = 'red') OVER (ORDER BY id ROWS 3 PRECEDING) AS moving FROM a;
/* DuckDB: SELECT id, count(*) FILTER (WHERE v > 50) OVER (PARTITION BY s) AS n, sum(v) FILTER (WHERE k < 9) OVER (ORDER BY id) AS running, trunc(avg(price) FILTER (WHERE s = 'red') OVER (ORDER BY id ROWS 3 PRECEDING) + 1e-9, 6) AS moving FROM a */

-- a filter on a list that keeps its NULLs
SELECT id, array_agg(v) FILTER (WHERE id % 2 = 0) OVER (PARTITION BY k ORDER BY id) AS vs FROM a;

-- ignoring NULLs
SELECT id, last_value(v) IGNORE NULLS OVER w AS filled, first_value(v) IGNORE NULLS OVER w AS first, lag(v) IGNORE NULLS OVER w AS before, lead(v, 2, -1) IGNORE NULLS OVER w AS after, nth_value(v, 2) IGNORE NULLS OVER w AS second FROM a WINDOW w AS (PARTITION BY s ORDER BY id);
/* DuckDB: SELECT id, last_value(v IGNORE NULLS) OVER w AS filled, first_value(v IGNORE NULLS) OVER w AS first, lag(v IGNORE NULLS) OVER w AS before, lead(v, 2, -1 IGNORE NULLS) OVER w AS after, nth_value(v, 2 IGNORE NULLS) OVER w AS second FROM a WINDOW w AS (PARTITION BY s ORDER BY id) */

-- opposite orders, of which the optimiser reverses one
SELECT id, lag(v) OVER (ORDER BY id) AS a1, lag(v, 2) OVER (ORDER BY id DESC) AS d1, lead(v) OVER (ORDER BY id) AS a2, lead(v) OVER (ORDER BY id DESC) AS d2, nth_value(v, 2) OVER (ORDER BY id) AS a3, nth_value(v, 2) OVER (ORDER BY id DESC) AS d3, first_value(v) OVER (ORDER BY id) AS a4, first_value(v) OVER (ORDER BY id DESC) AS d4, sum(v) OVER (ORDER BY id DESC ROWS 2 PRECEDING) AS d5 FROM a;

-- functions of the whole partition
SELECT id, ntile(7) OVER w AS tile, percent_rank() OVER w AS p, cume_dist() OVER w AS c, sum(v) OVER (PARTITION BY k ORDER BY id ROWS BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING) AS rest FROM a WINDOW w AS (PARTITION BY k ORDER BY id);

-- distinct within a window
SELECT id, count(DISTINCT v) OVER (PARTITION BY s, day) AS vs, count(DISTINCT k) OVER (ORDER BY id ROWS 9 PRECEDING) AS ks FROM a;

-- floats and expressions as the partition
SELECT id, max(id) OVER (PARTITION BY f) AS by_f, min(id) OVER (PARTITION BY k % 3, upper(s)) AS by_both FROM a;

-- frames of groups and of dates
SELECT id, sum(v) OVER (ORDER BY k GROUPS BETWEEN 1 PRECEDING AND 2 FOLLOWING) AS near, count(*) OVER (ORDER BY day RANGE BETWEEN INTERVAL '1 day' PRECEDING AND CURRENT ROW) AS recent FROM a;

-- a filter within a subquery
SELECT id FROM a WHERE v > (SELECT max(n) FROM (SELECT count(*) FILTER (WHERE w > 100) OVER () AS n FROM b));

-- partitions that span many batches (cannot spill)
SELECT part, min(total) AS least, max(total) AS most, count(*) AS n, sum(tile) AS tiles FROM (SELECT value / 20000 AS part, sum(value) OVER (PARTITION BY value / 20000) AS total, ntile(3) OVER (PARTITION BY value / 20000 ORDER BY value) AS tile FROM range(50000)) GROUP BY part;
/* DuckDB: SELECT part, min(total) AS least, max(total) AS most, count(*) AS n, sum(tile) AS tiles FROM (SELECT value // 20000 AS part, sum(value) OVER (PARTITION BY value // 20000) AS total, ntile(3) OVER (PARTITION BY value // 20000 ORDER BY value) AS tile FROM range(50000) r(value)) GROUP BY part */
