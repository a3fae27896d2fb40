apiVersion: source.toolkit.fluxcd.io/v1
kind: GitRepository
metadata: {name: shufflejob, namespace: flux-system}
spec:
  url: https://git.example/shufflejob.git
  ref: {branch: main}
  interval: 5m
---
apiVersion: helm.toolkit.fluxcd.io/v2
kind: HelmRelease
metadata: {name: shuffle-operator, namespace: flux-system}
spec:
  releaseName: shuffle-operator
  targetNamespace: shuffle-system
  install: {createNamespace: true}
  interval: 30m
  chart:
    spec:
      chart: charts/shuffle-operator
      # A new image needs the CRDs and the rights of its own commit.
      reconcileStrategy: Revision
      sourceRef: {kind: GitRepository, name: shufflejob}
  values:
    image: {repository: registry.example/shufflejob, tag: 0.6.0}
---
apiVersion: v1
kind: Namespace
metadata: {name: etl}
---
apiVersion: kustomize.toolkit.fluxcd.io/v1
kind: Kustomization
metadata: {name: jobs, namespace: flux-system}
spec:
  sourceRef: {kind: GitRepository, name: shufflejob}
  path: gitops/kustomize/production
  targetNamespace: etl
  prune: true
  interval: 30m
  retryInterval: 1m
  # Ready means finished, so the timeout must outlast the job.
  wait: true
  timeout: 25m
