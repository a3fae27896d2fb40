-- Queries in the manner of nightly reports and staging models.
SELECT date_trunc('WEEK', ts) AS week, count(DISTINCT customer_id) AS buyers, round(sum(amount) / count(DISTINCT customer_id), 2) AS per_buyer FROM orders WHERE customer_id IS NOT NULL GROUP BY 1 ORDER BY 1
WITH firsts AS (SELECT customer_id, min(placed) AS first_day FROM orders GROUP BY 1) SELECT trunc(first_day, 'MM') AS cohort, CAST(months_between(trunc(placed, 'MM'), trunc(first_day, 'MM')) AS INT) AS age, count(DISTINCT o.customer_id) AS active FROM orders o JOIN firsts f ON o.customer_id = f.customer_id GROUP BY 1, 2
SELECT id, sum(is_new) OVER (PARTITION BY customer_id ORDER BY ts) AS session FROM (SELECT *, IF(unix_timestamp(ts) - unix_timestamp(lag(ts) OVER (PARTITION BY customer_id ORDER BY ts)) > 30 * 60, 1, 0) AS is_new FROM orders) t
SELECT customer_id, status, placed AS valid_from, nvl(date_sub(lead(placed) OVER w, 1), DATE '9999-12-31') AS valid_to, lead(placed) OVER w IS NULL AS is_current FROM orders WINDOW w AS (PARTITION BY customer_id ORDER BY placed)
SELECT md5(concat_ws('||', CAST(id AS STRING), coalesce(status, '^^'), coalesce(CAST(amount AS STRING), '^^'), coalesce(CAST(ts AS STRING), '^^'))) AS row_hash FROM orders
SELECT sha2(to_json(struct(*)), 256) AS digest FROM customers
SELECT CAST(date_format(d, 'yyyyMMdd') AS INT) AS date_key, date_format(d, 'EEEE') AS day_name, date_format(d, 'MMM') AS month_name, weekofyear(d) AS week, concat('Q', quarter(d)) AS q, dayofweek(d) IN (1, 7) AS weekend, last_day(d) = d AS month_end FROM (SELECT explode(sequence(to_date('2024-02-26'), to_date('2024-03-03'), interval 1 day)) AS d)
SELECT c.name, coalesce(o.total, 0) AS total, CASE WHEN o.total >= 200 THEN 'gold' WHEN o.total > 0 THEN 'silver' ELSE 'none' END AS tier FROM customers c LEFT JOIN (SELECT customer_id, sum(amount) total FROM orders GROUP BY customer_id) o USING (customer_id)
SELECT status, 100.0 * count(*) / sum(count(*)) OVER () AS share FROM orders GROUP BY status
SELECT status, concat(round(100 * sum(CASE WHEN qty > 2 THEN 1 ELSE 0 END) / count(1), 1), '%') AS rate FROM orders GROUP BY status
SELECT customer_id, concat_ws('>', transform(sort_array(collect_list(struct(ts, status))), x -> x.status)) AS path FROM orders GROUP BY customer_id
SELECT customer_id, max(struct(ts, id, status)).status AS latest FROM orders GROUP BY customer_id
SELECT customer_id, map_from_entries(collect_list(struct(id, amount))) AS amounts FROM orders GROUP BY customer_id
SELECT customer_id, str_to_map(concat_ws(',', sort_array(collect_set(concat(id, ':', status))))) AS statuses FROM orders GROUP BY customer_id
SELECT id, j.* FROM orders LATERAL VIEW json_tuple(payload, 'user', 'ok') j AS who, ok
SELECT id, p.user.id AS user_id, size(p.scores) AS n FROM (SELECT id, from_json(payload, 'struct<user:struct<id:string,name:string>,scores:array<double>>') AS p FROM orders)
SELECT id, from_json(payload, 'map<string,string>')['ok'] AS ok FROM orders
SELECT from_json('{"at":"07/01/2024 10:30"}', 'at TIMESTAMP', map('timestampFormat', 'dd/MM/yyyy HH:mm')) AS parsed
SELECT id, from_json(payload, 'ok BOOLEAN', map('mode', 'PERMISSIVE')) AS parsed FROM orders
SELECT id, to_json(named_struct('id', id, 'city', ship.city), map('ignoreNullFields', 'false')) AS body FROM orders
SELECT id, CAST(get_json_object(payload, '$.scores[0]') AS DOUBLE) AS score, get_json_object(payload, '$.user.name') AS name FROM orders
SELECT id, split(regexp_replace(get_json_object(payload, '$.scores'), '\\[|\\]', ''), ',') AS scores FROM orders
SELECT id, item.sku, item.n * price AS line_total FROM orders LATERAL VIEW OUTER explode(items) e AS item
SELECT key, count(*) AS n, count(value) AS filled FROM orders LATERAL VIEW explode(attrs) a GROUP BY key
SELECT id, date_add(placed, pos) AS day FROM orders LATERAL VIEW posexplode(split(space(qty), ' ')) s AS pos, x WHERE id < 3
SELECT id, stack(2, 'qty', CAST(qty AS DOUBLE), 'price', price) AS (metric, value) FROM orders
SELECT * FROM (SELECT year(placed) AS y, status, amount FROM orders) PIVOT (sum(amount) AS total, count(*) AS n FOR status IN ('paid' AS paid, 'open' AS open))
SELECT nvl(status, 'ALL') AS status, nvl(ship.city, 'ALL') AS city, sum(qty) AS qty, grouping_id() AS level FROM orders GROUP BY status, ship.city GROUPING SETS ((status), (status, ship.city), ())
SELECT id, from_unixtime(unix_timestamp(CAST(placed AS STRING), 'yyyy-MM-dd'), 'yyyyMMdd') AS dt FROM orders
SELECT id, from_unixtime(CAST(unix_millis(ts) / 1000 AS BIGINT), 'yyyy-MM-dd HH') AS hour FROM orders
SELECT id, from_unixtime(unix_millis(ts) / 1000) AS at FROM orders
SELECT id, to_date(from_utc_timestamp(ts, 'Asia/Shanghai')) AS local_day, hour(from_utc_timestamp(ts, 'America/Los_Angeles')) AS local_hour, to_utc_timestamp(ts, 'GMT+8') AS back FROM orders
SELECT id, from_utc_timestamp(ts, 'PST') AS pacific, from_utc_timestamp(ts, 'EST') AS eastern, from_utc_timestamp(ts, 'CET') AS central FROM orders
SELECT id, date_sub(next_day(placed, 'MO'), 7) AS monday, date_sub(placed, pmod(datediff(placed, '1900-01-08'), 7)) AS monday_too, add_months(trunc(placed, 'MM'), -1) AS last_month FROM orders
SELECT id FROM orders WHERE placed BETWEEN date_sub('2024-03-10', 30) AND '2024-03-10' AND substr(placed, 1, 7) <> '2024-01'
SELECT id, (CAST(ts AS LONG) - CAST(CAST(placed AS TIMESTAMP) AS LONG)) / 3600 AS hours, timestampdiff(MINUTE, placed, ts) AS minutes, datediff(DAY, placed, ts) AS days FROM orders
SELECT id, ts + INTERVAL 90 MINUTES AS later, placed - INTERVAL '1' MONTH AS before, dateadd(DAY, -1, placed) AS yesterday, ts - make_interval(0, 0, 0, qty) AS shifted FROM orders
SELECT id, extract(DAY FROM ts - TIMESTAMP '2024-01-01 00:00:00') AS days, CAST(placed - DATE '2024-01-01' AS INT) AS too FROM orders
SELECT id, placed - DATE '2024-01-01' AS age FROM orders -- refused: an interval in an output
SELECT name, floor(months_between(DATE '2025-01-01', joined) / 12) AS years, floor(datediff('2025-01-01', joined) / 365.25) AS too FROM customers
SELECT to_timestamp('2024-01-07T10:30:15.123Z', "yyyy-MM-dd'T'HH:mm:ss.SSSX") AS a, to_timestamp('07/Jan/2024:10:30:15 +0100', 'dd/MMM/yyyy:HH:mm:ss Z') AS b, to_date('1/7/2024', 'M/d/yyyy') AS c, to_date(CAST(20240107 AS STRING), 'yyyyMMdd') AS d
SELECT coalesce(try_to_timestamp(s, 'yyyy-MM-dd'), try_to_timestamp(s, 'dd.MM.yyyy')) AS at FROM VALUES ('2024-01-07'), ('07.01.2024'), ('n/a') t(s)
SELECT id, timestamp_seconds(floor(unix_seconds(ts) / 900) * 900) AS bucket FROM orders
SELECT window.start AS at, count(*) AS n FROM orders GROUP BY window(ts, '2 days', '1 day')
SELECT id, avg(amount) OVER (ORDER BY placed RANGE BETWEEN INTERVAL 30 DAYS PRECEDING AND CURRENT ROW) AS moving, sum(qty) OVER (ORDER BY CAST(ts AS LONG) RANGE BETWEEN 604800 PRECEDING AND CURRENT ROW) AS weekly FROM orders
SELECT id, last(amount, true) OVER (PARTITION BY customer_id ORDER BY id) AS filled, size(collect_set(status) OVER (PARTITION BY customer_id)) AS kinds FROM orders
SELECT customer_id, count(*) AS streak FROM (SELECT customer_id, date_sub(placed, row_number() OVER (PARTITION BY customer_id ORDER BY placed)) AS grp FROM orders) GROUP BY customer_id, grp
SELECT id, ntile(4) OVER (ORDER BY amount DESC, id) AS quartile, round(percent_rank() OVER (ORDER BY amount), 3) AS pr, (price - avg(price) OVER ()) / stddev(price) OVER () AS z FROM orders
SELECT month, total, (total - lag(total) OVER (ORDER BY month)) / nullif(lag(total) OVER (ORDER BY month), 0) AS growth FROM (SELECT date_format(placed, 'yyyy-MM') month, sum(amount) total FROM orders GROUP BY 1)
SELECT percentile_approx(price, array(0.25, 0.5, 0.75))[1] AS mid, median(qty) AS m, percentile_cont(0.9) WITHIN GROUP (ORDER BY price) AS p90, variance(qty) AS v FROM orders
SELECT round(skewness(price), 6) AS s, round(kurtosis(price), 6) AS k FROM orders
SELECT count(*) - count(amount) AS missing, sum(CAST(status IS NULL AS INT)) AS no_status, avg(int(qty > 2)) AS large, bool_and(id > 0) AS ok, count_if(isnan(price)) AS nans FROM orders
SELECT name, initcap(regexp_replace(trim(name), '\\s+', ' ')) AS clean, split(name, ' ')[0] AS first, substring_index(name, ' ', -1) AS last, concat(left(name, 1), repeat('*', length(name) - 1)) AS masked FROM customers
SELECT regexp_extract(line, '^(\\S+) \\S+ \\S+ \\[([^\\]]+)\\] "(\\w+) (.*?) HTTP/[\\d.]+" (\\d{3})', 4) AS path FROM VALUES ('10.0.0.1 - - [07/Jan/2024:10:30:15 +0100] "GET /a?b=1 HTTP/1.1" 200 5'), ('junk') t(line)
SELECT mail, mail RLIKE '^[\\w.+-]+@[\\w-]+(\\.[\\w-]+)+$' AS valid, regexp_replace(mail, '(?<=.).(?=[^@]*@)', '*') AS masked, regexp_replace(mail, '[^\\x00-\\x7F]|[\\u4e00-\\u9fa5]|\\p{Punct}', '') AS plain FROM VALUES ('ann.lee@shop.example'), ('çem@x') t(mail)
SELECT o.id, r.label FROM orders o JOIN VALUES ('^pa', 'done'), ('(?i)^v|^o', 'not done') r(pattern, label) ON o.status RLIKE r.pattern -- refused: must be a constant
SELECT o.id, c.name FROM orders o JOIN customers c ON lower(c.name) LIKE concat('%', substr(o.status, 2, 1), '%')
SELECT id, format_number(amount, 1) AS a, format_string('%05d-%s', id, status) AS b, lpad(id, 6, '0') AS c FROM orders
SELECT to_number('$1,234.50', '$9,999.99') AS a, try_to_number('12x', '999') AS b -- refused: to_number is not among
SELECT CAST(regexp_replace('$1,234.50', '[$,]', '') AS DECIMAL(12, 2)) AS a, try_cast('n/a' AS INT) AS b, CAST(translate('1.234,5', ',.', '.') AS DOUBLE) AS c
SELECT id, CAST(amount * 1.19 AS DECIMAL(18, 2)) AS gross, amount / 1.19 AS net, bround(amount, 1) AS even, ceil(amount / 10) * 10 AS band, CAST(amount AS INT) AS whole FROM orders
SELECT id, abs(hash(customer_id)) % 10 AS bucket, pmod(xxhash64(id, status), 100) AS sample, conv(substr(md5(CAST(id AS STRING)), 1, 8), 16, 10) % 2 AS arm, crc32(status) AS crc FROM orders
SELECT id, 6371 * 2 * asin(sqrt(pow(sin(radians(price - qty) / 2), 2) + cos(radians(price)) * cos(radians(qty)) * pow(sin(radians(id) / 2), 2))) > 1000 AS far FROM orders
SELECT id, array_contains(tags, 'new') AS is_new, arrays_overlap(tags, array('gift', 'sale')) AS promo, array_join(array_distinct(filter(tags, t -> t IS NOT NULL)), '|') AS tags, size(array_except(tags, array('new'))) AS others FROM orders
SELECT id, aggregate(items, 0L, (total, item) -> total + coalesce(item.n, 0)) AS units, exists(items, i -> i.sku = 'a') AS has_a, items.sku AS skus, array_max(items.n) AS most FROM orders
SELECT customer_id, array_sort(array_distinct(flatten(collect_list(tags)))) AS tags FROM orders GROUP BY customer_id
SELECT customer_id, slice(array_sort(collect_list(named_struct('id', id, 'qty', qty)), (a, b) -> CASE WHEN a.id > b.id THEN -1 WHEN a.id < b.id THEN 1 ELSE 0 END), 1, 2) AS newest FROM orders GROUP BY customer_id
SELECT id, coalesce(attrs['channel'], 'unknown') AS channel, map_keys(map_filter(attrs, (k, v) -> v IS NOT NULL)) AS keys, map('paid', 1, 'open', 0)[status] AS code FROM orders
SELECT id, z.tags AS tag, z.items.sku AS sku FROM orders LATERAL VIEW explode(arrays_zip(tags, items)) t AS z
SELECT /*+ BROADCAST(c), COALESCE(1) */ o.id, c.name FROM orders o LEFT OUTER JOIN customers c ON o.customer_id <=> c.customer_id AND o.placed >= c.joined
SELECT /*+ MAPJOIN(b) */ o.id, b.label FROM orders o JOIN (SELECT 0 lo, 10 hi, 'small' label UNION ALL SELECT 10, 1000, 'large') b ON o.amount >= b.lo AND o.amount < b.hi
SELECT coalesce(a.customer_id, b.customer_id) AS customer_id, CASE WHEN a.customer_id IS NULL THEN 'new' WHEN b.customer_id IS NULL THEN 'gone' ELSE 'kept' END AS change FROM customers a FULL OUTER JOIN (SELECT DISTINCT customer_id FROM orders) b ON a.customer_id = b.customer_id
SELECT id FROM orders WHERE (customer_id, placed) IN (SELECT customer_id, max(placed) FROM orders GROUP BY customer_id)
SELECT id FROM orders WHERE (status, qty) NOT IN (SELECT status, qty FROM orders WHERE id < 3)
SELECT name, (SELECT max(placed) FROM orders o WHERE o.customer_id = c.customer_id) AS latest, (SELECT count(*) FROM orders o WHERE o.customer_id = c.customer_id AND status = 'paid') AS paid FROM customers c
SELECT id, (SELECT sum(qty) FROM orders p WHERE p.customer_id = o.customer_id AND p.placed <= o.placed) AS so_far FROM orders o -- refused: correlated
SELECT name, (SELECT status FROM orders o WHERE o.customer_id = c.customer_id ORDER BY ts DESC LIMIT 1) AS latest FROM customers c
SELECT name, customer_id IN (SELECT customer_id FROM orders WHERE status = 'paid') AS has_paid, CASE WHEN EXISTS (SELECT 1 FROM orders o WHERE o.customer_id = c.customer_id) THEN 'Y' ELSE 'N' END AS flag FROM customers c
SELECT 'orders' AS source, id, CAST(NULL AS STRING) AS name, amount FROM orders UNION ALL SELECT 'customers', customer_id, name, 0 FROM customers UNION ALL SELECT 'none', NULL, NULL, NULL
SELECT customer_id FROM customers MINUS SELECT customer_id FROM orders
SELECT d.day, count(o.id) AS n FROM (SELECT date_add('2024-01-06', CAST(id AS INT)) AS day FROM range(4)) d LEFT JOIN orders o ON o.placed = d.day GROUP BY d.day ORDER BY d.day
SELECT DISTINCT customer_id, first_value(status) OVER (PARTITION BY customer_id ORDER BY ts DESC) AS status FROM orders
SELECT count(DISTINCT CASE WHEN status = 'paid' THEN customer_id END) AS payers, count(DISTINCT IF(qty > 2, id, NULL)) AS large, sum(DISTINCT qty) AS s FROM orders
SELECT id, decode(status, 'paid', 1, 'open', 2, 0) AS code, greatest(qty, 1) AS at_least, least(placed, DATE '2024-02-01') AS capped, try_divide(amount, qty) AS unit, nanvl(price, 0) AS p FROM orders
SELECT id, current_date() > placed AS past, datediff(current_date, placed) > 0 AS too, date_format(current_timestamp(), 'yyyy') >= '2024' AS loaded, length(uuid()) AS n FROM orders
SELECT id, input_file_name() LIKE '%orders%' AS from_orders FROM orders -- refused: input_file_name is not among
SELECT count(*) AS n FROM (SELECT * FROM orders DISTRIBUTE BY rand()) WHERE rand() < 2
SELECT count(*) AS n FROM (SELECT * FROM orders ORDER BY rand(42) LIMIT 3) -- refused: a seed
SELECT sum(n) AS n FROM (SELECT spark_partition_id() AS part, count(*) AS n FROM orders GROUP BY 1) -- refused: spark_partition_id is not among
SELECT id, base64(CAST(status AS BINARY)) AS b, CAST(unbase64(base64(encode(status, 'UTF-8'))) AS STRING) AS back, hex(id) AS h, url_decode('a%20b+c') AS u FROM orders
SELECT from_csv('1,Ann,2024-01-07', 'id INT, name STRING, day DATE') AS parsed -- refused: from_csv is not among
SELECT id, id & 1 AS odd, shiftleft(1, CAST(id AS INT)) AS bit, bit_count(id) AS bits FROM orders
SELECT status, listagg(DISTINCT ship.city, ', ') WITHIN GROUP (ORDER BY ship.city) AS cities, mode(customer_id, true) AS usual FROM orders GROUP BY status
SELECT status, string_agg(CAST(id AS STRING), ',') WITHIN GROUP (ORDER BY id) AS ids, min_by(id, ts) AS first_id FROM orders GROUP BY status HAVING count(*) > 1
SELECT id, amount::int AS whole, placed::string AS day, ts::date AS d FROM orders WHERE status ILIKE ANY ('PA%', 'vo%') AND NOT status IN ('x') AND qty IS DISTINCT FROM 2
SELECT id, concat(year(placed), '-W', lpad(weekofyear(placed), 2, '0')) AS week, make_date(year(placed), month(placed), 1) AS month, date_part('doy', placed) AS doy, year(add_months(placed, 9)) AS fiscal FROM orders
SELECT id, typeof(amount * qty) AS t, width_bucket(price, 0, 50, 5) AS bin, sign(amount) AS s, log10(abs(price) + 1) > 1 AS large FROM orders
SELECT id, status FROM orders WHERE status != '' AND customer_id = '10' AND amount > '5' AND ts >= '2024-01-01' AND placed < '2024-04-01 00:00:00';
SELECT to_char(amount, '999.99') FROM orders -- refused: only for dates and timestamps
SELECT approx_count_distinct(customer_id, 0.01) FROM orders -- refused: not supported with 2 arguments
