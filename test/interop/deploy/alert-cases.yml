# For `promtool test rules`. Each case has series that must fire an alert, and some that must not.
rule_files: [../../../deploy/prometheus-alerts.yml]
evaluation_interval: 1m
tests:
  - name: a gateway that cannot be scraped
    interval: 1m
    input_series:
      - series: up{job="millrace", instance="a"}
        values: 1 0 0
      - series: up{job="other", instance="b"}
        values: 0 0 0
    alert_rule_test:
      - alertname: MillraceDown
        eval_time: 1m
        exp_alerts: []
      - alertname: MillraceDown
        eval_time: 2m
        exp_alerts:
          - exp_labels: { severity: critical, job: millrace, instance: a }
            exp_annotations: { summary: 'The gateway at a cannot be scraped.' }

  - name: a camera that stays away, and one that is back at once
    interval: 1m
    input_series:
      - series: millrace_stream_up{stream="door"}
        values: 1 0 0 0
      - series: millrace_stream_up{stream="yard"}
        values: 1 0 1 0
    alert_rule_test:
      - alertname: MillraceStreamDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: critical, stream: door }
            exp_annotations: { summary: 'door is not live.' }

  - name: a live stream without frames
    interval: 1m
    input_series:
      - series: millrace_stream_up{stream="door"}
        values: 1+0x20
      - series: millrace_stream_up{stream="yard"}
        values: 1+0x20
      - series: millrace_stream_up{stream="idle"}
        values: 0+0x20
      - series: millrace_stream_last_frame_timestamp_seconds{stream="door"}
        values: 0+0x5
      - series: millrace_stream_last_frame_timestamp_seconds{stream="yard"}
        values: 0+60x5
      - series: millrace_stream_last_frame_timestamp_seconds{stream="idle"}
        values: 0+0x5
    alert_rule_test:
      - alertname: MillraceStreamFrozen
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: critical, stream: door }
            exp_annotations: { summary: 'door is live, but sends no frames.' }

  - name: a camera that reconnects every minute
    interval: 1m
    input_series:
      - series: millrace_stream_up{stream="door"}
        values: 1+0x20
      - series: millrace_stream_up{stream="yard"}
        values: 1+0x20
      - series: millrace_stream_up{stream="idle"}
        values: 0+0x20
      - series: millrace_stream_reconnections_total{stream="door"}
        values: 0+1x20
      - series: millrace_stream_reconnections_total{stream="yard"}
        values: 0 1+0x19
      - series: millrace_stream_reconnections_total{stream="idle"}
        values: 0+1x20
    alert_rule_test:
      - alertname: MillraceStreamUnstable
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: warning, stream: door }
            exp_annotations: { summary: 'door reconnects often.' }

  - name: a live stream that is not recorded
    interval: 1m
    input_series:
      - series: millrace_stream_up{stream="door"}
        values: 1+0x20
      - series: millrace_stream_up{stream="yard"}
        values: 1+0x20
      - series: millrace_stream_up{stream="idle"}
        values: 0+0x20
      - series: millrace_stream_up{stream="bell"}
        values: 1+0x20
      - series: millrace_stream_records_on_events{stream="bell"}
        values: 1+0x20
      - series: millrace_stream_recording{stream="bell"}
        values: 0 0 0 0
      - series: millrace_stream_recording{stream="door"}
        values: 1 0 0 0
      - series: millrace_stream_recording{stream="yard"}
        values: 1 0 1 1
      - series: millrace_stream_recording{stream="idle"}
        values: 0 0 0 0
    alert_rule_test:
      - alertname: MillraceNotRecording
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: critical, stream: door }
            exp_annotations: { summary: 'door is live, but is not being recorded.' }

  - name: one output of two that fails
    interval: 1m
    input_series:
      - series: millrace_stream_output_failing{stream="door", output="hls"}
        values: 0 1 1
      - series: millrace_stream_output_failing{stream="door", output="recording"}
        values: 0 0 0
    alert_rule_test:
      - alertname: MillraceOutputFailing
        eval_time: 2m
        exp_alerts:
          - exp_labels: { severity: critical, stream: door, output: hls }
            exp_annotations: { summary: 'The hls output of door is failing.' }

  - name: one output of two that writes nothing
    interval: 1m
    input_series:
      - series: millrace_stream_up{stream="door"}
        values: 1+0x20
      - series: millrace_stream_up{stream="yard"}
        values: 1+0x20
      - series: millrace_stream_up{stream="idle"}
        values: 0+0x20
      - series: millrace_stream_up{stream="bell"}
        values: 1+0x20
      - series: millrace_stream_records_on_events{stream="bell"}
        values: 1+0x20
      - series: millrace_stream_last_write_timestamp_seconds{stream="bell", output="recording"}
        values: 0+0x5
      - series: millrace_stream_last_write_timestamp_seconds{stream="door", output="recording"}
        values: 0+0x5
      - series: millrace_stream_last_write_timestamp_seconds{stream="door", output="hls"}
        values: 0+60x5
      - series: millrace_stream_last_write_timestamp_seconds{stream="idle", output="hls"}
        values: 0+0x5
    alert_rule_test:
      - alertname: MillraceOutputStalled
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: critical, stream: door, output: recording }
            exp_annotations: { summary: 'The recording output of door writes nothing.' }

  - name: streams that pass the limit together
    interval: 1m
    input_series:
      - series: millrace_stream_disk_bytes{instance="a", stream="door", output="recording"}
        values: 300e9+0x20
      - series: millrace_stream_disk_bytes{instance="a", stream="yard", output="recording"}
        values: 300e9+0x20
      - series: millrace_stream_disk_bytes{instance="b", stream="door", output="recording"}
        values: 300e9+0x20
    alert_rule_test:
      - alertname: MillraceDiskUseHigh
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a }
            exp_annotations: { summary: 'The gateway at a keeps 600GB on disk.' }
