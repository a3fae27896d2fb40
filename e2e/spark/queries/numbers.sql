SELECT t + t, s - t, i * s, l + i, f + i, f * f, d - f, m + i, m - l, m * t, m + d, m * f, -t, -m, +i, negative(d), positive(l), abs(t), abs(m), abs(d), abs(f) FROM numbers
SELECT 7 / 2, i / 2, l / 3, f / 2, f / 2F, m / 3, m / 0.7, 1 / 3.0, m / 3L, 100 / (m + 1), i DIV 2, l div -4, m DIV 0.3, t % 4, i % -4, l % 5, d % 2, m % 0.4, mod(i, 3), pmod(i, 4), pmod(i, -4), pmod(d, 2), pmod(m, 3) FROM numbers
SELECT m * 100, m * 1.1, m * m, m * m * m * m, w + w, w * w, w * m, w / 7, w / (m + 1), m / (w + 2), w % 3, w - i, m + 1Y, m * 100L, m / power(10, 2), 1 - m FROM numbers
SELECT i + '1', '2.5' * d, '1' + m, '7' / 2, -'1', i + NULL, NULL / 2, m * NULL, abs('-1'), NULL + NULL FROM numbers
SELECT '1' + '1'
SELECT '1.5' + 1
SELECT TRUE + 1
SELECT i + 1 FROM extremes
SELECT t * t FROM extremes
SELECT l - 1 FROM extremes
SELECT -i FROM extremes
SELECT abs(l) FROM extremes
SELECT w + 1 FROM extremes
SELECT w * 1.0 FROM extremes
SELECT l DIV -1 FROM extremes
SELECT 1 / i FROM numbers
SELECT 1 / d FROM numbers
SELECT 1 / m FROM numbers
SELECT 1 % i FROM numbers
SELECT pmod(1, i) FROM numbers
SELECT 1 DIV i FROM numbers
SELECT d DIV 2 FROM numbers
SELECT try_add(i, 1), try_subtract(l, 1), try_multiply(t, t), try_divide(i, t), try_divide(w, i), try_mod(l, t), try_add(w, w), i % -1, i DIV -1, d + 1, d * 0, d = d, d > 1e308, isnan(d), nanvl(d, 0), d / 2 FROM extremes
SELECT try_add('1', n) FROM texts -- refused: use try_cast on text first
SELECT i & 5, l | 1, t ^ s, ~i, ~t, shiftleft(i, 30), shiftleft(l, 65), shiftright(i, 1), shiftrightunsigned(i, 1), shiftrightunsigned(l, 60), shiftleft(t, 2) FROM numbers
SELECT i = l, i < d, m = d, f = 0.001, m > 0, w > m, i = '7', d > '2', m = '2.5', i IN (7, 2.0), i IN ('7', '2'), l BETWEEN 0 AND 1e10, equal_null(i, NULL), f = -0.1F FROM numbers
SELECT coalesce(i, 0), coalesce(m, 0), coalesce(f, 0), coalesce(t, s), coalesce(m, d), coalesce(w, l), coalesce(i, '5'), nvl(m, 0.123), ifnull(l, 1.5), nvl2(i, 1, 2.0), nullif(i, 7), nullif(m, 0), nullifzero(d), zeroifnull(m), zeroifnull(t), if(i > 0, m, 0), coalesce(NULL, NULL) FROM numbers
SELECT greatest(i, l, 3), least(m, d), greatest(t, NULL), least(m, 1), greatest(w, 1), decode(i, 7, 'seven', NULL, 'none', 'other'), decode(i, 0, 'zero'), decode(i, 7, 1, 0) FROM numbers
SELECT greatest(d, 0), least(d, 0), sign(d), round(d, 2), sqrt(d), ln(d), pow(1, d), pow(d, 0), CAST(d AS STRING), CAST(d AS FLOAT), CAST(d AS BOOLEAN), try_cast(d AS INT), try_cast(d AS DECIMAL(10, 2)), try_cast(d AS TIMESTAMP), format_number(d, 1) FROM extremes
SELECT round(d), round(d, 2), round(d, -2), round(f, 2), round(m), round(m, 1), round(m, 5), round(m, -1), round(w, 4), round(i, -1), round(s, -2), round(l, 2), round(t), round('2.5'), round(i / 3, 3) FROM numbers
SELECT bround(d), bround(d, 2), bround(m), bround(m, 1), bround(s, -1), bround(s, -2), bround(f), round(0.5), round(-0.5D), round(1.005D, 2), round(0.285D, 2), round(1e-320, 2), round(99.99, 1), round(1.5, -5), round(-0.4D) FROM numbers
SELECT ceil(d) FROM extremes WHERE id = 1
SELECT floor(d) FROM extremes WHERE id = 4
SELECT round(i, -1) FROM extremes
SELECT ceil(d), ceiling(f), ceil(m), ceil(i), ceil(l), floor(d), floor(m), floor(w), floor(i / 2), ceil(m, 1), floor(m, -1), ceil(d, 1), floor(i, -1), floor('2.5'), rint(d) FROM numbers
SELECT sqrt(d), cbrt(d), exp(t), expm1(t), ln(d), log(d), log2(i), log10(m), log1p(t), log(2, i), log(t, 8), pow(t, 2), power(d, -1), power(d, 0.5), hypot(i, d), sign(m), signum(i), factorial(t), pi(), e() FROM numbers
SELECT sin(t), cos(t), tan(t), cot(t), sec(t), csc(t), asin(f), acos(f), atan(d), atan2(d, i), sinh(t), cosh(t), tanh(d), asinh(t), acosh(t), atanh(f), degrees(d), radians(i), width_bucket(d, 0, 10, 4), width_bucket(i, 10, 0, 5), width_bucket(d, 1, 1, 2) FROM numbers
SELECT min(r) >= 0, max(r) < 1, count(DISTINCT r), count(DISTINCT u), min(length(u)), abs(avg(n)) < 0.5, count_if(r <> again) FROM (SELECT rand() AS r, random() AS s, randn() AS n, uuid() AS u, r AS again FROM range(500))
SELECT bin(i), hex(i), hex(l), conv(i, 10, 2), conv(l, 10, -16), conv('ff', 16, 10), conv('1z', 2, 10), conv('', 2, 10), conv(i, 1, 10), chr(i), char(t + 64) FROM numbers
SELECT format_number(d, 2), format_number(m, 1), format_number(l, 0), format_number(i, 2), format_number(f, 3), format_number(w, 4), format_number(d, -1), format_number(0.5D, 0), format_number(0.15D, 1), format_number(1234.5, 0) FROM numbers
SELECT format_string('%d|%5d|%-5d|%05d|%,d|%+d|%x|%X', i, t, t, t, l, i, i, t), printf('%.2f|%8.1f|%f|%,.0f|%s|%s|%%', d, f, d, d, d, m), format_string('%2$s %1$s %.3s %5s', 'abcd', i) FROM numbers
SELECT format_string('%.1f', m) FROM numbers
SELECT format_string('%d', 1.5D)
SELECT assert_true(id > 0), assert_true(id > 0, 'no') FROM numbers
SELECT assert_true(id > 1) FROM numbers
SELECT CASE WHEN id > 5 THEN raise_error('too large') ELSE id END FROM numbers
SELECT CASE WHEN id > 50 THEN raise_error('too large') ELSE id END FROM numbers
SELECT isnull(i), isnotnull(i), isnull(NULL), isnotnull(''), isnull(array()), isnull(struct(NULL)), isnotnull(double('NaN')) FROM numbers
SELECT bit_count(i), bit_count(l), bit_count(-1Y), bit_count(-2S), bit_count(true), bit_count(0) FROM numbers
