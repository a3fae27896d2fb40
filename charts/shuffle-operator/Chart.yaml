apiVersion: v2
name: shuffle-operator
description: Runs ShuffleJobs, each as a driver pod and executor pods
type: application
version: 0.6.0
appVersion: 0.6.0
kubeVersion: ">=1.29.0-0"
