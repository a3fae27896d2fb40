{{- $name := include "shuffle-operator.name" . }}
apiVersion: v1
kind: Service
metadata:
  name: {{ $name }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "shuffle-operator.labels" . | nindent 4 }}
spec:
  clusterIP: None
  selector: {{- include "shuffle-operator.selector" . | nindent 4 }}
  ports:
    - {name: http, port: 8080, targetPort: http}
{{- if .Values.serviceMonitor.enabled }}
{{- $labels := merge (include "shuffle-operator.labels" . | fromYaml) .Values.serviceMonitor.labels }}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: {{ $name }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{ toJson $labels }}
spec:
  selector:
    matchLabels: {{- include "shuffle-operator.selector" . | nindent 6 }}
  endpoints:
    # The metrics' own `namespace` is that of the jobs.
    - {port: http, honorLabels: true, interval: {{ quote .Values.serviceMonitor.interval }}}
---
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: {{ $name }}-drivers
  namespace: {{ .Release.Namespace | quote }}
  labels: {{ toJson $labels }}
spec:
  namespaceSelector: {{ ternary (dict "any" true) (dict "matchNames" .Values.namespaces) (empty .Values.namespaces) | toJson }}
  selector:
    matchLabels: {shufflejob.dev/role: driver}
  podTargetLabels: [shufflejob.dev/job]
  podMetricsEndpoints:
    - {port: progress, interval: {{ quote .Values.serviceMonitor.interval }}}
{{- end }}
