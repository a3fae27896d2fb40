SELECT array(1, 2.5), array(n, NULL), array('a', NULL), array(a, b), array(1, '2'), size(a), cardinality(m), array_size(s), get(a, n), get(a, -1), try_element_at(a, n), try_element_at(a, -1), try_element_at(m, 'x'), element_at(m, 'y'), m['x'], m[s[0]] FROM lists WHERE id <> 2
SELECT a[0], a[size(a) - 1], element_at(a, 1), element_at(a, -1), element_at(s, 1Y) FROM lists WHERE size(a) > 0
SELECT a[0] FROM lists
SELECT a[-1] FROM lists WHERE id = 1
SELECT element_at(a, 4) FROM lists
SELECT element_at(a, 0) FROM lists
SELECT try_element_at(a, 0) FROM lists
SELECT id FROM lists WHERE size(a) > 2 AND a[2] = 2
SELECT array_contains(a, 1), array_contains(a, n), array_contains(a, 2.0), array_contains(s, 'x'), array_position(a, 2), array_position(s, ''), array_remove(a, 1), array_remove(a, n), array_distinct(a), array_compact(a), array_max(a), array_min(s), reverse(a) FROM lists
SELECT array_contains(s, 1) FROM lists
SELECT array_union(a, b), array_intersect(a, b), array_except(a, b), arrays_overlap(a, b), concat(a, b), a || array(0), flatten(array(a, b)), arrays_zip(a, s), arrays_zip(a, reverse(b)), array_union(a, array()), a = b, a < b, concat(s, array('z')) FROM lists
SELECT sort_array(a), sort_array(a, FALSE), array_sort(a), array_sort(s), slice(a, 2, 2), slice(a, -2, 5), slice(a, n, 1), slice(a, -9, 2), slice(a, 1, 0), array_join(s, ','), array_join(s, ',', '?'), array_join(a, '-'), array_repeat(n, 2), array_repeat(s, n) FROM lists
SELECT slice(a, 0, 1) FROM lists
SELECT array_append(a, n), array_prepend(a, 0), array_append(s, NULL), array_insert(a, 2, 9), array_insert(a, n, 9), array_insert(a, -5, 9) FROM lists
SELECT sort_array(collect_list(d)), size(array_distinct(collect_list(d))), array_max(collect_list(d)), array_contains(collect_list(d), double('NaN')) FROM extremes WHERE id <> 5
SELECT sequence(1, n), sequence(n, 10, 4), sequence(5L, 1, -2), sequence(1Y, 2Y), sequence(DATE '2024-01-31', DATE '2024-05-01', INTERVAL 1 MONTH), sequence(DATE '2024-01-03', DATE '2024-01-01'), sequence(DATE '2024-01-01', DATE '2024-01-20', INTERVAL '1 week'), sequence(TIMESTAMP '2024-01-01', TIMESTAMP '2024-01-01 01:00:00', INTERVAL 25 MINUTES) FROM lists
SELECT sequence(1, 5, -1)
-- Maps and structs
SELECT map('a', n, 'b', 2.5), map(id, s), map_keys(m), map_values(m), map_entries(m), map_from_entries(map_entries(m)), map_from_arrays(array(1, 2), array(n, id)), map_concat(m, map('k', 1)), map_contains_key(m, 'y'), map(1, 'a', 2, 'b')[id], map(1L, 'a')[n], size(map()) FROM lists
SELECT map('a', 1, 'a', 2)
SELECT map(n, 1) FROM lists
SELECT map_concat(m, map('x', 1)) FROM lists
SELECT map_from_arrays(array(1), a) FROM lists
SELECT m = m FROM lists
SELECT struct(id, status), struct(id AS a, qty + 1, ship.city, 'x'), named_struct('k', id, 'v', array(ship)), (id, qty), struct(ship).ship.zip, struct(id, qty) > struct(3L, 3), struct(attrs['channel'], tags), ship IS NULL, coalesce(ship, named_struct('city', '?', 'zip', 0)), IF(id > 3, ship, NULL).city FROM orders
SELECT struct(*), array(c.country, c.name), struct(c.*).name FROM customers c
SELECT struct(id, qty) > struct(3, 3) FROM orders
SELECT ship.nope FROM orders
-- Lambdas
SELECT transform(a, x -> x + 1), transform(a, (x, i) -> x * i), transform(s, x -> upper(x) || id), transform(a, x -> 1), transform(a, x -> struct(x, n)), transform(a, x -> transform(b, y -> x + y + n)), transform(a, n -> n / 2), transform(a, x -> transform(b, x -> x)), transform(a, x -> CASE WHEN x > 1 THEN 'big' END) FROM lists
SELECT filter(a, x -> x > 1), filter(a, (x, i) -> i < n), filter(s, x -> x IS NOT NULL AND x <> ''), exists(a, x -> x > 2), exists(a, x -> x IS NULL), forall(a, x -> x > 0), zip_with(a, b, (x, y) -> coalesce(x, 0) + y), filter(a, x -> array_contains(b, x)), size(filter(a, x -> x IN (1, 2))) FROM lists
SELECT aggregate(a, 0, (total, x) -> total + x), aggregate(b, 0D, (total, x) -> total + coalesce(x, n), total -> total / 2), reduce(s, '', (text, x) -> concat(text, nvl(x, '?'))), aggregate(a, CAST(array() AS ARRAY<INT>), (seen, x) -> array_prepend(seen, x)), aggregate(a, named_struct('n', 0, 'sum', 0L), (t, x) -> named_struct('n', t.n + 1, 'sum', t.sum + x), t -> t.sum + t.n) FROM lists
SELECT aggregate(a, 0, (total, x) -> total + x / 2) FROM lists
SELECT array_sort(array_compact(a), (l, r) -> r - l), array_sort(s, (l, r) -> CASE WHEN l < r THEN 1 WHEN l > r THEN -1 ELSE 0 END) FROM lists
SELECT map_filter(m, (k, v) -> v > 0), transform_keys(m, (k, v) -> upper(k)), transform_values(m, (k, v) -> v * n), map_zip_with(m, map('x', 10), (k, l, r) -> concat_ws(':', k, l, r)) FROM lists
SELECT transform(items, item -> item.n * price), filter(items, item -> item.sku = 'a').n, aggregate(items.n, 0, (a, b) -> a + nvl(b, 0)) FROM orders
SELECT id FROM orders WHERE exists(tags, tag -> tag LIKE 'g%' AND qty > 1)
SELECT customer_id, transform(sort_array(collect_list(struct(ts, id))), x -> x.id + count(*)), sum(size(filter(tags, t -> t <> 'new'))) FROM orders GROUP BY customer_id
SELECT id, x FROM lists LATERAL VIEW explode(filter(a, v -> v > n)) t AS x
SELECT transform(a, x -> 1 / (x - 1)) FROM lists
