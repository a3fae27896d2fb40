SELECT count(*), count(1), count(amount), count(NULL), count(qty, status), count(DISTINCT status), count(DISTINCT customer_id, status), count_if(qty > 2), count(*) FILTER (WHERE status = 'paid'), count(DISTINCT ship), count(tags) FROM orders
SELECT sum(t), sum(i), sum(l), sum(f), sum(d), sum(m), sum(w), sum(DISTINCT i), sum(NULL), sum(CAST(i AS STRING)) FROM numbers
SELECT avg(t), avg(l), mean(f), avg(d), avg(m), avg(w), avg(DISTINCT m), avg(NULL) FROM numbers
SELECT count(*), count_if(qty > 0), sum(qty), avg(amount), min(ts), first(id), collect_list(id), collect_set(id), max_by(id, ts), percentile(qty, 0.5), percentile_approx(qty, 0.5), approx_count_distinct(id), stddev(qty), bool_and(qty > 0), listagg(status), mode(qty) FROM orders WHERE id > 100
SELECT sum(l) FROM extremes WHERE l > 0
SELECT sum(w) FROM extremes WHERE w > 0
SELECT sum(i), avg(l) > 0, min(d), max(d), count(DISTINCT d) FROM extremes
SELECT d, count(*) FROM extremes GROUP BY d
SELECT status, min(amount), max(ts), min(placed), max(tags), min(ship), max(qty > 2), min(status), max(NULL) FROM orders GROUP BY status
SELECT customer_id, max_by(id, ts), min_by(tags, amount), max_by(attrs, id), min_by(status, struct(qty, id)), max_by(amount, placed) FILTER (WHERE id > 1) FROM orders GROUP BY 1
SELECT first(x), last(x), first(x, TRUE), last_value(x, TRUE), first_value(x) IGNORE NULLS, last(x) RESPECT NULLS, any_value(x, TRUE) FROM VALUES (NULL), (1), (2), (NULL) t(x)
SELECT customer_id, collect_list(id), first(amount), last(amount), first(amount, TRUE), concat_ws('>', collect_list(status)) FROM (SELECT * FROM orders ORDER BY ts DESC) GROUP BY customer_id
SELECT customer_id, collect_list(id) FROM (SELECT id, customer_id FROM orders DISTRIBUTE BY customer_id SORT BY customer_id, amount DESC) WHERE id <> 2 GROUP BY customer_id
WITH sorted AS (SELECT id, status FROM orders ORDER BY amount) SELECT status, array_agg(id) FROM sorted GROUP BY status
SELECT customer_id, sort_array(collect_list(qty)), sort_array(collect_set(status)), sort_array(collect_list(DISTINCT status)), size(collect_set(ship)), sort_array(collect_list(struct(ts, id))).id, array_sort(flatten(collect_list(tags))), size(collect_list(attrs)) FROM orders GROUP BY 1
SELECT customer_id, listagg(status, ', ') WITHIN GROUP (ORDER BY id DESC), string_agg(DISTINCT status, '|') WITHIN GROUP (ORDER BY status), listagg(id) WITHIN GROUP (ORDER BY id) FROM orders GROUP BY 1
SELECT country, bool_and(vip), every(vip), bool_or(vip), any(vip), some(vip), bit_and(customer_id), bit_or(customer_id), bit_xor(customer_id) FROM customers GROUP BY country
SELECT customer_id, stddev(qty), stddev_samp(amount), std(price), stddev_pop(qty), variance(qty), var_samp(price), var_pop(amount), covar_pop(qty, price), covar_samp(qty, price), corr(qty, price) FROM orders GROUP BY 1
SELECT status, regr_count(price, qty), regr_slope(price, qty), regr_intercept(price, qty), regr_avgx(price, qty), regr_avgy(price, qty) FROM orders GROUP BY status
SELECT corr(qty, 1) FROM orders
SELECT median(qty), median(amount), percentile(price, 0.25), percentile(qty, array(0, 0.3, 1)), mode(qty), mode(status) FROM orders
SELECT percentile_cont(0.3) WITHIN GROUP (ORDER BY qty), percentile_cont(0.3) WITHIN GROUP (ORDER BY qty DESC), percentile_disc(0.3) WITHIN GROUP (ORDER BY amount), percentile_disc(0.3) WITHIN GROUP (ORDER BY price DESC) FROM orders
SELECT status, percentile_approx(qty, 0.5), approx_percentile(amount, array(0.1, 0.5, 0.99)), percentile_approx(price, 0.75, 100), percentile_approx(placed, 0.5), percentile_approx(ts, array(0.5)) FROM orders GROUP BY status
SELECT percentile_approx(id * 7 % 4999, array(0.01, 0.25, 0.5, 0.9, 0.999)), percentile(id * 7 % 4999, 0.37) FROM range(4000)
SELECT percentile_approx(id * 7919 % 100003, array(0.01, 0.25, 0.5, 0.9, 0.999)), percentile_approx(id, 0.5, 10) FROM range(0, 120000, 1, 1)
SELECT percentile(DISTINCT qty, 0.5) FROM orders -- refused: DISTINCT is not supported for percentile
SELECT percentile(qty, 1.5) FROM orders
SELECT approx_count_distinct(status), approx_count_distinct(id), approx_count_distinct(amount), approx_count_distinct(ts) FROM orders
SELECT approx_count_distinct(id % 300), approx_count_distinct(id % 1000), approx_count_distinct(id % 1500), approx_count_distinct(id % 2200), approx_count_distinct(CAST(id AS STRING)) FROM range(20000)
SELECT CAST(sum(ts - TIMESTAMP '2024-01-01') AS STRING), CAST(avg(ts - TIMESTAMP '2024-01-01') AS STRING), CAST(max(placed - DATE '2024-01-01') AS INT) FROM orders
-- GROUP BY and HAVING
SELECT year(placed) AS y, upper(status), sum(amount) AS total FROM orders GROUP BY y, 2 HAVING total > 10 ORDER BY total DESC
SELECT qty % 2 + 1, max(id) FROM orders GROUP BY qty % 2 HAVING qty % 2 = 1 OR count(*) > 2
SELECT sum(qty) AS qty FROM orders GROUP BY status HAVING qty > 3 AND sum(qty) < 100 ORDER BY qty
SELECT status FROM orders GROUP BY status ORDER BY count(*) DESC, max(id)
SELECT 'all' AS kind, 0 AS zero, count(*), max(ship.zip) FROM orders GROUP BY 1, 2
SELECT 'all' AS kind, count(*) FROM orders WHERE id > 100 GROUP BY 1
SELECT ship.city, tags, count(*) FROM orders GROUP BY ship.city, tags
SELECT transform(tags, t -> upper(t)), count(*) FROM orders GROUP BY transform(tags, u -> upper(u))
SELECT sum(qty) FROM orders HAVING count(*) > 1
SELECT 1 FROM orders HAVING TRUE
SELECT count(*) <= 2 FROM (SELECT floor(rand() * 2) AS r, count(*) FROM range(100) GROUP BY r)
SELECT id, count(*) FROM orders GROUP BY status
SELECT id FROM orders WHERE sum(qty) > 1
SELECT max(sum(qty)) FROM orders
SELECT status, customer_id, sum(qty), count(status), grouping(status), grouping_id() FROM orders GROUP BY ROLLUP (status, customer_id)
SELECT status, year(placed), count(*), grouping_id(status, year(placed)) FROM orders GROUP BY status, year(placed) WITH CUBE
SELECT status, customer_id, count(DISTINCT qty) FROM orders GROUP BY status, customer_id WITH ROLLUP HAVING grouping(customer_id) = 1
SELECT status, customer_id, count(*), grouping_id() FROM orders GROUP BY status, customer_id GROUPING SETS ((status), (customer_id, status), ())
SELECT coalesce(status, 'all') AS s, qty, count(*) FROM orders GROUP BY GROUPING SETS (status, (qty), status)
SELECT status, qty, customer_id, count(*) FROM orders GROUP BY status, CUBE ((qty, customer_id)) ORDER BY grouping_id(), 1, 2, 3
SELECT status, count(*) FROM orders WHERE id > 100 GROUP BY ROLLUP (status)
SELECT count(*) FROM orders WHERE id > 100 GROUP BY GROUPING SETS (())
SELECT sum(DISTINCT price), avg(DISTINCT qty), max(DISTINCT qty), bit_xor(DISTINCT qty), count(DISTINCT price, qty), count(DISTINCT qty) FILTER (WHERE id > 3) FROM orders
SELECT status, round(skewness(qty), 9), round(kurtosis(price), 9), skewness(1), kurtosis(NULL), round(skewness(amount + 1e9), 4) FROM orders GROUP BY status
SELECT skewness(qty), kurtosis(qty) FROM orders WHERE false
SELECT round(skewness(id * id), 9), round(kurtosis(id % 7), 9), skewness(IF(id = 3, double('NaN'), id)), kurtosis(IF(id = 3, double('inf'), id)) FROM range(1000)
SELECT id, round(skewness(price) OVER (ORDER BY id ROWS 3 PRECEDING), 9), round(kurtosis(price) OVER (PARTITION BY status), 9) FROM orders
SELECT mode(id, true), mode(status, false), mode(ship.city, true) FROM orders
SELECT window, count(*), sum(qty) FROM orders GROUP BY window(ts, '5 hours', '2 hours', '30 minutes')
SELECT window(ntz, '1 day', '1 day', '-3 hours').end AS e, count(*) FROM times GROUP BY window(ntz, '1 day', '1 day', '-3 hours')
SELECT window.start, explode(collect_set(status)) FROM orders GROUP BY window(placed, '2 weeks', '1 week')
SELECT count(*) FROM orders GROUP BY window(ts, '1 hour', '2 hours')
