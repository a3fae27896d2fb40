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
      labels: {{- include "shuffle-operator.labels" . | nindent 8 }}
    spec:
      serviceAccountName: {{ include "shuffle-operator.name" . }}
      imagePullSecrets: {{ toJson .Values.imagePullSecrets }}
      nodeSelector: {{ toJson .Values.nodeSelector }}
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
        runAsUser: 65532
        runAsGroup: 65532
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
            {{- if .Values.jsonLogs }}
            - --json-logs
            {{- end }}
          env:
            - {name: HOSTNAME, valueFrom: {fieldRef: {fieldPath: metadata.name}}}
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
