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
