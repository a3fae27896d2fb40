apiVersion: shufflejob.dev/v1alpha1
kind: ShuffleJob
metadata:
  name: {{ .Release.Name | quote }}
  namespace: {{ .Release.Namespace | quote }}
  {{- with .Values.rerun }}
  annotations:
    shufflejob.dev/rerun: {{ quote . }}
  {{- end }}
spec: {{ toJson .Values.spec }}
