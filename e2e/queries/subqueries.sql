-- NOT IN, a NULL in the subquery
SELECT id FROM a WHERE k NOT IN (SELECT k FROM b);

-- NOT IN, no NULL in the subquery
SELECT id FROM a WHERE k NOT IN (SELECT k FROM b WHERE k IS NOT NULL);

-- NOT IN, an empty subquery
SELECT id FROM a WHERE k NOT IN (SELECT k FROM nothing);

-- NOT IN, the subquery larger
SELECT label FROM tiny WHERE k NOT IN (SELECT k FROM a WHERE k > 3);

-- NOT IN, correlated (cannot spill)
SELECT id FROM a WHERE k NOT IN (SELECT k FROM b WHERE b.s = a.s);

-- NOT IN under OR (cannot spill)
SELECT id FROM a WHERE v > 95 OR k NOT IN (SELECT k FROM b WHERE w > 150);

-- IN
SELECT id FROM a WHERE k IN (SELECT k FROM b WHERE w > 50);

-- NOT EXISTS
SELECT id FROM a WHERE NOT EXISTS (SELECT 1 FROM b WHERE b.k = a.k);

-- greater than ALL
SELECT id FROM b WHERE w > ALL (SELECT v FROM a WHERE v IS NOT NULL);

-- scalar in WHERE
SELECT id FROM a WHERE v > (SELECT avg(v) FROM a);

-- scalar in SELECT, an aggregate and ORDER BY
SELECT k, sum(v + (SELECT max(w) FROM b)) AS total, (SELECT count(*) FROM b) AS n FROM a GROUP BY k ORDER BY k + (SELECT min(id) FROM b);

-- scalar in a join condition
SELECT a.id, b.id AS b_id FROM a JOIN b ON a.k = b.k AND a.v + b.w > (SELECT max(v) FROM a);

-- scalar within a scalar
SELECT id FROM a WHERE v > (SELECT min(w) FROM b WHERE w > (SELECT avg(v) FROM a));

-- scalar with no row
SELECT id, (SELECT k FROM nothing) AS none FROM a;

-- correlated scalar
SELECT id FROM a WHERE v > (SELECT avg(w) / 4 FROM b WHERE b.k = a.k);

-- correlated count
SELECT id, (SELECT count(*) FROM b WHERE b.k = a.k) AS n FROM a;

-- lateral
SELECT a.id, m FROM a, LATERAL (SELECT max(w) AS m FROM b WHERE b.k = a.k) l;

-- a WITH query used twice
WITH t AS (SELECT k, sum(v) AS total FROM a GROUP BY k) SELECT x.k, y.total FROM t x JOIN t y ON x.k = y.k + 1;

-- NOT IN, an expression, with NULLs among the values
SELECT id, s FROM a WHERE k + 1 NOT IN (SELECT w % 30 FROM b WHERE w IS NOT NULL);

-- NOT IN, a subquery that its filter empties
SELECT id FROM a WHERE k NOT IN (SELECT k FROM b WHERE w < 0);

-- NOT IN, two columns (cannot spill)
SELECT id FROM a WHERE (k, s) NOT IN (SELECT k, s FROM b);
/* DuckDB: SELECT id FROM a WHERE NOT EXISTS (FROM b WHERE (a.k = b.k AND a.s = b.s) IS NOT FALSE) */

-- NOT IN within NOT IN
SELECT count(*) AS n FROM a WHERE v NOT IN (SELECT id FROM b WHERE id NOT IN (SELECT k FROM tiny WHERE k > 0));

-- subqueries whose values are of many types
SELECT id, (SELECT max(moment) FROM a) AS moment, (SELECT avg(price) FROM a) AS price, (SELECT array_agg(k ORDER BY k) FROM tiny) AS list, (SELECT named_struct('k', min(k), 'day', max(day)) FROM a) AS pair, (SELECT map(['x'], [max(k)]) FROM tiny)['x'] AS entry, (SELECT max(f) FROM a) AS top, (SELECT [k] FROM nothing) AS missing, CAST((SELECT max(moment) - min(moment) FROM a) AS VARCHAR) AS span FROM b;
/* DuckDB: SELECT id, (SELECT max(moment) FROM a) AS moment, (SELECT trunc(avg(price), 6) FROM a) AS price, (SELECT array_agg(k ORDER BY k) FROM tiny) AS list, (SELECT {'k': min(k), 'day': max(day)} FROM a) AS pair, (SELECT map(['x'], [max(k)]) FROM tiny)['x'] AS entry, (SELECT max(f) FROM a) AS top, (SELECT [k] FROM nothing) AS missing, (SELECT format('{} days {} hours {} mins {:.6f} secs', day(i), hour(i), minute(i), microsecond(i) / 1e6) FROM (SELECT max(moment) - min(moment) AS i FROM a)) AS span FROM b */

-- a subquery that is computed once keeps the totals of its grouping sets
WITH twice AS (SELECT n, (array_agg(n ORDER BY n))[1] AS least FROM (SELECT count(*) AS n FROM a) t GROUP BY ROLLUP (n)) SELECT l.n, r.n AS m, r.least FROM twice l CROSS JOIN twice r;
