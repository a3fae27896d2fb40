# promtool test rules e2e/alerts.yaml
rule_files: [../charts/shuffle-operator/files/alerts.yaml]
tests:
  - interval: 1m
    input_series:
      - {series: 'shufflejob_runs_finished_total{namespace="etl", reason="JobFailed"}', values: 0x5 1x30}
      - {series: 'shufflejob_runs_finished_total{namespace="etl", reason="Succeeded"}', values: 0+1x35}
      - {series: shufflejob_leader, values: 1x10}
      - {series: shufflejob_watch_errors_total, values: 0+1x35}
    alert_rule_test:
      - {eval_time: 4m, alertname: ShuffleJobFailed, exp_alerts: []}
      - eval_time: 8m
        alertname: ShuffleJobFailed
        exp_alerts:
          - exp_labels: {namespace: etl, reason: JobFailed, severity: warning}
            exp_annotations: {summary: "A ShuffleJob in etl has failed: JobFailed"}
      - {eval_time: 10m, alertname: ShuffleOperatorHasNoLeader, exp_alerts: []}
      - eval_time: 30m
        alertname: ShuffleOperatorHasNoLeader
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "No ShuffleJob starts, as no replica of the operator leads"}
      - eval_time: 30m
        alertname: ShuffleOperatorCannotWatch
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "The operator's watches keep failing; its log says why"}
  - interval: 1h
    input_series:
      - {series: 'shufflejob_schedule_last_success_timestamp_seconds{namespace="etl", schedule="s"}', values: 7200x30}
      - {series: 'shufflejob_schedule_created_timestamp_seconds{namespace="etl", schedule="s"}', values: 0x30}
      - {series: 'shufflejob_schedule_suspended{namespace="etl", schedule="s"}', values: 0x30}
    alert_rule_test:
      - {eval_time: 27h, alertname: ShuffleScheduleHasNoSuccess, exp_alerts: []}
      - eval_time: 29h
        alertname: ShuffleScheduleHasNoSuccess
        exp_alerts:
          - exp_labels: {namespace: etl, schedule: s, severity: warning}
            exp_annotations: {summary: etl/s has had no success for 26 hours}
