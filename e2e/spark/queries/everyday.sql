-- Whole queries of the kinds that nightly jobs have.
WITH ranked AS (SELECT *, row_number() OVER (PARTITION BY customer_id ORDER BY ts DESC) AS rn FROM orders) SELECT id, customer_id, date_format(ts, 'yyyyMMdd') AS dt FROM ranked WHERE rn = 1
SELECT c.country, date_trunc('month', o.ts) AS month, count(DISTINCT o.customer_id) AS buyers, round(sum(o.amount) / count(*), 2) AS mean, sum(CASE WHEN status = "paid" THEN amount ELSE 0 END) AS paid FROM orders o LEFT JOIN customers c USING (customer_id) GROUP BY 1, 2 ORDER BY 1, 2
WITH gaps AS (SELECT customer_id, id, ts, unix_timestamp(ts) - unix_timestamp(lag(ts) OVER (PARTITION BY customer_id ORDER BY ts)) AS gap FROM orders), sessions AS (SELECT *, sum(IF(gap IS NULL OR gap > 30 * 86400, 1, 0)) OVER (PARTITION BY customer_id ORDER BY ts) AS session FROM gaps) SELECT customer_id, session, min(ts), count(*), CAST(max(ts) AS LONG) - CAST(min(ts) AS LONG) AS seconds FROM sessions GROUP BY customer_id, session
SELECT d.day, coalesce(sum(o.amount), 0) AS revenue, count(o.id) AS n FROM (SELECT explode(sequence(to_date('2024-01-06'), to_date('2024-01-09'), interval 1 day)) AS day) d LEFT JOIN orders o ON date(o.ts) = d.day GROUP BY d.day ORDER BY d.day
SELECT customer_id, map_from_entries(collect_list(struct(id, amount))) AS amounts, to_json(sort_array(collect_list(named_struct('id', id, 'at', ts)))) AS history, max(struct(ts, status)).status AS latest FROM orders GROUP BY customer_id
SELECT lpad(CAST(month(placed) AS STRING), 2, '0') AS mm, concat(year(placed), '-Q', quarter(placed)) AS q, CASE WHEN dayofweek(placed) IN (1, 7) THEN 'weekend' ELSE 'weekday' END AS kind, CAST(date_format(placed, 'yyyyMMdd') AS INT) AS date_key, floor(datediff(DATE '2024-06-01', placed) / 7) AS weeks FROM orders
SELECT name, split(name, ' ')[0] AS first_name, initcap(regexp_replace(trim(name), '\\s+', ' ')) AS clean, sha2(lower(name), 256) AS pseudonym, CAST(months_between(DATE '2024-06-01', joined) / 12 AS INT) AS years, nvl(country, 'n/a') country FROM customers
SELECT item.sku, sum(item.n * price) AS value, 100.0 * sum(item.n) / sum(sum(item.n)) OVER () AS share FROM orders LATERAL VIEW OUTER explode(items) exploded AS item GROUP BY item.sku
SELECT p.user.name AS who, p.scores[0] AS score FROM (SELECT from_json(payload, 'user STRUCT<name: STRING>, scores ARRAY<DOUBLE>') AS p FROM orders) WHERE size(p.scores) > 0
SELECT coalesce(a.customer_id, b.customer_id) AS k, CASE WHEN a.customer_id IS NULL THEN 'new' WHEN b.customer_id IS NULL THEN 'gone' WHEN NOT (a.vip <=> b.vip) THEN 'changed' ELSE 'same' END AS change FROM customers a FULL OUTER JOIN (SELECT customer_id + 10 AS customer_id, vip FROM customers) b ON a.customer_id = b.customer_id
SELECT status, avg(IF(qty > 2, 1, 0)) AS rate, sum(amount) / nullif(sum(qty), 0) AS unit, sum(CAST(qty > 2 AS INT)) * 1.0 / count(1) AS ratio, CAST(avg(price) AS DECIMAL(10, 2)) AS mean, max(amount) - min(amount) spread FROM orders GROUP BY status HAVING count(1) >= 1
SELECT trunc(first_day, 'MM') AS cohort, int(months_between(trunc(placed, 'MM'), trunc(first_day, 'MM'))) AS age, count(DISTINCT customer_id) AS users FROM (SELECT *, min(placed) OVER (PARTITION BY customer_id) AS first_day FROM orders) t WHERE placed IS NOT NULL GROUP BY cohort, age
SELECT id FROM orders WHERE placed BETWEEN date_sub('2024-02-01', 30) AND last_day('2024-02-01') AND lower(status) NOT IN ('void', 'test') AND attrs['channel'] RLIKE '^(web|app)$' AND array_contains(tags, 'gift')
SELECT o.id, c.name FROM orders o JOIN customers c ON o.customer_id = c.customer_id AND o.ts >= c.joined AND o.ts < coalesce(c.joined + INTERVAL 4 YEARS, TIMESTAMP '9999-12-31')
SELECT a.id, b.id AS other FROM orders a LEFT JOIN orders b ON a.customer_id = b.customer_id AND b.ts BETWEEN a.ts - interval '30 days' AND a.ts - interval 1 second
SELECT k, count(*) n FROM (SELECT explode(map_keys(attrs)) k FROM orders UNION ALL SELECT explode(tags) FROM orders) GROUP BY k ORDER BY n DESC, k LIMIT 4
SELECT word, count(*) AS n FROM (SELECT explode(split(lower(s), '[^a-z]+')) AS word FROM texts WHERE id <> 5) WHERE word != '' GROUP BY word
SELECT id, placed + pos AS day, amount / (qty + 1) AS part FROM orders LATERAL VIEW posexplode(split(space(qty), ' ')) t AS pos, blank WHERE id < 3
SELECT CAST(id AS STRING) AS id, CAST(NULL AS STRING) AS note, 0 AS flag, '' AS empty, 0.0 AS zero, array() AS none, CAST('2024-01-01' AS DATE) AS load_date FROM orders WHERE 1 = 0
SELECT count(*) AS n, sum(amount) AS total FROM (SELECT DISTINCT customer_id, first(amount) OVER (PARTITION BY customer_id ORDER BY id) AS amount FROM orders) WHERE amount > 0
SELECT status, count(*) AS `count`, count(*) FROM orders GROUP BY status ORDER BY `count` DESC, status
SELECT `sum(qty)`, `count(1)`, `(max(id) + 1)` FROM (SELECT sum(qty), count(*), max(id) + 1 FROM orders)
SELECT year, month, day, hour FROM (SELECT year(ts) year, month(ts) month, day(ts) day, hour(ts) hour, ts timestamp, 1 interval, id AS user, 2 `values`, status value, qty count, placed AS `date`, 3 rank, 4 left_side, 5 AS window, 6 AS offset FROM orders) WHERE interval = 1 AND user < 3 AND datediff(date, timestamp) = 0 AND value IS NOT NULL AND count + rank + window + offset > 0
SELECT o.status, sum(amount) FROM orders o GROUP BY status ORDER BY sum(o.amount) DESC, o.status
SELECT upper(status) AS status, count(*) FROM orders GROUP BY status
SELECT upper(status) AS status, count(*) FROM orders GROUP BY upper(status) HAVING upper(status) <> 'OPEN' AND status <> 'VOID' ORDER BY status
SELECT qty + 1 AS qty, count(*) FROM orders GROUP BY qty HAVING qty > 2
SELECT id FROM orders o WHERE amount >= (SELECT 0.5 * max(amount) FROM orders i WHERE i.status = o.status) AND (EXISTS (SELECT 1 FROM customers c WHERE c.customer_id = o.customer_id AND c.vip) OR qty IN (SELECT i FROM numbers))
SELECT name, (SELECT count(*) FROM orders o WHERE o.placed > c.joined + 1400) AS later FROM customers c -- refused: correlated
SELECT id FROM orders ORDER BY size(tags) DESC, element_at(attrs, 'channel'), id
SELECT /*+ REPARTITION(4, status) */ id, parse_url('https://shop.example/a/b?q=' || id || '&r=x#top', 'QUERY', 'q') AS q, parse_url('https://u@shop.example:8080/a/b?q=1#top', 'HOST') AS host FROM orders
SELECT u, parse_url(u, 'HOST'), parse_url(u, 'PATH'), parse_url(u, 'QUERY'), parse_url(u, 'QUERY', 'q'), parse_url(u, 'PROTOCOL'), parse_url(u, 'REF'), parse_url(u, 'FILE'), parse_url(u, 'AUTHORITY'), parse_url(u, 'USERINFO'), parse_url(u, 'host') FROM explode(array('https://a.example', 'HTTP://User:pw@A.Example:80/x/../y%20z/?aq=0&q=a+b%20c&q=2#', 'https://a_b.example/?q=', '/path?q=1', 'a.example/p', 'mailto:x@a.example', 'http://10.0.0.1/é', 'http://[::1]:1/', 'file:///tmp/x', 'http://a.1b/', '', NULL)) t(u)
SELECT parse_url('http://a.example/a b', 'HOST')
SELECT try_parse_url(u, 'HOST') FROM explode(array('http://a.example/a b', 'http://a.example/%zz', 'http://a.example/?a=[1]', 'http://a.example/[1]', 'http://a.example/?a={}', '1http://a', 'http:', 'http://', '://a', 'http://a.example#a#b')) t(u)
SELECT count(DISTINCT m), min(m) >= 0 FROM (SELECT monotonically_increasing_id() AS m FROM orders)
SELECT status, try_sum(qty), try_avg(qty) FROM orders GROUP BY status -- refused: try_sum is not among the functions
SELECT window(ts, '1 day') FROM orders -- refused: window is supported only where it is written as a key
SELECT window.start, window.end, status, count(*) FROM orders GROUP BY window(ts, '1 week'), status
SELECT window(placed, '36 hours'), window(placed, '36 hours').start AS s, sum(qty) FROM orders GROUP BY window(placed, '36 hours') ORDER BY s
SELECT window, count(*) FROM times GROUP BY window(ntz, '15 minutes')
SELECT id, row_number() OVER (ORDER BY m) AS n FROM (SELECT id, monotonically_increasing_id() AS m FROM (SELECT * FROM orders ORDER BY amount))
SELECT id, monotonically_increasing_id() >= 0 FROM orders
SELECT status, count(*), grouping__id AS level FROM orders GROUP BY status WITH ROLLUP
SELECT hour('10:30:15'), minute('T1:02'), second('23:59:58.5'), try_cast('25:00' AS TIMESTAMP), try_cast('10:30' AS TIMESTAMP_NTZ), date_format('14:05', 'h:mm a')
SELECT reflect('java.lang.Math', 'abs', id) FROM orders -- refused: reflect is not among the functions
SELECT rand(1) < 1 -- refused: a seed is not supported
SELECT s RLIKE p FROM texts -- refused: a regular expression must be a constant
SELECT s RLIKE '[a-z&&[^b]]' FROM texts -- refused: a class within a class
SELECT regexp_extract(s, '(a*)*', 1) FROM texts -- refused: a repetition of what may be empty
SELECT s RLIKE '(?x) a' FROM texts -- refused: the flag x
SELECT date_format(ts, 'yyyy z') FROM times -- refused: z in the date pattern
SELECT date_format(ts, p) FROM times, texts WHERE p IS NULL -- refused: a date pattern must be a constant
SELECT placed - placed AS days FROM orders -- refused: an interval in an output is not supported
SELECT to_json(ship, map('pretty', 'true')) FROM orders -- refused: the option pretty
SELECT name COLLATE UTF8_LCASE = 'di' FROM customers -- refused: COLLATE is not supported
FROM customers |> SELECT name -- refused: the pipe operator
WITH RECURSIVE n AS (SELECT 1 AS i UNION ALL SELECT i + 1 FROM n WHERE i < 3) SELECT * FROM n -- refused: WITH RECURSIVE is not supported
SELECT '${day}' AS day -- refused: substitution
SELECT count(*) FROM orders TABLESAMPLE (100 PERCENT) REPEATABLE (1) -- refused: a TABLESAMPLE with a seed
SELECT array_has(tags, 'x') FROM orders -- refused: array_has is not among the functions
