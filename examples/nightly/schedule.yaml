# Each night: yesterday's orders, joined with the customers, replace yesterday's partition of the revenue table.
# docs/nightly.md goes through it.
apiVersion: shufflejob.dev/v1alpha1
kind: ShuffleSchedule
metadata: {name: revenue}
spec:
  cron: "30 2 * * *"
  timeZone: Europe/Berlin
  parameters:
    day: {time: previous, format: "%Y-%m-%d"}
  catchUp: 3
  maxActive: 2
  history: {succeeded: 7, failed: 7}
  job:
    spec:
      dialect: spark
      timeZone: Europe/Berlin
      parameters: {root: "s3://shop"}
      inputs:
        - {name: orders, path: "$(root)/orders/day=$(day)/", schema: "id BIGINT, customer BIGINT, amount DECIMAL(9, 2)"}
        - {name: customers, path: "$(root)/customers/", format: delta}
      outputs:
        - sql: >
            SELECT to_date(:day) AS day, country, count(*) AS orders, sum(amount) AS revenue
            FROM orders JOIN customers USING (customer) GROUP BY country
          path: $(root)/revenue/
          format: delta
          partitionBy: [day]
          mode: replacePartitions
      report: {path: "$(root)/reports/"}
      s3: {secretName: s3-keys}
      executors: {instances: 1, memory: 512Mi}
      driver: {memory: 512Mi}
      activeDeadlineSeconds: 3600
      ttlSecondsAfterFinished: 0
