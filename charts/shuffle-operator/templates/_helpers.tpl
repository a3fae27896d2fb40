{{- define "shuffle-operator.name" -}}
{{- if contains .Chart.Name .Release.Name }}{{ .Release.Name }}{{ else }}{{ printf "%s-%s" .Release.Name .Chart.Name | trunc 63 | trimSuffix "-" }}{{ end -}}
{{- end }}

{{/* For what lies outside the release's namespace, where two releases could clash. */}}
{{- define "shuffle-operator.wideName" -}}
{{ include "shuffle-operator.name" . }}-{{ .Release.Namespace }}
{{- end }}

{{- define "shuffle-operator.selector" -}}
app.kubernetes.io/name: shuffle-operator
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "shuffle-operator.labels" -}}
{{ include "shuffle-operator.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end }}

{{- define "shuffle-operator.image" -}}
{{- $tag := .Values.image.tag | default .Chart.AppVersion -}}
{{- /* Helm reads a values file's numbers as floats, and would print 2.0261219e+07. */ -}}
{{ .Values.image.repository }}:{{ if kindIs "float64" $tag }}{{ int64 $tag }}{{ else }}{{ $tag }}{{ end }}
{{- end }}
