# The word count with a mapper and a reducer of your own, as in Hadoop Streaming.
apiVersion: shufflejob.dev/v1alpha1
kind: ShuffleJob
metadata: {name: pipes}
spec:
  inputs:
    - {name: lines, path: ../books/, format: text}
  steps:
    - name: pairs
      pipe:
        from: lines
        command: [python3, mapper.py]
        schema: word VARCHAR, n BIGINT
    - name: counts
      pipe:
        from: pairs
        partitionBy: [word]
        sortBy: [word]
        command: [python3, reducer.py]
        schema: word VARCHAR, n BIGINT
  outputs:
    - sql: SELECT * FROM counts ORDER BY n DESC, word LIMIT 10
  # In pods the programs come from this ConfigMap, and ../books is the copy in the image.
  volumes:
    - {mountPath: /examples/pipes, configMap: pipes}
