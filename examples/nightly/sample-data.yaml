# Makes up the orders of some days in March 2026, as CSV, and the customers, as a Delta table.
apiVersion: shufflejob.dev/v1alpha1
kind: ShuffleJob
metadata: {name: sample-data}
spec:
  parameters: {root: "s3://shop", first: "1", last: "31"}
  outputs:
    - sql: >
        SELECT make_date(2026, 3, d.value::INT) AS day, d.value * 1000 + n.value AS id, n.value % 10 AS customer,
          (d.value + n.value / 4.0)::DECIMAL(9, 2) AS amount
        FROM generate_series(1, 31) AS d, range(100) AS n WHERE d.value BETWEEN :first::INT AND :last::INT
      path: $(root)/orders/
      format: csv
      partitionBy: [day]
      mode: replacePartitions
    - sql: SELECT value AS customer, CASE WHEN value < 7 THEN 'DE' ELSE 'FR' END AS country FROM range(10)
      path: $(root)/customers/
      format: delta
