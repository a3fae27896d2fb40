apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../base]
patches:
  - patch: |
      apiVersion: shufflejob.dev/v1alpha1
      kind: ShuffleJob
      metadata: {name: daily-revenue}
      spec:
        # Change it to run the job again.
        rerun: "1"
        executors: {instances: 1, maxInstances: 10, memory: 1Gi}
        ttlSecondsAfterFinished: 3600
