# kubectl apply -k examples/pipes. The job's image needs python3: see docs/pipes.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [job.yaml]
configMapGenerator:
  - name: pipes
    files: [mapper.py, reducer.py]
    options: {disableNameSuffixHash: true}
