{{- /* With --reuse-values, an older release lacks the newer values. */}}
{{- $hasIds := ne (toString .Values.fixedIds) "false" }}
{{- $jobs := .Values.jobs | default dict }}
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ include "shuffle-operator.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "shuffle-operator.labels" . | nindent 4 }}
spec:
  replicas: {{ .Values.replicas }}
  selector:
    matchLabels: {{- include "shuffle-operator.selector" . | nindent 6 }}
  template:
    metadata:
      labels: {{ merge (include "shuffle-operator.labels" . | fromYaml) (.Values.podLabels | default dict) | toJson }}
      annotations: {{ .Values.podAnnotations | default dict | toJson }}
    spec:
      serviceAccountName: {{ include "shuffle-operator.name" . }}
      imagePullSecrets: {{ toJson .Values.imagePullSecrets }}
      nodeSelector: {{ toJson .Values.nodeSelector }}
      affinity: {{ .Values.affinity | default dict | toJson }}
      tolerations: {{ toJson .Values.tolerations }}
      priorityClassName: {{ quote .Values.priorityClassName }}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {{- include "shuffle-operator.selector" . | nindent 14 }}
      securityContext:
        runAsNonRoot: true
        {{- if $hasIds }}
        runAsUser: 65532
        runAsGroup: 65532
        {{- end }}
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: operator
          image: {{ include "shuffle-operator.image" . | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          command: [shuffle-operator]
          args:
            - {{ printf "--worker-image=%s" (.Values.workerImage | default (include "shuffle-operator.image" .)) | quote }}
            - --worker-pull-policy={{ .Values.image.pullPolicy }}
            - --lease={{ include "shuffle-operator.name" . }}
            {{- range .Values.namespaces }}
            - {{ printf "--namespace=%s" . | quote }}
            {{- end }}
            {{- range .Values.imagePullSecrets }}
            - {{ printf "--pull-secret=%s" .name | quote }}
            {{- end }}
            {{- range $flag, $role := dict "driver" "driver" "executor" "executors" }}
            {{- with dig $role "template" nil $jobs }}
            {{- /* Kubernetes would expand $(NAME) in an argument. */}}
            - {{ printf "--%s-template=%s" $flag (toJson . | replace "$" "$$") | quote }}
            {{- end }}
            {{- end }}
            {{- if not $hasIds }}
            - --omit-ids
            {{- end }}
            {{- if $jobs.disruptionBudget }}
            - --disruption-budget
            {{- end }}
            {{- if .Values.jsonLogs }}
            - --json-logs
            {{- end }}
          env:
            - {name: HOSTNAME, valueFrom: {fieldRef: {fieldPath: metadata.name}}}
            {{- range .Values.env }}
            - {{ toJson . }}
            {{- end }}
          ports:
            - {name: http, containerPort: 8080}
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 1
            timeoutSeconds: 5
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          resources: {{ toJson .Values.resources }}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
