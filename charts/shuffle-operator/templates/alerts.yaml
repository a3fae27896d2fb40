{{- if (.Values.prometheusRule).enabled }}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: {{ include "shuffle-operator.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{ merge (include "shuffle-operator.labels" . | fromYaml) (.Values.prometheusRule.labels | default dict) | toJson }}
spec: {{ .Files.Get "files/alerts.yaml" | fromYaml | toJson }}
{{- end }}
{{- if (.Values.dashboard).enabled }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "shuffle-operator.name" . }}-dashboard
  namespace: {{ .Release.Namespace | quote }}
  labels: {{ merge (include "shuffle-operator.labels" . | fromYaml) (dict "grafana_dashboard" "1") | toJson }}
data:
  shufflejob.json: {{ .Files.Get "files/dashboard.json" | toJson }}
{{- end }}
