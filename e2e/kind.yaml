# A cluster for the Kubernetes tests on machines where e2e/cluster cannot run. Untried.
kind: Cluster
apiVersion: kind.x-k8s.io/v1alpha4
nodes:
  - role: control-plane
  - role: worker
    extraMounts: &shared
      - {hostPath: /var/tmp/shufflejob-shared, containerPath: /var/tmp/shufflejob-shared}
  - role: worker
    extraMounts: *shared
