# Generated from operator/api by scripts/generate. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: shufflejobs.shufflejob.dev
spec:
  group: shufflejob.dev
  names:
    kind: ShuffleJob
    plural: shufflejobs
    shortNames:
    - sj
    singular: shufflejob
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .status.phase
      name: Phase
      type: string
    - jsonPath: .status.stages
      name: Stages
      type: string
    - jsonPath: .status.tasks
      name: Tasks
      type: string
    - jsonPath: .status.executors
      name: Executors
      type: integer
    - jsonPath: .status.duration
      name: Duration
      type: string
    - jsonPath: .metadata.creationTimestamp
      name: Age
      type: date
    - jsonPath: .status.message
      name: Message
      priority: 1
      type: string
    name: v1alpha1
    schema:
      openAPIV3Schema:
        description: A batch job that runs as a driver pod and executor pods.
        properties:
          spec:
            description: "A batch job: inputs, SQL or the user's own programs, and outputs."
            properties:
              activeDeadlineSeconds:
                description: "How long the job may take, from its start or resumption. Default: no limit."
                format: int32
                maximum: 2000000000.0
                minimum: 1.0
                nullable: true
                type: integer
              backoffLimit:
                description: "Further attempts after the driver is lost. Default: 2."
                format: int32
                maximum: 1000.0
                minimum: 0.0
                nullable: true
                type: integer
              broadcasts:
                description: Read-only values. The driver reads each, and each executor gets it once.
                items:
                  properties:
                    format:
                      description: With no format and no known extension, it is only a file for pipes.
                      enum:
                      - text
                      - csv
                      - json
                      - parquet
                      - null
                      nullable: true
                      type: string
                    name:
                      description: The table's name in SQL, and the file's in $SHUFFLE_BROADCAST_DIR.
                      type: string
                    options:
                      description: As for an input.
                      nullable: true
                      properties:
                        decimal:
                          description: "CSV: the decimal mark, a point or a comma."
                          nullable: true
                          type: string
                        delimiter:
                          description: "CSV: one ASCII character."
                          nullable: true
                          type: string
                        encoding:
                          description: Such as utf-8, utf-16 or windows-1252. A byte-order mark overrides it.
                          nullable: true
                          type: string
                        header:
                          description: "CSV: whether the first row names the columns."
                          nullable: true
                          type: boolean
                        nullValues:
                          description: "CSV: further values that mean NULL, in columns of any type."
                          items:
                            type: string
                          nullable: true
                          type: array
                        quote:
                          description: "CSV: one ASCII character, or empty if fields are not quoted. Default: the double quote."
                          nullable: true
                          type: string
                        skipRows:
                          description: "CSV: rows above the header, not counting blank lines."
                          format: int32
                          maximum: 1000.0
                          minimum: 0.0
                          nullable: true
                          type: integer
                      type: object
                    path:
                      description: A file, folder or glob.
                      nullable: true
                      type: string
                    schema:
                      description: As for an input.
                      nullable: true
                      type: string
                    value:
                      description: Inline text, in place of a path.
                      nullable: true
                      type: string
                  required:
                  - name
                  type: object
                nullable: true
                type: array
              driver:
                description: The pod that plans the job and commits its outputs.
                nullable: true
                properties:
                  cores:
                    description: "Default: 1."
                    format: int32
                    maximum: 1024.0
                    minimum: 1.0
                    nullable: true
                    type: integer
                  memory:
                    description: "Default: 1Gi."
                    nullable: true
                    pattern: ^[0-9]+(\.[0-9]+)?([kKmMgGtT]i?)?[bB]?$
                    x-kubernetes-int-or-string: true
                type: object
              executors:
                description: The processes that run the tasks.
                nullable: true
                properties:
                  cores:
                    description: "Tasks that each runs at once. Default: 1 in a pod, and a share of the machine's otherwise."
                    format: int32
                    maximum: 1024.0
                    minimum: 1.0
                    nullable: true
                    type: integer
                  instances:
                    description: "Default: 2."
                    format: int32
                    maximum: 10000.0
                    minimum: 1.0
                    nullable: true
                    type: integer
                  memory:
                    description: "Of each; at least 128Mi. Default: 2Gi in a pod, and a share of the machine's otherwise."
                    nullable: true
                    pattern: ^[0-9]+(\.[0-9]+)?([kKmMgGtT]i?)?[bB]?$
                    x-kubernetes-int-or-string: true
                type: object
              image:
                description: "The pods' image, with `shuffle` on its PATH. Default: the operator's worker image."
                nullable: true
                type: string
              inputs:
                description: Each is a table in SQL.
                items:
                  properties:
                    format:
                      description: "Default: from the extension."
                      enum:
                      - text
                      - csv
                      - json
                      - parquet
                      - null
                      nullable: true
                      type: string
                    name:
                      description: The table's name in SQL.
                      type: string
                    options:
                      description: "How to read the files. Default: detected."
                      nullable: true
                      properties:
                        decimal:
                          description: "CSV: the decimal mark, a point or a comma."
                          nullable: true
                          type: string
                        delimiter:
                          description: "CSV: one ASCII character."
                          nullable: true
                          type: string
                        encoding:
                          description: Such as utf-8, utf-16 or windows-1252. A byte-order mark overrides it.
                          nullable: true
                          type: string
                        header:
                          description: "CSV: whether the first row names the columns."
                          nullable: true
                          type: boolean
                        nullValues:
                          description: "CSV: further values that mean NULL, in columns of any type."
                          items:
                            type: string
                          nullable: true
                          type: array
                        quote:
                          description: "CSV: one ASCII character, or empty if fields are not quoted. Default: the double quote."
                          nullable: true
                          type: string
                        skipRows:
                          description: "CSV: rows above the header, not counting blank lines."
                          format: int32
                          maximum: 1000.0
                          minimum: 0.0
                          nullable: true
                          type: integer
                      type: object
                    path:
                      description: "A file, folder or glob: s3:// or a file system path."
                      type: string
                    schema:
                      description: "Such as `id BIGINT, zip VARCHAR`. Default: inferred. A text input has one column, `line`."
                      nullable: true
                      type: string
                  required:
                  - name
                  - path
                  type: object
                nullable: true
                type: array
              outputs:
                description: The job's results.
                items:
                  properties:
                    format:
                      description: "Default: parquet with a path, and table without."
                      enum:
                      - parquet
                      - csv
                      - json
                      - text
                      - table
                      - null
                      nullable: true
                      type: string
                    overwrite:
                      description: Whether to write to a folder that holds more than this job's own output.
                      nullable: true
                      type: boolean
                    partitionBy:
                      description: Columns that become Hive-style folders.
                      items:
                        type: string
                      nullable: true
                      type: array
                    path:
                      description: A folder. Without one, the rows are printed.
                      nullable: true
                      type: string
                    sql:
                      description: A query.
                      type: string
                  required:
                  - sql
                  type: object
                minItems: 1
                type: array
              s3:
                description: "How to reach S3. Default: as the AWS SDK finds it."
                nullable: true
                properties:
                  endpoint:
                    description: The URL of a server other than AWS's. It is addressed in path style.
                    nullable: true
                    type: string
                  region:
                    description: "Default: as the AWS SDK finds it, or else us-east-1."
                    nullable: true
                    type: string
                  secretName:
                    description: A Secret with the keys AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.
                    nullable: true
                    type: string
                type: object
              serviceAccountName:
                description: >-
                  The pods' service account, such as one with a cloud role. They get no
                  Kubernetes API token.
                nullable: true
                type: string
              shuffle:
                description: How rows move between stages.
                nullable: true
                properties:
                  adaptive:
                    description: "Whether to merge small partitions, split skewed ones, and pick joins from measured sizes. Default: true."
                    nullable: true
                    type: boolean
                  broadcastThreshold:
                    description: "The largest side of a join that is broadcast unasked; 0 for none. Default: 64m."
                    nullable: true
                    pattern: ^[0-9]+(\.[0-9]+)?([kKmMgGtT]i?)?[bB]?$
                    x-kubernetes-int-or-string: true
                  bypassMergeThreshold:
                    description: "The most partitions for the bypass writer. Default: 200."
                    format: int32
                    maximum: 100000.0
                    minimum: 0.0
                    nullable: true
                    type: integer
                  compression:
                    description: "Of blocks and spills. Default: lz4."
                    enum:
                    - none
                    - lz4
                    - zstd
                    - null
                    nullable: true
                    type: string
                  consolidateFiles:
                    description: >-
                      With the hash manager, whether the tasks of one slot append to one group of
                      files.
                    nullable: true
                    type: boolean
                  encryption:
                    description: Whether blocks and spills are encrypted at rest, under a key for this run.
                    nullable: true
                    type: boolean
                  fileBuffer:
                    description: "The buffer of each shuffle file that is being written. Default: 32k."
                    nullable: true
                    pattern: ^[0-9]+(\.[0-9]+)?([kKmMgGtT]i?)?[bB]?$
                    x-kubernetes-int-or-string: true
                  manager:
                    description: "Which writers are used. Default: sort."
                    enum:
                    - sort
                    - tungsten-sort
                    - hash
                    - null
                    nullable: true
                    type: string
                  maxRetries:
                    description: "Further tries at a fetch that failed. Default: 3."
                    format: int32
                    maximum: 1000.0
                    minimum: 0.0
                    nullable: true
                    type: integer
                  maxSizeInFlight:
                    description: "What a reduce task may have asked for and not yet decoded. Default: 48m."
                    nullable: true
                    pattern: ^[0-9]+(\.[0-9]+)?([kKmMgGtT]i?)?[bB]?$
                    x-kubernetes-int-or-string: true
                  memoryFraction:
                    description: "The share of an executor's memory for the sorts, joins and aggregates of reduce tasks. Default: 0.2."
                    format: double
                    maximum: 1.0
                    minimum: 0.0
                    nullable: true
                    type: number
                  partitions:
                    description: "Reduce partitions. Default: from the inputs' size."
                    format: int32
                    maximum: 100000.0
                    minimum: 1.0
                    nullable: true
                    type: integer
                  retryWait:
                    description: "The pause between them. Default: 5s."
                    nullable: true
                    pattern: ^[0-9]+(\.[0-9]+)?(ms|s|m|min)?$
                    x-kubernetes-int-or-string: true
                  speculation:
                    description: Whether a slow task gets a second attempt.
                    nullable: true
                    type: boolean
                  spillBatchSize:
                    description: "The most rows in a batch of a shuffle's spill. Default: 10000."
                    format: int32
                    maximum: 10000000.0
                    minimum: 1.0
                    nullable: true
                    type: integer
                  storage:
                    description: "Where map outputs are kept. Default: local."
                    nullable: true
                    properties:
                      local:
                        description: On each executor's own disk.
                        nullable: true
                        properties:
                          sizeLimit:
                            description: Of each executor pod's scratch volume.
                            nullable: true
                            pattern: ^[0-9]+(\.[0-9]+)?([kKmMgGtT]i?)?[bB]?$
                            x-kubernetes-int-or-string: true
                          storageClassName:
                            description: Makes the volume an ephemeral claim of this class, and not an emptyDir.
                            nullable: true
                            type: string
                        type: object
                      s3:
                        description: On S3, where map outputs outlive executors and drivers.
                        nullable: true
                        properties:
                          path:
                            description: Such as s3://scratch/shuffle/. Jobs may share it.
                            type: string
                        required:
                        - path
                        type: object
                    type: object
                type: object
              startDeadlineSeconds:
                description: "How long an attempt may wait for its driver and one executor to run. Default: 600."
                format: int32
                maximum: 2000000000.0
                minimum: 1.0
                nullable: true
                type: integer
              steps:
                description: >-
                  Named results for later steps and outputs, computed once however often they are
                  used.
                items:
                  properties:
                    name:
                      description: The table's name in later SQL.
                      type: string
                    pipe:
                      description: A mapper or reducer of your own, in place of a query.
                      nullable: true
                      properties:
                        command:
                          description: The program and its arguments. There is no shell.
                          items:
                            type: string
                          minItems: 1
                          type: array
                        format:
                          description: "Of the rows, both ways. Default: text, with tabs between the columns."
                          enum:
                          - text
                          - csv
                          - json
                          - arrow
                          - null
                          nullable: true
                          type: string
                        from:
                          description: >-
                            The input, broadcast or earlier step whose rows go to the program's standard
                            input.
                          type: string
                        partitionBy:
                          description: All rows that agree in these columns reach one process.
                          items:
                            type: string
                          nullable: true
                          type: array
                        schema:
                          description: "Of what the program prints. Default: one column, `line`."
                          nullable: true
                          type: string
                        sortBy:
                          description: "The order of each process's rows: columns, each with DESC or not. Default: partitionBy."
                          items:
                            type: string
                          nullable: true
                          type: array
                      required:
                      - command
                      - from
                      type: object
                    sql:
                      description: A query.
                      nullable: true
                      type: string
                  required:
                  - name
                  type: object
                nullable: true
                type: array
              suspend:
                description: While true, the job has no pods. It then starts again.
                nullable: true
                type: boolean
              ttlSecondsAfterFinished:
                description: "When the finished driver's pod is removed. The ShuffleJob itself stays. Default: never."
                format: int32
                maximum: 2000000000.0
                minimum: 0.0
                nullable: true
                type: integer
              volumes:
                description: >-
                  Mounted in the driver and every executor. Relative paths resolve against the
                  first.
                items:
                  properties:
                    claimName:
                      description: >-
                        A PersistentVolumeClaim. For an output, pods on every node must be able to
                        write to it.
                      nullable: true
                      type: string
                    configMap:
                      description: A ConfigMap, in place of a claim.
                      nullable: true
                      type: string
                    mountPath:
                      description: An absolute path.
                      type: string
                    secret:
                      description: A Secret, in place of a claim.
                      nullable: true
                      type: string
                  required:
                  - mountPath
                  type: object
                nullable: true
                type: array
            required:
            - outputs
            type: object
          status:
            nullable: true
            properties:
              attempt:
                description: Which driver of the run this is, from 0.
                format: int32
                nullable: true
                type: integer
              attemptStartTime:
                description: >-
                  Time is a wrapper around time.Time which supports correct marshaling to YAML
                  and JSON.  Wrappers are provided for many of the factory methods that the time
                  package offers.
                format: date-time
                nullable: true
                type: string
              completionTime:
                description: >-
                  Time is a wrapper around time.Time which supports correct marshaling to YAML
                  and JSON.  Wrappers are provided for many of the factory methods that the time
                  package offers.
                format: date-time
                nullable: true
                type: string
              conditions:
                items:
                  description: >-
                    Condition contains details for one aspect of the current state of this API
                    Resource.
                  properties:
                    lastTransitionTime:
                      description: >-
                        lastTransitionTime is the last time the condition transitioned from one status
                        to another. This should be when the underlying condition changed.  If that is not
                        known, then using the time when the API field changed is acceptable.
                      format: date-time
                      type: string
                    message:
                      description: >-
                        message is a human readable message indicating details about the transition.
                        This may be an empty string.
                      type: string
                    observedGeneration:
                      description: >-
                        observedGeneration represents the .metadata.generation that the condition was
                        set based upon. For instance, if .metadata.generation is currently 12, but the
                        .status.conditions[x].observedGeneration is 9, the condition is out of date with
                        respect to the current state of the instance.
                      format: int64
                      type: integer
                    reason:
                      description: >-
                        reason contains a programmatic identifier indicating the reason for the
                        condition's last transition. Producers of specific condition types may define expected
                        values and meanings for this field, and whether the values are considered a
                        guaranteed API. The value should be a CamelCase string. This field may not be empty.
                      type: string
                    status:
                      description: status of the condition, one of True, False, Unknown.
                      type: string
                    type:
                      description: type of condition in CamelCase or in foo.example.com/CamelCase.
                      type: string
                  required:
                  - lastTransitionTime
                  - message
                  - reason
                  - status
                  - type
                  type: object
                nullable: true
                type: array
                x-kubernetes-list-type: map
                x-kubernetes-list-map-keys:
                - type
              driverPod:
                description: The attempt's driver, once it has been seen.
                nullable: true
                type: string
              driversLost:
                description: How many of the run's drivers were lost.
                format: int32
                nullable: true
                type: integer
              duration:
                description: From the start to the end.
                nullable: true
                type: string
              executors:
                description: Those that are running.
                format: int32
                nullable: true
                type: integer
              message:
                description: Why the job waits or failed, or what it wrote.
                nullable: true
                type: string
              observedGeneration:
                description: The generation that this status is about.
                format: int64
                nullable: true
                type: integer
              phase:
                enum:
                - Pending
                - Running
                - Suspended
                - Succeeded
                - Failed
                - null
                nullable: true
                type: string
              run:
                description: Names the run in its pods, its output's files and its `_SUCCESS`.
                nullable: true
                type: string
              specHash:
                description: A hash of what the run computes. A new one starts a new run.
                nullable: true
                type: string
              stages:
                description: Done, of those planned so far.
                nullable: true
                type: string
              startTime:
                description: >-
                  Time is a wrapper around time.Time which supports correct marshaling to YAML
                  and JSON.  Wrappers are provided for many of the factory methods that the time
                  package offers.
                format: date-time
                nullable: true
                type: string
              tasks:
                description: Done, of those planned so far.
                nullable: true
                type: string
              totals:
                description: The counters of the report's stages, summed.
                nullable: true
                properties:
                  bytesReadLocal:
                    format: int64
                    type: integer
                  bytesReadQuic:
                    format: int64
                    type: integer
                  bytesReadS3:
                    format: int64
                    type: integer
                  bytesSpilled:
                    format: int64
                    type: integer
                  bytesWritten:
                    format: int64
                    type: integer
                  executorsLost:
                    format: int64
                    type: integer
                  recordsWritten:
                    format: int64
                    type: integer
                  spills:
                    format: int64
                    type: integer
                  stages:
                    format: int64
                    type: integer
                  stagesDone:
                    format: int64
                    type: integer
                  taskAttempts:
                    format: int64
                    type: integer
                  tasks:
                    format: int64
                    type: integer
                  tasksDone:
                    format: int64
                    type: integer
                required:
                - bytesReadLocal
                - bytesReadQuic
                - bytesReadS3
                - bytesSpilled
                - bytesWritten
                - executorsLost
                - recordsWritten
                - spills
                - stages
                - stagesDone
                - taskAttempts
                - tasks
                - tasksDone
                type: object
            type: object
            default:
              observedGeneration: -1
        required:
        - spec
        title: ShuffleJob
        type: object
        x-kubernetes-validations:
        - rule: size(self.metadata.name) <= 63
          message: the name may have at most 63 characters
    served: true
    storage: true
    subresources:
      status: {}
