SELECT CAST(t AS STRING), CAST(l AS STRING), CAST(f AS STRING), CAST(d AS STRING), CAST(m AS STRING), CAST(w AS STRING), string(i > 0), CAST(i AS VARCHAR(2)), CAST(f AS DOUBLE), CAST(m AS CHAR(3)) FROM numbers
SELECT CAST(x AS STRING) FROM VALUES (1e7), (9999999.5D), (0.001D), (0.00099D), (1.2345e-5), (1e21), (100D), (-0.0D), (1.7976931348623157e308), (0.1D + 0.2D), (1234567890123456789D), (9007199254740993D), (2e18), (1e17 + 16), (123456789012D) t(x)
SELECT CAST(float(x) AS STRING), CAST(x AS DECIMAL(38, 0)) AS whole, round(x, 1) FROM VALUES (16777216D), (33554436D), (1e10), (987654321D), (1234567890123456789D), (1.5e15) t(x)
SELECT CAST(d AS INT), CAST(f AS SMALLINT), CAST(m AS BIGINT), CAST(w AS INT), CAST(l AS FLOAT), CAST(l AS DOUBLE), CAST(m AS DOUBLE), CAST(w AS DOUBLE), CAST(w AS FLOAT), CAST(d AS FLOAT), CAST(i AS BOOLEAN), CAST(m AS BOOLEAN), CAST(i > 0 AS INT), CAST(i > 0 AS DECIMAL(3, 1)), CAST(i > 0 AS DOUBLE) FROM numbers
SELECT CAST(d AS DECIMAL(15, 2)), CAST(f AS DECIMAL(20, 10)), CAST(m AS DECIMAL(9, 1)), CAST(w AS DECIMAL), CAST(i AS DECIMAL(8, 2)), CAST(m AS NUMERIC(20, 6)), CAST(l AS DEC(13)), try_cast(l AS INT), try_cast(s AS BYTE), try_cast(m AS DECIMAL(3, 2)), try_cast(d AS SHORT), try_cast(i AS DECIMAL(2, 0)) FROM numbers
SELECT int(d), bigint(m), smallint(t), tinyint(t), float(i), double(m), decimal(m), boolean(i), binary(string(i)), i::LONG, d::REAL::STRING, typeof(m * 2), typeof(f + 1), typeof(map(1, array(t))) FROM numbers
SELECT CAST(l AS INT) FROM numbers
SELECT CAST(m AS DECIMAL(5, 2)) FROM numbers
SELECT CAST(d AS BIGINT) FROM extremes
SELECT CAST(d AS DECIMAL(10, 2)) FROM extremes WHERE id < 4
SELECT CAST(s AS INT) FROM texts
SELECT CAST('1.5' AS INT)
SELECT CAST('' AS DOUBLE)
SELECT CAST('maybe' AS BOOLEAN)
SELECT CAST('2024-13-01' AS DATE)
SELECT CAST(d AS INT) FROM times
SELECT CAST(20240107 AS DATE)
SELECT CAST(tags AS INT) FROM orders
SELECT x, try_cast(x AS INT), try_cast(x AS TINYINT), try_cast(x AS DOUBLE), try_cast(x AS FLOAT), try_cast(x AS DECIMAL(6, 2)), try_cast(x AS BOOLEAN) FROM explode(array('1', ' 42 ', '\t-7\n', '+3', '007', '1.0', '1.', '.5', '-.005', '1e2', '1E-1', '1d', '2f', '1,000', '1 2', '', ' ', '-', '.', 'e1', 'NaN', 'nan', '-inf', 'Infinity', '+INFINITY', '99999999999', '9999.995', 'true', 'Y', 'no', 'F', '0', 'on', '1L', NULL)) t(x)
SELECT x, try_cast(x AS DATE), try_cast(x AS TIMESTAMP), try_cast(x AS TIMESTAMP_NTZ) FROM explode(array('2024', '2024-3', '2024-3-5', ' 2024-03-05 ', '2024-03-05T', '2024-03-05 junk', '2024-03-05 1', '2024-03-05 10:30', '2024-03-05T10:30:15', '2024-03-05 1:2:3', '2024-03-05 10:30:15.', '2024-03-05 10:30:15.1234567', '2024-03-05T10:30:15Z', '2024-03-05 10:30:15+05:30', '2024-03-05 10:30:15.5-0800', '2024-03-05 10:30:15 +1', '2024-03-05 10:30:15 UTC', '2024-03-05 10:30:15 Europe/Berlin', '2024-03-05 10:30:15 PST', '2024-03-05 10:30:15 Mars', '2024-03-05T10:30Z', '2024-03-05 24:00:00', '2024-03-05 10:30:60', '2024-02-30', '2024/03/05', '20240305', '05-03-2024', '24-03-05', '2024-03-05x', '2024-03 10:00', '9999-12-31 23:59:59', '0001-01-02', '', NULL)) t(x)
SELECT CAST(d AS STRING), CAST(ts AS STRING), CAST(ntz AS STRING), CAST(ts AS DATE), CAST(d AS TIMESTAMP), CAST(ts AS BIGINT), CAST(ts AS DOUBLE), CAST(ts AS DECIMAL(20, 3)), CAST(ntz AS TIMESTAMP), CAST(ts AS TIMESTAMP_NTZ), date(ntz), timestamp(d), try_cast(ts AS INT) FROM times
SELECT CAST(i AS TIMESTAMP), CAST(d AS TIMESTAMP), CAST(m AS TIMESTAMP), timestamp(t), date('2024-01-07 10:00:00') FROM numbers
SELECT CAST(tags AS STRING), CAST(attrs AS STRING), CAST(ship AS STRING), CAST(items AS STRING), string(array(ts)), string(struct(placed, amount, price)) FROM orders
SELECT CAST(a AS ARRAY<STRING>), CAST(a AS ARRAY<DOUBLE>), CAST(m AS MAP<STRING, BIGINT>), try_cast(s AS ARRAY<INT>), CAST(array(a, b) AS ARRAY<ARRAY<BIGINT>>) FROM lists
SELECT CAST(ship AS STRUCT<town: STRING, code STRING>), CAST(items AS ARRAY<STRUCT<a: STRING, b: DECIMAL(5, 1)>>), CAST(NULL AS MAP<INT, ARRAY<DATE>>) FROM orders
SELECT CAST(s AS ARRAY<INT>) FROM lists
SELECT CAST(s AS BINARY), CAST(CAST(s AS BINARY) AS STRING) FROM texts
SELECT id FROM orders WHERE placed >= '2024-01-31' AND ts < '2024-03-10 08:15:01' AND placed < ts + INTERVAL 1 SECOND
SELECT id FROM orders WHERE placed BETWEEN '2024-01-01' AND '2024-01-31 12:00:00' OR placed IN ('2023-12-31', '2024-03-10')
SELECT id FROM orders WHERE status = 1
SELECT id FROM orders WHERE placed = 20240107
SELECT name FROM customers WHERE vip = 1
SELECT name FROM customers WHERE vip = 'true'
SELECT coalesce(qty, 'none') FROM orders
