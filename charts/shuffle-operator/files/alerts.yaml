groups:
  - name: shufflejob
    rules:
      - alert: ShuffleJobFailed
        expr: sum by (namespace, reason) (increase(shufflejob_runs_finished_total{reason!="Succeeded"}[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "A ShuffleJob in {{ $labels.namespace }} has failed: {{ $labels.reason }}"
      # It suits a daily schedule. One that is new counts from its creation.
      - alert: ShuffleScheduleHasNoSuccess
        expr: |
          time() - max by (namespace, schedule) (shufflejob_schedule_last_success_timestamp_seconds) > 26 * 3600
          and time() - max by (namespace, schedule) (shufflejob_schedule_created_timestamp_seconds) > 26 * 3600
          and max by (namespace, schedule) (shufflejob_schedule_suspended) == 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.namespace }}/{{ $labels.schedule }} has had no success for 26 hours"
      - alert: ShuffleOperatorHasNoLeader
        expr: (max(shufflejob_leader) or vector(0)) < 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No ShuffleJob starts, as no replica of the operator leads
      - alert: ShuffleOperatorCannotWatch
        expr: sum(increase(shufflejob_watch_errors_total[5m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The operator's watches keep failing; its log says why
