# Revenue by country. The customers are few, so the driver broadcasts them, and only the totals are shuffled.
apiVersion: shufflejob.dev/v1alpha1
kind: ShuffleJob
metadata: {name: join}
spec:
  inputs:
    - {name: orders, path: shop/orders/}
    - {name: customers, path: shop/customers.csv}
  outputs:
    - sql: |
        SELECT country, count(*) AS orders, sum(amount) AS revenue
        FROM orders JOIN customers USING (customer)
        GROUP BY country ORDER BY revenue DESC
