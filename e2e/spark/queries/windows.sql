SELECT id, row_number() OVER (PARTITION BY customer_id ORDER BY ts DESC), rank() OVER (ORDER BY qty), dense_rank() OVER (ORDER BY status DESC), percent_rank() OVER (ORDER BY qty), cume_dist() OVER (ORDER BY qty), ntile(3) OVER (ORDER BY id) FROM orders
SELECT id, lag(amount) OVER w, lead(status, 2) OVER w, lag(qty, 1, -1) OVER w, lead(amount, 1, 0) OVER w, lag(placed, 2, placed) OVER w, lag(id, -1) OVER w, lag(id, 0) OVER w, lag(tags) OVER w FROM orders WINDOW w AS (ORDER BY id)
SELECT id, lag(amount) IGNORE NULLS OVER w, lead(qty, 1, 0) IGNORE NULLS OVER w, nth_value(amount, 4) OVER w, nth_value(amount, 4) IGNORE NULLS OVER w FROM orders WINDOW w AS (ORDER BY id)
SELECT id, first(amount) OVER w, last(amount) OVER w, last(amount, TRUE) OVER w, first_value(qty) IGNORE NULLS OVER w, last_value(tags) IGNORE NULLS OVER w FROM orders WINDOW w AS (ORDER BY id ROWS BETWEEN 1 PRECEDING AND CURRENT ROW)
SELECT id, last(customer_id, TRUE) OVER (ORDER BY id), first(ts, TRUE) OVER (ORDER BY id ROWS BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING), last_value(id) OVER (PARTITION BY status ORDER BY id ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING) FROM orders
SELECT id, sum(amount) OVER (ORDER BY qty), count(*) OVER (), avg(amount) OVER (PARTITION BY status), amount / sum(amount) OVER (), max(ts) OVER (PARTITION BY customer_id), sum(qty) OVER (ORDER BY status, customer_id) FROM orders
SELECT id, sum(qty) OVER w, avg(amount) OVER w, avg(price) OVER w, min(status) OVER w, count(amount) OVER w, stddev(price) OVER w, count_if(qty > 2) OVER w, bool_or(qty > 5) OVER w, bit_or(qty) OVER w FROM orders WINDOW w AS (ORDER BY id ROWS 2 PRECEDING)
SELECT id, collect_list(qty) OVER w, sort_array(collect_set(status) OVER w), max_by(id, amount) OVER w, min_by(status, ts) OVER w, max(tags) OVER w, approx_count_distinct(status) OVER w, percentile_approx(qty, 0.5) OVER w FROM orders WINDOW w AS (ORDER BY id ROWS BETWEEN 2 PRECEDING AND 1 FOLLOWING)
SELECT id, collect_list(status) OVER w, size(collect_set(status) OVER w), max_by(id, amount) OVER w, percentile(qty, 0.5) OVER w FROM orders WINDOW w AS (PARTITION BY customer_id ORDER BY id)
SELECT id, median(amount) OVER w, percentile_approx(price, array(0.5)) OVER w, percentile_cont(0.5) WITHIN GROUP (ORDER BY qty) OVER w, size(collect_list(id) OVER w), corr(id, price) OVER () FROM orders WINDOW w AS (PARTITION BY status)
SELECT id, sum(qty) OVER (ORDER BY id ROWS BETWEEN 3 PRECEDING AND 2 PRECEDING), count(*) OVER (ORDER BY id ROWS BETWEEN 1 FOLLOWING AND UNBOUNDED FOLLOWING), collect_list(id) OVER (ORDER BY id ROWS BETWEEN 1 FOLLOWING AND 1 FOLLOWING) FROM orders
SELECT id, count(*) OVER (ORDER BY qty RANGE BETWEEN 1 PRECEDING AND 1 FOLLOWING), sum(id) OVER (ORDER BY amount DESC RANGE 20 PRECEDING), sum(id) OVER (ORDER BY unix_timestamp(ts) RANGE BETWEEN 86400 * 7 PRECEDING AND CURRENT ROW) FROM orders
SELECT id, sum(id) OVER (ORDER BY placed RANGE BETWEEN 7 PRECEDING AND CURRENT ROW), sum(id) OVER (ORDER BY placed RANGE BETWEEN INTERVAL 30 DAYS PRECEDING AND CURRENT ROW), sum(id) OVER (ORDER BY ts RANGE BETWEEN INTERVAL 36 HOURS PRECEDING AND INTERVAL 24 HOURS FOLLOWING), sum(id) OVER (ORDER BY ts RANGE INTERVAL 1 MONTH PRECEDING) FROM orders
SELECT status, sum(sum(qty)) OVER (ORDER BY status), rank() OVER (ORDER BY count(*) DESC), round(100 * count(*) / sum(count(*)) OVER (), 1) FROM orders GROUP BY status
SELECT id, IF(lag(status) OVER (ORDER BY id) = status, 0, 1) AS starts, starts + 1 AS next FROM orders
SELECT id FROM orders ORDER BY row_number() OVER (ORDER BY amount DESC)
SELECT id FROM orders QUALIFY row_number() OVER (PARTITION BY customer_id ORDER BY ts DESC) = 1
SELECT count(DISTINCT n) FROM (SELECT row_number() OVER (ORDER BY 1) AS n, row_number() OVER (ORDER BY rand()), row_number() OVER (ORDER BY NULL), row_number() OVER (ORDER BY (SELECT 1)) FROM orders)
SELECT id, count(*) OVER (PARTITION BY d), rank() OVER (ORDER BY d) FROM extremes
SELECT id, row_number() OVER (DISTRIBUTE BY status SORT BY id DESC), sum(qty) OVER (ORDER BY qty > 2), count(*) OVER (PARTITION BY ship ORDER BY tags) FROM orders
SELECT id, rank() OVER (ORDER BY ship), row_number() OVER (ORDER BY struct(qty, id) DESC) FROM orders
SELECT row_number() OVER () FROM orders
SELECT count(DISTINCT status) OVER () FROM orders
SELECT id FROM orders WHERE rank() OVER (ORDER BY id) = 1
SELECT sum(l) OVER (ORDER BY id) FROM extremes WHERE l > 0
