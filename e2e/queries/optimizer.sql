-- the largest tables named first
SELECT x.id, y.id AS y_id, label FROM a x, a y, tiny WHERE x.k = y.k AND y.k = tiny.k AND x.v < 10;

-- a cycle of keys
SELECT a.id, b.id AS b_id, c.id AS c_id FROM a JOIN b ON a.k = b.k JOIN b c ON c.s = b.s AND c.id = a.v WHERE b.w < 60;

-- two columns of one table equal to one key
SELECT a.id, b.id AS b_id, label FROM a JOIN b ON a.k = b.k AND a.v = b.k JOIN tiny ON tiny.k < b.k;

-- a key from two tables
SELECT a.id, b.id AS b_id, label FROM a JOIN b ON a.id = b.id JOIN tiny ON tiny.k = coalesce(a.k, b.k);

-- joins within subqueries, with the same names
SELECT p.id, q.id AS q_id, q.s FROM (SELECT a.id, b.s, b.k FROM a JOIN b ON a.id = b.w) p JOIN (SELECT a.id, a.s, b.k FROM a JOIN b ON a.v = b.id WHERE b.w < 20) q ON p.k = q.k;

-- a table that no key connects (cannot spill)
SELECT count(*) AS n, sum(v) AS total FROM tiny, a, b WHERE a.id = b.id AND tiny.k > 1;

-- a division that only the first join makes safe
SELECT a.id, b.id AS b_id FROM a JOIN (SELECT id FROM a WHERE v > 0) valid ON a.id = valid.id JOIN b ON a.k = b.k AND b.w % a.v = 1 WHERE b.id < 30;

-- keys pass along a chain
SELECT a.id, c.id AS c_id FROM a JOIN b ON a.k = b.k JOIN a c ON c.id = b.id JOIN tiny ON tiny.k = b.k;

-- keys of text, of dates, and of a narrower type
SELECT a.id, few.id AS few_id FROM a JOIN (SELECT id, s, day, CAST(k AS INT) AS k FROM a WHERE id < 3) few ON a.s = few.s AND a.day = few.day AND a.k = few.k;

-- no keys at all
SELECT a.id FROM a JOIN (SELECT k FROM b WHERE w > 1000) none ON a.k = none.k;

-- keys for the side that an outer join may drop
SELECT tiny.k, a.id FROM tiny LEFT JOIN a ON a.k = tiny.k;

-- no keys for the side that it keeps
SELECT tiny.k, a.id FROM a LEFT JOIN tiny ON a.k = tiny.k;

-- keys above outer joins
SELECT label, a.id, b.id AS b_id, c.id AS c_id FROM a LEFT JOIN b ON a.k = b.k FULL JOIN b c ON c.id = a.id JOIN tiny ON tiny.k = a.k;

-- keys for the side that an outer join fills with NULLs
SELECT label, a.id, b.id AS b_id FROM a LEFT JOIN b ON a.id = b.id, tiny WHERE tiny.k = b.k;

-- keys above an anti join
SELECT label, id FROM (SELECT * FROM a WHERE NOT EXISTS (SELECT 1 FROM a c WHERE c.k = a.k AND c.v > a.v)) best JOIN tiny USING (k);

-- keys above NOT IN
SELECT label, id FROM (SELECT * FROM a WHERE k NOT IN (SELECT k FROM b WHERE id < 60)) rest JOIN tiny USING (k);

-- keys that may be NULL
SELECT label, a.id FROM a JOIN tiny ON a.k IS NOT DISTINCT FROM tiny.k;

-- keys through a union and an aggregate
SELECT label, n FROM (SELECT k, count(*) AS n FROM (SELECT k FROM a UNION ALL SELECT w FROM b) GROUP BY k) counts JOIN tiny USING (k);

-- keys above grouping sets
SELECT label, s, n FROM (SELECT k, s, count(*) AS n FROM a GROUP BY CUBE (k, s)) counts JOIN tiny USING (k);

-- keys above windows
SELECT label, id, own, other FROM (SELECT id, k, count(*) OVER (PARTITION BY k) AS own, rank() OVER (PARTITION BY s ORDER BY id) AS other FROM a) ranked JOIN tiny USING (k);

-- keys above a limit
SELECT label, id FROM (SELECT id, k FROM a ORDER BY v, id LIMIT 200) first JOIN tiny USING (k);

-- an aggregate below a join whose keys repeat
SELECT b.k, count(*) AS n, count(v) AS vs, sum(v) AS total, sum(price) AS prices, min(day) AS first, max(moment) AS last FROM a JOIN b ON a.s = b.s GROUP BY b.k;

-- an aggregate below a join, with grouping sets
SELECT b.k, a.s, sum(price * 2) AS prices, avg(CAST(v AS DOUBLE)) AS mean FROM a JOIN b ON a.s = b.s GROUP BY ROLLUP (b.k, a.s);

-- an aggregate below a join that gives no rows
SELECT count(*) AS n, sum(v) AS total FROM a JOIN b ON a.s = b.s WHERE b.w + b.id = 1000;

-- an aggregate that is used three times
WITH totals AS (SELECT k, s, sum(v) AS total FROM a GROUP BY k, s) SELECT x.k, x.s, x.total - y.total AS change FROM totals x JOIN totals y ON x.total > y.total AND x.k = y.k WHERE x.total > (SELECT min(total) FROM totals);

-- a step whose readers want different rows
WITH t AS (SELECT k, s, avg(CAST(v AS DOUBLE)) AS mean FROM a GROUP BY k, s) SELECT x.k, x.mean, y.s, y.mean AS other FROM t x JOIN t y USING (k) WHERE x.s = 'red' AND (y.s IS NULL OR y.s IN ('', 'green')) AND x.k > 5;

-- a step whose readers filter different columns, or none
WITH t AS (SELECT k, s, avg(CAST(v AS DOUBLE)) AS mean FROM a GROUP BY k, s) SELECT * FROM t WHERE k = 1 UNION ALL SELECT * FROM t WHERE s = 'red' UNION ALL SELECT * FROM t WHERE k = 2 AND mean < (SELECT max(mean) FROM t);

-- a step whose readers want rows that an outer join pads
WITH t AS (SELECT a.k, label, avg(CAST(v AS DOUBLE)) AS mean FROM a LEFT JOIN tiny USING (k) GROUP BY a.k, label) SELECT * FROM t WHERE label IS NULL AND k < 9 UNION ALL SELECT * FROM t WHERE label <> 'red' AND k = 25;

-- a step whose readers want subtotals
WITH t AS (SELECT k, s, avg(CAST(v AS DOUBLE)) AS mean FROM a GROUP BY ROLLUP (k, s)) SELECT * FROM t WHERE k IS NULL UNION ALL SELECT * FROM t WHERE k = 3;

-- a step whose window needs the rows that its readers drop
WITH t AS (SELECT id, k, row_number() OVER (PARTITION BY k ORDER BY id) AS n FROM a) SELECT * FROM t WHERE id > 500 AND k = 3 AND n > 2 UNION ALL SELECT * FROM t WHERE id < 90 AND k = 4 AND n <= 2;

-- a step whose limit counts the rows that its readers drop
WITH t AS (SELECT id, k FROM a ORDER BY id LIMIT 100) SELECT * FROM t WHERE k = 3 UNION ALL SELECT * FROM t WHERE k = 4;

-- the latest row of each key
SELECT id, k FROM (SELECT *, row_number() OVER (PARTITION BY k ORDER BY moment DESC NULLS LAST, id) AS n FROM a) WHERE n = 1;

-- the first ranks, with ties and NULLs
SELECT id, r FROM (SELECT id, rank() OVER (PARTITION BY s, day ORDER BY k NULLS FIRST) AS r FROM a) WHERE r < 4;

-- the second row by text that begins alike
SELECT id FROM (SELECT id, row_number() OVER (PARTITION BY k ORDER BY 'a long start ' || s DESC NULLS FIRST, id) AS n FROM a) WHERE n = 2;

-- the first row beside a call that needs the others
SELECT id, next FROM (SELECT id, row_number() OVER w AS n, lead(id, 3) OVER w AS next FROM a WINDOW w AS (PARTITION BY k ORDER BY id)) WHERE n = 1;

-- frames of rows
SELECT id, sum(price) OVER w AS prices, count(v) OVER w AS n, min(day) OVER w AS first, max(v) OVER w AS most, avg(CAST(v AS DOUBLE)) OVER w AS mean, first_value(s) OVER w AS f, last_value(s) OVER w AS l FROM a WINDOW w AS (PARTITION BY k ORDER BY id ROWS BETWEEN 3 PRECEDING AND 1 PRECEDING);

-- frames of peers
SELECT id, sum(v) OVER w AS total, count(*) OVER w AS n, max(price) OVER w AS most, dense_rank() OVER w AS d, last_value(day) OVER w AS l FROM a WINDOW w AS (PARTITION BY k ORDER BY day);

-- other rows, with defaults
SELECT id, lag(s, 2, 'none') OVER w AS before, lead(v, 1, -1) OVER w AS after, lead(price, 1000) OVER w AS far, lag(v, 0) OVER w AS own FROM a WINDOW w AS (PARTITION BY k ORDER BY id);

-- a partition that is too long to hold in little memory
SELECT sum(before) AS total, max(n) AS n FROM (SELECT lag(value) OVER w AS before, row_number() OVER w AS n FROM range(40000) t(value) WINDOW w AS (PARTITION BY least(value, 100) ORDER BY value));
