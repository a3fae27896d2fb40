# The ShuffleJob's spec.
spec: {}
# Change it to run the job again.
rerun: ""
# The ShuffleJob's, such as kueue.x-k8s.io/queue-name.
labels: {}
