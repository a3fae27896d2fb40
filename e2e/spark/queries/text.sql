SELECT length(s), len(p), char_length(n), character_length(s), octet_length(s), bit_length(s), length(binary(s)), lower(s), upper(s), lcase(p), ucase(p), initcap(s), reverse(s), ascii(s), soundex(s) FROM texts
SELECT trim(s), ltrim(s), rtrim(s), btrim(s), btrim(s, 'a c'), trim(BOTH 'ac' FROM s), trim(LEADING p FROM s), trim(TRAILING 'c ' FROM s), trim('a' FROM s), trim(LEADING FROM s), ltrim('a', s), rtrim('c', s), trim('a', s), trim('\t a\n') FROM texts
SELECT lpad(s, n, p), rpad(s, n, p), lpad(s, 12), rpad(s, 4), lpad(n, 5, '0'), lpad(id, 3, 0), repeat(p, n), space(n), left(s, n), right(s, n), left(s, 2), right(s, 2) FROM texts
SELECT substring(s, n), substring(s, n, 3), substr(s, 0, 2), substr(s, -3), substring(s, 2, n), substring(s, -12, 5), substring(s FROM 2 FOR 3), substr(s FROM -2), substring(12345, 2, 2), substring(DATE '2024-01-07', 1, 7), overlay(s PLACING '_' FROM 2), overlay(s, p, 3, 0), overlay(s PLACING 'XY' FROM n FOR 1) FROM texts
SELECT substring_index(s, '.', n), substring_index(s, ',', -2), substring_index(s, 'aa', 2), substring_index(s, p, 1), split_part(s, '.', 2), split_part(s, ',', -1), split_part(s, p, 1), split_part(s, ' ', 9) FROM texts
SELECT split_part(s, ',', 0) FROM texts
SELECT concat(s, p), s || '-' || n, concat(), concat(id), concat(id, 1.50, TRUE, DATE '2024-01-07'), concat_ws('-', s, p, n), concat_ws(p, 'x', 'y'), concat_ws(',', array(s, p), NULL, array(1, 2)), concat_ws(','), concat(binary(s), binary(p)) FROM texts
SELECT replace(s, p, '*'), replace(s, 'a'), replace(s, 'aa', p), translate(s, 'abca', 'XY'), translate(s, p, '日'), mask(s), mask(s, 'U', NULL, '#', '*'), levenshtein(s, p), elt(id % 2 + 1, s, n), luhn_check(s), luhn_check('79927398713') FROM texts
SELECT elt(3, 'a', 'b')
SELECT instr(s, p), locate(p, s), locate('a', s, n), position('b' IN s), position(p, s, 2), locate('', s, 50), contains(s, p), startswith(s, p), endswith(s, 'c'), find_in_set('b', s), find_in_set(p, s) FROM texts
SELECT s LIKE 'a%', s LIKE '%SQL', s NOT LIKE '_p%', s LIKE '%\%\_%', s LIKE '%\\\\%', s LIKE '%!%%' ESCAPE '!', s LIKE '%\\%' ESCAPE '!', s ILIKE 'SPARK%', s LIKE concat('%', p, '%'), s LIKE ANY ('a%', 'S%'), s NOT LIKE ALL ('a%', 'S%'), like(s, ''), ilike(s, '%ça%'), n LIKE '1%', s LIKE '%"_', s LIKE '%', s LIKE NULL FROM texts
SELECT s LIKE 'a\\b' FROM texts
SELECT s < 'a', s = '', s > p, greatest(s, p), least(s, p, 'b'), nullif(s, ''), coalesce(s, p), nvl(p, 'none') FROM texts
SELECT base64(s), string(unbase64(base64(s))), hex(s), unhex(hex(s)), unhex(p), unhex('F'), encode(s, 'UTF-8'), decode(encode(s, 'utf-8'), 'UTF-8'), base64(repeat('x', 120)), unbase64('YQ'), url_encode(s), url_decode(url_encode(s)), url_decode('a+b%20c') FROM texts
SELECT url_decode('%zz')
SELECT md5(s), sha1(s), sha(p), sha2(s, 256), sha2(s, 0), sha2(p, 224), sha2(p, 384), sha2(p, 512), sha2(s, 1), crc32(s), md5(concat_ws('|', id, s)) FROM texts
SELECT md5(id) FROM texts
SELECT hash(s), hash(s, p, n), hash(*), xxhash64(s), xxhash64(p, n), hash(binary(s)), hash(NULL), pmod(hash(id), 4), xxhash64(repeat(s, 9)) FROM texts
SELECT hash(t), hash(s), hash(l), hash(f), hash(d), hash(m), hash(w), hash(i > 0), xxhash64(t), xxhash64(l), xxhash64(f), xxhash64(d), xxhash64(m), xxhash64(w), xxhash64(i > 0) FROM numbers
SELECT hash(d), xxhash64(d), hash(w), hash(CAST(i AS DECIMAL(20, 0)) + 1) FROM extremes
SELECT hash(placed), hash(ts), hash(tags), hash(ship), hash(items), xxhash64(placed, ts, tags, ship, items) FROM orders
SELECT hash(attrs) FROM orders
-- Regular expressions
SELECT s RLIKE '^a', s RLIKE '\\d+$', s REGEXP '"$', s NOT RLIKE '[A-Z]', regexp_like(s, '(?i)sPARK|ça'), regexp(s, '^\\w+$'), rlike(s, '^.*$'), s RLIKE '(?s)^.{17}$', s RLIKE '\\bb', s RLIKE '\\p{L}{6}', s RLIKE '\\p{Alpha}{6}', s RLIKE '', s RLIKE NULL, s RLIKE '(.)\\1', s RLIKE 'a(?!a)', n RLIKE '^-', s RLIKE '\\Q%_\\E', s RLIKE '(?m)^$', s RLIKE '[\\u4e00-\\u9fff]' FROM texts
SELECT split(s, ','), split(s, ' '), split(s, '\\.'), split(s, '.'), split(s, ''), split(s, '', 3), split(s, '\\s+'), split(s, '[,.]', 2), split(s, '\\d*'), split(s, '(?=[A-Z])'), split(s, '\\|'), split(s, ',', 0), split(s, '^a'), split(s, ', ?')[0], size(split(s, 'a')) FROM texts WHERE id <> 5
SELECT split(s, ''), split(s, ' '), regexp_replace(s, '[^\\x00-\\x7F]', '?'), regexp_extract(s, '(.)$'), regexp_replace(s, '\\W', '') FROM texts WHERE id = 5
SELECT regexp_extract(s, '(\\d+)'), regexp_extract(s, '([a-z]+)(\\d+)?', 2), regexp_extract(s, '[a-z]+', 0), regexp_extract(s, '(?<=\\.)(\\w+?)\\.', 1), regexp_extract(s, r'(?<word>\w+)\s'), regexp_extract_all(s, '(\\d)(\\d)', 2), regexp_extract_all(s, '[a-c]*', 0), regexp_count(s, 'a'), regexp_substr(s, '\\d+'), regexp_instr(s, 'b+') FROM texts WHERE id <> 5
SELECT regexp_extract(s, '\\d+') FROM texts
SELECT regexp_replace(s, ' ', '-'), regexp_replace(s, '\\s+$', ''), regexp_replace(s, '(\\w)(\\w)', '$2$1'), regexp_replace(s, 'a*', 'X'), regexp_replace(s, '[^0-9]', ''), regexp_replace(s, '\\.', '\\\\'), regexp_replace(s, 'a', '\\$'), regexp_replace(s, '^|$', '|'), regexp_replace(s, 'a', 'b', 3), regexp_replace(s, '(a)', '$10'), regexp_replace(s, 'b', p), regexp_replace(s, '[\\[\\]"\\\\-]', ''), regexp_replace(s, '(?i)[a-c]', '$0$0'), regexp_replace(s, '[\\w-]{3,}+', '}') FROM texts WHERE id <> 5
SELECT regexp_replace(s, 'a', '$1') FROM texts
SELECT s RLIKE '(' FROM texts
SELECT s RLIKE '{a}' FROM texts
SELECT str_to_map('a:1,b:2,c'), str_to_map('a=1&b=x=y', '&', '='), str_to_map(''), str_to_map(NULL), str_to_map('a:1;b:', ';')['b']
SELECT str_to_map('a:1,a:2')
