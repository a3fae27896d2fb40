# A sampled range shuffle into four sorted partitions. Give the output a `path` to get one file for each.
apiVersion: shufflejob.dev/v1alpha1
kind: ShuffleJob
metadata: {name: sort}
spec:
  inputs:
    - {name: orders, path: shop/orders/*.csv}
  outputs:
    - sql: SELECT * FROM orders ORDER BY amount DESC, id
      format: csv
  shuffle: {partitions: 4, adaptive: false}
