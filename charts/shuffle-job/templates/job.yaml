{{- $spec := deepCopy .Values.spec }}
{{- with .Values.rerun }}
{{- $_ := set $spec "rerun" (toString .) }}
{{- end }}
apiVersion: shufflejob.dev/v1alpha1
kind: ShuffleJob
metadata:
  name: {{ .Release.Name | quote }}
  namespace: {{ .Release.Namespace | quote }}
  {{- with .Values.labels }}
  labels: {{ toJson . }}
  {{- end }}
spec: {{ toJson $spec }}
