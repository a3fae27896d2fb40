apiVersion: shufflejob.dev/v1alpha1
kind: ShuffleJob
metadata: {name: show}
spec:
  parameters: {root: "s3://shop"}
  inputs: [{name: revenue, path: "$(root)/revenue/"}]
  outputs:
    - sql: SELECT day, sum(orders) AS orders, sum(revenue) AS revenue FROM revenue GROUP BY day ORDER BY day
