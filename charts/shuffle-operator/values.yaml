# The image that the Dockerfile builds. The operator runs it, and so do jobs unless they or workerImage name another.
image:
  repository: shufflejob
  tag: "" # default: the chart's appVersion
  pullPolicy: IfNotPresent
imagePullSecrets: []

# A whole image reference, for jobs that name none.
workerImage: ""

# The namespaces to watch. With none, all are watched.
namespaces: []

# One leads, and the others stand by. Jobs run on while none does.
replicas: 1

crd:
  # The CRD upgrades with the release. Uninstalling leaves it, and so every ShuffleJob.
  install: true

rbac:
  # Lets those who may view or edit a namespace do the same with its ShuffleJobs.
  userRoles: true

# For the operator and the jobs' pods.
jsonLogs: false

# A ServiceMonitor for the operator and a PodMonitor for the drivers. They need the Prometheus operator's CRDs.
serviceMonitor:
  enabled: false
  interval: 30s
  labels: {}

# Limits what may reach the operator, and the jobs' pods in the `namespaces` that are listed.
networkPolicy:
  enabled: false
  # NetworkPolicy peers that may read metrics. With none, all may.
  metricsFrom: []

resources:
  # No CPU is requested: it idles, and even a thousandth would keep a whole-core job pod off its node.
  requests: {memory: 64Mi}
  limits: {memory: 512Mi}
nodeSelector: {}
tolerations: []
priorityClassName: ""
