apiVersion: shufflejob.dev/v1alpha1
kind: ShuffleJob
metadata: {name: wordcount}
spec:
  inputs:
    - {name: lines, path: books/, format: text}
  outputs:
    - sql: |
        SELECT word, count(*) AS n
        FROM (SELECT unnest(string_to_array(line, ' ')) AS word FROM lines)
        GROUP BY word ORDER BY n DESC, word LIMIT 10
