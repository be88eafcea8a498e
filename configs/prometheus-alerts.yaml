# Alert rules for xrprobe. List this file under rule_files in prometheus.yml.
# The windows suit targets that are called at least every five minutes.
groups:
  - name: xrprobe-calls
    rules:
      - alert: XrprobeCallsFailing
        expr: |
          sum without (outcome) (increase(xrprobe_calls_total{outcome!="completed"}[15m]))
            / sum without (outcome) (increase(xrprobe_calls_total[15m])) > 0.5
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Most calls to {{ $labels.target }} fail

      - alert: XrprobeThresholdsMissed
        expr: |
          increase(xrprobe_calls_missed_total[15m])
            / sum without (outcome) (increase(xrprobe_calls_total{outcome="completed"}[15m])) > 0.5
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Most calls to {{ $labels.target }} miss their thresholds

      - alert: XrprobeLowMOS
        expr: |
          increase(xrprobe_mos_sum[15m]) / increase(xrprobe_mos_count[15m]) < 3.1
            unless ignoring (direction) increase(xrprobe_calls_overloaded_total[15m]) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Mean {{ $labels.direction }} MOS of {{ $labels.target }} is {{ $value | printf "%.1f" }}

      - alert: XrprobeNotRegistered
        expr: xrprobe_registered == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The account of {{ $labels.target }} is not registered

  - name: xrprobe-probe
    rules:
      - alert: XrprobeDown
        expr: up{job="xrprobe"} == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The probe {{ $labels.instance }} cannot be scraped

      - alert: XrprobeOverloaded
        expr: increase(xrprobe_calls_overloaded_total[15m]) > 0
        for: 20m
        labels: {severity: warning}
        annotations:
          summary: The probe keeps falling behind, so the figures of {{ $labels.target }} are not to be trusted

      - alert: XrprobeReloadFailed
        expr: xrprobe_config_last_reload_successful == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The probe {{ $labels.instance }} refused its configuration and runs an older one

      - alert: XrprobeRecordsLost
        expr: increase(xrprobe_records_unwritten_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: The probe {{ $labels.instance }} cannot write its Records

      - alert: XrprobeCollectorUnreachable
        expr: sum without (result) (increase(xrprobe_collector_messages_total{result!="sent"}[15m])) > 0
        for: 20m
        labels: {severity: warning}
        annotations:
          summary: Messages for the {{ $labels.collector }} collector keep being lost
