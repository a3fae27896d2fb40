apiVersion: v2
name: shuffle-job
description: One ShuffleJob, named after the release. With Helm 4, `--wait` reports its result
type: application
version: 0.6.0
