apiVersion: v1
kind: ServiceAccount
metadata:
  name: {{ include "shuffle-operator.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "shuffle-operator.labels" . | nindent 4 }}
{{- range $namespace := .Values.namespaces | default (list "") }}
{{- $kind := ternary "ClusterRole" "Role" (empty $namespace) }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}
metadata:
  name: {{ include "shuffle-operator.wideName" $ }}
  {{- with $namespace }}
  namespace: {{ quote . }}
  {{- end }}
  labels: {{- include "shuffle-operator.labels" $ | nindent 4 }}
rules:
  # It makes and prunes the jobs of schedules.
  - {apiGroups: [shufflejob.dev], resources: [shufflejobs], verbs: [get, list, watch, create, delete]}
  - {apiGroups: [shufflejob.dev], resources: [shuffleschedules], verbs: [get, list, watch]}
  - {apiGroups: [shufflejob.dev], resources: [shufflejobs/status, shuffleschedules/status], verbs: [update]}
  # It patches the driver's address onto the executors.
  - {apiGroups: [""], resources: [pods], verbs: [get, list, watch, create, patch, delete]}
  # Only a pod's Events say that a volume lacks its Secret or ConfigMap.
  - {apiGroups: [""], resources: [events], verbs: [list]}
  # It writes each run's certificates, and can read no Secret.
  - {apiGroups: [""], resources: [secrets], verbs: [create, delete]}
  {{- if ($.Values.jobs).disruptionBudget }}
  - {apiGroups: [policy], resources: [poddisruptionbudgets], verbs: [create, delete]}
  {{- end }}
  - {apiGroups: [events.k8s.io], resources: [events], verbs: [create]}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}Binding
metadata:
  name: {{ include "shuffle-operator.wideName" $ }}
  {{- with $namespace }}
  namespace: {{ quote . }}
  {{- end }}
  labels: {{- include "shuffle-operator.labels" $ | nindent 4 }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: {{ $kind }}
  name: {{ include "shuffle-operator.wideName" $ }}
subjects:
  - kind: ServiceAccount
    name: {{ include "shuffle-operator.name" $ }}
    namespace: {{ $.Release.Namespace | quote }}
{{- end }}
