"""A dozen everyday jobs over a month of events in no order, and three dimension tables."""

from workload import Workload

EVENTS = {"events": "parquet"}
COLUMNS = "event_id, user_id, product_id, store_id, ts, kind, device, url, quantity, amount"
SESSIONS = """
SELECT user_id, session, count(*) AS events, min(ts) AS began, max(ts) AS ended
FROM (SELECT user_id, ts, sum(is_first) OVER (PARTITION BY user_id ORDER BY ts) AS session
      FROM (SELECT user_id, ts,
                   CASE WHEN ts <= lag(ts) OVER (PARTITION BY user_id ORDER BY ts) + INTERVAL '2' DAY THEN 0 ELSE 1 END
                     AS is_first
            FROM events))
GROUP BY user_id, session"""

JOBS = {
    "csv to parquet": Workload(
        {"events_csv": "csv"},
        "SELECT event_id, user_id, product_id, store_id, CAST(ts AS DATE) AS day, kind, device, url, quantity, amount"
        " FROM events_csv",
    ),
    "json to parquet": Workload(
        {"events_json": "json"},
        "SELECT event_id, user_id, product_id, kind, client.device AS device, url, amount FROM events_json",
    ),
    "json totals": Workload(
        {"events_json": "json"}, "SELECT kind, count(*) AS n, sum(quantity) AS items FROM events_json GROUP BY kind"
    ),
    "latest row": Workload(
        EVENTS,
        f"SELECT {COLUMNS} FROM (SELECT *, row_number() OVER (PARTITION BY user_id ORDER BY ts DESC, event_id) AS place"
        " FROM events) WHERE place = 1",
    ),
    "sessions": Workload(EVENTS, SESSIONS),
    "running totals": Workload(
        EVENTS,
        "SELECT event_id, sum(amount) OVER (PARTITION BY product_id ORDER BY ts, event_id) AS so_far,"
        " rank() OVER (PARTITION BY product_id ORDER BY ts, event_id) AS place FROM events",
    ),
    "daily users": Workload(
        EVENTS,
        "SELECT CAST(ts AS DATE) AS day, device, count(DISTINCT user_id) AS users FROM events"
        " GROUP BY CAST(ts AS DATE), device",
    ),
    "two distinct counts": Workload(
        EVENTS,
        "SELECT kind, count(DISTINCT user_id) AS users, count(DISTINCT product_id) AS products, sum(amount) AS total"
        " FROM events GROUP BY kind",
    ),
    "enrich": Workload(
        {**EVENTS, "users": "parquet", "products": "parquet", "stores": "parquet"},
        "SELECT event_id, ts, amount, country, segment, category, brand, region FROM events e"
        " JOIN users u ON e.user_id = u.user_id JOIN products p ON e.product_id = p.product_id"
        " LEFT JOIN stores s ON e.store_id = s.store_id",
    ),
    "filtered star": Workload(
        {**EVENTS, "users": "parquet", "products": "parquet", "stores": "parquet"},
        "SELECT country, brand, count(*) AS n, sum(amount) AS total FROM events e"
        " JOIN users u ON e.user_id = u.user_id JOIN products p ON e.product_id = p.product_id"
        " JOIN stores s ON e.store_id = s.store_id"
        " WHERE category = 'category 7' AND region IN ('north', 'west') AND kind <> 'view' GROUP BY country, brand",
    ),
    "totals by category": Workload(
        {**EVENTS, "products": "parquet"},
        "SELECT category, brand, count(*) AS n, sum(amount) AS total, max(ts) AS latest"
        " FROM events e JOIN products p ON e.product_id = p.product_id GROUP BY category, brand",
    ),
    "regular expressions": Workload(
        EVENTS,
        "SELECT regexp_extract(url, 'https://([a-z0-9]+)[.]', 1) AS site,"
        " regexp_extract(url, 'source=([a-z]+)', 1) AS source, count(*) AS n FROM events GROUP BY 1, 2",
    ),
}
