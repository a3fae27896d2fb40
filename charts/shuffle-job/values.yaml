# The ShuffleJob's spec.
spec: {}
# Change it to run the job again.
rerun: ""
