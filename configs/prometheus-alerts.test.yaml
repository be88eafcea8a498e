# promtool test rules prometheus-alerts.test.yaml
rule_files: [prometheus-alerts.yaml]

tests:
  - name: a dead target alerts, and one failed call does not
    interval: 1m
    input_series:
      - {series: 'xrprobe_calls_total{target="dead",outcome="completed"}', values: '0x30'}
      - {series: 'xrprobe_calls_total{target="dead",outcome="timeout"}', values: '0+1x30'}
      - {series: 'xrprobe_calls_total{target="blip",outcome="completed"}', values: '0+1x30'}
      - {series: 'xrprobe_calls_total{target="blip",outcome="timeout"}', values: '0x20 1x10'}
    alert_rule_test:
      - {eval_time: 3m, alertname: XrprobeCallsFailing}
      - eval_time: 30m
        alertname: XrprobeCallsFailing
        exp_alerts:
          - exp_labels: {target: dead, severity: critical}
            exp_annotations: {summary: 'Most calls to dead fail'}

  - name: missed thresholds alert for their own target
    interval: 1m
    input_series:
      - {series: 'xrprobe_calls_total{target="poor",outcome="completed"}', values: '0+1x30'}
      - {series: 'xrprobe_calls_missed_total{target="poor"}', values: '0+1x30'}
      - {series: 'xrprobe_calls_total{target="fine",outcome="completed"}', values: '0+1x30'}
      - {series: 'xrprobe_calls_missed_total{target="fine"}', values: '0x30'}
    alert_rule_test:
      - eval_time: 30m
        alertname: XrprobeThresholdsMissed
        exp_alerts:
          - exp_labels: {target: poor, severity: warning}
            exp_annotations: {summary: 'Most calls to poor miss their thresholds'}

  - name: a low MOS alerts unless the probe was at fault
    interval: 1m
    input_series:
      - {series: 'xrprobe_mos_sum{target="poor",direction="inbound"}', values: '0+2.5x30'}
      - {series: 'xrprobe_mos_count{target="poor",direction="inbound"}', values: '0+1x30'}
      - {series: 'xrprobe_mos_sum{target="poor",direction="outbound"}', values: '0+4.4x30'}
      - {series: 'xrprobe_mos_count{target="poor",direction="outbound"}', values: '0+1x30'}
      - {series: 'xrprobe_mos_sum{target="busy",direction="inbound"}', values: '0+2.5x30'}
      - {series: 'xrprobe_mos_count{target="busy",direction="inbound"}', values: '0+1x30'}
      - {series: 'xrprobe_mos_sum{target="busy",direction="outbound"}', values: '0x30'}
      - {series: 'xrprobe_mos_count{target="busy",direction="outbound"}', values: '0x30'}
      - {series: 'xrprobe_calls_overloaded_total{target="busy"}', values: '0+1x30'}
      - {series: 'xrprobe_calls_overloaded_total{target="once"}', values: '0x20 1x10'}
    alert_rule_test:
      - eval_time: 30m
        alertname: XrprobeLowMOS
        exp_alerts:
          - exp_labels: {target: poor, direction: inbound, severity: critical}
            exp_annotations: {summary: 'Mean inbound MOS of poor is 2.5'}
      - eval_time: 30m
        alertname: XrprobeOverloaded
        exp_alerts:
          - exp_labels: {target: busy, severity: warning}
            exp_annotations: {summary: 'The probe keeps falling behind, so the figures of busy are not to be trusted'}

  - name: the probe is well for ten minutes, and then is not
    interval: 1m
    input_series:
      - {series: 'xrprobe_registered{target="pbx"}', values: '1x10 0x30'}
      - {series: 'up{job="xrprobe",instance="a"}', values: '1x10 0x30'}
      - {series: 'xrprobe_config_last_reload_successful{instance="b"}', values: '1x10 0x30'}
      - {series: 'xrprobe_records_unwritten_total{instance="b"}', values: '0x10 0+1x30'}
      - {series: 'xrprobe_collector_messages_total{collector="hep",result="dropped"}', values: '0x10 0+9x30'}
      - {series: 'xrprobe_collector_messages_total{collector="publish",result="sent"}', values: '0+1x40'}
    alert_rule_test:
      - {eval_time: 10m, alertname: XrprobeNotRegistered}
      - {eval_time: 10m, alertname: XrprobeDown}
      - {eval_time: 10m, alertname: XrprobeReloadFailed}
      - {eval_time: 10m, alertname: XrprobeRecordsLost}
      - {eval_time: 10m, alertname: XrprobeCollectorUnreachable}
      - eval_time: 40m
        alertname: XrprobeNotRegistered
        exp_alerts:
          - exp_labels: {target: pbx, severity: critical}
            exp_annotations: {summary: 'The account of pbx is not registered'}
      - eval_time: 40m
        alertname: XrprobeDown
        exp_alerts:
          - exp_labels: {job: xrprobe, instance: a, severity: critical}
            exp_annotations: {summary: 'The probe a cannot be scraped'}
      - eval_time: 40m
        alertname: XrprobeReloadFailed
        exp_alerts:
          - exp_labels: {instance: b, severity: warning}
            exp_annotations: {summary: 'The probe b refused its configuration and runs an older one'}
      - eval_time: 40m
        alertname: XrprobeRecordsLost
        exp_alerts:
          - exp_labels: {instance: b, severity: warning}
            exp_annotations: {summary: 'The probe b cannot write its Records'}
      - eval_time: 40m
        alertname: XrprobeCollectorUnreachable
        exp_alerts:
          - exp_labels: {collector: hep, severity: warning}
            exp_annotations: {summary: 'Messages for the hep collector keep being lost'}
