apiVersion: argoproj.io/v1alpha1
kind: Application
metadata: {name: shuffle-operator, namespace: argocd}
spec:
  project: default
  source:
    repoURL: https://git.example/shufflejob.git
    path: charts/shuffle-operator
    helm:
      valuesObject:
        image: {repository: registry.example/shufflejob, tag: 0.6.0}
  destination: {server: https://kubernetes.default.svc, namespace: shuffle-system}
  syncPolicy:
    automated: {prune: true, selfHeal: true}
    syncOptions: [CreateNamespace=true]
---
apiVersion: argoproj.io/v1alpha1
kind: Application
metadata: {name: jobs, namespace: argocd}
spec:
  project: default
  source:
    repoURL: https://git.example/shufflejob.git
    path: gitops/kustomize/production
  destination: {server: https://kubernetes.default.svc, namespace: etl}
  syncPolicy:
    automated: {prune: true, selfHeal: true}
    syncOptions: [CreateNamespace=true, SkipDryRunOnMissingResource=true]
