-- union all
SELECT k, s FROM a UNION ALL SELECT k, s FROM b;

-- union
SELECT k, s FROM a UNION SELECT k, s FROM b;

-- intersect
SELECT k, s FROM a INTERSECT SELECT k, s FROM b;

-- intersect all, with no duplicates on the left, as the oracle does not count them
SELECT k, s FROM a GROUP BY k, s INTERSECT ALL SELECT k, s FROM b;

-- except
SELECT k, s FROM a EXCEPT SELECT k, s FROM b;

-- except all, with no duplicates on the left
SELECT k, s FROM a GROUP BY k, s EXCEPT ALL SELECT k, s FROM b;

-- a union of different shapes
SELECT k, count(*) AS n FROM a GROUP BY k UNION ALL SELECT k, w FROM b UNION ALL SELECT 1, 2 UNION ALL SELECT max(k), count(*) FROM tiny;

-- a union of aggregates, grouped again
SELECT k, sum(n) AS n FROM (SELECT k, count(*) AS n FROM a GROUP BY k UNION ALL SELECT k, count(*) FROM b GROUP BY k) GROUP BY k;

-- a union of limits
(SELECT id FROM a ORDER BY id LIMIT 3) UNION ALL (SELECT id FROM b ORDER BY id DESC LIMIT 4 OFFSET 2);

-- a union with an empty table
SELECT k FROM nothing UNION ALL SELECT k FROM tiny;

-- a sorted union
SELECT id, 'a' AS source FROM a UNION ALL SELECT id, 'b' FROM b ORDER BY id DESC, source;

-- series whose values are not read
SELECT 1 AS one FROM range(3) UNION ALL SELECT 2 FROM generate_series(DATE '2026-01-01', DATE '2026-01-02', INTERVAL '1 day') UNION ALL SELECT 3 FROM range(0);

-- a union of plain and distinct counts with a count over a window
SELECT count(v) AS n, count(DISTINCT k) FILTER (WHERE s = 'red') AS m, min(s) AS s FROM a UNION SELECT count(v) OVER (PARTITION BY s, k), 1, s FROM a;
