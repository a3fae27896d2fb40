-- one key
SELECT id, s FROM a ORDER BY id;

-- descending, with NULLs
SELECT v, id FROM a ORDER BY v DESC, id;

-- NULLs first, and a key that is not selected
SELECT id FROM a ORDER BY s NULLS FIRST, price DESC, id;

-- an expression
SELECT id FROM a ORDER BY v % 7, -id;

-- floats with NaN
SELECT f FROM a WHERE f <> 0 OR f IS NULL ORDER BY f DESC;

-- zoned timestamps
SELECT moment, id FROM a ORDER BY moment, id;

-- equal keys
SELECT k FROM a WHERE k = 1 ORDER BY k;

-- few keys
SELECT v > 50 AS high FROM a ORDER BY high;

-- no rows
SELECT k FROM nothing ORDER BY k;

-- an aggregate
SELECT k, count(*) AS n FROM a GROUP BY k ORDER BY n DESC, k;

-- a join
SELECT a.id, b.id AS b_id FROM a JOIN b ON a.k = b.k ORDER BY b.w, a.id, b_id;

-- LIMIT
SELECT id, v FROM a ORDER BY v DESC NULLS LAST, id LIMIT 10;

-- LIMIT and OFFSET
SELECT id FROM a ORDER BY id LIMIT 10 OFFSET 25;

-- OFFSET alone
SELECT id FROM a ORDER BY s, id OFFSET 570;

-- OFFSET past the end
SELECT id FROM a ORDER BY id LIMIT 5 OFFSET 5000;

-- LIMIT 0
SELECT id FROM a LIMIT 0;

-- a LIMIT above the rows there are
SELECT id FROM a ORDER BY id DESC LIMIT 1000000;

-- LIMIT with no order
SELECT count(*) AS n FROM (SELECT id FROM a LIMIT 37);

-- LIMIT and OFFSET with no order
SELECT count(DISTINCT id) AS n FROM (SELECT id FROM a LIMIT 500 OFFSET 200);

-- LIMIT on DISTINCT
SELECT count(*) AS n FROM (SELECT DISTINCT k FROM a LIMIT 11);

-- the top groups
SELECT k, max(id) AS last FROM a GROUP BY k ORDER BY last DESC LIMIT 5;

-- grouped after a limit
SELECT s, count(*) AS n FROM (SELECT s FROM a ORDER BY id LIMIT 100) GROUP BY s;

-- grouped by the key of an inner sort
SELECT k, count(*) AS n FROM (SELECT k FROM a ORDER BY k, id LIMIT 300) GROUP BY k;

-- sorted again after a limit
SELECT id FROM (SELECT id, v FROM a ORDER BY id LIMIT 50 OFFSET 3) ORDER BY v, id;
