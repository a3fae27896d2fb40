apiVersion: shufflejob.dev/v1alpha1
kind: ShuffleJob
metadata: {name: daily-revenue}
spec:
  inputs:
    - {name: orders, path: shop/orders/}
  outputs:
    - sql: SELECT day, sum(amount) AS revenue FROM orders GROUP BY day ORDER BY day
