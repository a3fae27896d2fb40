-- Queries in the manner of warehouse models: joins, subqueries and mixed types.
SELECT c.name, count(o.id) AS n, sum(o.amount) AS total, max(o.placed) AS latest, datediff('2024-04-01', max(o.placed)) AS recency FROM customers c LEFT JOIN orders o ON o.customer_id = c.customer_id AND o.status = 'paid' GROUP BY c.name ORDER BY total DESC NULLS LAST, name LIMIT 4
SELECT a.id, b.id AS next_id FROM orders a JOIN orders b ON a.customer_id = b.customer_id AND b.ts > a.ts AND b.ts <= a.ts + INTERVAL 30 DAYS
SELECT name FROM customers c WHERE NOT EXISTS (SELECT 1 FROM orders o WHERE o.customer_id = c.customer_id AND o.placed >= add_months(c.joined, 40))
SELECT name, (SELECT count(*) + 1 FROM orders o WHERE o.customer_id = c.customer_id) AS a, (SELECT coalesce(sum(qty), -1) FROM orders o WHERE o.customer_id = c.customer_id) AS b, (SELECT size(collect_list(id)) FROM orders o WHERE o.customer_id = c.customer_id) AS n FROM customers c
SELECT name FROM customers c WHERE (SELECT count_if(qty > 2) FROM orders o WHERE o.customer_id = c.customer_id) = 0
SELECT name, (SELECT count(*) FROM orders o WHERE o.customer_id = c.customer_id HAVING count(*) < 3) AS few FROM customers c
SELECT name, (SELECT count(*) FROM orders o WHERE o.customer_id = c.customer_id GROUP BY o.customer_id) AS n FROM customers c
SELECT c.name, t.id FROM customers c, LATERAL (SELECT id FROM orders o WHERE o.customer_id = c.customer_id ORDER BY amount DESC LIMIT 2) t -- refused: write it as a join
SELECT c.name, t.n FROM customers c LEFT JOIN LATERAL (SELECT count(*) AS n FROM orders o WHERE o.customer_id = c.customer_id) t
SELECT id, amount / (SELECT sum(amount) FROM orders) AS share, placed = (SELECT max(placed) FROM orders) AS is_last FROM orders
SELECT status FROM orders GROUP BY status HAVING sum(amount) > (SELECT avg(amount) FROM orders) OR max(customer_id) IN (SELECT customer_id FROM customers WHERE NOT vip)
SELECT * FROM customers FULL JOIN (SELECT customer_id, count(*) AS n FROM orders GROUP BY 1) a USING (customer_id) FULL JOIN (SELECT customer_id, max(qty) AS m FROM orders WHERE id > 5 GROUP BY 1) b USING (customer_id)
SELECT o.id, c.name FROM orders o JOIN customers c ON CAST(o.customer_id AS STRING) = c.customer_id OR c.country = upper(substr(o.ship.city, 1, 2))
SELECT o.id, t.tag FROM orders o JOIN (SELECT explode(array('new', 'gift', 'none')) AS tag) t ON array_contains(o.tags, t.tag)
SELECT '1' AS v UNION ALL SELECT id FROM orders WHERE id < 3
SELECT placed AS at FROM orders UNION SELECT ts FROM orders UNION SELECT '2024-05-01'
SELECT amount AS v FROM orders UNION ALL SELECT qty FROM orders UNION ALL SELECT 0.12345 ORDER BY v DESC LIMIT 5
(SELECT id FROM orders ORDER BY amount DESC LIMIT 2) UNION ALL (SELECT id FROM orders ORDER BY amount LIMIT 2)
SELECT id, CASE WHEN qty > 2 THEN amount WHEN qty > 0 THEN qty ELSE 0.005 END AS v, CASE status WHEN 'paid' THEN placed ELSE ts END AS at, IF(qty > 2, price, amount) AS p FROM orders
SELECT sum(amount * qty) / sum(qty) AS weighted, sum(amount) / count(*) AS plain, avg(amount) * 1.1 AS raised, sum(qty) / 3 AS thirds, sum(qty) * 1.0 / 3 AS exact, round(avg(qty)) AS r FROM orders
SELECT id, CAST(amount AS DECIMAL(38, 18)) * CAST(price AS DECIMAL(38, 18)) AS product, CAST(amount AS DECIMAL(38, 18)) / 3 AS third, CAST(price AS DECIMAL) AS whole FROM orders
SELECT id, concat(id, '-', amount, '-', price, '-', placed, '-', ts, '-', qty > 2) AS line, concat_ws('|', id, amount, tags, placed) AS too, 'n=' || qty * 1e7 AS large FROM orders
SELECT id, CAST(tags AS STRING) AS a, CAST(attrs AS STRING) AS b, CAST(ship AS STRING) AS c, string(items) AS d, CAST(status AS VARCHAR(2)) AS e, CAST(status AS CHAR(6)) AS f FROM orders
SELECT dt, count(*) AS n FROM (SELECT date_format(placed, 'yyyyMMdd') AS dt FROM orders) WHERE dt >= 20240108 AND dt IN (20240108, '20240229', 20240331) GROUP BY dt
SELECT id, replace(placed, '-', '') AS a, regexp_replace(ts, '[-: ]', '') AS b, left(ts, 10) AS c, length(amount) AS d, split(placed, '-')[1] AS e, placed LIKE '2024-01%' AS f FROM orders
SELECT id, substr(status, 0, 2) AS a, substring(status FROM -2) AS b, instr(status, 'a') AS c, position('a' IN status) AS d, trim(BOTH 'pd' FROM status) AS e, rpad(status, 3, '.') AS f, reverse(status) AS g, split_part(status, 'a', -1) AS h FROM orders
SELECT status, count(*) AS n, rank() OVER (ORDER BY count(*) DESC) AS place, sum(sum(amount)) OVER (ORDER BY status ROWS UNBOUNDED PRECEDING) AS running FROM orders GROUP BY ROLLUP (status) HAVING count(*) < 8 AND count(status) > 0
SELECT CASE WHEN grouping(status) = 1 THEN 'total' ELSE status END AS status, year(placed) AS y, count(DISTINCT customer_id) AS buyers, max(status) AS m FROM orders GROUP BY CUBE (status, year(placed))
SELECT count(*) AS n, sum(qty) AS q FROM orders WHERE false GROUP BY ROLLUP (status)
SELECT count(*) AS n, sum(qty) AS q, collect_set(status) AS s, concat_ws(',', collect_list(status)) AS t, max_by(id, qty) AS m, percentile(qty, 0.5) AS p, stddev(qty) AS d FROM orders WHERE id > 100
SELECT 'all' AS scope, 1 AS one, count(*) AS n FROM orders WHERE false GROUP BY 1, 2
SELECT customer_id, stddev(price) AS d, corr(price, qty) IS NULL AS c, var_pop(qty) AS v FROM orders GROUP BY 1
SELECT id, lag(amount, 1, 0) OVER (ORDER BY id) AS a, lead(status, 2, 'none') OVER (ORDER BY id) AS b, lag(placed, 1, '1970-01-01') OVER (ORDER BY id) AS c, last_value(qty) OVER (ORDER BY status) IS NULL OR true AS d, count(amount) OVER (ORDER BY id ROWS BETWEEN 1 FOLLOWING AND 2 FOLLOWING) AS e FROM orders
SELECT id, row_number() OVER (PARTITION BY 1 ORDER BY id DESC) AS a, max(row_number() OVER (ORDER BY id)) OVER () AS b, count(1) OVER (PARTITION BY status IS NULL) AS c, dense_rank() OVER (ORDER BY date(ts), 1) AS d FROM orders
SELECT max(n) AS n FROM (SELECT row_number() OVER (ORDER BY (SELECT NULL)) AS n FROM orders UNION ALL SELECT row_number() OVER (ORDER BY 1) FROM orders UNION ALL SELECT row_number() OVER (ORDER BY NULL) FROM orders)
SELECT id, sum(qty) OVER (PARTITION BY customer_id SORT BY id) AS a, row_number() OVER (DISTRIBUTE BY status SORT BY id) AS b FROM orders
SELECT * EXCEPT (rn) FROM (SELECT id, status, row_number() OVER (PARTITION BY status ORDER BY ts DESC, id) rn FROM orders) WHERE rn = 1
SELECT t.ship.city, t.attrs.channel, t.items[0].sku, ship['zip'] FROM orders t WHERE id IN (1, 2)
SELECT ship.city, count(*) AS n FROM orders GROUP BY city ORDER BY n, city
SELECT ship, tags, count(*) AS n FROM orders GROUP BY ship, tags
SELECT DISTINCT status FROM orders ORDER BY length(status), status
SELECT id FROM orders ORDER BY id LIMIT 3 OFFSET 2
FROM orders SELECT status, count(*) AS n WHERE qty > 0 GROUP BY status
SELECT a.tag, b.sku, count(*) AS n FROM orders LATERAL VIEW explode(tags) a AS tag LATERAL VIEW inline(items) b GROUP BY 1, 2
SELECT o.id, c.name, tag FROM orders o JOIN customers c USING (customer_id) LATERAL VIEW explode(o.tags) t AS tag WHERE tag <> 'x'
SELECT customer_id, explode(sequence(trunc(min(placed), 'month'), trunc(max(placed), 'month'), INTERVAL 1 MONTH)) AS month FROM orders GROUP BY 1
SELECT id, explode(from_json(get_json_object(payload, '$.scores'), 'array<double>')) AS score FROM orders
SELECT customer_id, to_json(sort_array(collect_list(named_struct('id', id, 'amount', amount, 'at', ts, 'day', placed)))) AS doc FROM orders GROUP BY 1
SELECT id, element_at(split(status, 'a'), -1) AS a, try_element_at(tags, 2) AS b, get(tags, 5) AS c, array_position(tags, 'new') AS d, cardinality(attrs) AS e, array_size(tags) AS f, array_compact(tags) AS g, concat(tags, array(status)) AS h FROM orders
SELECT id, map_concat(nvl(attrs, map()), map('id', string(id))) AS a, transform_values(attrs, (k, v) -> upper(v)) AS b, coalesce(tags, array()) AS c, nvl(ship, named_struct('city', '?', 'zip', 0)) AS d FROM orders
SELECT id, to_date(ts) = placed AS a, ts > placed AS b, date_trunc('month', placed) AS c, trunc(ts, 'quarter') AS d, date_add(ts, 1) AS e, placed + qty AS f, last_day(ts) AS g, months_between(ts, placed) AS h, unix_timestamp(placed) AS i, to_timestamp(placed) AS j FROM orders
SELECT id, date(ts - INTERVAL '1 day 2 hours') AS a, placed + INTERVAL 1 HOUR AS b, placed + qty * INTERVAL 1 DAY AS c, ts + INTERVAL '1' YEAR - INTERVAL 1 SECOND AS d FROM orders
SELECT placed + CAST(qty || ' days' AS INTERVAL) FROM orders -- refused: INTERVAL is not supported without fields
SELECT id, timestamp(1704623415 + id) AS a, to_timestamp(1704623415123 / 1000) AS b, CAST(1704623415123 / 1000 AS TIMESTAMP) AS c, date(timestamp_millis(1704623415123)) AS d, from_unixtime('1704623415') AS e, double(ts) AS f FROM orders
SELECT id, date_format(ts, 'yyyy-MM-dd HH:00:00') AS a, date_format(ts, 'yyyy/M/d h:mm a') AS b, date_format(ts, "yyyy'Q'Q") AS c, date_format(ts, 'yyyy年MM月') AS d, date_format(ts, 'yyyyMMddHHmmssSSS') AS e, date_format('2024-01-07', 'E') AS f FROM orders
SELECT to_timestamp('20240107103015', 'yyyyMMddHHmmss') AS a, to_date('2024-01', 'yyyy-MM') AS b, to_date('07-JAN-24', 'dd-MMM-yy') AS c, to_timestamp('1/7/2024 3:05 PM', 'M/d/yyyy h:mm a') AS d, to_date('January 7, 2024', 'MMMM d, yyyy') AS e, to_date('2024-01-07 10:30:15') AS f, to_timestamp('2024-01-07 10:30:15 UTC') AS g
SELECT to_timestamp('Sun Jan 07 10:30:15 +0000 2024', 'EEE MMM dd HH:mm:ss Z yyyy') AS a
SELECT to_timestamp('2024-01-07 10:30:15 UTC', 'yyyy-MM-dd HH:mm:ss z') AS a -- refused: z in the date pattern
SELECT id, qty % 3 AS a, qty DIV 2 AS b, -qty % 3 AS c, amount % 2 AS d, floor(price) AS e, round(amount, -1) AS f, round(price * 100) / 100 AS g, pow(qty, 2) AS h, ceiling(qty / 4) AS i, int(price) AS j, floor(amount, 1) AS k FROM orders
SELECT name, int(vip) AS a, string(vip) AS b, vip = 'true' AS c, NOT coalesce(vip, false) AS d, boolean(customer_id) AS e, vip IS NOT TRUE AS f, max(vip) OVER () AS g, !vip AS h FROM customers
SELECT id, nullif(trim(status), '') AS a, ifnull(qty, '7'::int) AS b FROM orders
SELECT id, coalesce(CAST(qty AS STRING), 'n/a') AS a, coalesce(qty, '0') AS b, coalesce(placed, '1900-01-01') AS c, coalesce(ts, placed, current_timestamp()) IS NULL AS d, nvl(amount, 0.0) AS e, greatest(amount, price, qty) AS f FROM orders
SELECT id, status LIKE 'p\_%' AS a, status NOT LIKE '%o%' AS b, status REGEXP 'pa|op' AS c, contains(status, 'a') AS d, startswith(status, 'p') AS e, find_in_set(status, 'open,paid') AS f, levenshtein(status, 'pain') AS g, soundex(status) AS h FROM orders
SELECT status AS `Order Status`, sum(amount) AS `Total (€)`, count(*) `n.rows` FROM orders GROUP BY `Order Status` ORDER BY `Total (€)`
SELECT sum(amount) AS total, total / count(*) AS mean, round(mean, 1) AS shown FROM orders
SELECT metric, sum(value) AS total FROM (SELECT id, double(amount) AS amount, price FROM orders) UNPIVOT (value FOR metric IN (amount, price)) GROUP BY ALL
SELECT * FROM (SELECT customer_id, month(placed) AS m, qty FROM orders) PIVOT (count(qty) FOR m IN (1, 2, 3)) ORDER BY customer_id
SELECT * FROM (SELECT id, key, value FROM orders LATERAL VIEW explode(attrs) a) PIVOT (first(value) FOR key IN ('channel', 'promo'))
SELECT count(DISTINCT status, ship.city) AS a, count(DISTINCT concat(status, ship.city)) AS b, count(DISTINCT struct(status, qty)) AS c, count(DISTINCT (status, qty)) AS d, count(DISTINCT tags) AS e, count(NULL) AS f, sum(1) AS g, sum('2') AS h FROM orders
WITH params AS (SELECT DATE '2024-01-01' AS since), recent AS (SELECT * FROM orders WHERE placed >= (SELECT since FROM params)) SELECT r.id, p.since FROM recent r CROSS JOIN params p LEFT ANTI JOIN recent later ON later.customer_id = r.customer_id AND later.placed > r.placed
WITH spend AS (SELECT customer_id, sum(amount) AS total FROM orders GROUP BY customer_id), pairs AS (SELECT s.customer_id, o.status, count(*) AS n FROM spend s JOIN orders o ON s.customer_id = o.customer_id GROUP BY s.customer_id, o.status) SELECT DISTINCT customer_id FROM pairs UNION ALL SELECT c.customer_id FROM customers c LEFT JOIN pairs USING (customer_id) UNION ALL SELECT count(*) FROM pairs GROUP BY customer_id, status
