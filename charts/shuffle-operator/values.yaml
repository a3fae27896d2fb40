# The image that the Dockerfile builds. The operator runs it, and so do jobs unless they or workerImage name another.
image:
  repository: shufflejob
  tag: "" # default: the chart's appVersion
  pullPolicy: IfNotPresent
# For the operator and the jobs' pods, so each must exist in the jobs' namespaces too.
imagePullSecrets: []

# A whole image reference, for jobs that name none.
workerImage: ""

jobs:
  # Pod templates that are laid under each job's own. Changing them runs no job again.
  driver: {template: {}}
  executors: {template: {}}
  # Keeps a drain from evicting a running job's driver, and so makes it wait for the job.
  disruptionBudget: false

# Whether the operator and the jobs run as user and group 65532. OpenShift needs false, and chooses its own.
fixedIds: true

# The namespaces to watch. With none, all are watched.
namespaces: []

# One leads, and the others stand by. Jobs run on while none does.
replicas: 1

crd:
  # The CRDs upgrade with the release. Uninstalling leaves them, and so every job and schedule.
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

# The alerts of files/alerts.yaml. It needs the Prometheus operator's CRDs.
prometheusRule:
  enabled: false
  labels: {}

# files/dashboard.json, in a ConfigMap that Grafana's sidecar finds.
dashboard:
  enabled: false

# Limits what may reach the operator, and the jobs' pods in the `namespaces` that are listed.
networkPolicy:
  enabled: false
  # NetworkPolicy peers that may read metrics. With none, all may.
  metricsFrom: []

resources:
  requests: {cpu: 10m, memory: 64Mi}
  limits: {memory: 512Mi}
podAnnotations: {}
podLabels: {}
env: []
affinity: {}
nodeSelector: {}
tolerations: []
priorityClassName: ""
