{{- if .Values.networkPolicy.enabled }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: {{ include "shuffle-operator.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "shuffle-operator.labels" . | nindent 4 }}
spec:
  podSelector:
    matchLabels: {{- include "shuffle-operator.selector" . | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - ports: [{port: http}]
      from: {{ toJson .Values.networkPolicy.metricsFrom }}
{{- $operator := dict "namespaceSelector" (dict "matchLabels" (dict "kubernetes.io/metadata.name" .Release.Namespace)) }}
{{- $_ := set $operator "podSelector" (dict "matchLabels" (include "shuffle-operator.selector" . | fromYaml)) }}
{{- range .Values.namespaces }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: {{ include "shuffle-operator.wideName" $ }}-jobs
  namespace: {{ quote . }}
  labels: {{- include "shuffle-operator.labels" $ | nindent 4 }}
spec:
  podSelector:
    matchExpressions: [{key: shufflejob.dev/job, operator: Exists}]
  policyTypes: [Ingress]
  ingress:
    - ports: [{protocol: UDP, port: 7337}]
      from:
        - podSelector:
            matchExpressions: [{key: shufflejob.dev/job, operator: Exists}]
    - ports: [{protocol: TCP, port: 7338}]
      {{- with $.Values.networkPolicy.metricsFrom }}
      from: {{ append . $operator | toJson }}
      {{- end }}
{{- end }}
{{- end }}
