-- Literals
SELECT 1, 2147483648, -2147483648, 9223372036854775808, 1L, 1S, 1Y, 1.0, .5, 1., 0.050, 1e3, 1.5D, 1.5F, 1.50BD, 1e2BD AS hundred, TRUE, -0.0
SELECT "double", 'a' 'b', 'it''s', 'it\'s', "say \"x\"", 'a\tb\nc', '\\d', '\d', '\%\_', '\u00e9\uD83D\uDE00', '\101\0', r'\d+', x'1f2'
SELECT DATE '2024-01-07', DATE'2024-1', TIMESTAMP '2024-01-07 10:00:00.5', TIMESTAMP '2024-01-07T10:00:00+02:00', TIMESTAMP_NTZ '2024-01-07 10:00'
SELECT NULL AS nothing, CAST(NULL AS INT) AS i, array() AS a, typeof(NULL), typeof(array()), typeof(map()), typeof(1 + NULL)
SELECT 128Y
SELECT DATE '2024-02-30'
-- Names
SELECT `id`, `Status`, O.AMOUNT, o.`qty` AS `a b`, 1 AS `x``y`, 2 `2nd`, 3 AS 2nd_try FROM Orders o
SELECT /* a /* nested */ comment */ id date, qty AS `order`, price AS end FROM orders; -- the end
SELECT o.customer_id, c.customer_id, name, name FROM orders o JOIN customers c ON o.customer_id = c.customer_id
SELECT count(*) FROM (SELECT o.*, c.* FROM orders o JOIN customers c ON o.customer_id = c.customer_id)
SELECT customer_id FROM orders o JOIN customers c ON o.customer_id = c.customer_id
SELECT nope FROM orders
SELECT ship.city, orders.ship.ZIP, ship['city'], items.sku, attrs.channel, attrs['promo'], (ship).city, ship.* FROM orders
SELECT items[0].sku, tags[0] FROM orders WHERE size(items) > 0
SELECT * EXCEPT (tags, attrs, ship, items, payload) FROM orders
SELECT * FROM orders
SELECT qty * 2 AS twice, twice + 1 AS more, qty + 1 AS qty, qty AS original FROM orders
SELECT status, sum(qty) AS total, total * 2 AS twice, rank() OVER (ORDER BY sum(qty)) AS place, place + 1 AS next FROM orders GROUP BY status
SELECT upper(status) AS s, length(status) AS n, count(*) FROM orders GROUP BY ALL
SELECT qty * 2 AS twice FROM orders WHERE twice > 2
-- Precedence
SELECT 1 + 2 * 3, 7 - 2 - 1, 2 * 7 DIV 4, 7 % 4 * 2, -2 + 3, - (2 + 3), 1 | 2 & 3, 6 ^ 3 | 8, 1 << 2 + 1, -16 >> 2, -1 >>> 28, ~5 & 7, 'a' || 1 || 2, 1 + 2 || 3
SELECT NOT 1 = 2, NOT TRUE OR TRUE, TRUE OR FALSE AND FALSE, ! FALSE, 1 = 1 IS TRUE, 1 + 1 IN (2), 1 < 2 = TRUE, 2 BETWEEN 1 AND 3 AND TRUE, '1'::INT + 1, -'2'::INT, 1 == 1, 1 != 1, 1 <> 2
SELECT vip IS TRUE, vip IS NOT TRUE, vip IS FALSE, vip IS UNKNOWN, country IS DISTINCT FROM 'NO', country IS NOT DISTINCT FROM NULL, country <=> NULL, country NOT IN ('NO', NULL), country IN ('NO', 'IT'), customer_id NOT BETWEEN 15 AND 30 FROM customers
SELECT id, CASE status WHEN 'paid' THEN 1 WHEN 'open' THEN 2.5 END, CASE WHEN qty > 2 THEN 'many' WHEN qty > 0 THEN 'few' ELSE NULL END, (qty, status) = (2, 'paid'), (qty, status) IN ((1, 'open'), (3, 'paid')) FROM orders WHERE qty IS NOT NULL AND status IS NOT NULL
SELECT id FROM orders WHERE qty <> 0 AND amount / qty > 5
SELECT id, qty = 0 OR 10 / qty > 2, IF(qty = 0, NULL, 10 / qty), CASE WHEN qty > 100 THEN 1 / 0 END, coalesce(1, 1 / qty) FROM orders
SELECT id FROM (SELECT id, 10 / qty AS r FROM orders WHERE qty <> 0) WHERE r > 2
SELECT id FROM orders WHERE qty
-- Order and limits
SELECT id, amount FROM orders ORDER BY amount
SELECT id, amount FROM orders ORDER BY amount DESC
SELECT id FROM orders ORDER BY customer_id NULLS LAST, amount DESC NULLS FIRST LIMIT 3 OFFSET 2
SELECT status AS s, id FROM orders ORDER BY 1 DESC, -id LIMIT 2 + 3
SELECT -id AS id FROM orders o ORDER BY id LIMIT ALL
SELECT -id AS id FROM orders o ORDER BY o.id OFFSET 5
SELECT country, name FROM customers ORDER BY ALL
SELECT id FROM orders ORDER BY tags, id
SELECT id FROM orders ORDER BY ship DESC, id
SELECT id FROM extremes ORDER BY d, id
SELECT DISTINCT o.status FROM orders o ORDER BY upper(o.status), 1
SELECT DISTINCT status FROM orders ORDER BY id
SELECT id FROM orders ORDER BY 3
SELECT id FROM (SELECT * FROM orders ORDER BY ts DESC) LIMIT 2
SELECT id, status FROM orders DISTRIBUTE BY status
SELECT id FROM orders DISTRIBUTE BY customer_id SORT BY ts DESC
SELECT id, status FROM orders CLUSTER BY status
SELECT id FROM orders SORT BY amount
SELECT count(*) FROM (SELECT * FROM orders DISTRIBUTE BY rand())
-- Joins
SELECT * FROM (SELECT id, customer_id FROM orders) JOIN customers USING (customer_id)
SELECT * FROM (SELECT id, customer_id FROM orders) o LEFT JOIN customers c USING (customer_id)
SELECT *, o.customer_id AS l, c.customer_id AS r FROM (SELECT id, customer_id FROM orders) o RIGHT OUTER JOIN customers c USING (customer_id)
SELECT customer_id, o.*, c.customer_id AS r FROM (SELECT id, customer_id FROM orders) o FULL JOIN customers c USING (customer_id) WHERE customer_id > 10
SELECT * FROM (SELECT id, customer_id FROM orders) NATURAL FULL JOIN customers
SELECT id, n, i FROM texts FULL JOIN numbers USING (id) LEFT JOIN (SELECT id FROM orders) USING (id)
SELECT id FROM orders o LEFT SEMI JOIN customers c ON o.customer_id = c.customer_id
SELECT id FROM orders o ANTI JOIN customers c ON o.customer_id = c.customer_id AND c.vip
SELECT * FROM (SELECT id, customer_id FROM orders) LEFT ANTI JOIN customers USING (customer_id)
SELECT name FROM customers c SEMI JOIN orders o ON o.customer_id <=> c.customer_id
SELECT c.name FROM orders o LEFT SEMI JOIN customers c ON o.customer_id = c.customer_id
SELECT id, name FROM orders o, customers c WHERE o.customer_id = c.customer_id AND o.placed > c.joined + 1300
SELECT count(*) FROM orders CROSS JOIN customers JOIN numbers
SELECT a.id, b.id AS b FROM orders a JOIN (orders b JOIN customers c ON b.customer_id = c.customer_id) ON a.id + 1 = b.id AND c.country = 'NO'
SELECT /*+ BROADCAST(c) */ id, name FROM orders o LEFT JOIN customers c ON o.customer_id = c.customer_id
SELECT /*+ MAPJOIN(o), REPARTITION(3) */ /*+ MERGE(c) */ id, name FROM orders o FULL JOIN customers c ON o.customer_id = c.customer_id
SELECT /*+ COALESCE(1), BROADCAST(t, nothing) */ name, n FROM customers JOIN (SELECT customer_id, count(*) AS n FROM orders GROUP BY 1) t USING (customer_id)
SELECT name, t.* FROM customers c, LATERAL (SELECT id, qty FROM orders o WHERE o.customer_id = c.customer_id) t
SELECT name, total FROM customers c LEFT JOIN LATERAL (SELECT sum(qty) AS total FROM orders o WHERE o.customer_id = c.customer_id) ON TRUE
SELECT id FROM orders o LEFT JOIN lists l USING (id) WHERE exists(l.a, x -> x > 1) OR l.n * 2 > 8 OR year(placed) < 2024
SELECT id FROM (SELECT id, a, m FROM lists) l FULL JOIN (SELECT id, ship FROM orders) o USING (id) WHERE id * 2 > 3 AND coalesce(size(filter(a, x -> x > 1)), m['x'], ship.zip) > 0
SELECT name, (SELECT transform(collect_list(qty), x -> x + 1) FROM orders o WHERE o.customer_id = c.customer_id AND id > 2) AS a, (SELECT nvl(max(qty) * 2, -1) FROM orders o WHERE o.customer_id = c.customer_id) AS b, (SELECT count_if(qty > 1) + approx_count_distinct(id) FROM orders o WHERE o.customer_id = c.customer_id HAVING count(*) <> 2) AS c FROM customers c WHERE customer_id <> 20
-- Sets, CTEs and VALUES
SELECT qty FROM orders UNION SELECT amount FROM orders UNION ALL SELECT 1
SELECT id, status FROM orders WHERE id < 3 UNION ALL SELECT customer_id, NULL FROM customers ORDER BY id DESC, status LIMIT 4
(SELECT id FROM orders ORDER BY id LIMIT 2) UNION ALL (SELECT id FROM orders ORDER BY id DESC LIMIT 1)
SELECT customer_id FROM orders EXCEPT SELECT customer_id FROM customers
SELECT customer_id FROM orders EXCEPT ALL SELECT customer_id FROM customers
SELECT customer_id FROM orders MINUS SELECT 10 INTERSECT SELECT 20
SELECT customer_id FROM orders INTERSECT ALL SELECT customer_id FROM orders WHERE id > 1
SELECT 1 AS x UNION ALL SELECT '2'
SELECT placed FROM orders UNION ALL SELECT ts FROM orders
SELECT tags, attrs, ship FROM orders UNION ALL SELECT array(), map(), NULL
SELECT 1, 2 UNION SELECT 1
SELECT DISTINCT attrs FROM orders
WITH a AS (SELECT id, qty FROM orders), b (k, n) AS (SELECT * FROM a WHERE qty > 1) SELECT x.id, y.n FROM a x JOIN b y ON x.id = y.k + 1
WITH orders AS (SELECT id + 100 AS id FROM orders) SELECT * FROM (WITH inner_one AS (SELECT max(id) FROM orders) SELECT * FROM inner_one)
WITH r AS (SELECT id, rand() AS x FROM orders) SELECT count(*) FROM r a JOIN r b ON a.id = b.id AND a.x = b.x
WITH t (SELECT customer_id, sum(qty) AS n FROM orders GROUP BY 1) SELECT * FROM t WHERE n = (SELECT max(n) FROM t)
VALUES (1, 'a'), (2.5, NULL)
SELECT t.* FROM VALUES (1, array(1), map('a', 1)), (2, array(), NULL) AS t(a, b, c)
SELECT col1 FROM (VALUES 1, 2, 3) WHERE col1 > 1
VALUES (1), ('a')
SELECT * FROM range(3) UNION ALL SELECT id FROM range(10, 0, -4) r UNION ALL SELECT n FROM range(1, 3, 1, 2) r(n)
FROM customers SELECT name WHERE vip
TABLE customers
SELECT (SELECT count(*) FROM orders TABLESAMPLE (3 ROWS)), (SELECT count(*) FROM orders TABLESAMPLE (100 PERCENT) o)
-- Subqueries
SELECT id FROM orders WHERE amount > (SELECT avg(amount) FROM orders)
SELECT id FROM orders WHERE customer_id IN (SELECT customer_id FROM customers WHERE vip)
SELECT id FROM orders WHERE customer_id NOT IN (SELECT customer_id FROM customers)
SELECT id FROM orders WHERE id NOT IN (SELECT i FROM numbers WHERE i IS NOT NULL)
SELECT id FROM orders WHERE (customer_id, amount) IN (SELECT customer_id, max(amount) FROM orders GROUP BY 1)
SELECT name FROM customers c WHERE NOT EXISTS (SELECT * FROM orders WHERE customer_id = c.customer_id AND qty > 2)
SELECT name, EXISTS (SELECT 1 FROM orders o WHERE o.customer_id = c.customer_id), CASE WHEN customer_id IN (SELECT customer_id FROM orders) THEN 'y' ELSE 'n' END FROM customers c
SELECT name, (SELECT count(*) FROM orders o WHERE o.customer_id = c.customer_id) AS n, (SELECT avg(amount) + 1 FROM orders o WHERE o.customer_id = c.customer_id) AS mean, (SELECT size(collect_list(id)) FROM orders o WHERE o.customer_id = c.customer_id) AS k FROM customers c
SELECT id, (SELECT name FROM customers c WHERE c.customer_id = o.customer_id) FROM orders o
SELECT name, (SELECT id FROM orders o WHERE c.customer_id = o.customer_id) FROM customers c
SELECT name, (SELECT id FROM orders o WHERE c.customer_id = o.customer_id ORDER BY ts DESC LIMIT 1) FROM customers c
SELECT (SELECT id FROM orders)
SELECT id FROM orders o WHERE ts = (SELECT max(ts) FROM orders WHERE customer_id = o.customer_id)
SELECT status, sum(qty) / (SELECT sum(qty) FROM orders), sum(qty * (SELECT max(id) FROM orders)) FROM orders GROUP BY status HAVING count(*) > (SELECT min(id) FROM orders)
SELECT ((SELECT max(id) FROM orders) + 1), ((SELECT 1) UNION (SELECT 1))
SELECT id FROM orders o WHERE EXISTS (SELECT 1 FROM orders p WHERE p.ship.city = o.ship.city AND p.id <> o.id)
-- Generators
SELECT id, explode(tags) FROM orders
SELECT id, explode_outer(tags) AS tag, qty FROM orders
SELECT id, explode(attrs) FROM orders
SELECT id, posexplode(tags) AS (p, t) FROM orders
SELECT id, posexplode_outer(attrs) FROM orders
SELECT id, inline(items) FROM orders
SELECT id, inline_outer(items) FROM orders
SELECT id, stack(2, 'qty', qty, 'zip', ship.zip) AS (k, v) FROM orders
SELECT stack(2, 1, 'a', 2)
SELECT id, json_tuple(payload, 'user', 'ok', 'none') FROM orders
SELECT status, explode(sort_array(collect_list(id))) AS id FROM orders GROUP BY status
SELECT explode(array(1, 2)) AS x, count(*) OVER () AS n
SELECT explode(tags) AS tag FROM orders ORDER BY tag
SELECT upper(explode(tags)) FROM orders
SELECT id, t.tag FROM orders LATERAL VIEW explode(tags) t AS tag WHERE tag <> 'x'
SELECT id, k, v, item.sku FROM orders LATERAL VIEW OUTER explode(attrs) a AS k, v LATERAL VIEW explode(items) AS item
SELECT id, e.* FROM orders LATERAL VIEW OUTER posexplode(tags) e
SELECT name, tag, count(*) FROM orders o JOIN customers c USING (customer_id) LATERAL VIEW explode(o.tags) t AS tag GROUP BY 1, 2
SELECT id, u, sku FROM orders LATERAL VIEW json_tuple(payload, 'user') j AS u LATERAL VIEW inline(items) i
SELECT id, t.* FROM orders, LATERAL explode(tags) AS t(tag)
SELECT * FROM explode(sequence(DATE '2024-01-30', DATE '2024-02-02')) AS days(day)
-- PIVOT and UNPIVOT
SELECT * FROM (SELECT customer_id, status, amount FROM orders) PIVOT (sum(amount) FOR status IN ('paid', 'open' AS o, 'none'))
SELECT * FROM (SELECT customer_id, status, qty FROM orders) PIVOT (count(*) AS n, avg(qty) AS mean FOR status IN ('paid', 'open'))
SELECT * FROM (SELECT year(placed) AS y, month(placed) AS m, status FROM orders) PIVOT (max(status) FOR m IN (1, 2, 12))
SELECT * FROM (SELECT customer_id, status, qty FROM orders) PIVOT (sum(qty) FOR (status, customer_id) IN (('paid', 10) AS a, ('open', 50) AS b))
SELECT * FROM (SELECT id, i, l FROM numbers) UNPIVOT (value FOR kind IN (i, l AS big))
SELECT * FROM (SELECT id, t, s, i, l FROM numbers) UNPIVOT INCLUDE NULLS ((a, b) FOR kind IN ((t, s), (i, l) AS wide))
SELECT name, customer_id IN (SELECT customer_id FROM orders) AS a, customer_id NOT IN (SELECT customer_id FROM orders) AS b, NOT customer_id IN (SELECT customer_id FROM orders WHERE id < 3) AS c, NOT NOT customer_id IN (SELECT customer_id FROM orders) AS d, customer_id IN (SELECT customer_id FROM orders WHERE id < 3) AS e FROM customers
SELECT name, NOT (vip OR customer_id IN (SELECT customer_id FROM orders)) AS a, NOT (vip AND customer_id NOT IN (SELECT customer_id FROM orders WHERE id < 3)) AS b, (customer_id IN (SELECT customer_id FROM orders)) IS NULL AS c, IF(customer_id NOT IN (SELECT customer_id FROM orders), 1, 0) AS d FROM customers
SELECT name FROM customers WHERE NOT (vip AND customer_id IN (SELECT customer_id FROM orders)) OR NOT (country = 'NO' OR customer_id NOT IN (SELECT customer_id FROM orders WHERE id < 3))
SELECT name FROM customers WHERE coalesce(customer_id IN (SELECT customer_id FROM orders), true)
SELECT name FROM customers WHERE (customer_id IN (SELECT customer_id FROM orders)) = false
SELECT name FROM customers WHERE true = (customer_id NOT IN (SELECT customer_id FROM orders WHERE id < 3))
SELECT name, (customer_id IN (SELECT customer_id FROM orders)) = false AS a, (customer_id IN (SELECT customer_id FROM orders)) IS FALSE AS b, (customer_id IN (SELECT customer_id FROM orders)) IS NOT TRUE AS c, (customer_id IN (SELECT customer_id FROM orders)) != true AS d FROM customers
SELECT name FROM (SELECT name, customer_id IN (SELECT customer_id FROM orders) AS buys FROM customers) WHERE NOT buys
WITH a AS (SELECT name, (customer_id, vip) IN (SELECT customer_id, qty > 1 FROM orders) AS buys FROM customers), b AS (SELECT DISTINCT buys FROM a) SELECT buys FROM b UNION ALL SELECT buys FROM a
WITH a AS (SELECT name, customer_id IN (SELECT customer_id FROM orders) AS buys FROM customers), b AS (SELECT * FROM a) SELECT name FROM b WHERE NOT buys
WITH c AS (SELECT *, customer_id NOT IN (SELECT customer_id FROM orders WHERE id < 3) AS is_new FROM customers) SELECT * FROM c JOIN range(2) r WHERE is_new = false OR NOT is_new AND id = 1
SELECT customer_id IN (SELECT customer_id FROM orders) AS buys, count(*) FROM customers GROUP BY 1
SELECT c.name, o.id FROM customers c JOIN orders o ON c.customer_id = o.customer_id AND o.customer_id NOT IN (SELECT customer_id FROM orders WHERE id < 3)
