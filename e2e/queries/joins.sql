-- inner join, equal keys
SELECT a.id, a.k, b.id AS b_id, b.w FROM a INNER JOIN b ON a.k = b.k;

-- inner join, equal keys and a filter
SELECT a.id, a.k, b.id AS b_id, b.w FROM a INNER JOIN b ON a.k = b.k AND a.v > b.w;

-- inner join, two keys
SELECT a.id, a.k, b.id AS b_id, b.w FROM a INNER JOIN b ON a.k = b.k AND a.s = b.s;

-- inner join, no equal keys
SELECT a.id, a.k, b.id AS b_id, b.w FROM a INNER JOIN b ON a.id < 60 AND a.v + 150 < b.w;

-- inner join, NULL equal to NULL
SELECT a.id, a.k, b.id AS b_id, b.w FROM a INNER JOIN b ON a.k IS NOT DISTINCT FROM b.k;

-- inner join, the small table first
SELECT tiny.k, tiny.label, a.id FROM tiny INNER JOIN a ON tiny.k = a.k;

-- inner join with an empty table
SELECT a.id, nothing.k FROM a INNER JOIN nothing ON a.k = nothing.k;

-- left join, equal keys
SELECT a.id, a.k, b.id AS b_id, b.w FROM a LEFT JOIN b ON a.k = b.k;

-- left join, equal keys and a filter
SELECT a.id, a.k, b.id AS b_id, b.w FROM a LEFT JOIN b ON a.k = b.k AND a.v > b.w;

-- left join, two keys
SELECT a.id, a.k, b.id AS b_id, b.w FROM a LEFT JOIN b ON a.k = b.k AND a.s = b.s;

-- left join, no equal keys
SELECT a.id, a.k, b.id AS b_id, b.w FROM a LEFT JOIN b ON a.id < 60 AND a.v + 150 < b.w;

-- left join, NULL equal to NULL
SELECT a.id, a.k, b.id AS b_id, b.w FROM a LEFT JOIN b ON a.k IS NOT DISTINCT FROM b.k;

-- left join, the small table first
SELECT tiny.k, tiny.label, a.id FROM tiny LEFT JOIN a ON tiny.k = a.k;

-- left join with an empty table
SELECT a.id, nothing.k FROM a LEFT JOIN nothing ON a.k = nothing.k;

-- right join, equal keys
SELECT a.id, a.k, b.id AS b_id, b.w FROM a RIGHT JOIN b ON a.k = b.k;

-- right join, equal keys and a filter
SELECT a.id, a.k, b.id AS b_id, b.w FROM a RIGHT JOIN b ON a.k = b.k AND a.v > b.w;

-- right join, two keys
SELECT a.id, a.k, b.id AS b_id, b.w FROM a RIGHT JOIN b ON a.k = b.k AND a.s = b.s;

-- right join, no equal keys
SELECT a.id, a.k, b.id AS b_id, b.w FROM a RIGHT JOIN b ON a.id < 60 AND a.v + 150 < b.w;

-- right join, NULL equal to NULL
SELECT a.id, a.k, b.id AS b_id, b.w FROM a RIGHT JOIN b ON a.k IS NOT DISTINCT FROM b.k;

-- right join, the small table first
SELECT tiny.k, tiny.label, a.id FROM tiny RIGHT JOIN a ON tiny.k = a.k;

-- right join with an empty table
SELECT a.id, nothing.k FROM a RIGHT JOIN nothing ON a.k = nothing.k;

-- full join, equal keys
SELECT a.id, a.k, b.id AS b_id, b.w FROM a FULL JOIN b ON a.k = b.k;

-- full join, equal keys and a filter
SELECT a.id, a.k, b.id AS b_id, b.w FROM a FULL JOIN b ON a.k = b.k AND a.v > b.w;

-- full join, two keys
SELECT a.id, a.k, b.id AS b_id, b.w FROM a FULL JOIN b ON a.k = b.k AND a.s = b.s;

-- full join, no equal keys
SELECT a.id, a.k, b.id AS b_id, b.w FROM a FULL JOIN b ON a.id < 60 AND a.v + 150 < b.w;

-- full join, NULL equal to NULL
SELECT a.id, a.k, b.id AS b_id, b.w FROM a FULL JOIN b ON a.k IS NOT DISTINCT FROM b.k;

-- full join, the small table first
SELECT tiny.k, tiny.label, a.id FROM tiny FULL JOIN a ON tiny.k = a.k;

-- full join with an empty table
SELECT a.id, nothing.k FROM a FULL JOIN nothing ON a.k = nothing.k;

-- left semi join, equal keys
SELECT a.id FROM a LEFT SEMI JOIN b ON a.k = b.k;
/* DuckDB: SELECT a.id FROM a SEMI JOIN b ON a.k = b.k */

-- left semi join, equal keys and a filter
SELECT a.id FROM a LEFT SEMI JOIN b ON a.k = b.k AND a.v > b.w;
/* DuckDB: SELECT a.id FROM a SEMI JOIN b ON a.k = b.k AND a.v > b.w */

-- left semi join, no equal keys
SELECT a.id FROM a LEFT SEMI JOIN b ON a.v + 150 < b.w;
/* DuckDB: SELECT a.id FROM a SEMI JOIN b ON a.v + 150 < b.w */

-- left anti join, equal keys
SELECT a.id FROM a LEFT ANTI JOIN b ON a.k = b.k;
/* DuckDB: SELECT a.id FROM a ANTI JOIN b ON a.k = b.k */

-- left anti join, equal keys and a filter
SELECT a.id FROM a LEFT ANTI JOIN b ON a.k = b.k AND a.v > b.w;
/* DuckDB: SELECT a.id FROM a ANTI JOIN b ON a.k = b.k AND a.v > b.w */

-- left anti join, no equal keys
SELECT a.id FROM a LEFT ANTI JOIN b ON a.v + 150 < b.w;
/* DuckDB: SELECT a.id FROM a ANTI JOIN b ON a.v + 150 < b.w */

-- right semi join, equal keys
SELECT b.id FROM a RIGHT SEMI JOIN b ON a.k = b.k;
/* DuckDB: SELECT b.id FROM b SEMI JOIN a ON a.k = b.k */

-- right semi join, equal keys and a filter
SELECT b.id FROM a RIGHT SEMI JOIN b ON a.k = b.k AND a.v > b.w;
/* DuckDB: SELECT b.id FROM b SEMI JOIN a ON a.k = b.k AND a.v > b.w */

-- right semi join, no equal keys
SELECT b.id FROM a RIGHT SEMI JOIN b ON a.v + 150 < b.w;
/* DuckDB: SELECT b.id FROM b SEMI JOIN a ON a.v + 150 < b.w */

-- right anti join, equal keys
SELECT b.id FROM a RIGHT ANTI JOIN b ON a.k = b.k;
/* DuckDB: SELECT b.id FROM b ANTI JOIN a ON a.k = b.k */

-- right anti join, equal keys and a filter
SELECT b.id FROM a RIGHT ANTI JOIN b ON a.k = b.k AND a.v > b.w;
/* DuckDB: SELECT b.id FROM b ANTI JOIN a ON a.k = b.k AND a.v > b.w */

-- right anti join, no equal keys
SELECT b.id FROM a RIGHT ANTI JOIN b ON a.v + 150 < b.w;
/* DuckDB: SELECT b.id FROM b ANTI JOIN a ON a.v + 150 < b.w */

-- mark join
SELECT id FROM a WHERE v > 90 OR EXISTS (SELECT 1 FROM b WHERE b.k = a.k AND b.w > 100);

-- mark join, no equal keys
SELECT id FROM a WHERE v > 90 OR EXISTS (SELECT 1 FROM b WHERE b.w < a.v - 80);

-- cross join
SELECT a.id, tiny.label FROM a CROSS JOIN tiny;

-- cross join of aggregates
SELECT * FROM (SELECT count(*) AS n FROM a), (SELECT max(w) AS m FROM b), (SELECT min(k) AS l FROM nothing);

-- keys of different types
SELECT a.id, b.id AS b_id FROM a JOIN b ON CAST(a.k AS INT) = b.k + 1;

-- three tables on one key, then grouped by it
SELECT a.k, count(*) AS n, sum(w) AS w FROM a JOIN b ON a.k = b.k JOIN tiny ON tiny.k = a.k GROUP BY a.k;

-- join of two aggregates
SELECT x.k, n, m FROM (SELECT k, count(*) AS n FROM a GROUP BY k) x FULL JOIN (SELECT k, max(w) AS m FROM b GROUP BY k) y ON x.k = y.k;

-- join with a limited side
SELECT a.id, best.w FROM a JOIN (SELECT k, w FROM b ORDER BY w DESC, id LIMIT 9) best ON a.k = best.k;

-- join with a union
SELECT u.id, tiny.label FROM (SELECT id, k FROM a UNION ALL SELECT id, k FROM b) u LEFT JOIN tiny USING (k);

-- join above a window
SELECT r.id, r.n, b.w FROM (SELECT id, k, row_number() OVER (PARTITION BY k ORDER BY id) AS n FROM a) r JOIN b ON r.k = b.k;

-- join with values
SELECT a.id, t.name FROM a JOIN (VALUES (1, 'one'), (2, 'two')) t(k, name) ON a.k = t.k;

-- as-of join
SELECT a.id, b.id AS b_id FROM a ASOF JOIN b MATCH_CONDITION (a.id >= b.id) ON a.s = b.s;
/* DuckDB: SELECT a.id, b.id AS b_id FROM a ASOF LEFT JOIN b ON a.id >= b.id AND a.s = b.s */

-- self join with skew
SELECT x.id, count(*) AS n FROM a x JOIN (SELECT id, CASE WHEN id % 2 = 0 THEN 1 ELSE id END AS hot FROM a) y ON x.id = y.hot GROUP BY x.id;

-- two broadcast joins in one stage, whose tables differ only in their rows
SELECT a.id, low.w, high.w AS high FROM a JOIN b low ON a.k = low.k AND low.w < 100 JOIN b high ON a.v = high.k AND high.w >= 100;

-- an outer join keeps the order of its streamed side, for a window above it
SELECT l.id, r.w, sum(l.id) OVER (ORDER BY l.id DESC) AS so_far FROM (SELECT id, k FROM a ORDER BY v, id LIMIT 60) l LEFT JOIN (SELECT k, min(w) AS w FROM b WHERE k % 2 = 0 GROUP BY k) r ON l.k = r.k;

-- a right join keeps the order of its streamed side
SELECT r.id, l.label, lag(r.id) OVER (ORDER BY r.id) AS before FROM (SELECT * FROM tiny WHERE k % 2 = 0) l RIGHT JOIN (SELECT id, k FROM a ORDER BY v, id LIMIT 90) r ON l.k = r.k;
