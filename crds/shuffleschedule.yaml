# Generated from operator/api by scripts/generate. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: shuffleschedules.shufflejob.dev
spec:
  group: shufflejob.dev
  names:
    kind: ShuffleSchedule
    plural: shuffleschedules
    shortNames:
    - ssch
    singular: shuffleschedule
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .spec.cron
      name: Cron
      type: string
    - jsonPath: .spec.timeZone
      name: Zone
      type: string
    - jsonPath: .status.conditions[0].reason
      name: State
      type: string
    - jsonPath: .status.active[0]
      name: Active
      type: string
    - jsonPath: .status.failed[0]
      name: Failed
      type: string
    - jsonPath: .status.lastSuccessTime
      name: Last success
      type: date
    - jsonPath: .status.nextDue
      name: Next
      type: string
    - jsonPath: .metadata.creationTimestamp
      name: Age
      type: date
    - jsonPath: .status.skipped
      name: Skipped
      priority: 1
      type: integer
    - jsonPath: .status.message
      name: Message
      priority: 1
      type: string
    name: v1alpha1
    schema:
      openAPIV3Schema:
        description: Makes one ShuffleJob for each due time.
        properties:
          spec:
            description: Makes one ShuffleJob for each due time.
            properties:
              backfill:
                description: Runs the due times of these days, once.
                nullable: true
                properties:
                  from:
                    description: The first day, such as 2026-03-01.
                    maxLength: 10
                    pattern: ^[0-9]{4}-[0-9]{2}-[0-9]{2}$
                    type: string
                  to:
                    description: The last day.
                    maxLength: 10
                    pattern: ^[0-9]{4}-[0-9]{2}-[0-9]{2}$
                    type: string
                required:
                - from
                - to
                type: object
                x-kubernetes-validations:
                - rule: self.from <= self.to
                  message: from may not be after to
              catchUp:
                description: "How many of the latest due times may still be owed. With 0, a run starts within two minutes or never. Default: 1."
                format: int32
                maximum: 10000.0
                minimum: 0.0
                nullable: true
                type: integer
              cron:
                description: "Five fields: minute, hour, day, month and day of the week."
                type: string
              history:
                description: How many finished jobs are kept.
                nullable: true
                properties:
                  failed:
                    description: "Default: 3."
                    format: int32
                    maximum: 10000.0
                    minimum: 0.0
                    nullable: true
                    type: integer
                  succeeded:
                    description: "Default: 3."
                    format: int32
                    maximum: 10000.0
                    minimum: 0.0
                    nullable: true
                    type: integer
                type: object
              job:
                description: What each run is. An edit affects later runs only.
                properties:
                  metadata:
                    description: Of each job.
                    nullable: true
                    properties:
                      annotations:
                        additionalProperties:
                          type: string
                        description: Nor are its annotations.
                        nullable: true
                        type: object
                      labels:
                        additionalProperties:
                          type: string
                        description: The schedule's own labels are not copied.
                        nullable: true
                        type: object
                    type: object
                  spec:
                    description: As a ShuffleJob's.
                    properties:
                      activeDeadlineSeconds:
                        description: "How long the job may take, from its start or resumption. Default: no limit."
                        format: int32
                        maximum: 2000000000.0
                        minimum: 1.0
                        nullable: true
                        type: integer
                      backoffLimit:
                        description: "Further attempts after the driver is lost. An eviction or a preemption spends none. Default: 2."
                        format: int32
                        maximum: 1000.0
                        minimum: 0.0
                        nullable: true
                        type: integer
                      broadcasts:
                        description: Read-only values. The driver reads each, and each executor gets it once.
                        items:
                          description: A read-only value that each executor gets once.
                          properties:
                            format:
                              description: With no format and no known extension, it is only a file for pipes.
                              enum:
                              - text
                              - csv
                              - json
                              - parquet
                              - delta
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
                                comment:
                                  description: "CSV: one ASCII character. Lines that begin with it are left out."
                                  nullable: true
                                  type: string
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
                                escape:
                                  description: "CSV: the ASCII character before a quote within quotes, or empty if that is only ever doubled."
                                  nullable: true
                                  type: string
                                header:
                                  description: "CSV: whether the first row names the columns."
                                  nullable: true
                                  type: boolean
                                int96AsMicros:
                                  description: "Parquet: reads INT96, the timestamp of Spark and Hive, in microseconds, which hold any year. Default: false."
                                  nullable: true
                                  type: boolean
                                keepEmptyRows:
                                  description: "CSV: whether a row with only empty fields is a row of NULLs. Default: unless it ends a file, or the file has titles."
                                  nullable: true
                                  type: boolean
                                nullValues:
                                  description: "CSV: further values that mean NULL, in columns of any type."
                                  items:
                                    type: string
                                  nullable: true
                                  type: array
                                padShortRows:
                                  description: "CSV: whether a row with too few fields gets NULL for the rest. Default: it is an error."
                                  nullable: true
                                  type: boolean
                                quote:
                                  description: "CSV: one ASCII character, or empty if fields are not quoted. Default: the double quote."
                                  nullable: true
                                  type: string
                                replaceBadBytes:
                                  description: "Text, CSV and JSON: whether bytes that are not of the encoding become U+FFFD. Default: they are an error."
                                  nullable: true
                                  type: boolean
                                skipRows:
                                  description: "CSV: rows above the header, not counting blank lines."
                                  format: int32
                                  maximum: 1000.0
                                  minimum: 0.0
                                  nullable: true
                                  type: integer
                                version:
                                  description: "Delta: the table's version. Default: the latest when the run begins."
                                  format: int64
                                  maximum: 1000000000000000.0
                                  minimum: 0.0
                                  nullable: true
                                  type: integer
                              type: object
                            path:
                              description: A file, directory or glob.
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
                          x-kubernetes-validations:
                          - rule: has(self.path) != has(self.value)
                            message: a broadcast needs either a path or a value
                        nullable: true
                        type: array
                      dialect:
                        description: "Of every query and `schema`. With `spark`, a query gives what Spark 4 gives in ANSI mode, or is refused. Default: datafusion."
                        enum:
                        - datafusion
                        - spark
                        - null
                        nullable: true
                        type: string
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
                          template:
                            description: >-
                              A pod template, laid over the driver's pod. Its container is named `driver`;
                              others are sidecars.
                            nullable: true
                            type: object
                            properties:
                              metadata:
                                type: object
                                properties:
                                  labels:
                                    type: object
                                    additionalProperties:
                                      type: string
                                  annotations:
                                    type: object
                                    additionalProperties:
                                      type: string
                              spec:
                                type: object
                                properties:
                                  activeDeadlineSeconds:
                                    type: integer
                                    format: int64
                                  affinity:
                                    type: object
                                    properties:
                                      nodeAffinity:
                                        type: object
                                        properties:
                                          preferredDuringSchedulingIgnoredDuringExecution:
                                            type: array
                                            items:
                                              type: object
                                              properties:
                                                preference:
                                                  type: object
                                                  properties:
                                                    matchExpressions:
                                                      type: array
                                                      items:
                                                        type: object
                                                        properties:
                                                          key:
                                                            type: string
                                                          operator:
                                                            type: string
                                                          values:
                                                            type: array
                                                            items:
                                                              type: string
                                                        required:
                                                        - key
                                                        - operator
                                                    matchFields:
                                                      type: array
                                                      items:
                                                        type: object
                                                        properties:
                                                          key:
                                                            type: string
                                                          operator:
                                                            type: string
                                                          values:
                                                            type: array
                                                            items:
                                                              type: string
                                                        required:
                                                        - key
                                                        - operator
                                                weight:
                                                  type: integer
                                                  format: int32
                                              required:
                                              - preference
                                              - weight
                                          requiredDuringSchedulingIgnoredDuringExecution:
                                            type: object
                                            properties:
                                              nodeSelectorTerms:
                                                type: array
                                                items:
                                                  type: object
                                                  properties:
                                                    matchExpressions:
                                                      type: array
                                                      items:
                                                        type: object
                                                        properties:
                                                          key:
                                                            type: string
                                                          operator:
                                                            type: string
                                                          values:
                                                            type: array
                                                            items:
                                                              type: string
                                                        required:
                                                        - key
                                                        - operator
                                                    matchFields:
                                                      type: array
                                                      items:
                                                        type: object
                                                        properties:
                                                          key:
                                                            type: string
                                                          operator:
                                                            type: string
                                                          values:
                                                            type: array
                                                            items:
                                                              type: string
                                                        required:
                                                        - key
                                                        - operator
                                            required:
                                            - nodeSelectorTerms
                                      podAffinity:
                                        type: object
                                        properties:
                                          preferredDuringSchedulingIgnoredDuringExecution:
                                            type: array
                                            items:
                                              type: object
                                              properties:
                                                podAffinityTerm:
                                                  type: object
                                                  properties:
                                                    labelSelector:
                                                      type: object
                                                      properties:
                                                        matchExpressions:
                                                          type: array
                                                          items:
                                                            type: object
                                                            properties:
                                                              key:
                                                                type: string
                                                              operator:
                                                                type: string
                                                              values:
                                                                type: array
                                                                items:
                                                                  type: string
                                                            required:
                                                            - key
                                                            - operator
                                                        matchLabels:
                                                          type: object
                                                          additionalProperties:
                                                            type: string
                                                    matchLabelKeys:
                                                      type: array
                                                      items:
                                                        type: string
                                                    mismatchLabelKeys:
                                                      type: array
                                                      items:
                                                        type: string
                                                    namespaceSelector:
                                                      type: object
                                                      properties:
                                                        matchExpressions:
                                                          type: array
                                                          items:
                                                            type: object
                                                            properties:
                                                              key:
                                                                type: string
                                                              operator:
                                                                type: string
                                                              values:
                                                                type: array
                                                                items:
                                                                  type: string
                                                            required:
                                                            - key
                                                            - operator
                                                        matchLabels:
                                                          type: object
                                                          additionalProperties:
                                                            type: string
                                                    namespaces:
                                                      type: array
                                                      items:
                                                        type: string
                                                    topologyKey:
                                                      type: string
                                                  required:
                                                  - topologyKey
                                                weight:
                                                  type: integer
                                                  format: int32
                                              required:
                                              - podAffinityTerm
                                              - weight
                                          requiredDuringSchedulingIgnoredDuringExecution:
                                            type: array
                                            items:
                                              type: object
                                              properties:
                                                labelSelector:
                                                  type: object
                                                  properties:
                                                    matchExpressions:
                                                      type: array
                                                      items:
                                                        type: object
                                                        properties:
                                                          key:
                                                            type: string
                                                          operator:
                                                            type: string
                                                          values:
                                                            type: array
                                                            items:
                                                              type: string
                                                        required:
                                                        - key
                                                        - operator
                                                    matchLabels:
                                                      type: object
                                                      additionalProperties:
                                                        type: string
                                                matchLabelKeys:
                                                  type: array
                                                  items:
                                                    type: string
                                                mismatchLabelKeys:
                                                  type: array
                                                  items:
                                                    type: string
                                                namespaceSelector:
                                                  type: object
                                                  properties:
                                                    matchExpressions:
                                                      type: array
                                                      items:
                                                        type: object
                                                        properties:
                                                          key:
                                                            type: string
                                                          operator:
                                                            type: string
                                                          values:
                                                            type: array
                                                            items:
                                                              type: string
                                                        required:
                                                        - key
                                                        - operator
                                                    matchLabels:
                                                      type: object
                                                      additionalProperties:
                                                        type: string
                                                namespaces:
                                                  type: array
                                                  items:
                                                    type: string
                                                topologyKey:
                                                  type: string
                                              required:
                                              - topologyKey
                                      podAntiAffinity:
                                        type: object
                                        properties:
                                          preferredDuringSchedulingIgnoredDuringExecution:
                                            type: array
                                            items:
                                              type: object
                                              properties:
                                                podAffinityTerm:
                                                  type: object
                                                  properties:
                                                    labelSelector:
                                                      type: object
                                                      properties:
                                                        matchExpressions:
                                                          type: array
                                                          items:
                                                            type: object
                                                            properties:
                                                              key:
                                                                type: string
                                                              operator:
                                                                type: string
                                                              values:
                                                                type: array
                                                                items:
                                                                  type: string
                                                            required:
                                                            - key
                                                            - operator
                                                        matchLabels:
                                                          type: object
                                                          additionalProperties:
                                                            type: string
                                                    matchLabelKeys:
                                                      type: array
                                                      items:
                                                        type: string
                                                    mismatchLabelKeys:
                                                      type: array
                                                      items:
                                                        type: string
                                                    namespaceSelector:
                                                      type: object
                                                      properties:
                                                        matchExpressions:
                                                          type: array
                                                          items:
                                                            type: object
                                                            properties:
                                                              key:
                                                                type: string
                                                              operator:
                                                                type: string
                                                              values:
                                                                type: array
                                                                items:
                                                                  type: string
                                                            required:
                                                            - key
                                                            - operator
                                                        matchLabels:
                                                          type: object
                                                          additionalProperties:
                                                            type: string
                                                    namespaces:
                                                      type: array
                                                      items:
                                                        type: string
                                                    topologyKey:
                                                      type: string
                                                  required:
                                                  - topologyKey
                                                weight:
                                                  type: integer
                                                  format: int32
                                              required:
                                              - podAffinityTerm
                                              - weight
                                          requiredDuringSchedulingIgnoredDuringExecution:
                                            type: array
                                            items:
                                              type: object
                                              properties:
                                                labelSelector:
                                                  type: object
                                                  properties:
                                                    matchExpressions:
                                                      type: array
                                                      items:
                                                        type: object
                                                        properties:
                                                          key:
                                                            type: string
                                                          operator:
                                                            type: string
                                                          values:
                                                            type: array
                                                            items:
                                                              type: string
                                                        required:
                                                        - key
                                                        - operator
                                                    matchLabels:
                                                      type: object
                                                      additionalProperties:
                                                        type: string
                                                matchLabelKeys:
                                                  type: array
                                                  items:
                                                    type: string
                                                mismatchLabelKeys:
                                                  type: array
                                                  items:
                                                    type: string
                                                namespaceSelector:
                                                  type: object
                                                  properties:
                                                    matchExpressions:
                                                      type: array
                                                      items:
                                                        type: object
                                                        properties:
                                                          key:
                                                            type: string
                                                          operator:
                                                            type: string
                                                          values:
                                                            type: array
                                                            items:
                                                              type: string
                                                        required:
                                                        - key
                                                        - operator
                                                    matchLabels:
                                                      type: object
                                                      additionalProperties:
                                                        type: string
                                                namespaces:
                                                  type: array
                                                  items:
                                                    type: string
                                                topologyKey:
                                                  type: string
                                              required:
                                              - topologyKey
                                  automountServiceAccountToken:
                                    type: boolean
                                  containers:
                                    type: array
                                    items:
                                      type: object
                                      properties:
                                        args:
                                          type: array
                                          items:
                                            type: string
                                        command:
                                          type: array
                                          items:
                                            type: string
                                        env:
                                          type: array
                                          items:
                                            type: object
                                            properties:
                                              name:
                                                type: string
                                              value:
                                                type: string
                                              valueFrom:
                                                type: object
                                                properties:
                                                  configMapKeyRef:
                                                    type: object
                                                    properties:
                                                      key:
                                                        type: string
                                                      name:
                                                        type: string
                                                      optional:
                                                        type: boolean
                                                    required:
                                                    - key
                                                    - name
                                                  fieldRef:
                                                    type: object
                                                    properties:
                                                      apiVersion:
                                                        type: string
                                                      fieldPath:
                                                        type: string
                                                    required:
                                                    - fieldPath
                                                  fileKeyRef:
                                                    type: object
                                                    properties:
                                                      key:
                                                        type: string
                                                      optional:
                                                        type: boolean
                                                      path:
                                                        type: string
                                                      volumeName:
                                                        type: string
                                                    required:
                                                    - key
                                                    - path
                                                    - volumeName
                                                  resourceFieldRef:
                                                    type: object
                                                    properties:
                                                      containerName:
                                                        type: string
                                                      divisor:
                                                        x-kubernetes-int-or-string: true
                                                      resource:
                                                        type: string
                                                    required:
                                                    - resource
                                                  secretKeyRef:
                                                    type: object
                                                    properties:
                                                      key:
                                                        type: string
                                                      name:
                                                        type: string
                                                      optional:
                                                        type: boolean
                                                    required:
                                                    - key
                                                    - name
                                            required:
                                            - name
                                        envFrom:
                                          type: array
                                          items:
                                            type: object
                                            properties:
                                              configMapRef:
                                                type: object
                                                properties:
                                                  name:
                                                    type: string
                                                  optional:
                                                    type: boolean
                                                required:
                                                - name
                                              prefix:
                                                type: string
                                              secretRef:
                                                type: object
                                                properties:
                                                  name:
                                                    type: string
                                                  optional:
                                                    type: boolean
                                                required:
                                                - name
                                        image:
                                          type: string
                                        imagePullPolicy:
                                          type: string
                                        lifecycle:
                                          type: object
                                          properties:
                                            postStart:
                                              type: object
                                              properties:
                                                exec:
                                                  type: object
                                                  properties:
                                                    command:
                                                      type: array
                                                      items:
                                                        type: string
                                                httpGet:
                                                  type: object
                                                  properties:
                                                    host:
                                                      type: string
                                                    httpHeaders:
                                                      type: array
                                                      items:
                                                        type: object
                                                        properties:
                                                          name:
                                                            type: string
                                                          value:
                                                            type: string
                                                        required:
                                                        - name
                                                        - value
                                                    path:
                                                      type: string
                                                    port:
                                                      x-kubernetes-int-or-string: true
                                                    protocol:
                                                      type: string
                                                    scheme:
                                                      type: string
                                                  required:
                                                  - port
                                                sleep:
                                                  type: object
                                                  properties:
                                                    seconds:
                                                      type: integer
                                                      format: int64
                                                  required:
                                                  - seconds
                                                tcpSocket:
                                                  type: object
                                                  properties:
                                                    host:
                                                      type: string
                                                    port:
                                                      x-kubernetes-int-or-string: true
                                                  required:
                                                  - port
                                            preStop:
                                              type: object
                                              properties:
                                                exec:
                                                  type: object
                                                  properties:
                                                    command:
                                                      type: array
                                                      items:
                                                        type: string
                                                httpGet:
                                                  type: object
                                                  properties:
                                                    host:
                                                      type: string
                                                    httpHeaders:
                                                      type: array
                                                      items:
                                                        type: object
                                                        properties:
                                                          name:
                                                            type: string
                                                          value:
                                                            type: string
                                                        required:
                                                        - name
                                                        - value
                                                    path:
                                                      type: string
                                                    port:
                                                      x-kubernetes-int-or-string: true
                                                    protocol:
                                                      type: string
                                                    scheme:
                                                      type: string
                                                  required:
                                                  - port
                                                sleep:
                                                  type: object
                                                  properties:
                                                    seconds:
                                                      type: integer
                                                      format: int64
                                                  required:
                                                  - seconds
                                                tcpSocket:
                                                  type: object
                                                  properties:
                                                    host:
                                                      type: string
                                                    port:
                                                      x-kubernetes-int-or-string: true
                                                  required:
                                                  - port
                                            stopSignal:
                                              type: string
                                        livenessProbe:
                                          type: object
                                          properties:
                                            exec:
                                              type: object
                                              properties:
                                                command:
                                                  type: array
                                                  items:
                                                    type: string
                                            failureThreshold:
                                              type: integer
                                              format: int32
                                            grpc:
                                              type: object
                                              properties:
                                                mode:
                                                  type: string
                                                port:
                                                  type: integer
                                                  format: int32
                                                service:
                                                  type: string
                                              required:
                                              - port
                                            httpGet:
                                              type: object
                                              properties:
                                                host:
                                                  type: string
                                                httpHeaders:
                                                  type: array
                                                  items:
                                                    type: object
                                                    properties:
                                                      name:
                                                        type: string
                                                      value:
                                                        type: string
                                                    required:
                                                    - name
                                                    - value
                                                path:
                                                  type: string
                                                port:
                                                  x-kubernetes-int-or-string: true
                                                protocol:
                                                  type: string
                                                scheme:
                                                  type: string
                                              required:
                                              - port
                                            initialDelaySeconds:
                                              type: integer
                                              format: int32
                                            periodSeconds:
                                              type: integer
                                              format: int32
                                            successThreshold:
                                              type: integer
                                              format: int32
                                            tcpSocket:
                                              type: object
                                              properties:
                                                host:
                                                  type: string
                                                port:
                                                  x-kubernetes-int-or-string: true
                                              required:
                                              - port
                                            terminationGracePeriodSeconds:
                                              type: integer
                                              format: int64
                                            timeoutSeconds:
                                              type: integer
                                              format: int32
                                        name:
                                          type: string
                                        ports:
                                          type: array
                                          items:
                                            type: object
                                            properties:
                                              containerPort:
                                                type: integer
                                                format: int32
                                              hostIP:
                                                type: string
                                              hostPort:
                                                type: integer
                                                format: int32
                                              name:
                                                type: string
                                              protocol:
                                                type: string
                                            required:
                                            - containerPort
                                        readinessProbe:
                                          type: object
                                          properties:
                                            exec:
                                              type: object
                                              properties:
                                                command:
                                                  type: array
                                                  items:
                                                    type: string
                                            failureThreshold:
                                              type: integer
                                              format: int32
                                            grpc:
                                              type: object
                                              properties:
                                                mode:
                                                  type: string
                                                port:
                                                  type: integer
                                                  format: int32
                                                service:
                                                  type: string
                                              required:
                                              - port
                                            httpGet:
                                              type: object
                                              properties:
                                                host:
                                                  type: string
                                                httpHeaders:
                                                  type: array
                                                  items:
                                                    type: object
                                                    properties:
                                                      name:
                                                        type: string
                                                      value:
                                                        type: string
                                                    required:
                                                    - name
                                                    - value
                                                path:
                                                  type: string
                                                port:
                                                  x-kubernetes-int-or-string: true
                                                protocol:
                                                  type: string
                                                scheme:
                                                  type: string
                                              required:
                                              - port
                                            initialDelaySeconds:
                                              type: integer
                                              format: int32
                                            periodSeconds:
                                              type: integer
                                              format: int32
                                            successThreshold:
                                              type: integer
                                              format: int32
                                            tcpSocket:
                                              type: object
                                              properties:
                                                host:
                                                  type: string
                                                port:
                                                  x-kubernetes-int-or-string: true
                                              required:
                                              - port
                                            terminationGracePeriodSeconds:
                                              type: integer
                                              format: int64
                                            timeoutSeconds:
                                              type: integer
                                              format: int32
                                        resizePolicy:
                                          type: array
                                          items:
                                            type: object
                                            properties:
                                              resourceName:
                                                type: string
                                              restartPolicy:
                                                type: string
                                            required:
                                            - resourceName
                                            - restartPolicy
                                        resources:
                                          type: object
                                          properties:
                                            claims:
                                              type: array
                                              items:
                                                type: object
                                                properties:
                                                  name:
                                                    type: string
                                                  request:
                                                    type: string
                                                required:
                                                - name
                                            limits:
                                              type: object
                                              additionalProperties:
                                                x-kubernetes-int-or-string: true
                                            requests:
                                              type: object
                                              additionalProperties:
                                                x-kubernetes-int-or-string: true
                                        restartPolicy:
                                          type: string
                                        restartPolicyRules:
                                          type: array
                                          items:
                                            type: object
                                            properties:
                                              action:
                                                type: string
                                              exitCodes:
                                                type: object
                                                properties:
                                                  operator:
                                                    type: string
                                                  values:
                                                    type: array
                                                    items:
                                                      type: integer
                                                      format: int32
                                                required:
                                                - operator
                                            required:
                                            - action
                                        securityContext:
                                          type: object
                                          properties:
                                            allowPrivilegeEscalation:
                                              type: boolean
                                            appArmorProfile:
                                              type: object
                                              properties:
                                                localhostProfile:
                                                  type: string
                                                type:
                                                  type: string
                                              required:
                                              - type
                                            capabilities:
                                              type: object
                                              properties:
                                                add:
                                                  type: array
                                                  items:
                                                    type: string
                                                drop:
                                                  type: array
                                                  items:
                                                    type: string
                                            privileged:
                                              type: boolean
                                            procMount:
                                              type: string
                                            readOnlyRootFilesystem:
                                              type: boolean
                                            runAsGroup:
                                              type: integer
                                              format: int64
                                            runAsNonRoot:
                                              type: boolean
                                            runAsUser:
                                              type: integer
                                              format: int64
                                            seLinuxOptions:
                                              type: object
                                              properties:
                                                level:
                                                  type: string
                                                role:
                                                  type: string
                                                type:
                                                  type: string
                                                user:
                                                  type: string
                                            seccompProfile:
                                              type: object
                                              properties:
                                                localhostProfile:
                                                  type: string
                                                type:
                                                  type: string
                                              required:
                                              - type
                                            windowsOptions:
                                              type: object
                                              properties:
                                                gmsaCredentialSpec:
                                                  type: string
                                                gmsaCredentialSpecName:
                                                  type: string
                                                hostProcess:
                                                  type: boolean
                                                runAsUserName:
                                                  type: string
                                        startupProbe:
                                          type: object
                                          properties:
                                            exec:
                                              type: object
                                              properties:
                                                command:
                                                  type: array
                                                  items:
                                                    type: string
                                            failureThreshold:
                                              type: integer
                                              format: int32
                                            grpc:
                                              type: object
                                              properties:
                                                mode:
                                                  type: string
                                                port:
                                                  type: integer
                                                  format: int32
                                                service:
                                                  type: string
                                              required:
                                              - port
                                            httpGet:
                                              type: object
                                              properties:
                                                host:
                                                  type: string
                                                httpHeaders:
                                                  type: array
                                                  items:
                                                    type: object
                                                    properties:
                                                      name:
                                                        type: string
                                                      value:
                                                        type: string
                                                    required:
                                                    - name
                                                    - value
                                                path:
                                                  type: string
                                                port:
                                                  x-kubernetes-int-or-string: true
                                                protocol:
                                                  type: string
                                                scheme:
                                                  type: string
                                              required:
                                              - port
                                            initialDelaySeconds:
                                              type: integer
                                              format: int32
                                            periodSeconds:
                                              type: integer
                                              format: int32
                                            successThreshold:
                                              type: integer
                                              format: int32
                                            tcpSocket:
                                              type: object
                                              properties:
                                                host:
                                                  type: string
                                                port:
                                                  x-kubernetes-int-or-string: true
                                              required:
                                              - port
                                            terminationGracePeriodSeconds:
                                              type: integer
                                              format: int64
                                            timeoutSeconds:
                                              type: integer
                                              format: int32
                                        stdin:
                                          type: boolean
                                        stdinOnce:
                                          type: boolean
                                        terminationMessagePath:
                                          type: string
                                        terminationMessagePolicy:
                                          type: string
                                        tty:
                                          type: boolean
                                        volumeDevices:
                                          type: array
                                          items:
                                            type: object
                                            properties:
                                              devicePath:
                                                type: string
                                              name:
                                                type: string
                                            required:
                                            - devicePath
                                            - name
                                        volumeMounts:
                                          type: array
                                          items:
                                            type: object
                                            properties:
                                              bindMountOptions:
                                                type: array
                                                items:
                                                  type: string
                                              mountPath:
                                                type: string
                                              mountPropagation:
                                                type: string
                                              name:
                                                type: string
                                              readOnly:
                                                type: boolean
                                              recursiveReadOnly:
                                                type: string
                                              subPath:
                                                type: string
                                              subPathExpr:
                                                type: string
                                            required:
                                            - mountPath
                                            - name
                                        workingDir:
                                          type: string
                                      required:
                                      - name
                                  dnsConfig:
                                    type: object
                                    properties:
                                      nameservers:
                                        type: array
                                        items:
                                          type: string
                                      options:
                                        type: array
                                        items:
                                          type: object
                                          properties:
                                            name:
                                              type: string
                                            value:
                                              type: string
                                      searches:
                                        type: array
                                        items:
                                          type: string
                                  dnsPolicy:
                                    type: string
                                  enableServiceLinks:
                                    type: boolean
                                  ephemeralContainers:
                                    type: array
                                    items:
                                      type: object
                                      properties:
                                        args:
                                          type: array
                                          items:
                                            type: string
                                        command:
                                          type: array
                                          items:
                                            type: string
                                        env:
                                          type: array
                                          items:
                                            type: object
                                            properties:
                                              name:
                                                type: string
                                              value:
                                                type: string
                                              valueFrom:
                                                type: object
                                                properties:
                                                  configMapKeyRef:
                                                    type: object
                                                    properties:
                                                      key:
                                                        type: string
                                                      name:
                                                        type: string
                                                      optional:
                                                        type: boolean
                                                    required:
                                                    - key
                                                    - name
                                                  fieldRef:
                                                    type: object
                                                    properties:
                                                      apiVersion:
                                                        type: string
                                                      fieldPath:
                                                        type: string
                                                    required:
                                                    - fieldPath
                                                  fileKeyRef:
                                                    type: object
                                                    properties:
                                                      key:
                                                        type: string
                                                      optional:
                                                        type: boolean
                                                      path:
                                                        type: string
                                                      volumeName:
                                                        type: string
                                                    required:
                                                    - key
                                                    - path
                                                    - volumeName
                                                  resourceFieldRef:
                                                    type: object
                                                    properties:
                                                      containerName:
                                                        type: string
                                                      divisor:
                                                        x-kubernetes-int-or-string: true
                                                      resource:
                                                        type: string
                                                    required:
                                                    - resource
                                                  secretKeyRef:
                                                    type: object
                                                    properties:
                                                      key:
                                                        type: string
                                                      name:
                                                        type: string
                                                      optional:
                                                        type: boolean
                                                    required:
                                                    - key
                                                    - name
                                            required:
                                            - name
                                        envFrom:
                                          type: array
                                          items:
                                            type: object
                                            properties:
                                              configMapRef:
                                                type: object
                                                properties:
                                                  name:
                                                    type: string
                                                  optional:
                                                    type: boolean
                                                required:
                                                - name
                                              prefix:
                                                type: string
                                              secretRef:
                                                type: object
                                                properties:
                                                  name:
                                                    type: string
                                                  optional:
                                                    type: boolean
                                                required:
                                                - name
                                        image:
                                          type: string
                                        imagePullPolicy:
                                          type: string
                                        lifecycle:
                                          type: object
                                          properties:
                                            postStart:
                                              type: object
                                              properties:
                                                exec:
                                                  type: object
                                                  properties:
                                                    command:
                                                      type: array
                                                      items:
                                                        type: string
                                                httpGet:
                                                  type: object
                                                  properties:
                                                    host:
                                                      type: string
                                                    httpHeaders:
                                                      type: array
                                                      items:
                                                        type: object
                                                        properties:
                                                          name:
                                                            type: string
                                                          value:
                                                            type: string
                                                        required:
                                                        - name
                                                        - value
                                                    path:
                                                      type: string
                                                    port:
                                                      x-kubernetes-int-or-string: true
                                                    protocol:
                                                      type: string
                                                    scheme:
                                                      type: string
                                                  required:
                                                  - port
                                                sleep:
                                                  type: object
                                                  properties:
                                                    seconds:
                                                      type: integer
                                                      format: int64
                                                  required:
                                                  - seconds
                                                tcpSocket:
                                                  type: object
                                                  properties:
                                                    host:
                                                      type: string
                                                    port:
                                                      x-kubernetes-int-or-string: true
                                                  required:
                                                  - port
                                            preStop:
                                              type: object
                                              properties:
                                                exec:
                                                  type: object
                                                  properties:
                                                    command:
                                                      type: array
                                                      items:
                                                        type: string
                                                httpGet:
                                                  type: object
                                                  properties:
                                                    host:
                                                      type: string
                                                    httpHeaders:
                                                      type: array
                                                      items:
                                                        type: object
                                                        properties:
                                                          name:
                                                            type: string
                                                          value:
                                                            type: string
                                                        required:
                                                        - name
                                                        - value
                                                    path:
                                                      type: string
                                                    port:
                                                      x-kubernetes-int-or-string: true
                                                    protocol:
                                                      type: string
                                                    scheme:
                                                      type: string
                                                  required:
                                                  - port
                                                sleep:
                                                  type: object
                                                  properties:
                                                    seconds:
                                                      type: integer
                                                      format: int64
                                                  required:
                                                  - seconds
                                                tcpSocket:
                                                  type: object
                                                  properties:
                                                    host:
                                                      type: string
                                                    port:
                                                      x-kubernetes-int-or-string: true
                                                  required:
                                                  - port
                                            stopSignal:
                                              type: string
                                        livenessProbe:
                                          type: object
                                          properties:
                                            exec:
                                              type: object
                                              properties:
                                                command:
                                                  type: array
                                                  items:
                                                    type: string
                                            failureThreshold:
                                              type: integer
                                              format: int32
                                            grpc:
                                              type: object
                                              properties:
                                                mode:
                                                  type: string
                                                port:
                                                  type: integer
                                                  format: int32
                                                service:
                                                  type: string
                                              required:
                                              - port
                                            httpGet:
                                              type: object
                                              properties:
                                                host:
                                                  type: string
                                                httpHeaders:
                                                  type: array
                                                  items:
                                                    type: object
                                                    properties:
                                                      name:
                                                        type: string
                                                      value:
                                                        type: string
                                                    required:
                                                    - name
                                                    - value
                                                path:
                                                  type: string
                                                port:
                                                  x-kubernetes-int-or-string: true
                                                protocol:
                                                  type: string
                                                scheme:
                                                  type: string
                                              required:
                                              - port
                                            initialDelaySeconds:
                                              type: integer
                                              format: int32
                                            periodSeconds:
                                              type: integer
                                              format: int32
                                            successThreshold:
                                              type: integer
                                              format: int32
                                            tcpSocket:
                                              type: object
                                              properties:
                                                host:
                                                  type: string
                                                port:
                                                  x-kubernetes-int-or-string: true
                                              required:
                                              - port
                                            terminationGracePeriodSeconds:
                                              type: integer
                                              format: int64
                                            timeoutSeconds:
                                              type: integer
                                              format: int32
                                        name:
                                          type: string
                                        ports:
                                          type: array
                                          items:
                                            type: object
                                            properties:
                                              containerPort:
                                                type: integer
                                                format: int32
                                              hostIP:
                                                type: string
                                              hostPort:
                                                type: integer
                                                format: int32
                                              name:
                                                type: string
                                              protocol:
                                                type: string
                                            required:
                                            - containerPort
                                        readinessProbe:
                                          type: object
                                          properties:
                                            exec:
                                              type: object
                                              properties:
                                                command:
                                                  type: array
                                                  items:
                                                    type: string
                                            failureThreshold:
                                              type: integer
                                              format: int32
                                            grpc:
                                              type: object
                                              properties:
                                                mode:
                                                  type: string
                                                port:
                                                  type: integer
                                                  format: int32
                                                service:
                                                  type: string
                                              required:
                                              - port
                                            httpGet:
                                              type: object
                                              properties:
                                                host:
                                                  type: string
                                                httpHeaders:
                                                  type: array
                                                  items:
                                                    type: object
                                                    properties:
                                                      name:
                                                        type: string
                                                      value:
                                                        type: string
                                                    required:
                                                    - name
                                                    - value
                                                path:
                                                  type: string
                                                port:
                                                  x-kubernetes-int-or-string: true
                                                protocol:
                                                  type: string
                                                scheme:
                                                  type: string
                                              required:
                                              - port
                                            initialDelaySeconds:
                                              type: integer
                                              format: int32
                                            periodSeconds:
                                              type: integer
                                              format: int32
                                            successThreshold:
                                              type: integer
                                              format: int32
                                            tcpSocket:
                                              type: object
                                              properties:
                                                host:
                                                  type: string
                                                port:
                                                  x-kubernetes-int-or-string: true
                                              required:
                                              - port
                                            terminationGracePeriodSeconds:
                                              type: integer
                                              format: int64
                                            timeoutSeconds:
                                              type: integer
                                              format: int32
                                        resizePolicy:
                                          type: array
                                          items:
                                            type: object
                                            properties:
                                              resourceName:
                                                type: string
                                              restartPolicy:
                                                type: string
                                            required:
                                            - resourceName
                                            - restartPolicy
                                        resources:
                                          type: object
                                          properties:
                                            claims:
                                              type: array
                                              items:
                                                type: object
                                                properties:
                                                  name:
                                                    type: string
                                                  request:
                                                    type: string
                                                required:
                                                - name
                                            limits:
                                              type: object
                                              additionalProperties:
                                                x-kubernetes-int-or-string: true
                                            requests:
                                              type: object
                                              additionalProperties:
                                                x-kubernetes-int-or-string: true
                                        restartPolicy:
                                          type: string
                                        restartPolicyRules:
                                          type: array
                                          items:
                                            type: object
                                            properties:
                                              action:
                                                type: string
                                              exitCodes:
                                                type: object
                                                properties:
                                                  operator:
                                                    type: string
                                                  values:
                                                    type: array
                                                    items:
                                                      type: integer
                                                      format: int32
                                                required:
                                                - operator
                                            required:
                                            - action
                                        securityContext:
                                          type: object
                                          properties:
                                            allowPrivilegeEscalation:
                                              type: boolean
                                            appArmorProfile:
                                              type: object
                                              properties:
                                                localhostProfile:
                                                  type: string
                                                type:
                                                  type: string
                                              required:
                                              - type
                                            capabilities:
                                              type: object
                                              properties:
                                                add:
                                                  type: array
                                                  items:
                                                    type: string
                                                drop:
                                                  type: array
                                                  items:
                                                    type: string
                                            privileged:
                                              type: boolean
                                            procMount:
                                              type: string
                                            readOnlyRootFilesystem:
                                              type: boolean
                                            runAsGroup:
                                              type: integer
                                              format: int64
                                            runAsNonRoot:
                                              type: boolean
                                            runAsUser:
                                              type: integer
                                              format: int64
                                            seLinuxOptions:
                                              type: object
                                              properties:
                                                level:
                                                  type: string
                                                role:
                                                  type: string
                                                type:
                                                  type: string
                                                user:
                                                  type: string
                                            seccompProfile:
                                              type: object
                                              properties:
                                                localhostProfile:
                                                  type: string
                                                type:
                                                  type: string
                                              required:
                                              - type
                                            windowsOptions:
                                              type: object
                                              properties:
                                                gmsaCredentialSpec:
                                                  type: string
                                                gmsaCredentialSpecName:
                                                  type: string
                                                hostProcess:
                                                  type: boolean
                                                runAsUserName:
                                                  type: string
                                        startupProbe:
                                          type: object
                                          properties:
                                            exec:
                                              type: object
                                              properties:
                                                command:
                                                  type: array
                                                  items:
                                                    type: string
                                            failureThreshold:
                                              type: integer
                                              format: int32
                                            grpc:
                                              type: object
                                              properties:
                                                mode:
                                                  type: string
                                                port:
                                                  type: integer
                                                  format: int32
                                                service:
                                                  type: string
                                              required:
                                              - port
                                            httpGet:
                                              type: object
                                              properties:
                                                host:
                                                  type: string
                                                httpHeaders:
                                                  type: array
                                                  items:
                                                    type: object
                                                    properties:
                                                      name:
                                                        type: string
                                                      value:
                                                        type: string
                                                    required:
                                                    - name
                                                    - value
                                                path:
                                                  type: string
                                                port:
                                                  x-kubernetes-int-or-string: true
                                                protocol:
                                                  type: string
                                                scheme:
                                                  type: string
                                              required:
                                              - port
                                            initialDelaySeconds:
                                              type: integer
                                              format: int32
                                            periodSeconds:
                                              type: integer
                                              format: int32
                                            successThreshold:
                                              type: integer
                                              format: int32
                                            tcpSocket:
                                              type: object
                                              properties:
                                                host:
                                                  type: string
                                                port:
                                                  x-kubernetes-int-or-string: true
                                              required:
                                              - port
                                            terminationGracePeriodSeconds:
                                              type: integer
                                              format: int64
                                            timeoutSeconds:
                                              type: integer
                                              format: int32
                                        stdin:
                                          type: boolean
                                        stdinOnce:
                                          type: boolean
                                        targetContainerName:
                                          type: string
                                        terminationMessagePath:
                                          type: string
                                        terminationMessagePolicy:
                                          type: string
                                        tty:
                                          type: boolean
                                        volumeDevices:
                                          type: array
                                          items:
                                            type: object
                                            properties:
                                              devicePath:
                                                type: string
                                              name:
                                                type: string
                                            required:
                                            - devicePath
                                            - name
                                        volumeMounts:
                                          type: array
                                          items:
                                            type: object
                                            properties:
                                              bindMountOptions:
                                                type: array
                                                items:
                                                  type: string
                                              mountPath:
                                                type: string
                                              mountPropagation:
                                                type: string
                                              name:
                                                type: string
                                              readOnly:
                                                type: boolean
                                              recursiveReadOnly:
                                                type: string
                                              subPath:
                                                type: string
                                              subPathExpr:
                                                type: string
                                            required:
                                            - mountPath
                                            - name
                                        workingDir:
                                          type: string
                                      required:
                                      - name
                                  evictionResponders:
                                    type: array
                                    items:
                                      type: object
                                      properties:
                                        name:
                                          type: string
                                        priority:
                                          type: integer
                                          format: int32
                                      required:
                                      - name
                                      - priority
                                  hostAliases:
                                    type: array
                                    items:
                                      type: object
                                      properties:
                                        hostnames:
                                          type: array
                                          items:
                                            type: string
                                        ip:
                                          type: string
                                      required:
                                      - ip
                                  hostIPC:
                                    type: boolean
                                  hostNetwork:
                                    type: boolean
                                  hostPID:
                                    type: boolean
                                  hostUsers:
                                    type: boolean
                                  hostname:
                                    type: string
                                  hostnameOverride:
                                    type: string
                                  imagePullSecrets:
                                    type: array
                                    items:
                                      type: object
                                      properties:
                                        name:
                                          type: string
                                      required:
                                      - name
                                  initContainers:
                                    type: array
                                    items:
                                      type: object
                                      properties:
                                        args:
                                          type: array
                                          items:
                                            type: string
                                        command:
                                          type: array
                                          items:
                                            type: string
                                        env:
                                          type: array
                                          items:
                                            type: object
                                            properties:
                                              name:
                                                type: string
                                              value:
                                                type: string
                                              valueFrom:
                                                type: object
                                                properties:
                                                  configMapKeyRef:
                                                    type: object
                                                    properties:
                                                      key:
                                                        type: string
                                                      name:
                                                        type: string
                                                      optional:
                                                        type: boolean
                                                    required:
                                                    - key
                                                    - name
                                                  fieldRef:
                                                    type: object
                                                    properties:
                                                      apiVersion:
                                                        type: string
                                                      fieldPath:
                                                        type: string
                                                    required:
                                                    - fieldPath
                                                  fileKeyRef:
                                                    type: object
                                                    properties:
                                                      key:
                                                        type: string
                                                      optional:
                                                        type: boolean
                                                      path:
                                                        type: string
                                                      volumeName:
                                                        type: string
                                                    required:
                                                    - key
                                                    - path
                                                    - volumeName
                                                  resourceFieldRef:
                                                    type: object
                                                    properties:
                                                      containerName:
                                                        type: string
                                                      divisor:
                                                        x-kubernetes-int-or-string: true
                                                      resource:
                                                        type: string
                                                    required:
                                                    - resource
                                                  secretKeyRef:
                                                    type: object
                                                    properties:
                                                      key:
                                                        type: string
                                                      name:
                                                        type: string
                                                      optional:
                                                        type: boolean
                                                    required:
                                                    - key
                                                    - name
                                            required:
                                            - name
                                        envFrom:
                                          type: array
                                          items:
                                            type: object
                                            properties:
                                              configMapRef:
                                                type: object
                                                properties:
                                                  name:
                                                    type: string
                                                  optional:
                                                    type: boolean
                                                required:
                                                - name
                                              prefix:
                                                type: string
                                              secretRef:
                                                type: object
                                                properties:
                                                  name:
                                                    type: string
                                                  optional:
                                                    type: boolean
                                                required:
                                                - name
                                        image:
                                          type: string
                                        imagePullPolicy:
                                          type: string
                                        lifecycle:
                                          type: object
                                          properties:
                                            postStart:
                                              type: object
                                              properties:
                                                exec:
                                                  type: object
                                                  properties:
                                                    command:
                                                      type: array
                                                      items:
                                                        type: string
                                                httpGet:
                                                  type: object
                                                  properties:
                                                    host:
                                                      type: string
                                                    httpHeaders:
                                                      type: array
                                                      items:
                                                        type: object
                                                        properties:
                                                          name:
                                                            type: string
                                                          value:
                                                            type: string
                                                        required:
                                                        - name
                                                        - value
                                                    path:
                                                      type: string
                                                    port:
                                                      x-kubernetes-int-or-string: true
                                                    protocol:
                                                      type: string
                                                    scheme:
                                                      type: string
                                                  required:
                                                  - port
                                                sleep:
                                                  type: object
                                                  properties:
                                                    seconds:
                                                      type: integer
                                                      format: int64
                                                  required:
                                                  - seconds
                                                tcpSocket:
                                                  type: object
                                                  properties:
                                                    host:
                                                      type: string
                                                    port:
                                                      x-kubernetes-int-or-string: true
                                                  required:
                                                  - port
                                            preStop:
                                              type: object
                                              properties:
                                                exec:
                                                  type: object
                                                  properties:
                                                    command:
                                                      type: array
                                                      items:
                                                        type: string
                                                httpGet:
                                                  type: object
                                                  properties:
                                                    host:
                                                      type: string
                                                    httpHeaders:
                                                      type: array
                                                      items:
                                                        type: object
                                                        properties:
                                                          name:
                                                            type: string
                                                          value:
                                                            type: string
                                                        required:
                                                        - name
                                                        - value
                                                    path:
                                                      type: string
                                                    port:
                                                      x-kubernetes-int-or-string: true
                                                    protocol:
                                                      type: string
                                                    scheme:
                                                      type: string
                                                  required:
                                                  - port
                                                sleep:
                                                  type: object
                                                  properties:
                                                    seconds:
                                                      type: integer
                                                      format: int64
                                                  required:
                                                  - seconds
                                                tcpSocket:
                                                  type: object
                                                  properties:
                                                    host:
                                                      type: string
                                                    port:
                                                      x-kubernetes-int-or-string: true
                                                  required:
                                                  - port
                                            stopSignal:
                                              type: string
                                        livenessProbe:
                                          type: object
                                          properties:
                                            exec:
                                              type: object
                                              properties:
                                                command:
                                                  type: array
                                                  items:
                                                    type: string
                                            failureThreshold:
                                              type: integer
                                              format: int32
                                            grpc:
                                              type: object
                                              properties:
                                                mode:
                                                  type: string
                                                port:
                                                  type: integer
                                                  format: int32
                                                service:
                                                  type: string
                                              required:
                                              - port
                                            httpGet:
                                              type: object
                                              properties:
                                                host:
                                                  type: string
                                                httpHeaders:
                                                  type: array
                                                  items:
                                                    type: object
                                                    properties:
                                                      name:
                                                        type: string
                                                      value:
                                                        type: string
                                                    required:
                                                    - name
                                                    - value
                                                path:
                                                  type: string
                                                port:
                                                  x-kubernetes-int-or-string: true
                                                protocol:
                                                  type: string
                                                scheme:
                                                  type: string
                                              required:
                                              - port
                                            initialDelaySeconds:
                                              type: integer
                                              format: int32
                                            periodSeconds:
                                              type: integer
                                              format: int32
                                            successThreshold:
                                              type: integer
                                              format: int32
                                            tcpSocket:
                                              type: object
                                              properties:
                                                host:
                                                  type: string
                                                port:
                                                  x-kubernetes-int-or-string: true
                                              required:
                                              - port
                                            terminationGracePeriodSeconds:
                                              type: integer
                                              format: int64
                                            timeoutSeconds:
                                              type: integer
                                              format: int32
                                        name:
                                          type: string
                                        ports:
                                          type: array
                                          items:
                                            type: object
                                            properties:
                                              containerPort:
                                                type: integer
                                                format: int32
                                              hostIP:
                                                type: string
                                              hostPort:
                                                type: integer
                                                format: int32
                                              name:
                                                type: string
                                              protocol:
                                                type: string
                                            required:
                                            - containerPort
                                        readinessProbe:
                                          type: object
                                          properties:
                                            exec:
                                              type: object
                                              properties:
                                                command:
                                                  type: array
                                                  items:
                                                    type: string
                                            failureThreshold:
                                              type: integer
                                              format: int32
                                            grpc:
                                              type: object
                                              properties:
                                                mode:
                                                  type: string
                                                port:
                                                  type: integer
                                                  format: int32
                                                service:
                                                  type: string
                                              required:
                                              - port
                                            httpGet:
                                              type: object
                                              properties:
                                                host:
                                                  type: string
                                                httpHeaders:
                                                  type: array
                                                  items:
                                                    type: object
                                                    properties:
                                                      name:
                                                        type: string
                                                      value:
                                                        type: string
                                                    required:
                                                    - name
                                                    - value
                                                path:
                                                  type: string
                                                port:
                                                  x-kubernetes-int-or-string: true
                                                protocol:
                                                  type: string
                                                scheme:
                                                  type: string
                                              required:
                                              - port
                                            initialDelaySeconds:
                                              type: integer
                                              format: int32
                                            periodSeconds:
                                              type: integer
                                              format: int32
                                            successThreshold:
                                              type: integer
                                              format: int32
                                            tcpSocket:
                                              type: object
                                              properties:
                                                host:
                                                  type: string
                                                port:
                                                  x-kubernetes-int-or-string: true
                                              required:
                                              - port
                                            terminationGracePeriodSeconds:
                                              type: integer
                                              format: int64
                                            timeoutSeconds:
                                              type: integer
                                              format: int32
                                        resizePolicy:
                                          type: array
                                          items:
                                            type: object
                                            properties:
                                              resourceName:
                                                type: string
                                              restartPolicy:
                                                type: string
                                            required:
                                            - resourceName
                                            - restartPolicy
                                        resources:
                                          type: object
                                          properties:
                                            claims:
                                              type: array
                                              items:
                                                type: object
                                                properties:
                                                  name:
                                                    type: string
                                                  request:
                                                    type: string
                                                required:
                                                - name
                                            limits:
                                              type: object
                                              additionalProperties:
                                                x-kubernetes-int-or-string: true
                                            requests:
                                              type: object
                                              additionalProperties:
                                                x-kubernetes-int-or-string: true
                                        restartPolicy:
                                          type: string
                                        restartPolicyRules:
                                          type: array
                                          items:
                                            type: object
                                            properties:
                                              action:
                                                type: string
                                              exitCodes:
                                                type: object
                                                properties:
                                                  operator:
                                                    type: string
                                                  values:
                                                    type: array
                                                    items:
                                                      type: integer
                                                      format: int32
                                                required:
                                                - operator
                                            required:
                                            - action
                                        securityContext:
                                          type: object
                                          properties:
                                            allowPrivilegeEscalation:
                                              type: boolean
                                            appArmorProfile:
                                              type: object
                                              properties:
                                                localhostProfile:
                                                  type: string
                                                type:
                                                  type: string
                                              required:
                                              - type
                                            capabilities:
                                              type: object
                                              properties:
                                                add:
                                                  type: array
                                                  items:
                                                    type: string
                                                drop:
                                                  type: array
                                                  items:
                                                    type: string
                                            privileged:
                                              type: boolean
                                            procMount:
                                              type: string
                                            readOnlyRootFilesystem:
                                              type: boolean
                                            runAsGroup:
                                              type: integer
                                              format: int64
                                            runAsNonRoot:
                                              type: boolean
                                            runAsUser:
                                              type: integer
                                              format: int64
                                            seLinuxOptions:
                                              type: object
                                              properties:
                                                level:
                                                  type: string
                                                role:
                                                  type: string
                                                type:
                                                  type: string
                                                user:
                                                  type: string
                                            seccompProfile:
                                              type: object
                                              properties:
                                                localhostProfile:
                                                  type: string
                                                type:
                                                  type: string
                                              required:
                                              - type
                                            windowsOptions:
                                              type: object
                                              properties:
                                                gmsaCredentialSpec:
                                                  type: string
                                                gmsaCredentialSpecName:
                                                  type: string
                                                hostProcess:
                                                  type: boolean
                                                runAsUserName:
                                                  type: string
                                        startupProbe:
                                          type: object
                                          properties:
                                            exec:
                                              type: object
                                              properties:
                                                command:
                                                  type: array
                                                  items:
                                                    type: string
                                            failureThreshold:
                                              type: integer
                                              format: int32
                                            grpc:
                                              type: object
                                              properties:
                                                mode:
                                                  type: string
                                                port:
                                                  type: integer
                                                  format: int32
                                                service:
                                                  type: string
                                              required:
                                              - port
                                            httpGet:
                                              type: object
                                              properties:
                                                host:
                                                  type: string
                                                httpHeaders:
                                                  type: array
                                                  items:
                                                    type: object
                                                    properties:
                                                      name:
                                                        type: string
                                                      value:
                                                        type: string
                                                    required:
                                                    - name
                                                    - value
                                                path:
                                                  type: string
                                                port:
                                                  x-kubernetes-int-or-string: true
                                                protocol:
                                                  type: string
                                                scheme:
                                                  type: string
                                              required:
                                              - port
                                            initialDelaySeconds:
                                              type: integer
                                              format: int32
                                            periodSeconds:
                                              type: integer
                                              format: int32
                                            successThreshold:
                                              type: integer
                                              format: int32
                                            tcpSocket:
                                              type: object
                                              properties:
                                                host:
                                                  type: string
                                                port:
                                                  x-kubernetes-int-or-string: true
                                              required:
                                              - port
                                            terminationGracePeriodSeconds:
                                              type: integer
                                              format: int64
                                            timeoutSeconds:
                                              type: integer
                                              format: int32
                                        stdin:
                                          type: boolean
                                        stdinOnce:
                                          type: boolean
                                        terminationMessagePath:
                                          type: string
                                        terminationMessagePolicy:
                                          type: string
                                        tty:
                                          type: boolean
                                        volumeDevices:
                                          type: array
                                          items:
                                            type: object
                                            properties:
                                              devicePath:
                                                type: string
                                              name:
                                                type: string
                                            required:
                                            - devicePath
                                            - name
                                        volumeMounts:
                                          type: array
                                          items:
                                            type: object
                                            properties:
                                              bindMountOptions:
                                                type: array
                                                items:
                                                  type: string
                                              mountPath:
                                                type: string
                                              mountPropagation:
                                                type: string
                                              name:
                                                type: string
                                              readOnly:
                                                type: boolean
                                              recursiveReadOnly:
                                                type: string
                                              subPath:
                                                type: string
                                              subPathExpr:
                                                type: string
                                            required:
                                            - mountPath
                                            - name
                                        workingDir:
                                          type: string
                                      required:
                                      - name
                                  nodeName:
                                    type: string
                                  nodeSelector:
                                    type: object
                                    additionalProperties:
                                      type: string
                                  os:
                                    type: object
                                    properties:
                                      name:
                                        type: string
                                    required:
                                    - name
                                  overhead:
                                    type: object
                                    additionalProperties:
                                      x-kubernetes-int-or-string: true
                                  preemptionPolicy:
                                    type: string
                                  priority:
                                    type: integer
                                    format: int32
                                  priorityClassName:
                                    type: string
                                  readinessGates:
                                    type: array
                                    items:
                                      type: object
                                      properties:
                                        conditionType:
                                          type: string
                                      required:
                                      - conditionType
                                  resourceClaims:
                                    type: array
                                    items:
                                      type: object
                                      properties:
                                        name:
                                          type: string
                                        resourceClaimName:
                                          type: string
                                        resourceClaimTemplateName:
                                          type: string
                                      required:
                                      - name
                                  resources:
                                    type: object
                                    properties:
                                      claims:
                                        type: array
                                        items:
                                          type: object
                                          properties:
                                            name:
                                              type: string
                                            request:
                                              type: string
                                          required:
                                          - name
                                      limits:
                                        type: object
                                        additionalProperties:
                                          x-kubernetes-int-or-string: true
                                      requests:
                                        type: object
                                        additionalProperties:
                                          x-kubernetes-int-or-string: true
                                  restartPolicy:
                                    type: string
                                  runtimeClassName:
                                    type: string
                                  schedulerName:
                                    type: string
                                  schedulingGates:
                                    type: array
                                    items:
                                      type: object
                                      properties:
                                        name:
                                          type: string
                                      required:
                                      - name
                                  schedulingGroup:
                                    type: object
                                    properties:
                                      podGroupName:
                                        type: string
                                  securityContext:
                                    type: object
                                    properties:
                                      appArmorProfile:
                                        type: object
                                        properties:
                                          localhostProfile:
                                            type: string
                                          type:
                                            type: string
                                        required:
                                        - type
                                      fsGroup:
                                        type: integer
                                        format: int64
                                      fsGroupChangePolicy:
                                        type: string
                                      runAsGroup:
                                        type: integer
                                        format: int64
                                      runAsNonRoot:
                                        type: boolean
                                      runAsUser:
                                        type: integer
                                        format: int64
                                      seLinuxChangePolicy:
                                        type: string
                                      seLinuxOptions:
                                        type: object
                                        properties:
                                          level:
                                            type: string
                                          role:
                                            type: string
                                          type:
                                            type: string
                                          user:
                                            type: string
                                      seccompProfile:
                                        type: object
                                        properties:
                                          localhostProfile:
                                            type: string
                                          type:
                                            type: string
                                        required:
                                        - type
                                      supplementalGroups:
                                        type: array
                                        items:
                                          type: integer
                                          format: int64
                                      supplementalGroupsPolicy:
                                        type: string
                                      sysctls:
                                        type: array
                                        items:
                                          type: object
                                          properties:
                                            name:
                                              type: string
                                            value:
                                              type: string
                                          required:
                                          - name
                                          - value
                                      windowsOptions:
                                        type: object
                                        properties:
                                          gmsaCredentialSpec:
                                            type: string
                                          gmsaCredentialSpecName:
                                            type: string
                                          hostProcess:
                                            type: boolean
                                          runAsUserName:
                                            type: string
                                  serviceAccount:
                                    type: string
                                  serviceAccountName:
                                    type: string
                                  setHostnameAsFQDN:
                                    type: boolean
                                  shareProcessNamespace:
                                    type: boolean
                                  subdomain:
                                    type: string
                                  terminationGracePeriodSeconds:
                                    type: integer
                                    format: int64
                                  tolerations:
                                    type: array
                                    items:
                                      type: object
                                      properties:
                                        effect:
                                          type: string
                                        key:
                                          type: string
                                        operator:
                                          type: string
                                        tolerationSeconds:
                                          type: integer
                                          format: int64
                                        value:
                                          type: string
                                  topologySpreadConstraints:
                                    type: array
                                    items:
                                      type: object
                                      properties:
                                        labelSelector:
                                          type: object
                                          properties:
                                            matchExpressions:
                                              type: array
                                              items:
                                                type: object
                                                properties:
                                                  key:
                                                    type: string
                                                  operator:
                                                    type: string
                                                  values:
                                                    type: array
                                                    items:
                                                      type: string
                                                required:
                                                - key
                                                - operator
                                            matchLabels:
                                              type: object
                                              additionalProperties:
                                                type: string
                                        matchLabelKeys:
                                          type: array
                                          items:
                                            type: string
                                        maxSkew:
                                          type: integer
                                          format: int32
                                        minDomains:
                                          type: integer
                                          format: int32
                                        nodeAffinityPolicy:
                                          type: string
                                        nodeTaintsPolicy:
                                          type: string
                                        topologyKey:
                                          type: string
                                        whenUnsatisfiable:
                                          type: string
                                      required:
                                      - maxSkew
                                      - topologyKey
                                      - whenUnsatisfiable
                                  volumes:
                                    type: array
                                    items:
                                      type: object
                                      properties:
                                        awsElasticBlockStore:
                                          type: object
                                          properties:
                                            fsType:
                                              type: string
                                            partition:
                                              type: integer
                                              format: int32
                                            readOnly:
                                              type: boolean
                                            volumeID:
                                              type: string
                                          required:
                                          - volumeID
                                        azureDisk:
                                          type: object
                                          properties:
                                            cachingMode:
                                              type: string
                                            diskName:
                                              type: string
                                            diskURI:
                                              type: string
                                            fsType:
                                              type: string
                                            kind:
                                              type: string
                                            readOnly:
                                              type: boolean
                                          required:
                                          - diskName
                                          - diskURI
                                        azureFile:
                                          type: object
                                          properties:
                                            readOnly:
                                              type: boolean
                                            secretName:
                                              type: string
                                            shareName:
                                              type: string
                                          required:
                                          - secretName
                                          - shareName
                                        cephfs:
                                          type: object
                                          properties:
                                            monitors:
                                              type: array
                                              items:
                                                type: string
                                            path:
                                              type: string
                                            readOnly:
                                              type: boolean
                                            secretFile:
                                              type: string
                                            secretRef:
                                              type: object
                                              properties:
                                                name:
                                                  type: string
                                              required:
                                              - name
                                            user:
                                              type: string
                                          required:
                                          - monitors
                                        cinder:
                                          type: object
                                          properties:
                                            fsType:
                                              type: string
                                            readOnly:
                                              type: boolean
                                            secretRef:
                                              type: object
                                              properties:
                                                name:
                                                  type: string
                                              required:
                                              - name
                                            volumeID:
                                              type: string
                                          required:
                                          - volumeID
                                        configMap:
                                          type: object
                                          properties:
                                            defaultMode:
                                              type: integer
                                              format: int32
                                            defaultUser:
                                              type: integer
                                              format: int64
                                            items:
                                              type: array
                                              items:
                                                type: object
                                                properties:
                                                  key:
                                                    type: string
                                                  mode:
                                                    type: integer
                                                    format: int32
                                                  path:
                                                    type: string
                                                  user:
                                                    type: integer
                                                    format: int64
                                                required:
                                                - key
                                                - path
                                            name:
                                              type: string
                                            optional:
                                              type: boolean
                                          required:
                                          - name
                                        csi:
                                          type: object
                                          properties:
                                            driver:
                                              type: string
                                            fsType:
                                              type: string
                                            nodePublishSecretRef:
                                              type: object
                                              properties:
                                                name:
                                                  type: string
                                              required:
                                              - name
                                            readOnly:
                                              type: boolean
                                            volumeAttributes:
                                              type: object
                                              additionalProperties:
                                                type: string
                                          required:
                                          - driver
                                        downwardAPI:
                                          type: object
                                          properties:
                                            defaultMode:
                                              type: integer
                                              format: int32
                                            defaultUser:
                                              type: integer
                                              format: int64
                                            items:
                                              type: array
                                              items:
                                                type: object
                                                properties:
                                                  fieldRef:
                                                    type: object
                                                    properties:
                                                      apiVersion:
                                                        type: string
                                                      fieldPath:
                                                        type: string
                                                    required:
                                                    - fieldPath
                                                  mode:
                                                    type: integer
                                                    format: int32
                                                  path:
                                                    type: string
                                                  resourceFieldRef:
                                                    type: object
                                                    properties:
                                                      containerName:
                                                        type: string
                                                      divisor:
                                                        x-kubernetes-int-or-string: true
                                                      resource:
                                                        type: string
                                                    required:
                                                    - resource
                                                  user:
                                                    type: integer
                                                    format: int64
                                                required:
                                                - path
                                        emptyDir:
                                          type: object
                                          properties:
                                            medium:
                                              type: string
                                            mode:
                                              type: integer
                                              format: int32
                                            sizeLimit:
                                              x-kubernetes-int-or-string: true
                                        ephemeral:
                                          type: object
                                          properties:
                                            volumeClaimTemplate:
                                              type: object
                                              properties:
                                                metadata:
                                                  type: object
                                                  properties:
                                                    annotations:
                                                      type: object
                                                      additionalProperties:
                                                        type: string
                                                    creationTimestamp:
                                                      type: string
                                                      format: date-time
                                                    deletionGracePeriodSeconds:
                                                      type: integer
                                                      format: int64
                                                    deletionTimestamp:
                                                      type: string
                                                      format: date-time
                                                    finalizers:
                                                      type: array
                                                      items:
                                                        type: string
                                                    generateName:
                                                      type: string
                                                    generation:
                                                      type: integer
                                                      format: int64
                                                    labels:
                                                      type: object
                                                      additionalProperties:
                                                        type: string
                                                    managedFields:
                                                      type: array
                                                      items:
                                                        type: object
                                                        properties:
                                                          apiVersion:
                                                            type: string
                                                          fieldsType:
                                                            type: string
                                                          fieldsV1:
                                                            type: object
                                                          manager:
                                                            type: string
                                                          operation:
                                                            type: string
                                                          subresource:
                                                            type: string
                                                          time:
                                                            type: string
                                                            format: date-time
                                                    name:
                                                      type: string
                                                    namespace:
                                                      type: string
                                                    ownerReferences:
                                                      type: array
                                                      items:
                                                        type: object
                                                        properties:
                                                          apiVersion:
                                                            type: string
                                                          blockOwnerDeletion:
                                                            type: boolean
                                                          controller:
                                                            type: boolean
                                                          kind:
                                                            type: string
                                                          name:
                                                            type: string
                                                          uid:
                                                            type: string
                                                        required:
                                                        - apiVersion
                                                        - kind
                                                        - name
                                                        - uid
                                                    resourceVersion:
                                                      type: string
                                                    selfLink:
                                                      type: string
                                                    uid:
                                                      type: string
                                                spec:
                                                  type: object
                                                  properties:
                                                    accessModes:
                                                      type: array
                                                      items:
                                                        type: string
                                                    dataSource:
                                                      type: object
                                                      properties:
                                                        apiGroup:
                                                          type: string
                                                        kind:
                                                          type: string
                                                        name:
                                                          type: string
                                                      required:
                                                      - kind
                                                      - name
                                                    dataSourceRef:
                                                      type: object
                                                      properties:
                                                        apiGroup:
                                                          type: string
                                                        kind:
                                                          type: string
                                                        name:
                                                          type: string
                                                        namespace:
                                                          type: string
                                                      required:
                                                      - kind
                                                      - name
                                                    resources:
                                                      type: object
                                                      properties:
                                                        limits:
                                                          type: object
                                                          additionalProperties:
                                                            x-kubernetes-int-or-string: true
                                                        requests:
                                                          type: object
                                                          additionalProperties:
                                                            x-kubernetes-int-or-string: true
                                                    selector:
                                                      type: object
                                                      properties:
                                                        matchExpressions:
                                                          type: array
                                                          items:
                                                            type: object
                                                            properties:
                                                              key:
                                                                type: string
                                                              operator:
                                                                type: string
                                                              values:
                                                                type: array
                                                                items:
                                                                  type: string
                                                            required:
                                                            - key
                                                            - operator
                                                        matchLabels:
                                                          type: object
                                                          additionalProperties:
                                                            type: string
                                                    storageClassName:
                                                      type: string
                                                    volumeAttributesClassName:
                                                      type: string
                                                    volumeMode:
                                                      type: string
                                                    volumeName:
                                                      type: string
                                              required:
                                              - spec
                                        fc:
                                          type: object
                                          properties:
                                            fsType:
                                              type: string
                                            lun:
                                              type: integer
                                              format: int32
                                            readOnly:
                                              type: boolean
                                            targetWWNs:
                                              type: array
                                              items:
                                                type: string
                                            wwids:
                                              type: array
                                              items:
                                                type: string
                                        flexVolume:
                                          type: object
                                          properties:
                                            driver:
                                              type: string
                                            fsType:
                                              type: string
                                            options:
                                              type: object
                                              additionalProperties:
                                                type: string
                                            readOnly:
                                              type: boolean
                                            secretRef:
                                              type: object
                                              properties:
                                                name:
                                                  type: string
                                              required:
                                              - name
                                          required:
                                          - driver
                                        flocker:
                                          type: object
                                          properties:
                                            datasetName:
                                              type: string
                                            datasetUUID:
                                              type: string
                                        gcePersistentDisk:
                                          type: object
                                          properties:
                                            fsType:
                                              type: string
                                            partition:
                                              type: integer
                                              format: int32
                                            pdName:
                                              type: string
                                            readOnly:
                                              type: boolean
                                          required:
                                          - pdName
                                        gitRepo:
                                          type: object
                                          properties:
                                            directory:
                                              type: string
                                            repository:
                                              type: string
                                            revision:
                                              type: string
                                          required:
                                          - repository
                                        glusterfs:
                                          type: object
                                          properties:
                                            endpoints:
                                              type: string
                                            path:
                                              type: string
                                            readOnly:
                                              type: boolean
                                          required:
                                          - endpoints
                                          - path
                                        hostPath:
                                          type: object
                                          properties:
                                            path:
                                              type: string
                                            type:
                                              type: string
                                          required:
                                          - path
                                        image:
                                          type: object
                                          properties:
                                            pullPolicy:
                                              type: string
                                            reference:
                                              type: string
                                        iscsi:
                                          type: object
                                          properties:
                                            chapAuthDiscovery:
                                              type: boolean
                                            chapAuthSession:
                                              type: boolean
                                            fsType:
                                              type: string
                                            initiatorName:
                                              type: string
                                            iqn:
                                              type: string
                                            iscsiInterface:
                                              type: string
                                            lun:
                                              type: integer
                                              format: int32
                                            portals:
                                              type: array
                                              items:
                                                type: string
                                            readOnly:
                                              type: boolean
                                            secretRef:
                                              type: object
                                              properties:
                                                name:
                                                  type: string
                                              required:
                                              - name
                                            targetPortal:
                                              type: string
                                          required:
                                          - iqn
                                          - lun
                                          - targetPortal
                                        name:
                                          type: string
                                        nfs:
                                          type: object
                                          properties:
                                            path:
                                              type: string
                                            readOnly:
                                              type: boolean
                                            server:
                                              type: string
                                          required:
                                          - path
                                          - server
                                        persistentVolumeClaim:
                                          type: object
                                          properties:
                                            claimName:
                                              type: string
                                            readOnly:
                                              type: boolean
                                          required:
                                          - claimName
                                        photonPersistentDisk:
                                          type: object
                                          properties:
                                            fsType:
                                              type: string
                                            pdID:
                                              type: string
                                          required:
                                          - pdID
                                        portworxVolume:
                                          type: object
                                          properties:
                                            fsType:
                                              type: string
                                            readOnly:
                                              type: boolean
                                            volumeID:
                                              type: string
                                          required:
                                          - volumeID
                                        projected:
                                          type: object
                                          properties:
                                            defaultMode:
                                              type: integer
                                              format: int32
                                            defaultUser:
                                              type: integer
                                              format: int64
                                            sources:
                                              type: array
                                              items:
                                                type: object
                                                properties:
                                                  clusterTrustBundle:
                                                    type: object
                                                    properties:
                                                      labelSelector:
                                                        type: object
                                                        properties:
                                                          matchExpressions:
                                                            type: array
                                                            items:
                                                              type: object
                                                              properties:
                                                                key:
                                                                  type: string
                                                                operator:
                                                                  type: string
                                                                values:
                                                                  type: array
                                                                  items:
                                                                    type: string
                                                              required:
                                                              - key
                                                              - operator
                                                          matchLabels:
                                                            type: object
                                                            additionalProperties:
                                                              type: string
                                                      name:
                                                        type: string
                                                      optional:
                                                        type: boolean
                                                      path:
                                                        type: string
                                                      signerName:
                                                        type: string
                                                      user:
                                                        type: integer
                                                        format: int64
                                                    required:
                                                    - path
                                                  configMap:
                                                    type: object
                                                    properties:
                                                      items:
                                                        type: array
                                                        items:
                                                          type: object
                                                          properties:
                                                            key:
                                                              type: string
                                                            mode:
                                                              type: integer
                                                              format: int32
                                                            path:
                                                              type: string
                                                            user:
                                                              type: integer
                                                              format: int64
                                                          required:
                                                          - key
                                                          - path
                                                      name:
                                                        type: string
                                                      optional:
                                                        type: boolean
                                                    required:
                                                    - name
                                                  downwardAPI:
                                                    type: object
                                                    properties:
                                                      items:
                                                        type: array
                                                        items:
                                                          type: object
                                                          properties:
                                                            fieldRef:
                                                              type: object
                                                              properties:
                                                                apiVersion:
                                                                  type: string
                                                                fieldPath:
                                                                  type: string
                                                              required:
                                                              - fieldPath
                                                            mode:
                                                              type: integer
                                                              format: int32
                                                            path:
                                                              type: string
                                                            resourceFieldRef:
                                                              type: object
                                                              properties:
                                                                containerName:
                                                                  type: string
                                                                divisor:
                                                                  x-kubernetes-int-or-string: true
                                                                resource:
                                                                  type: string
                                                              required:
                                                              - resource
                                                            user:
                                                              type: integer
                                                              format: int64
                                                          required:
                                                          - path
                                                  podCertificate:
                                                    type: object
                                                    properties:
                                                      certificateChainPath:
                                                        type: string
                                                      credentialBundlePath:
                                                        type: string
                                                      keyPath:
                                                        type: string
                                                      keyType:
                                                        type: string
                                                      maxExpirationSeconds:
                                                        type: integer
                                                        format: int32
                                                      signerName:
                                                        type: string
                                                      user:
                                                        type: integer
                                                        format: int64
                                                      userAnnotations:
                                                        type: object
                                                        additionalProperties:
                                                          type: string
                                                    required:
                                                    - keyType
                                                    - signerName
                                                  secret:
                                                    type: object
                                                    properties:
                                                      items:
                                                        type: array
                                                        items:
                                                          type: object
                                                          properties:
                                                            key:
                                                              type: string
                                                            mode:
                                                              type: integer
                                                              format: int32
                                                            path:
                                                              type: string
                                                            user:
                                                              type: integer
                                                              format: int64
                                                          required:
                                                          - key
                                                          - path
                                                      name:
                                                        type: string
                                                      optional:
                                                        type: boolean
                                                    required:
                                                    - name
                                                  serviceAccountToken:
                                                    type: object
                                                    properties:
                                                      audience:
                                                        type: string
                                                      expirationSeconds:
                                                        type: integer
                                                        format: int64
                                                      path:
                                                        type: string
                                                      user:
                                                        type: integer
                                                        format: int64
                                                    required:
                                                    - path
                                        quobyte:
                                          type: object
                                          properties:
                                            group:
                                              type: string
                                            readOnly:
                                              type: boolean
                                            registry:
                                              type: string
                                            tenant:
                                              type: string
                                            user:
                                              type: string
                                            volume:
                                              type: string
                                          required:
                                          - registry
                                          - volume
                                        rbd:
                                          type: object
                                          properties:
                                            fsType:
                                              type: string
                                            image:
                                              type: string
                                            keyring:
                                              type: string
                                            monitors:
                                              type: array
                                              items:
                                                type: string
                                            pool:
                                              type: string
                                            readOnly:
                                              type: boolean
                                            secretRef:
                                              type: object
                                              properties:
                                                name:
                                                  type: string
                                              required:
                                              - name
                                            user:
                                              type: string
                                          required:
                                          - image
                                          - monitors
                                        scaleIO:
                                          type: object
                                          properties:
                                            fsType:
                                              type: string
                                            gateway:
                                              type: string
                                            protectionDomain:
                                              type: string
                                            readOnly:
                                              type: boolean
                                            secretRef:
                                              type: object
                                              properties:
                                                name:
                                                  type: string
                                              required:
                                              - name
                                            sslEnabled:
                                              type: boolean
                                            storageMode:
                                              type: string
                                            storagePool:
                                              type: string
                                            system:
                                              type: string
                                            volumeName:
                                              type: string
                                          required:
                                          - gateway
                                          - secretRef
                                          - system
                                        secret:
                                          type: object
                                          properties:
                                            defaultMode:
                                              type: integer
                                              format: int32
                                            defaultUser:
                                              type: integer
                                              format: int64
                                            items:
                                              type: array
                                              items:
                                                type: object
                                                properties:
                                                  key:
                                                    type: string
                                                  mode:
                                                    type: integer
                                                    format: int32
                                                  path:
                                                    type: string
                                                  user:
                                                    type: integer
                                                    format: int64
                                                required:
                                                - key
                                                - path
                                            optional:
                                              type: boolean
                                            secretName:
                                              type: string
                                        storageos:
                                          type: object
                                          properties:
                                            fsType:
                                              type: string
                                            readOnly:
                                              type: boolean
                                            secretRef:
                                              type: object
                                              properties:
                                                name:
                                                  type: string
                                              required:
                                              - name
                                            volumeName:
                                              type: string
                                            volumeNamespace:
                                              type: string
                                        vsphereVolume:
                                          type: object
                                          properties:
                                            fsType:
                                              type: string
                                            storagePolicyID:
                                              type: string
                                            storagePolicyName:
                                              type: string
                                            volumePath:
                                              type: string
                                          required:
                                          - volumePath
                                      required:
                                      - name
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
                          maxInstances:
                            description: "In a cluster, executors are added up to this many while tasks wait, and go when idle. Default: instances."
                            format: int32
                            maximum: 10000.0
                            minimum: 1.0
                            nullable: true
                            type: integer
                          memory:
                            description: "The memory of each; at least 128Mi. Default: 2Gi in a pod, and a share of the machine's otherwise."
                            nullable: true
                            pattern: ^[0-9]+(\.[0-9]+)?([kKmMgGtT]i?)?[bB]?$
                            x-kubernetes-int-or-string: true
                          template:
                            description: >-
                              A pod template, laid over each executor's pod. Its container is named
                              `executor`; others are sidecars.
                            nullable: true
                            type: object
                            properties:
                              metadata:
                                type: object
                                properties:
                                  labels:
                                    type: object
                                    additionalProperties:
                                      type: string
                                  annotations:
                                    type: object
                                    additionalProperties:
                                      type: string
                              spec:
                                type: object
                                properties:
                                  activeDeadlineSeconds:
                                    type: integer
                                    format: int64
                                  affinity:
                                    type: object
                                    properties:
                                      nodeAffinity:
                                        type: object
                                        properties:
                                          preferredDuringSchedulingIgnoredDuringExecution:
                                            type: array
                                            items:
                                              type: object
                                              properties:
                                                preference:
                                                  type: object
                                                  properties:
                                                    matchExpressions:
                                                      type: array
                                                      items:
                                                        type: object
                                                        properties:
                                                          key:
                                                            type: string
                                                          operator:
                                                            type: string
                                                          values:
                                                            type: array
                                                            items:
                                                              type: string
                                                        required:
                                                        - key
                                                        - operator
                                                    matchFields:
                                                      type: array
                                                      items:
                                                        type: object
                                                        properties:
                                                          key:
                                                            type: string
                                                          operator:
                                                            type: string
                                                          values:
                                                            type: array
                                                            items:
                                                              type: string
                                                        required:
                                                        - key
                                                        - operator
                                                weight:
                                                  type: integer
                                                  format: int32
                                              required:
                                              - preference
                                              - weight
                                          requiredDuringSchedulingIgnoredDuringExecution:
                                            type: object
                                            properties:
                                              nodeSelectorTerms:
                                                type: array
                                                items:
                                                  type: object
                                                  properties:
                                                    matchExpressions:
                                                      type: array
                                                      items:
                                                        type: object
                                                        properties:
                                                          key:
                                                            type: string
                                                          operator:
                                                            type: string
                                                          values:
                                                            type: array
                                                            items:
                                                              type: string
                                                        required:
                                                        - key
                                                        - operator
                                                    matchFields:
                                                      type: array
                                                      items:
                                                        type: object
                                                        properties:
                                                          key:
                                                            type: string
                                                          operator:
                                                            type: string
                                                          values:
                                                            type: array
                                                            items:
                                                              type: string
                                                        required:
                                                        - key
                                                        - operator
                                            required:
                                            - nodeSelectorTerms
                                      podAffinity:
                                        type: object
                                        properties:
                                          preferredDuringSchedulingIgnoredDuringExecution:
                                            type: array
                                            items:
                                              type: object
                                              properties:
                                                podAffinityTerm:
                                                  type: object
                                                  properties:
                                                    labelSelector:
                                                      type: object
                                                      properties:
                                                        matchExpressions:
                                                          type: array
                                                          items:
                                                            type: object
                                                            properties:
                                                              key:
                                                                type: string
                                                              operator:
                                                                type: string
                                                              values:
                                                                type: array
                                                                items:
                                                                  type: string
                                                            required:
                                                            - key
                                                            - operator
                                                        matchLabels:
                                                          type: object
                                                          additionalProperties:
                                                            type: string
                                                    matchLabelKeys:
                                                      type: array
                                                      items:
                                                        type: string
                                                    mismatchLabelKeys:
                                                      type: array
                                                      items:
                                                        type: string
                                                    namespaceSelector:
                                                      type: object
                                                      properties:
                                                        matchExpressions:
                                                          type: array
                                                          items:
                                                            type: object
                                                            properties:
                                                              key:
                                                                type: string
                                                              operator:
                                                                type: string
                                                              values:
                                                                type: array
                                                                items:
                                                                  type: string
                                                            required:
                                                            - key
                                                            - operator
                                                        matchLabels:
                                                          type: object
                                                          additionalProperties:
                                                            type: string
                                                    namespaces:
                                                      type: array
                                                      items:
                                                        type: string
                                                    topologyKey:
                                                      type: string
                                                  required:
                                                  - topologyKey
                                                weight:
                                                  type: integer
                                                  format: int32
                                              required:
                                              - podAffinityTerm
                                              - weight
                                          requiredDuringSchedulingIgnoredDuringExecution:
                                            type: array
                                            items:
                                              type: object
                                              properties:
                                                labelSelector:
                                                  type: object
                                                  properties:
                                                    matchExpressions:
                                                      type: array
                                                      items:
                                                        type: object
                                                        properties:
                                                          key:
                                                            type: string
                                                          operator:
                                                            type: string
                                                          values:
                                                            type: array
                                                            items:
                                                              type: string
                                                        required:
                                                        - key
                                                        - operator
                                                    matchLabels:
                                                      type: object
                                                      additionalProperties:
                                                        type: string
                                                matchLabelKeys:
                                                  type: array
                                                  items:
                                                    type: string
                                                mismatchLabelKeys:
                                                  type: array
                                                  items:
                                                    type: string
                                                namespaceSelector:
                                                  type: object
                                                  properties:
                                                    matchExpressions:
                                                      type: array
                                                      items:
                                                        type: object
                                                        properties:
                                                          key:
                                                            type: string
                                                          operator:
                                                            type: string
                                                          values:
                                                            type: array
                                                            items:
                                                              type: string
                                                        required:
                                                        - key
                                                        - operator
                                                    matchLabels:
                                                      type: object
                                                      additionalProperties:
                                                        type: string
                                                namespaces:
                                                  type: array
                                                  items:
                                                    type: string
                                                topologyKey:
                                                  type: string
                                              required:
                                              - topologyKey
                                      podAntiAffinity:
                                        type: object
                                        properties:
                                          preferredDuringSchedulingIgnoredDuringExecution:
                                            type: array
                                            items:
                                              type: object
                                              properties:
                                                podAffinityTerm:
                                                  type: object
                                                  properties:
                                                    labelSelector:
                                                      type: object
                                                      properties:
                                                        matchExpressions:
                                                          type: array
                                                          items:
                                                            type: object
                                                            properties:
                                                              key:
                                                                type: string
                                                              operator:
                                                                type: string
                                                              values:
                                                                type: array
                                                                items:
                                                                  type: string
                                                            required:
                                                            - key
                                                            - operator
                                                        matchLabels:
                                                          type: object
                                                          additionalProperties:
                                                            type: string
                                                    matchLabelKeys:
                                                      type: array
                                                      items:
                                                        type: string
                                                    mismatchLabelKeys:
                                                      type: array
                                                      items:
                                                        type: string
                                                    namespaceSelector:
                                                      type: object
                                                      properties:
                                                        matchExpressions:
                                                          type: array
                                                          items:
                                                            type: object
                                                            properties:
                                                              key:
                                                                type: string
                                                              operator:
                                                                type: string
                                                              values:
                                                                type: array
                                                                items:
                                                                  type: string
                                                            required:
                                                            - key
                                                            - operator
                                                        matchLabels:
                                                          type: object
                                                          additionalProperties:
                                                            type: string
                                                    namespaces:
                                                      type: array
                                                      items:
                                                        type: string
                                                    topologyKey:
                                                      type: string
                                                  required:
                                                  - topologyKey
                                                weight:
                                                  type: integer
                                                  format: int32
                                              required:
                                              - podAffinityTerm
                                              - weight
                                          requiredDuringSchedulingIgnoredDuringExecution:
                                            type: array
                                            items:
                                              type: object
                                              properties:
                                                labelSelector:
                                                  type: object
                                                  properties:
                                                    matchExpressions:
                                                      type: array
                                                      items:
                                                        type: object
                                                        properties:
                                                          key:
                                                            type: string
                                                          operator:
                                                            type: string
                                                          values:
                                                            type: array
                                                            items:
                                                              type: string
                                                        required:
                                                        - key
                                                        - operator
                                                    matchLabels:
                                                      type: object
                                                      additionalProperties:
                                                        type: string
                                                matchLabelKeys:
                                                  type: array
                                                  items:
                                                    type: string
                                                mismatchLabelKeys:
                                                  type: array
                                                  items:
                                                    type: string
                                                namespaceSelector:
                                                  type: object
                                                  properties:
                                                    matchExpressions:
                                                      type: array
                                                      items:
                                                        type: object
                                                        properties:
                                                          key:
                                                            type: string
                                                          operator:
                                                            type: string
                                                          values:
                                                            type: array
                                                            items:
                                                              type: string
                                                        required:
                                                        - key
                                                        - operator
                                                    matchLabels:
                                                      type: object
                                                      additionalProperties:
                                                        type: string
                                                namespaces:
                                                  type: array
                                                  items:
                                                    type: string
                                                topologyKey:
                                                  type: string
                                              required:
                                              - topologyKey
                                  automountServiceAccountToken:
                                    type: boolean
                                  containers:
                                    type: array
                                    items:
                                      type: object
                                      properties:
                                        args:
                                          type: array
                                          items:
                                            type: string
                                        command:
                                          type: array
                                          items:
                                            type: string
                                        env:
                                          type: array
                                          items:
                                            type: object
                                            properties:
                                              name:
                                                type: string
                                              value:
                                                type: string
                                              valueFrom:
                                                type: object
                                                properties:
                                                  configMapKeyRef:
                                                    type: object
                                                    properties:
                                                      key:
                                                        type: string
                                                      name:
                                                        type: string
                                                      optional:
                                                        type: boolean
                                                    required:
                                                    - key
                                                    - name
                                                  fieldRef:
                                                    type: object
                                                    properties:
                                                      apiVersion:
                                                        type: string
                                                      fieldPath:
                                                        type: string
                                                    required:
                                                    - fieldPath
                                                  fileKeyRef:
                                                    type: object
                                                    properties:
                                                      key:
                                                        type: string
                                                      optional:
                                                        type: boolean
                                                      path:
                                                        type: string
                                                      volumeName:
                                                        type: string
                                                    required:
                                                    - key
                                                    - path
                                                    - volumeName
                                                  resourceFieldRef:
                                                    type: object
                                                    properties:
                                                      containerName:
                                                        type: string
                                                      divisor:
                                                        x-kubernetes-int-or-string: true
                                                      resource:
                                                        type: string
                                                    required:
                                                    - resource
                                                  secretKeyRef:
                                                    type: object
                                                    properties:
                                                      key:
                                                        type: string
                                                      name:
                                                        type: string
                                                      optional:
                                                        type: boolean
                                                    required:
                                                    - key
                                                    - name
                                            required:
                                            - name
                                        envFrom:
                                          type: array
                                          items:
                                            type: object
                                            properties:
                                              configMapRef:
                                                type: object
                                                properties:
                                                  name:
                                                    type: string
                                                  optional:
                                                    type: boolean
                                                required:
                                                - name
                                              prefix:
                                                type: string
                                              secretRef:
                                                type: object
                                                properties:
                                                  name:
                                                    type: string
                                                  optional:
                                                    type: boolean
                                                required:
                                                - name
                                        image:
                                          type: string
                                        imagePullPolicy:
                                          type: string
                                        lifecycle:
                                          type: object
                                          properties:
                                            postStart:
                                              type: object
                                              properties:
                                                exec:
                                                  type: object
                                                  properties:
                                                    command:
                                                      type: array
                                                      items:
                                                        type: string
                                                httpGet:
                                                  type: object
                                                  properties:
                                                    host:
                                                      type: string
                                                    httpHeaders:
                                                      type: array
                                                      items:
                                                        type: object
                                                        properties:
                                                          name:
                                                            type: string
                                                          value:
                                                            type: string
                                                        required:
                                                        - name
                                                        - value
                                                    path:
                                                      type: string
                                                    port:
                                                      x-kubernetes-int-or-string: true
                                                    protocol:
                                                      type: string
                                                    scheme:
                                                      type: string
                                                  required:
                                                  - port
                                                sleep:
                                                  type: object
                                                  properties:
                                                    seconds:
                                                      type: integer
                                                      format: int64
                                                  required:
                                                  - seconds
                                                tcpSocket:
                                                  type: object
                                                  properties:
                                                    host:
                                                      type: string
                                                    port:
                                                      x-kubernetes-int-or-string: true
                                                  required:
                                                  - port
                                            preStop:
                                              type: object
                                              properties:
                                                exec:
                                                  type: object
                                                  properties:
                                                    command:
                                                      type: array
                                                      items:
                                                        type: string
                                                httpGet:
                                                  type: object
                                                  properties:
                                                    host:
                                                      type: string
                                                    httpHeaders:
                                                      type: array
                                                      items:
                                                        type: object
                                                        properties:
                                                          name:
                                                            type: string
                                                          value:
                                                            type: string
                                                        required:
                                                        - name
                                                        - value
                                                    path:
                                                      type: string
                                                    port:
                                                      x-kubernetes-int-or-string: true
                                                    protocol:
                                                      type: string
                                                    scheme:
                                                      type: string
                                                  required:
                                                  - port
                                                sleep:
                                                  type: object
                                                  properties:
                                                    seconds:
                                                      type: integer
                                                      format: int64
                                                  required:
                                                  - seconds
                                                tcpSocket:
                                                  type: object
                                                  properties:
                                                    host:
                                                      type: string
                                                    port:
                                                      x-kubernetes-int-or-string: true
                                                  required:
                                                  - port
                                            stopSignal:
                                              type: string
                                        livenessProbe:
                                          type: object
                                          properties:
                                            exec:
                                              type: object
                                              properties:
                                                command:
                                                  type: array
                                                  items:
                                                    type: string
                                            failureThreshold:
                                              type: integer
                                              format: int32
                                            grpc:
                                              type: object
                                              properties:
                                                mode:
                                                  type: string
                                                port:
                                                  type: integer
                                                  format: int32
                                                service:
                                                  type: string
                                              required:
                                              - port
                                            httpGet:
                                              type: object
                                              properties:
                                                host:
                                                  type: string
                                                httpHeaders:
                                                  type: array
                                                  items:
                                                    type: object
                                                    properties:
                                                      name:
                                                        type: string
                                                      value:
                                                        type: string
                                                    required:
                                                    - name
                                                    - value
                                                path:
                                                  type: string
                                                port:
                                                  x-kubernetes-int-or-string: true
                                                protocol:
                                                  type: string
                                                scheme:
                                                  type: string
                                              required:
                                              - port
                                            initialDelaySeconds:
                                              type: integer
                                              format: int32
                                            periodSeconds:
                                              type: integer
                                              format: int32
                                            successThreshold:
                                              type: integer
                                              format: int32
                                            tcpSocket:
                                              type: object
                                              properties:
                                                host:
                                                  type: string
                                                port:
                                                  x-kubernetes-int-or-string: true
                                              required:
                                              - port
                                            terminationGracePeriodSeconds:
                                              type: integer
                                              format: int64
                                            timeoutSeconds:
                                              type: integer
                                              format: int32
                                        name:
                                          type: string
                                        ports:
                                          type: array
                                          items:
                                            type: object
                                            properties:
                                              containerPort:
                                                type: integer
                                                format: int32
                                              hostIP:
                                                type: string
                                              hostPort:
                                                type: integer
                                                format: int32
                                              name:
                                                type: string
                                              protocol:
                                                type: string
                                            required:
                                            - containerPort
                                        readinessProbe:
                                          type: object
                                          properties:
                                            exec:
                                              type: object
                                              properties:
                                                command:
                                                  type: array
                                                  items:
                                                    type: string
                                            failureThreshold:
                                              type: integer
                                              format: int32
                                            grpc:
                                              type: object
                                              properties:
                                                mode:
                                                  type: string
                                                port:
                                                  type: integer
                                                  format: int32
                                                service:
                                                  type: string
                                              required:
                                              - port
                                            httpGet:
                                              type: object
                                              properties:
                                                host:
                                                  type: string
                                                httpHeaders:
                                                  type: array
                                                  items:
                                                    type: object
                                                    properties:
                                                      name:
                                                        type: string
                                                      value:
                                                        type: string
                                                    required:
                                                    - name
                                                    - value
                                                path:
                                                  type: string
                                                port:
                                                  x-kubernetes-int-or-string: true
                                                protocol:
                                                  type: string
                                                scheme:
                                                  type: string
                                              required:
                                              - port
                                            initialDelaySeconds:
                                              type: integer
                                              format: int32
                                            periodSeconds:
                                              type: integer
                                              format: int32
                                            successThreshold:
                                              type: integer
                                              format: int32
                                            tcpSocket:
                                              type: object
                                              properties:
                                                host:
                                                  type: string
                                                port:
                                                  x-kubernetes-int-or-string: true
                                              required:
                                              - port
                                            terminationGracePeriodSeconds:
                                              type: integer
                                              format: int64
                                            timeoutSeconds:
                                              type: integer
                                              format: int32
                                        resizePolicy:
                                          type: array
                                          items:
                                            type: object
                                            properties:
                                              resourceName:
                                                type: string
                                              restartPolicy:
                                                type: string
                                            required:
                                            - resourceName
                                            - restartPolicy
                                        resources:
                                          type: object
                                          properties:
                                            claims:
                                              type: array
                                              items:
                                                type: object
                                                properties:
                                                  name:
                                                    type: string
                                                  request:
                                                    type: string
                                                required:
                                                - name
                                            limits:
                                              type: object
                                              additionalProperties:
                                                x-kubernetes-int-or-string: true
                                            requests:
                                              type: object
                                              additionalProperties:
                                                x-kubernetes-int-or-string: true
                                        restartPolicy:
                                          type: string
                                        restartPolicyRules:
                                          type: array
                                          items:
                                            type: object
                                            properties:
                                              action:
                                                type: string
                                              exitCodes:
                                                type: object
                                                properties:
                                                  operator:
                                                    type: string
                                                  values:
                                                    type: array
                                                    items:
                                                      type: integer
                                                      format: int32
                                                required:
                                                - operator
                                            required:
                                            - action
                                        securityContext:
                                          type: object
                                          properties:
                                            allowPrivilegeEscalation:
                                              type: boolean
                                            appArmorProfile:
                                              type: object
                                              properties:
                                                localhostProfile:
                                                  type: string
                                                type:
                                                  type: string
                                              required:
                                              - type
                                            capabilities:
                                              type: object
                                              properties:
                                                add:
                                                  type: array
                                                  items:
                                                    type: string
                                                drop:
                                                  type: array
                                                  items:
                                                    type: string
                                            privileged:
                                              type: boolean
                                            procMount:
                                              type: string
                                            readOnlyRootFilesystem:
                                              type: boolean
                                            runAsGroup:
                                              type: integer
                                              format: int64
                                            runAsNonRoot:
                                              type: boolean
                                            runAsUser:
                                              type: integer
                                              format: int64
                                            seLinuxOptions:
                                              type: object
                                              properties:
                                                level:
                                                  type: string
                                                role:
                                                  type: string
                                                type:
                                                  type: string
                                                user:
                                                  type: string
                                            seccompProfile:
                                              type: object
                                              properties:
                                                localhostProfile:
                                                  type: string
                                                type:
                                                  type: string
                                              required:
                                              - type
                                            windowsOptions:
                                              type: object
                                              properties:
                                                gmsaCredentialSpec:
                                                  type: string
                                                gmsaCredentialSpecName:
                                                  type: string
                                                hostProcess:
                                                  type: boolean
                                                runAsUserName:
                                                  type: string
                                        startupProbe:
                                          type: object
                                          properties:
                                            exec:
                                              type: object
                                              properties:
                                                command:
                                                  type: array
                                                  items:
                                                    type: string
                                            failureThreshold:
                                              type: integer
                                              format: int32
                                            grpc:
                                              type: object
                                              properties:
                                                mode:
                                                  type: string
                                                port:
                                                  type: integer
                                                  format: int32
                                                service:
                                                  type: string
                                              required:
                                              - port
                                            httpGet:
                                              type: object
                                              properties:
                                                host:
                                                  type: string
                                                httpHeaders:
                                                  type: array
                                                  items:
                                                    type: object
                                                    properties:
                                                      name:
                                                        type: string
                                                      value:
                                                        type: string
                                                    required:
                                                    - name
                                                    - value
                                                path:
                                                  type: string
                                                port:
                                                  x-kubernetes-int-or-string: true
                                                protocol:
                                                  type: string
                                                scheme:
                                                  type: string
                                              required:
                                              - port
                                            initialDelaySeconds:
                                              type: integer
                                              format: int32
                                            periodSeconds:
                                              type: integer
                                              format: int32
                                            successThreshold:
                                              type: integer
                                              format: int32
                                            tcpSocket:
                                              type: object
                                              properties:
                                                host:
                                                  type: string
                                                port:
                                                  x-kubernetes-int-or-string: true
                                              required:
                                              - port
                                            terminationGracePeriodSeconds:
                                              type: integer
                                              format: int64
                                            timeoutSeconds:
                                              type: integer
                                              format: int32
                                        stdin:
                                          type: boolean
                                        stdinOnce:
                                          type: boolean
                                        terminationMessagePath:
                                          type: string
                                        terminationMessagePolicy:
                                          type: string
                                        tty:
                                          type: boolean
                                        volumeDevices:
                                          type: array
                                          items:
                                            type: object
                                            properties:
                                              devicePath:
                                                type: string
                                              name:
                                                type: string
                                            required:
                                            - devicePath
                                            - name
                                        volumeMounts:
                                          type: array
                                          items:
                                            type: object
                                            properties:
                                              bindMountOptions:
                                                type: array
                                                items:
                                                  type: string
                                              mountPath:
                                                type: string
                                              mountPropagation:
                                                type: string
                                              name:
                                                type: string
                                              readOnly:
                                                type: boolean
                                              recursiveReadOnly:
                                                type: string
                                              subPath:
                                                type: string
                                              subPathExpr:
                                                type: string
                                            required:
                                            - mountPath
                                            - name
                                        workingDir:
                                          type: string
                                      required:
                                      - name
                                  dnsConfig:
                                    type: object
                                    properties:
                                      nameservers:
                                        type: array
                                        items:
                                          type: string
                                      options:
                                        type: array
                                        items:
                                          type: object
                                          properties:
                                            name:
                                              type: string
                                            value:
                                              type: string
                                      searches:
                                        type: array
                                        items:
                                          type: string
                                  dnsPolicy:
                                    type: string
                                  enableServiceLinks:
                                    type: boolean
                                  ephemeralContainers:
                                    type: array
                                    items:
                                      type: object
                                      properties:
                                        args:
                                          type: array
                                          items:
                                            type: string
                                        command:
                                          type: array
                                          items:
                                            type: string
                                        env:
                                          type: array
                                          items:
                                            type: object
                                            properties:
                                              name:
                                                type: string
                                              value:
                                                type: string
                                              valueFrom:
                                                type: object
                                                properties:
                                                  configMapKeyRef:
                                                    type: object
                                                    properties:
                                                      key:
                                                        type: string
                                                      name:
                                                        type: string
                                                      optional:
                                                        type: boolean
                                                    required:
                                                    - key
                                                    - name
                                                  fieldRef:
                                                    type: object
                                                    properties:
                                                      apiVersion:
                                                        type: string
                                                      fieldPath:
                                                        type: string
                                                    required:
                                                    - fieldPath
                                                  fileKeyRef:
                                                    type: object
                                                    properties:
                                                      key:
                                                        type: string
                                                      optional:
                                                        type: boolean
                                                      path:
                                                        type: string
                                                      volumeName:
                                                        type: string
                                                    required:
                                                    - key
                                                    - path
                                                    - volumeName
                                                  resourceFieldRef:
                                                    type: object
                                                    properties:
                                                      containerName:
                                                        type: string
                                                      divisor:
                                                        x-kubernetes-int-or-string: true
                                                      resource:
                                                        type: string
                                                    required:
                                                    - resource
                                                  secretKeyRef:
                                                    type: object
                                                    properties:
                                                      key:
                                                        type: string
                                                      name:
                                                        type: string
                                                      optional:
                                                        type: boolean
                                                    required:
                                                    - key
                                                    - name
                                            required:
                                            - name
                                        envFrom:
                                          type: array
                                          items:
                                            type: object
                                            properties:
                                              configMapRef:
                                                type: object
                                                properties:
                                                  name:
                                                    type: string
                                                  optional:
                                                    type: boolean
                                                required:
                                                - name
                                              prefix:
                                                type: string
                                              secretRef:
                                                type: object
                                                properties:
                                                  name:
                                                    type: string
                                                  optional:
                                                    type: boolean
                                                required:
                                                - name
                                        image:
                                          type: string
                                        imagePullPolicy:
                                          type: string
                                        lifecycle:
                                          type: object
                                          properties:
                                            postStart:
                                              type: object
                                              properties:
                                                exec:
                                                  type: object
                                                  properties:
                                                    command:
                                                      type: array
                                                      items:
                                                        type: string
                                                httpGet:
                                                  type: object
                                                  properties:
                                                    host:
                                                      type: string
                                                    httpHeaders:
                                                      type: array
                                                      items:
                                                        type: object
                                                        properties:
                                                          name:
                                                            type: string
                                                          value:
                                                            type: string
                                                        required:
                                                        - name
                                                        - value
                                                    path:
                                                      type: string
                                                    port:
                                                      x-kubernetes-int-or-string: true
                                                    protocol:
                                                      type: string
                                                    scheme:
                                                      type: string
                                                  required:
                                                  - port
                                                sleep:
                                                  type: object
                                                  properties:
                                                    seconds:
                                                      type: integer
                                                      format: int64
                                                  required:
                                                  - seconds
                                                tcpSocket:
                                                  type: object
                                                  properties:
                                                    host:
                                                      type: string
                                                    port:
                                                      x-kubernetes-int-or-string: true
                                                  required:
                                                  - port
                                            preStop:
                                              type: object
                                              properties:
                                                exec:
                                                  type: object
                                                  properties:
                                                    command:
                                                      type: array
                                                      items:
                                                        type: string
                                                httpGet:
                                                  type: object
                                                  properties:
                                                    host:
                                                      type: string
                                                    httpHeaders:
                                                      type: array
                                                      items:
                                                        type: object
                                                        properties:
                                                          name:
                                                            type: string
                                                          value:
                                                            type: string
                                                        required:
                                                        - name
                                                        - value
                                                    path:
                                                      type: string
                                                    port:
                                                      x-kubernetes-int-or-string: true
                                                    protocol:
                                                      type: string
                                                    scheme:
                                                      type: string
                                                  required:
                                                  - port
                                                sleep:
                                                  type: object
                                                  properties:
                                                    seconds:
                                                      type: integer
                                                      format: int64
                                                  required:
                                                  - seconds
                                                tcpSocket:
                                                  type: object
                                                  properties:
                                                    host:
                                                      type: string
                                                    port:
                                                      x-kubernetes-int-or-string: true
                                                  required:
                                                  - port
                                            stopSignal:
                                              type: string
                                        livenessProbe:
                                          type: object
                                          properties:
                                            exec:
                                              type: object
                                              properties:
                                                command:
                                                  type: array
                                                  items:
                                                    type: string
                                            failureThreshold:
                                              type: integer
                                              format: int32
                                            grpc:
                                              type: object
                                              properties:
                                                mode:
                                                  type: string
                                                port:
                                                  type: integer
                                                  format: int32
                                                service:
                                                  type: string
                                              required:
                                              - port
                                            httpGet:
                                              type: object
                                              properties:
                                                host:
                                                  type: string
                                                httpHeaders:
                                                  type: array
                                                  items:
                                                    type: object
                                                    properties:
                                                      name:
                                                        type: string
                                                      value:
                                                        type: string
                                                    required:
                                                    - name
                                                    - value
                                                path:
                                                  type: string
                                                port:
                                                  x-kubernetes-int-or-string: true
                                                protocol:
                                                  type: string
                                                scheme:
                                                  type: string
                                              required:
                                              - port
                                            initialDelaySeconds:
                                              type: integer
                                              format: int32
                                            periodSeconds:
                                              type: integer
                                              format: int32
                                            successThreshold:
                                              type: integer
                                              format: int32
                                            tcpSocket:
                                              type: object
                                              properties:
                                                host:
                                                  type: string
                                                port:
                                                  x-kubernetes-int-or-string: true
                                              required:
                                              - port
                                            terminationGracePeriodSeconds:
                                              type: integer
                                              format: int64
                                            timeoutSeconds:
                                              type: integer
                                              format: int32
                                        name:
                                          type: string
                                        ports:
                                          type: array
                                          items:
                                            type: object
                                            properties:
                                              containerPort:
                                                type: integer
                                                format: int32
                                              hostIP:
                                                type: string
                                              hostPort:
                                                type: integer
                                                format: int32
                                              name:
                                                type: string
                                              protocol:
                                                type: string
                                            required:
                                            - containerPort
                                        readinessProbe:
                                          type: object
                                          properties:
                                            exec:
                                              type: object
                                              properties:
                                                command:
                                                  type: array
                                                  items:
                                                    type: string
                                            failureThreshold:
                                              type: integer
                                              format: int32
                                            grpc:
                                              type: object
                                              properties:
                                                mode:
                                                  type: string
                                                port:
                                                  type: integer
                                                  format: int32
                                                service:
                                                  type: string
                                              required:
                                              - port
                                            httpGet:
                                              type: object
                                              properties:
                                                host:
                                                  type: string
                                                httpHeaders:
                                                  type: array
                                                  items:
                                                    type: object
                                                    properties:
                                                      name:
                                                        type: string
                                                      value:
                                                        type: string
                                                    required:
                                                    - name
                                                    - value
                                                path:
                                                  type: string
                                                port:
                                                  x-kubernetes-int-or-string: true
                                                protocol:
                                                  type: string
                                                scheme:
                                                  type: string
                                              required:
                                              - port
                                            initialDelaySeconds:
                                              type: integer
                                              format: int32
                                            periodSeconds:
                                              type: integer
                                              format: int32
                                            successThreshold:
                                              type: integer
                                              format: int32
                                            tcpSocket:
                                              type: object
                                              properties:
                                                host:
                                                  type: string
                                                port:
                                                  x-kubernetes-int-or-string: true
                                              required:
                                              - port
                                            terminationGracePeriodSeconds:
                                              type: integer
                                              format: int64
                                            timeoutSeconds:
                                              type: integer
                                              format: int32
                                        resizePolicy:
                                          type: array
                                          items:
                                            type: object
                                            properties:
                                              resourceName:
                                                type: string
                                              restartPolicy:
                                                type: string
                                            required:
                                            - resourceName
                                            - restartPolicy
                                        resources:
                                          type: object
                                          properties:
                                            claims:
                                              type: array
                                              items:
                                                type: object
                                                properties:
                                                  name:
                                                    type: string
                                                  request:
                                                    type: string
                                                required:
                                                - name
                                            limits:
                                              type: object
                                              additionalProperties:
                                                x-kubernetes-int-or-string: true
                                            requests:
                                              type: object
                                              additionalProperties:
                                                x-kubernetes-int-or-string: true
                                        restartPolicy:
                                          type: string
                                        restartPolicyRules:
                                          type: array
                                          items:
                                            type: object
                                            properties:
                                              action:
                                                type: string
                                              exitCodes:
                                                type: object
                                                properties:
                                                  operator:
                                                    type: string
                                                  values:
                                                    type: array
                                                    items:
                                                      type: integer
                                                      format: int32
                                                required:
                                                - operator
                                            required:
                                            - action
                                        securityContext:
                                          type: object
                                          properties:
                                            allowPrivilegeEscalation:
                                              type: boolean
                                            appArmorProfile:
                                              type: object
                                              properties:
                                                localhostProfile:
                                                  type: string
                                                type:
                                                  type: string
                                              required:
                                              - type
                                            capabilities:
                                              type: object
                                              properties:
                                                add:
                                                  type: array
                                                  items:
                                                    type: string
                                                drop:
                                                  type: array
                                                  items:
                                                    type: string
                                            privileged:
                                              type: boolean
                                            procMount:
                                              type: string
                                            readOnlyRootFilesystem:
                                              type: boolean
                                            runAsGroup:
                                              type: integer
                                              format: int64
                                            runAsNonRoot:
                                              type: boolean
                                            runAsUser:
                                              type: integer
                                              format: int64
                                            seLinuxOptions:
                                              type: object
                                              properties:
                                                level:
                                                  type: string
                                                role:
                                                  type: string
                                                type:
                                                  type: string
                                                user:
                                                  type: string
                                            seccompProfile:
                                              type: object
                                              properties:
                                                localhostProfile:
                                                  type: string
                                                type:
                                                  type: string
                                              required:
                                              - type
                                            windowsOptions:
                                              type: object
                                              properties:
                                                gmsaCredentialSpec:
                                                  type: string
                                                gmsaCredentialSpecName:
                                                  type: string
                                                hostProcess:
                                                  type: boolean
                                                runAsUserName:
                                                  type: string
                                        startupProbe:
                                          type: object
                                          properties:
                                            exec:
                                              type: object
                                              properties:
                                                command:
                                                  type: array
                                                  items:
                                                    type: string
                                            failureThreshold:
                                              type: integer
                                              format: int32
                                            grpc:
                                              type: object
                                              properties:
                                                mode:
                                                  type: string
                                                port:
                                                  type: integer
                                                  format: int32
                                                service:
                                                  type: string
                                              required:
                                              - port
                                            httpGet:
                                              type: object
                                              properties:
                                                host:
                                                  type: string
                                                httpHeaders:
                                                  type: array
                                                  items:
                                                    type: object
                                                    properties:
                                                      name:
                                                        type: string
                                                      value:
                                                        type: string
                                                    required:
                                                    - name
                                                    - value
                                                path:
                                                  type: string
                                                port:
                                                  x-kubernetes-int-or-string: true
                                                protocol:
                                                  type: string
                                                scheme:
                                                  type: string
                                              required:
                                              - port
                                            initialDelaySeconds:
                                              type: integer
                                              format: int32
                                            periodSeconds:
                                              type: integer
                                              format: int32
                                            successThreshold:
                                              type: integer
                                              format: int32
                                            tcpSocket:
                                              type: object
                                              properties:
                                                host:
                                                  type: string
                                                port:
                                                  x-kubernetes-int-or-string: true
                                              required:
                                              - port
                                            terminationGracePeriodSeconds:
                                              type: integer
                                              format: int64
                                            timeoutSeconds:
                                              type: integer
                                              format: int32
                                        stdin:
                                          type: boolean
                                        stdinOnce:
                                          type: boolean
                                        targetContainerName:
                                          type: string
                                        terminationMessagePath:
                                          type: string
                                        terminationMessagePolicy:
                                          type: string
                                        tty:
                                          type: boolean
                                        volumeDevices:
                                          type: array
                                          items:
                                            type: object
                                            properties:
                                              devicePath:
                                                type: string
                                              name:
                                                type: string
                                            required:
                                            - devicePath
                                            - name
                                        volumeMounts:
                                          type: array
                                          items:
                                            type: object
                                            properties:
                                              bindMountOptions:
                                                type: array
                                                items:
                                                  type: string
                                              mountPath:
                                                type: string
                                              mountPropagation:
                                                type: string
                                              name:
                                                type: string
                                              readOnly:
                                                type: boolean
                                              recursiveReadOnly:
                                                type: string
                                              subPath:
                                                type: string
                                              subPathExpr:
                                                type: string
                                            required:
                                            - mountPath
                                            - name
                                        workingDir:
                                          type: string
                                      required:
                                      - name
                                  evictionResponders:
                                    type: array
                                    items:
                                      type: object
                                      properties:
                                        name:
                                          type: string
                                        priority:
                                          type: integer
                                          format: int32
                                      required:
                                      - name
                                      - priority
                                  hostAliases:
                                    type: array
                                    items:
                                      type: object
                                      properties:
                                        hostnames:
                                          type: array
                                          items:
                                            type: string
                                        ip:
                                          type: string
                                      required:
                                      - ip
                                  hostIPC:
                                    type: boolean
                                  hostNetwork:
                                    type: boolean
                                  hostPID:
                                    type: boolean
                                  hostUsers:
                                    type: boolean
                                  hostname:
                                    type: string
                                  hostnameOverride:
                                    type: string
                                  imagePullSecrets:
                                    type: array
                                    items:
                                      type: object
                                      properties:
                                        name:
                                          type: string
                                      required:
                                      - name
                                  initContainers:
                                    type: array
                                    items:
                                      type: object
                                      properties:
                                        args:
                                          type: array
                                          items:
                                            type: string
                                        command:
                                          type: array
                                          items:
                                            type: string
                                        env:
                                          type: array
                                          items:
                                            type: object
                                            properties:
                                              name:
                                                type: string
                                              value:
                                                type: string
                                              valueFrom:
                                                type: object
                                                properties:
                                                  configMapKeyRef:
                                                    type: object
                                                    properties:
                                                      key:
                                                        type: string
                                                      name:
                                                        type: string
                                                      optional:
                                                        type: boolean
                                                    required:
                                                    - key
                                                    - name
                                                  fieldRef:
                                                    type: object
                                                    properties:
                                                      apiVersion:
                                                        type: string
                                                      fieldPath:
                                                        type: string
                                                    required:
                                                    - fieldPath
                                                  fileKeyRef:
                                                    type: object
                                                    properties:
                                                      key:
                                                        type: string
                                                      optional:
                                                        type: boolean
                                                      path:
                                                        type: string
                                                      volumeName:
                                                        type: string
                                                    required:
                                                    - key
                                                    - path
                                                    - volumeName
                                                  resourceFieldRef:
                                                    type: object
                                                    properties:
                                                      containerName:
                                                        type: string
                                                      divisor:
                                                        x-kubernetes-int-or-string: true
                                                      resource:
                                                        type: string
                                                    required:
                                                    - resource
                                                  secretKeyRef:
                                                    type: object
                                                    properties:
                                                      key:
                                                        type: string
                                                      name:
                                                        type: string
                                                      optional:
                                                        type: boolean
                                                    required:
                                                    - key
                                                    - name
                                            required:
                                            - name
                                        envFrom:
                                          type: array
                                          items:
                                            type: object
                                            properties:
                                              configMapRef:
                                                type: object
                                                properties:
                                                  name:
                                                    type: string
                                                  optional:
                                                    type: boolean
                                                required:
                                                - name
                                              prefix:
                                                type: string
                                              secretRef:
                                                type: object
                                                properties:
                                                  name:
                                                    type: string
                                                  optional:
                                                    type: boolean
                                                required:
                                                - name
                                        image:
                                          type: string
                                        imagePullPolicy:
                                          type: string
                                        lifecycle:
                                          type: object
                                          properties:
                                            postStart:
                                              type: object
                                              properties:
                                                exec:
                                                  type: object
                                                  properties:
                                                    command:
                                                      type: array
                                                      items:
                                                        type: string
                                                httpGet:
                                                  type: object
                                                  properties:
                                                    host:
                                                      type: string
                                                    httpHeaders:
                                                      type: array
                                                      items:
                                                        type: object
                                                        properties:
                                                          name:
                                                            type: string
                                                          value:
                                                            type: string
                                                        required:
                                                        - name
                                                        - value
                                                    path:
                                                      type: string
                                                    port:
                                                      x-kubernetes-int-or-string: true
                                                    protocol:
                                                      type: string
                                                    scheme:
                                                      type: string
                                                  required:
                                                  - port
                                                sleep:
                                                  type: object
                                                  properties:
                                                    seconds:
                                                      type: integer
                                                      format: int64
                                                  required:
                                                  - seconds
                                                tcpSocket:
                                                  type: object
                                                  properties:
                                                    host:
                                                      type: string
                                                    port:
                                                      x-kubernetes-int-or-string: true
                                                  required:
                                                  - port
                                            preStop:
                                              type: object
                                              properties:
                                                exec:
                                                  type: object
                                                  properties:
                                                    command:
                                                      type: array
                                                      items:
                                                        type: string
                                                httpGet:
                                                  type: object
                                                  properties:
                                                    host:
                                                      type: string
                                                    httpHeaders:
                                                      type: array
                                                      items:
                                                        type: object
                                                        properties:
                                                          name:
                                                            type: string
                                                          value:
                                                            type: string
                                                        required:
                                                        - name
                                                        - value
                                                    path:
                                                      type: string
                                                    port:
                                                      x-kubernetes-int-or-string: true
                                                    protocol:
                                                      type: string
                                                    scheme:
                                                      type: string
                                                  required:
                                                  - port
                                                sleep:
                                                  type: object
                                                  properties:
                                                    seconds:
                                                      type: integer
                                                      format: int64
                                                  required:
                                                  - seconds
                                                tcpSocket:
                                                  type: object
                                                  properties:
                                                    host:
                                                      type: string
                                                    port:
                                                      x-kubernetes-int-or-string: true
                                                  required:
                                                  - port
                                            stopSignal:
                                              type: string
                                        livenessProbe:
                                          type: object
                                          properties:
                                            exec:
                                              type: object
                                              properties:
                                                command:
                                                  type: array
                                                  items:
                                                    type: string
                                            failureThreshold:
                                              type: integer
                                              format: int32
                                            grpc:
                                              type: object
                                              properties:
                                                mode:
                                                  type: string
                                                port:
                                                  type: integer
                                                  format: int32
                                                service:
                                                  type: string
                                              required:
                                              - port
                                            httpGet:
                                              type: object
                                              properties:
                                                host:
                                                  type: string
                                                httpHeaders:
                                                  type: array
                                                  items:
                                                    type: object
                                                    properties:
                                                      name:
                                                        type: string
                                                      value:
                                                        type: string
                                                    required:
                                                    - name
                                                    - value
                                                path:
                                                  type: string
                                                port:
                                                  x-kubernetes-int-or-string: true
                                                protocol:
                                                  type: string
                                                scheme:
                                                  type: string
                                              required:
                                              - port
                                            initialDelaySeconds:
                                              type: integer
                                              format: int32
                                            periodSeconds:
                                              type: integer
                                              format: int32
                                            successThreshold:
                                              type: integer
                                              format: int32
                                            tcpSocket:
                                              type: object
                                              properties:
                                                host:
                                                  type: string
                                                port:
                                                  x-kubernetes-int-or-string: true
                                              required:
                                              - port
                                            terminationGracePeriodSeconds:
                                              type: integer
                                              format: int64
                                            timeoutSeconds:
                                              type: integer
                                              format: int32
                                        name:
                                          type: string
                                        ports:
                                          type: array
                                          items:
                                            type: object
                                            properties:
                                              containerPort:
                                                type: integer
                                                format: int32
                                              hostIP:
                                                type: string
                                              hostPort:
                                                type: integer
                                                format: int32
                                              name:
                                                type: string
                                              protocol:
                                                type: string
                                            required:
                                            - containerPort
                                        readinessProbe:
                                          type: object
                                          properties:
                                            exec:
                                              type: object
                                              properties:
                                                command:
                                                  type: array
                                                  items:
                                                    type: string
                                            failureThreshold:
                                              type: integer
                                              format: int32
                                            grpc:
                                              type: object
                                              properties:
                                                mode:
                                                  type: string
                                                port:
                                                  type: integer
                                                  format: int32
                                                service:
                                                  type: string
                                              required:
                                              - port
                                            httpGet:
                                              type: object
                                              properties:
                                                host:
                                                  type: string
                                                httpHeaders:
                                                  type: array
                                                  items:
                                                    type: object
                                                    properties:
                                                      name:
                                                        type: string
                                                      value:
                                                        type: string
                                                    required:
                                                    - name
                                                    - value
                                                path:
                                                  type: string
                                                port:
                                                  x-kubernetes-int-or-string: true
                                                protocol:
                                                  type: string
                                                scheme:
                                                  type: string
                                              required:
                                              - port
                                            initialDelaySeconds:
                                              type: integer
                                              format: int32
                                            periodSeconds:
                                              type: integer
                                              format: int32
                                            successThreshold:
                                              type: integer
                                              format: int32
                                            tcpSocket:
                                              type: object
                                              properties:
                                                host:
                                                  type: string
                                                port:
                                                  x-kubernetes-int-or-string: true
                                              required:
                                              - port
                                            terminationGracePeriodSeconds:
                                              type: integer
                                              format: int64
                                            timeoutSeconds:
                                              type: integer
                                              format: int32
                                        resizePolicy:
                                          type: array
                                          items:
                                            type: object
                                            properties:
                                              resourceName:
                                                type: string
                                              restartPolicy:
                                                type: string
                                            required:
                                            - resourceName
                                            - restartPolicy
                                        resources:
                                          type: object
                                          properties:
                                            claims:
                                              type: array
                                              items:
                                                type: object
                                                properties:
                                                  name:
                                                    type: string
                                                  request:
                                                    type: string
                                                required:
                                                - name
                                            limits:
                                              type: object
                                              additionalProperties:
                                                x-kubernetes-int-or-string: true
                                            requests:
                                              type: object
                                              additionalProperties:
                                                x-kubernetes-int-or-string: true
                                        restartPolicy:
                                          type: string
                                        restartPolicyRules:
                                          type: array
                                          items:
                                            type: object
                                            properties:
                                              action:
                                                type: string
                                              exitCodes:
                                                type: object
                                                properties:
                                                  operator:
                                                    type: string
                                                  values:
                                                    type: array
                                                    items:
                                                      type: integer
                                                      format: int32
                                                required:
                                                - operator
                                            required:
                                            - action
                                        securityContext:
                                          type: object
                                          properties:
                                            allowPrivilegeEscalation:
                                              type: boolean
                                            appArmorProfile:
                                              type: object
                                              properties:
                                                localhostProfile:
                                                  type: string
                                                type:
                                                  type: string
                                              required:
                                              - type
                                            capabilities:
                                              type: object
                                              properties:
                                                add:
                                                  type: array
                                                  items:
                                                    type: string
                                                drop:
                                                  type: array
                                                  items:
                                                    type: string
                                            privileged:
                                              type: boolean
                                            procMount:
                                              type: string
                                            readOnlyRootFilesystem:
                                              type: boolean
                                            runAsGroup:
                                              type: integer
                                              format: int64
                                            runAsNonRoot:
                                              type: boolean
                                            runAsUser:
                                              type: integer
                                              format: int64
                                            seLinuxOptions:
                                              type: object
                                              properties:
                                                level:
                                                  type: string
                                                role:
                                                  type: string
                                                type:
                                                  type: string
                                                user:
                                                  type: string
                                            seccompProfile:
                                              type: object
                                              properties:
                                                localhostProfile:
                                                  type: string
                                                type:
                                                  type: string
                                              required:
                                              - type
                                            windowsOptions:
                                              type: object
                                              properties:
                                                gmsaCredentialSpec:
                                                  type: string
                                                gmsaCredentialSpecName:
                                                  type: string
                                                hostProcess:
                                                  type: boolean
                                                runAsUserName:
                                                  type: string
                                        startupProbe:
                                          type: object
                                          properties:
                                            exec:
                                              type: object
                                              properties:
                                                command:
                                                  type: array
                                                  items:
                                                    type: string
                                            failureThreshold:
                                              type: integer
                                              format: int32
                                            grpc:
                                              type: object
                                              properties:
                                                mode:
                                                  type: string
                                                port:
                                                  type: integer
                                                  format: int32
                                                service:
                                                  type: string
                                              required:
                                              - port
                                            httpGet:
                                              type: object
                                              properties:
                                                host:
                                                  type: string
                                                httpHeaders:
                                                  type: array
                                                  items:
                                                    type: object
                                                    properties:
                                                      name:
                                                        type: string
                                                      value:
                                                        type: string
                                                    required:
                                                    - name
                                                    - value
                                                path:
                                                  type: string
                                                port:
                                                  x-kubernetes-int-or-string: true
                                                protocol:
                                                  type: string
                                                scheme:
                                                  type: string
                                              required:
                                              - port
                                            initialDelaySeconds:
                                              type: integer
                                              format: int32
                                            periodSeconds:
                                              type: integer
                                              format: int32
                                            successThreshold:
                                              type: integer
                                              format: int32
                                            tcpSocket:
                                              type: object
                                              properties:
                                                host:
                                                  type: string
                                                port:
                                                  x-kubernetes-int-or-string: true
                                              required:
                                              - port
                                            terminationGracePeriodSeconds:
                                              type: integer
                                              format: int64
                                            timeoutSeconds:
                                              type: integer
                                              format: int32
                                        stdin:
                                          type: boolean
                                        stdinOnce:
                                          type: boolean
                                        terminationMessagePath:
                                          type: string
                                        terminationMessagePolicy:
                                          type: string
                                        tty:
                                          type: boolean
                                        volumeDevices:
                                          type: array
                                          items:
                                            type: object
                                            properties:
                                              devicePath:
                                                type: string
                                              name:
                                                type: string
                                            required:
                                            - devicePath
                                            - name
                                        volumeMounts:
                                          type: array
                                          items:
                                            type: object
                                            properties:
                                              bindMountOptions:
                                                type: array
                                                items:
                                                  type: string
                                              mountPath:
                                                type: string
                                              mountPropagation:
                                                type: string
                                              name:
                                                type: string
                                              readOnly:
                                                type: boolean
                                              recursiveReadOnly:
                                                type: string
                                              subPath:
                                                type: string
                                              subPathExpr:
                                                type: string
                                            required:
                                            - mountPath
                                            - name
                                        workingDir:
                                          type: string
                                      required:
                                      - name
                                  nodeName:
                                    type: string
                                  nodeSelector:
                                    type: object
                                    additionalProperties:
                                      type: string
                                  os:
                                    type: object
                                    properties:
                                      name:
                                        type: string
                                    required:
                                    - name
                                  overhead:
                                    type: object
                                    additionalProperties:
                                      x-kubernetes-int-or-string: true
                                  preemptionPolicy:
                                    type: string
                                  priority:
                                    type: integer
                                    format: int32
                                  priorityClassName:
                                    type: string
                                  readinessGates:
                                    type: array
                                    items:
                                      type: object
                                      properties:
                                        conditionType:
                                          type: string
                                      required:
                                      - conditionType
                                  resourceClaims:
                                    type: array
                                    items:
                                      type: object
                                      properties:
                                        name:
                                          type: string
                                        resourceClaimName:
                                          type: string
                                        resourceClaimTemplateName:
                                          type: string
                                      required:
                                      - name
                                  resources:
                                    type: object
                                    properties:
                                      claims:
                                        type: array
                                        items:
                                          type: object
                                          properties:
                                            name:
                                              type: string
                                            request:
                                              type: string
                                          required:
                                          - name
                                      limits:
                                        type: object
                                        additionalProperties:
                                          x-kubernetes-int-or-string: true
                                      requests:
                                        type: object
                                        additionalProperties:
                                          x-kubernetes-int-or-string: true
                                  restartPolicy:
                                    type: string
                                  runtimeClassName:
                                    type: string
                                  schedulerName:
                                    type: string
                                  schedulingGates:
                                    type: array
                                    items:
                                      type: object
                                      properties:
                                        name:
                                          type: string
                                      required:
                                      - name
                                  schedulingGroup:
                                    type: object
                                    properties:
                                      podGroupName:
                                        type: string
                                  securityContext:
                                    type: object
                                    properties:
                                      appArmorProfile:
                                        type: object
                                        properties:
                                          localhostProfile:
                                            type: string
                                          type:
                                            type: string
                                        required:
                                        - type
                                      fsGroup:
                                        type: integer
                                        format: int64
                                      fsGroupChangePolicy:
                                        type: string
                                      runAsGroup:
                                        type: integer
                                        format: int64
                                      runAsNonRoot:
                                        type: boolean
                                      runAsUser:
                                        type: integer
                                        format: int64
                                      seLinuxChangePolicy:
                                        type: string
                                      seLinuxOptions:
                                        type: object
                                        properties:
                                          level:
                                            type: string
                                          role:
                                            type: string
                                          type:
                                            type: string
                                          user:
                                            type: string
                                      seccompProfile:
                                        type: object
                                        properties:
                                          localhostProfile:
                                            type: string
                                          type:
                                            type: string
                                        required:
                                        - type
                                      supplementalGroups:
                                        type: array
                                        items:
                                          type: integer
                                          format: int64
                                      supplementalGroupsPolicy:
                                        type: string
                                      sysctls:
                                        type: array
                                        items:
                                          type: object
                                          properties:
                                            name:
                                              type: string
                                            value:
                                              type: string
                                          required:
                                          - name
                                          - value
                                      windowsOptions:
                                        type: object
                                        properties:
                                          gmsaCredentialSpec:
                                            type: string
                                          gmsaCredentialSpecName:
                                            type: string
                                          hostProcess:
                                            type: boolean
                                          runAsUserName:
                                            type: string
                                  serviceAccount:
                                    type: string
                                  serviceAccountName:
                                    type: string
                                  setHostnameAsFQDN:
                                    type: boolean
                                  shareProcessNamespace:
                                    type: boolean
                                  subdomain:
                                    type: string
                                  terminationGracePeriodSeconds:
                                    type: integer
                                    format: int64
                                  tolerations:
                                    type: array
                                    items:
                                      type: object
                                      properties:
                                        effect:
                                          type: string
                                        key:
                                          type: string
                                        operator:
                                          type: string
                                        tolerationSeconds:
                                          type: integer
                                          format: int64
                                        value:
                                          type: string
                                  topologySpreadConstraints:
                                    type: array
                                    items:
                                      type: object
                                      properties:
                                        labelSelector:
                                          type: object
                                          properties:
                                            matchExpressions:
                                              type: array
                                              items:
                                                type: object
                                                properties:
                                                  key:
                                                    type: string
                                                  operator:
                                                    type: string
                                                  values:
                                                    type: array
                                                    items:
                                                      type: string
                                                required:
                                                - key
                                                - operator
                                            matchLabels:
                                              type: object
                                              additionalProperties:
                                                type: string
                                        matchLabelKeys:
                                          type: array
                                          items:
                                            type: string
                                        maxSkew:
                                          type: integer
                                          format: int32
                                        minDomains:
                                          type: integer
                                          format: int32
                                        nodeAffinityPolicy:
                                          type: string
                                        nodeTaintsPolicy:
                                          type: string
                                        topologyKey:
                                          type: string
                                        whenUnsatisfiable:
                                          type: string
                                      required:
                                      - maxSkew
                                      - topologyKey
                                      - whenUnsatisfiable
                                  volumes:
                                    type: array
                                    items:
                                      type: object
                                      properties:
                                        awsElasticBlockStore:
                                          type: object
                                          properties:
                                            fsType:
                                              type: string
                                            partition:
                                              type: integer
                                              format: int32
                                            readOnly:
                                              type: boolean
                                            volumeID:
                                              type: string
                                          required:
                                          - volumeID
                                        azureDisk:
                                          type: object
                                          properties:
                                            cachingMode:
                                              type: string
                                            diskName:
                                              type: string
                                            diskURI:
                                              type: string
                                            fsType:
                                              type: string
                                            kind:
                                              type: string
                                            readOnly:
                                              type: boolean
                                          required:
                                          - diskName
                                          - diskURI
                                        azureFile:
                                          type: object
                                          properties:
                                            readOnly:
                                              type: boolean
                                            secretName:
                                              type: string
                                            shareName:
                                              type: string
                                          required:
                                          - secretName
                                          - shareName
                                        cephfs:
                                          type: object
                                          properties:
                                            monitors:
                                              type: array
                                              items:
                                                type: string
                                            path:
                                              type: string
                                            readOnly:
                                              type: boolean
                                            secretFile:
                                              type: string
                                            secretRef:
                                              type: object
                                              properties:
                                                name:
                                                  type: string
                                              required:
                                              - name
                                            user:
                                              type: string
                                          required:
                                          - monitors
                                        cinder:
                                          type: object
                                          properties:
                                            fsType:
                                              type: string
                                            readOnly:
                                              type: boolean
                                            secretRef:
                                              type: object
                                              properties:
                                                name:
                                                  type: string
                                              required:
                                              - name
                                            volumeID:
                                              type: string
                                          required:
                                          - volumeID
                                        configMap:
                                          type: object
                                          properties:
                                            defaultMode:
                                              type: integer
                                              format: int32
                                            defaultUser:
                                              type: integer
                                              format: int64
                                            items:
                                              type: array
                                              items:
                                                type: object
                                                properties:
                                                  key:
                                                    type: string
                                                  mode:
                                                    type: integer
                                                    format: int32
                                                  path:
                                                    type: string
                                                  user:
                                                    type: integer
                                                    format: int64
                                                required:
                                                - key
                                                - path
                                            name:
                                              type: string
                                            optional:
                                              type: boolean
                                          required:
                                          - name
                                        csi:
                                          type: object
                                          properties:
                                            driver:
                                              type: string
                                            fsType:
                                              type: string
                                            nodePublishSecretRef:
                                              type: object
                                              properties:
                                                name:
                                                  type: string
                                              required:
                                              - name
                                            readOnly:
                                              type: boolean
                                            volumeAttributes:
                                              type: object
                                              additionalProperties:
                                                type: string
                                          required:
                                          - driver
                                        downwardAPI:
                                          type: object
                                          properties:
                                            defaultMode:
                                              type: integer
                                              format: int32
                                            defaultUser:
                                              type: integer
                                              format: int64
                                            items:
                                              type: array
                                              items:
                                                type: object
                                                properties:
                                                  fieldRef:
                                                    type: object
                                                    properties:
                                                      apiVersion:
                                                        type: string
                                                      fieldPath:
                                                        type: string
                                                    required:
                                                    - fieldPath
                                                  mode:
                                                    type: integer
                                                    format: int32
                                                  path:
                                                    type: string
                                                  resourceFieldRef:
                                                    type: object
                                                    properties:
                                                      containerName:
                                                        type: string
                                                      divisor:
                                                        x-kubernetes-int-or-string: true
                                                      resource:
                                                        type: string
                                                    required:
                                                    - resource
                                                  user:
                                                    type: integer
                                                    format: int64
                                                required:
                                                - path
                                        emptyDir:
                                          type: object
                                          properties:
                                            medium:
                                              type: string
                                            mode:
                                              type: integer
                                              format: int32
                                            sizeLimit:
                                              x-kubernetes-int-or-string: true
                                        ephemeral:
                                          type: object
                                          properties:
                                            volumeClaimTemplate:
                                              type: object
                                              properties:
                                                metadata:
                                                  type: object
                                                  properties:
                                                    annotations:
                                                      type: object
                                                      additionalProperties:
                                                        type: string
                                                    creationTimestamp:
                                                      type: string
                                                      format: date-time
                                                    deletionGracePeriodSeconds:
                                                      type: integer
                                                      format: int64
                                                    deletionTimestamp:
                                                      type: string
                                                      format: date-time
                                                    finalizers:
                                                      type: array
                                                      items:
                                                        type: string
                                                    generateName:
                                                      type: string
                                                    generation:
                                                      type: integer
                                                      format: int64
                                                    labels:
                                                      type: object
                                                      additionalProperties:
                                                        type: string
                                                    managedFields:
                                                      type: array
                                                      items:
                                                        type: object
                                                        properties:
                                                          apiVersion:
                                                            type: string
                                                          fieldsType:
                                                            type: string
                                                          fieldsV1:
                                                            type: object
                                                          manager:
                                                            type: string
                                                          operation:
                                                            type: string
                                                          subresource:
                                                            type: string
                                                          time:
                                                            type: string
                                                            format: date-time
                                                    name:
                                                      type: string
                                                    namespace:
                                                      type: string
                                                    ownerReferences:
                                                      type: array
                                                      items:
                                                        type: object
                                                        properties:
                                                          apiVersion:
                                                            type: string
                                                          blockOwnerDeletion:
                                                            type: boolean
                                                          controller:
                                                            type: boolean
                                                          kind:
                                                            type: string
                                                          name:
                                                            type: string
                                                          uid:
                                                            type: string
                                                        required:
                                                        - apiVersion
                                                        - kind
                                                        - name
                                                        - uid
                                                    resourceVersion:
                                                      type: string
                                                    selfLink:
                                                      type: string
                                                    uid:
                                                      type: string
                                                spec:
                                                  type: object
                                                  properties:
                                                    accessModes:
                                                      type: array
                                                      items:
                                                        type: string
                                                    dataSource:
                                                      type: object
                                                      properties:
                                                        apiGroup:
                                                          type: string
                                                        kind:
                                                          type: string
                                                        name:
                                                          type: string
                                                      required:
                                                      - kind
                                                      - name
                                                    dataSourceRef:
                                                      type: object
                                                      properties:
                                                        apiGroup:
                                                          type: string
                                                        kind:
                                                          type: string
                                                        name:
                                                          type: string
                                                        namespace:
                                                          type: string
                                                      required:
                                                      - kind
                                                      - name
                                                    resources:
                                                      type: object
                                                      properties:
                                                        limits:
                                                          type: object
                                                          additionalProperties:
                                                            x-kubernetes-int-or-string: true
                                                        requests:
                                                          type: object
                                                          additionalProperties:
                                                            x-kubernetes-int-or-string: true
                                                    selector:
                                                      type: object
                                                      properties:
                                                        matchExpressions:
                                                          type: array
                                                          items:
                                                            type: object
                                                            properties:
                                                              key:
                                                                type: string
                                                              operator:
                                                                type: string
                                                              values:
                                                                type: array
                                                                items:
                                                                  type: string
                                                            required:
                                                            - key
                                                            - operator
                                                        matchLabels:
                                                          type: object
                                                          additionalProperties:
                                                            type: string
                                                    storageClassName:
                                                      type: string
                                                    volumeAttributesClassName:
                                                      type: string
                                                    volumeMode:
                                                      type: string
                                                    volumeName:
                                                      type: string
                                              required:
                                              - spec
                                        fc:
                                          type: object
                                          properties:
                                            fsType:
                                              type: string
                                            lun:
                                              type: integer
                                              format: int32
                                            readOnly:
                                              type: boolean
                                            targetWWNs:
                                              type: array
                                              items:
                                                type: string
                                            wwids:
                                              type: array
                                              items:
                                                type: string
                                        flexVolume:
                                          type: object
                                          properties:
                                            driver:
                                              type: string
                                            fsType:
                                              type: string
                                            options:
                                              type: object
                                              additionalProperties:
                                                type: string
                                            readOnly:
                                              type: boolean
                                            secretRef:
                                              type: object
                                              properties:
                                                name:
                                                  type: string
                                              required:
                                              - name
                                          required:
                                          - driver
                                        flocker:
                                          type: object
                                          properties:
                                            datasetName:
                                              type: string
                                            datasetUUID:
                                              type: string
                                        gcePersistentDisk:
                                          type: object
                                          properties:
                                            fsType:
                                              type: string
                                            partition:
                                              type: integer
                                              format: int32
                                            pdName:
                                              type: string
                                            readOnly:
                                              type: boolean
                                          required:
                                          - pdName
                                        gitRepo:
                                          type: object
                                          properties:
                                            directory:
                                              type: string
                                            repository:
                                              type: string
                                            revision:
                                              type: string
                                          required:
                                          - repository
                                        glusterfs:
                                          type: object
                                          properties:
                                            endpoints:
                                              type: string
                                            path:
                                              type: string
                                            readOnly:
                                              type: boolean
                                          required:
                                          - endpoints
                                          - path
                                        hostPath:
                                          type: object
                                          properties:
                                            path:
                                              type: string
                                            type:
                                              type: string
                                          required:
                                          - path
                                        image:
                                          type: object
                                          properties:
                                            pullPolicy:
                                              type: string
                                            reference:
                                              type: string
                                        iscsi:
                                          type: object
                                          properties:
                                            chapAuthDiscovery:
                                              type: boolean
                                            chapAuthSession:
                                              type: boolean
                                            fsType:
                                              type: string
                                            initiatorName:
                                              type: string
                                            iqn:
                                              type: string
                                            iscsiInterface:
                                              type: string
                                            lun:
                                              type: integer
                                              format: int32
                                            portals:
                                              type: array
                                              items:
                                                type: string
                                            readOnly:
                                              type: boolean
                                            secretRef:
                                              type: object
                                              properties:
                                                name:
                                                  type: string
                                              required:
                                              - name
                                            targetPortal:
                                              type: string
                                          required:
                                          - iqn
                                          - lun
                                          - targetPortal
                                        name:
                                          type: string
                                        nfs:
                                          type: object
                                          properties:
                                            path:
                                              type: string
                                            readOnly:
                                              type: boolean
                                            server:
                                              type: string
                                          required:
                                          - path
                                          - server
                                        persistentVolumeClaim:
                                          type: object
                                          properties:
                                            claimName:
                                              type: string
                                            readOnly:
                                              type: boolean
                                          required:
                                          - claimName
                                        photonPersistentDisk:
                                          type: object
                                          properties:
                                            fsType:
                                              type: string
                                            pdID:
                                              type: string
                                          required:
                                          - pdID
                                        portworxVolume:
                                          type: object
                                          properties:
                                            fsType:
                                              type: string
                                            readOnly:
                                              type: boolean
                                            volumeID:
                                              type: string
                                          required:
                                          - volumeID
                                        projected:
                                          type: object
                                          properties:
                                            defaultMode:
                                              type: integer
                                              format: int32
                                            defaultUser:
                                              type: integer
                                              format: int64
                                            sources:
                                              type: array
                                              items:
                                                type: object
                                                properties:
                                                  clusterTrustBundle:
                                                    type: object
                                                    properties:
                                                      labelSelector:
                                                        type: object
                                                        properties:
                                                          matchExpressions:
                                                            type: array
                                                            items:
                                                              type: object
                                                              properties:
                                                                key:
                                                                  type: string
                                                                operator:
                                                                  type: string
                                                                values:
                                                                  type: array
                                                                  items:
                                                                    type: string
                                                              required:
                                                              - key
                                                              - operator
                                                          matchLabels:
                                                            type: object
                                                            additionalProperties:
                                                              type: string
                                                      name:
                                                        type: string
                                                      optional:
                                                        type: boolean
                                                      path:
                                                        type: string
                                                      signerName:
                                                        type: string
                                                      user:
                                                        type: integer
                                                        format: int64
                                                    required:
                                                    - path
                                                  configMap:
                                                    type: object
                                                    properties:
                                                      items:
                                                        type: array
                                                        items:
                                                          type: object
                                                          properties:
                                                            key:
                                                              type: string
                                                            mode:
                                                              type: integer
                                                              format: int32
                                                            path:
                                                              type: string
                                                            user:
                                                              type: integer
                                                              format: int64
                                                          required:
                                                          - key
                                                          - path
                                                      name:
                                                        type: string
                                                      optional:
                                                        type: boolean
                                                    required:
                                                    - name
                                                  downwardAPI:
                                                    type: object
                                                    properties:
                                                      items:
                                                        type: array
                                                        items:
                                                          type: object
                                                          properties:
                                                            fieldRef:
                                                              type: object
                                                              properties:
                                                                apiVersion:
                                                                  type: string
                                                                fieldPath:
                                                                  type: string
                                                              required:
                                                              - fieldPath
                                                            mode:
                                                              type: integer
                                                              format: int32
                                                            path:
                                                              type: string
                                                            resourceFieldRef:
                                                              type: object
                                                              properties:
                                                                containerName:
                                                                  type: string
                                                                divisor:
                                                                  x-kubernetes-int-or-string: true
                                                                resource:
                                                                  type: string
                                                              required:
                                                              - resource
                                                            user:
                                                              type: integer
                                                              format: int64
                                                          required:
                                                          - path
                                                  podCertificate:
                                                    type: object
                                                    properties:
                                                      certificateChainPath:
                                                        type: string
                                                      credentialBundlePath:
                                                        type: string
                                                      keyPath:
                                                        type: string
                                                      keyType:
                                                        type: string
                                                      maxExpirationSeconds:
                                                        type: integer
                                                        format: int32
                                                      signerName:
                                                        type: string
                                                      user:
                                                        type: integer
                                                        format: int64
                                                      userAnnotations:
                                                        type: object
                                                        additionalProperties:
                                                          type: string
                                                    required:
                                                    - keyType
                                                    - signerName
                                                  secret:
                                                    type: object
                                                    properties:
                                                      items:
                                                        type: array
                                                        items:
                                                          type: object
                                                          properties:
                                                            key:
                                                              type: string
                                                            mode:
                                                              type: integer
                                                              format: int32
                                                            path:
                                                              type: string
                                                            user:
                                                              type: integer
                                                              format: int64
                                                          required:
                                                          - key
                                                          - path
                                                      name:
                                                        type: string
                                                      optional:
                                                        type: boolean
                                                    required:
                                                    - name
                                                  serviceAccountToken:
                                                    type: object
                                                    properties:
                                                      audience:
                                                        type: string
                                                      expirationSeconds:
                                                        type: integer
                                                        format: int64
                                                      path:
                                                        type: string
                                                      user:
                                                        type: integer
                                                        format: int64
                                                    required:
                                                    - path
                                        quobyte:
                                          type: object
                                          properties:
                                            group:
                                              type: string
                                            readOnly:
                                              type: boolean
                                            registry:
                                              type: string
                                            tenant:
                                              type: string
                                            user:
                                              type: string
                                            volume:
                                              type: string
                                          required:
                                          - registry
                                          - volume
                                        rbd:
                                          type: object
                                          properties:
                                            fsType:
                                              type: string
                                            image:
                                              type: string
                                            keyring:
                                              type: string
                                            monitors:
                                              type: array
                                              items:
                                                type: string
                                            pool:
                                              type: string
                                            readOnly:
                                              type: boolean
                                            secretRef:
                                              type: object
                                              properties:
                                                name:
                                                  type: string
                                              required:
                                              - name
                                            user:
                                              type: string
                                          required:
                                          - image
                                          - monitors
                                        scaleIO:
                                          type: object
                                          properties:
                                            fsType:
                                              type: string
                                            gateway:
                                              type: string
                                            protectionDomain:
                                              type: string
                                            readOnly:
                                              type: boolean
                                            secretRef:
                                              type: object
                                              properties:
                                                name:
                                                  type: string
                                              required:
                                              - name
                                            sslEnabled:
                                              type: boolean
                                            storageMode:
                                              type: string
                                            storagePool:
                                              type: string
                                            system:
                                              type: string
                                            volumeName:
                                              type: string
                                          required:
                                          - gateway
                                          - secretRef
                                          - system
                                        secret:
                                          type: object
                                          properties:
                                            defaultMode:
                                              type: integer
                                              format: int32
                                            defaultUser:
                                              type: integer
                                              format: int64
                                            items:
                                              type: array
                                              items:
                                                type: object
                                                properties:
                                                  key:
                                                    type: string
                                                  mode:
                                                    type: integer
                                                    format: int32
                                                  path:
                                                    type: string
                                                  user:
                                                    type: integer
                                                    format: int64
                                                required:
                                                - key
                                                - path
                                            optional:
                                              type: boolean
                                            secretName:
                                              type: string
                                        storageos:
                                          type: object
                                          properties:
                                            fsType:
                                              type: string
                                            readOnly:
                                              type: boolean
                                            secretRef:
                                              type: object
                                              properties:
                                                name:
                                                  type: string
                                              required:
                                              - name
                                            volumeName:
                                              type: string
                                            volumeNamespace:
                                              type: string
                                        vsphereVolume:
                                          type: object
                                          properties:
                                            fsType:
                                              type: string
                                            storagePolicyID:
                                              type: string
                                            storagePolicyName:
                                              type: string
                                            volumePath:
                                              type: string
                                          required:
                                          - volumePath
                                      required:
                                      - name
                        type: object
                        x-kubernetes-validations:
                        - rule: "!has(self.maxInstances) || self.maxInstances >= (has(self.instances) ? self.instances : 2)"
                          message: maxInstances may not be below instances, which is 2 by default
                      image:
                        description: "The pods' image, with `shuffle` on its PATH. Default: the operator's worker image."
                        nullable: true
                        type: string
                      inputs:
                        description: Each is a table in SQL.
                        items:
                          description: Files that are read as a table.
                          properties:
                            format:
                              description: "Default: from the extension. A directory with a `_delta_log` is a Delta table."
                              enum:
                              - text
                              - csv
                              - json
                              - parquet
                              - delta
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
                                comment:
                                  description: "CSV: one ASCII character. Lines that begin with it are left out."
                                  nullable: true
                                  type: string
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
                                escape:
                                  description: "CSV: the ASCII character before a quote within quotes, or empty if that is only ever doubled."
                                  nullable: true
                                  type: string
                                header:
                                  description: "CSV: whether the first row names the columns."
                                  nullable: true
                                  type: boolean
                                int96AsMicros:
                                  description: "Parquet: reads INT96, the timestamp of Spark and Hive, in microseconds, which hold any year. Default: false."
                                  nullable: true
                                  type: boolean
                                keepEmptyRows:
                                  description: "CSV: whether a row with only empty fields is a row of NULLs. Default: unless it ends a file, or the file has titles."
                                  nullable: true
                                  type: boolean
                                nullValues:
                                  description: "CSV: further values that mean NULL, in columns of any type."
                                  items:
                                    type: string
                                  nullable: true
                                  type: array
                                padShortRows:
                                  description: "CSV: whether a row with too few fields gets NULL for the rest. Default: it is an error."
                                  nullable: true
                                  type: boolean
                                quote:
                                  description: "CSV: one ASCII character, or empty if fields are not quoted. Default: the double quote."
                                  nullable: true
                                  type: string
                                replaceBadBytes:
                                  description: "Text, CSV and JSON: whether bytes that are not of the encoding become U+FFFD. Default: they are an error."
                                  nullable: true
                                  type: boolean
                                skipRows:
                                  description: "CSV: rows above the header, not counting blank lines."
                                  format: int32
                                  maximum: 1000.0
                                  minimum: 0.0
                                  nullable: true
                                  type: integer
                                version:
                                  description: "Delta: the table's version. Default: the latest when the run begins."
                                  format: int64
                                  maximum: 1000000000000000.0
                                  minimum: 0.0
                                  nullable: true
                                  type: integer
                              type: object
                            path:
                              description: "A file, directory or glob: s3:// or a file system path."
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
                          description: A query whose rows are written or printed.
                          properties:
                            format:
                              description: "Default: parquet with a path, and table without."
                              enum:
                              - parquet
                              - csv
                              - json
                              - text
                              - table
                              - delta
                              - null
                              nullable: true
                              type: string
                            key:
                              description: "For upsert: the columns that identify a row."
                              items:
                                type: string
                              minItems: 1
                              nullable: true
                              type: array
                            mode:
                              description: "Which old rows stay: none, all, those of other partitions, or in Delta those of other keys. Default: replace."
                              enum:
                              - replace
                              - append
                              - replacePartitions
                              - upsert
                              - null
                              nullable: true
                              type: string
                            overwrite:
                              description: Whether it may replace what this job did not write.
                              nullable: true
                              type: boolean
                            partitionBy:
                              description: Columns that become Hive-style directories.
                              items:
                                type: string
                              nullable: true
                              type: array
                            path:
                              description: A directory. Without one, the rows are printed.
                              nullable: true
                              type: string
                            sql:
                              description: A query.
                              type: string
                          required:
                          - sql
                          type: object
                          x-kubernetes-validations:
                          - rule: has(self.path) || !has(self.partitionBy) || size(self.partitionBy) == 0
                            message: partitionBy needs a path
                          - rule: has(self.path) || !has(self.overwrite) || !self.overwrite
                            message: overwrite needs a path
                          - rule: "!has(self.format) || self.format != (has(self.path) ? 'table' : 'parquet')"
                            message: "format: parquet needs a path, and format: table is for printing"
                          - rule: has(self.path) || !has(self.format) || self.format != 'delta'
                            message: "format: delta needs a path"
                          - rule: has(self.path) || !has(self.mode)
                            message: mode needs a path
                          - rule: has(self.key) == (has(self.mode) && self.mode == 'upsert')
                            message: "mode: upsert and key need each other"
                          - rule: "!has(self.key) || (has(self.format) && self.format == 'delta')"
                            message: "mode: upsert needs format: delta"
                          - rule: "!has(self.mode) || self.mode != 'replacePartitions' || (has(self.partitionBy) && size(self.partitionBy) > 0)"
                            message: "mode: replacePartitions needs partitionBy"
                        minItems: 1
                        type: array
                      parameters:
                        additionalProperties:
                          type: string
                        description: "Text values: `:name` or `$name` in SQL, `$(name)` in a path, and $SHUFFLE_PARAMETER_name for a pipe."
                        nullable: true
                        type: object
                      report:
                        description: Where each run's page and JSON report are kept.
                        nullable: true
                        properties:
                          path:
                            description: >-
                              A directory on S3 or on a claim. It gets RUN.html and RUN.json, also of a run
                              that failed.
                            type: string
                        required:
                        - path
                        type: object
                      rerun:
                        description: Any change runs the job again.
                        nullable: true
                        type: string
                      s3:
                        description: "How to reach S3. Default: as the AWS SDK finds it."
                        nullable: true
                        properties:
                          acl:
                            description: The canned ACL of what the job writes, such as bucket-owner-full-control.
                            nullable: true
                            type: string
                          anonymous:
                            description: Whether requests go without credentials, for public buckets.
                            nullable: true
                            type: boolean
                          caBundle:
                            description: "The path of a PEM file with further certificate authorities. Default: AWS_CA_BUNDLE."
                            nullable: true
                            type: string
                          endpoint:
                            description: The URL of a server other than AWS's. It is addressed in path style.
                            nullable: true
                            pattern: ^https?://
                            type: string
                          kmsKeyId:
                            description: The key for aws:kms and aws:kms:dsse.
                            nullable: true
                            type: string
                          region:
                            description: "Where buckets are asked first; one in another region is found there. Default: the AWS SDK's, or else us-east-1."
                            nullable: true
                            type: string
                          requesterPays:
                            description: Whether to accept the charges of buckets whose requester pays.
                            nullable: true
                            type: boolean
                          retryFor:
                            description: "How long a request is tried again while the server is down or throttles. Default: 2m."
                            nullable: true
                            pattern: ^[0-9]+(\.[0-9]+)?(ms|s|m|min)?$
                            x-kubernetes-int-or-string: true
                          secretName:
                            description: >-
                              A Secret with the keys AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, and
                              optionally AWS_SESSION_TOKEN.
                            nullable: true
                            type: string
                          serverSideEncryption:
                            description: "For a bucket whose policy demands it: AES256, aws:kms or aws:kms:dsse. Default: the bucket's own."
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
                            description: "Whether to coalesce small partitions, split skewed ones, and pick joins from measured sizes. Default: true."
                            nullable: true
                            type: boolean
                          broadcastThreshold:
                            description: "The largest side of a join that is broadcast automatically; 0 for none. Default: 64m."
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
                            description: "The codec of blocks and spills. Default: lz4."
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
                            description: >-
                              Whether all rows on scratch disks and in shuffle storage are encrypted, under a
                              key for this run.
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
                            description: "The bytes that a reduce task may have asked for and not yet decoded. Default: 48m."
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
                            x-kubernetes-validations:
                            - rule: self > 0.0
                              message: memoryFraction must be above 0
                          partitions:
                            description: "Reduce partitions. Default: from the inputs' size."
                            format: int32
                            maximum: 100000.0
                            minimum: 1.0
                            nullable: true
                            type: integer
                          retryWait:
                            description: "The pause between tries at a fetch. Default: 5s."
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
                                    description: "The size of each executor pod's scratch volume. It is also requested. Default: 100Gi, of which 1Gi is requested."
                                    nullable: true
                                    pattern: ^[0-9]+(\.[0-9]+)?([kKmMgGtT]i?)?[bB]?$
                                    x-kubernetes-int-or-string: true
                                  storageClassName:
                                    description: Makes the volume an ephemeral claim of this class, and not an emptyDir.
                                    nullable: true
                                    type: string
                                type: object
                                x-kubernetes-validations:
                                - rule: "!has(self.storageClassName) || has(self.sizeLimit)"
                                  message: a claim needs a sizeLimit
                              s3:
                                description: On S3, where map outputs outlive executors and drivers.
                                nullable: true
                                properties:
                                  path:
                                    description: Such as s3://scratch/shuffle/. Jobs may share it.
                                    pattern: ^s3://
                                    type: string
                                required:
                                - path
                                type: object
                            type: object
                            x-kubernetes-validations:
                            - rule: "!has(self.local) || !has(self.s3)"
                              message: storage is either local or s3
                        type: object
                        x-kubernetes-validations:
                        - rule: "!has(self.manager) || self.manager != 'hash' || !has(self.storage) || !has(self.storage.s3)"
                          message: "manager: hash works only with local storage"
                        - rule: "!has(self.consolidateFiles) || !self.consolidateFiles || (has(self.manager) && self.manager == 'hash')"
                          message: "consolidateFiles works only with manager: hash"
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
                          description: A named result, from a query or a pipe.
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
                                  description: "The format of the rows, both ways. Default: text, with tabs between the columns."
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
                                  description: "The columns that the program prints. Default: one column, `line`."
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
                          x-kubernetes-validations:
                          - rule: has(self.sql) != has(self.pipe)
                            message: a step needs either sql or a pipe
                        nullable: true
                        type: array
                      suspend:
                        description: While true, the job has no pods. It then starts again.
                        nullable: true
                        type: boolean
                      timeZone:
                        description: "The zone of `now()`, casts and date functions, such as `Europe/Berlin` or `+05:30`. Default: UTC."
                        nullable: true
                        type: string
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
                          description: A volume that all of the job's pods mount.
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
                              pattern: ^/
                              type: string
                            readOnly:
                              description: "Whether it is mounted read-only, so that the kubelet leaves its files' group and mode alone. Default: if no output, report or pipe could write to it."
                              nullable: true
                              type: boolean
                            secret:
                              description: A Secret, in place of a claim.
                              nullable: true
                              type: string
                          required:
                          - mountPath
                          type: object
                          x-kubernetes-validations:
                          - rule: "has(self.claimName) ? !has(self.configMap) && !has(self.secret) : has(self.configMap) != has(self.secret)"
                            message: a volume needs one of claimName, configMap and secret
                        nullable: true
                        type: array
                    required:
                    - outputs
                    type: object
                required:
                - spec
                type: object
              maxActive:
                description: "How many jobs may be unfinished at once. Default: 1."
                format: int32
                maximum: 1000.0
                minimum: 1.0
                nullable: true
                type: integer
              parameters:
                additionalProperties:
                  description: A time of the run, as text.
                  properties:
                    format:
                      description: "As for strftime. Default: %Y-%m-%d."
                      nullable: true
                      type: string
                    time:
                      description: "The run's due time, or the due time before it. Default: due."
                      enum:
                      - due
                      - previous
                      - null
                      nullable: true
                      type: string
                  type: object
                description: Added to each job's own parameters.
                nullable: true
                type: object
              suspend:
                description: While true, no job is made. Those that run go on.
                nullable: true
                type: boolean
              timeZone:
                description: "The zone of `cron`, `parameters` and `backfill`, such as `Europe/Berlin`. Default: UTC."
                nullable: true
                type: string
            required:
            - cron
            - job
            type: object
          status:
            description: What the operator has done for a schedule.
            nullable: true
            properties:
              active:
                description: The jobs that have not finished.
                items:
                  type: string
                nullable: true
                type: array
              backfill:
                description: How far the backfill is.
                nullable: true
                properties:
                  done:
                    description: Whether all were started.
                    type: boolean
                  from:
                    description: Its first day.
                    type: string
                  lastDue:
                    description: The latest of its due times that was started.
                    format: date-time
                    nullable: true
                    type: string
                  to:
                    description: Its last day.
                    type: string
                required:
                - done
                - from
                - to
                type: object
              conditions:
                description: >-
                  Ready means valid and armed. LastRunFailed is about the latest night, and the
                  run that ended last.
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
              failed:
                description: >-
                  The latest 100 jobs that failed and have not run again, latest first. It
                  outlasts `history`.
                items:
                  type: string
                nullable: true
                type: array
              lastDue:
                description: The latest due time that was started or skipped.
                format: date-time
                nullable: true
                type: string
              lastFinished:
                description: The job that ended last.
                nullable: true
                properties:
                  name:
                    description: Its name.
                    type: string
                  time:
                    description: When it ended.
                    format: date-time
                    type: string
                required:
                - name
                - time
                type: object
              lastSuccessTime:
                description: When a run last succeeded.
                format: date-time
                nullable: true
                type: string
              message:
                description: What it is doing, or why it cannot.
                nullable: true
                type: string
              nextDue:
                description: The first due time that lies ahead.
                format: date-time
                nullable: true
                type: string
              observedGeneration:
                description: The generation that this status is about.
                format: int64
                nullable: true
                type: integer
              since:
                description: Nothing is owed from before this time.
                format: date-time
                nullable: true
                type: string
              skipped:
                description: How many due times were never run, as they lay beyond `catchUp`.
                format: int64
                nullable: true
                type: integer
              timetable:
                description: The `cron` and zone that `since` is about.
                nullable: true
                type: string
            type: object
            default:
              observedGeneration: -1
        required:
        - spec
        title: ShuffleSchedule
        type: object
        x-kubernetes-validations:
        - rule: size(self.metadata.name) <= 49
          message: the name may have at most 49 characters
    served: true
    storage: true
    subresources:
      status: {}
