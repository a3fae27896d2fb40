{{- if .Values.rbac.userRoles }}
{{- range $role, $verbs := dict "view" (list "get" "list" "watch") "edit" (list "create" "update" "patch" "delete" "deletecollection") }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ include "shuffle-operator.wideName" $ }}-{{ $role }}
  labels:
    {{- include "shuffle-operator.labels" $ | nindent 4 }}
    rbac.authorization.k8s.io/aggregate-to-{{ $role }}: "true"
rules:
  - {apiGroups: [shufflejob.dev], resources: [shufflejobs, shuffleschedules], verbs: {{ toJson $verbs }}}
{{- end }}
{{- end }}
