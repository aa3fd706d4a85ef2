# Example alerts for a gateway that is scraped as the job "millrace". See docs/service.md.
groups:
  - name: millrace
    rules:
      - alert: MillraceDown
        expr: up{job="millrace"} == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: 'The gateway at {{ $labels.instance }} cannot be scraped.'

      # A stream on demand, or one that waits for a publisher, is down by design. Leave those out
      # by name, as in millrace_stream_up{stream!~"yard|studio"}.
      - alert: MillraceStreamDown
        expr: millrace_stream_up == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.stream }} is not live.'

      - alert: MillraceStreamFrozen
        expr: time() - millrace_stream_last_frame_timestamp_seconds > 60 and millrace_stream_up == 1
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.stream }} is live, but sends no frames.'

      - alert: MillraceStreamUnstable
        expr: increase(millrace_stream_reconnections_total[15m]) > 5 and millrace_stream_up == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.stream }} reconnects often.'

      - alert: MillraceNotRecording
        expr: >
          millrace_stream_recording == 0 and millrace_stream_up == 1
          unless millrace_stream_records_on_events
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.stream }} is live, but is not being recorded.'

      - alert: MillraceOutputFailing
        expr: millrace_stream_output_failing == 1
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: 'The {{ $labels.output }} output of {{ $labels.stream }} is failing.'

      - alert: MillraceOutputStalled
        expr: >
          time() - millrace_stream_last_write_timestamp_seconds > 120
          and ignoring (output) millrace_stream_up == 1
          unless (millrace_stream_last_write_timestamp_seconds{output="recording"}
          and ignoring (output) millrace_stream_records_on_events)
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: 'The {{ $labels.output }} output of {{ $labels.stream }} writes nothing.'

      # Set the limit to what the disk can spare.
      - alert: MillraceDiskUseHigh
        expr: sum without (stream, output) (millrace_stream_disk_bytes) > 500e9
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: 'The gateway at {{ $labels.instance }} keeps {{ $value | humanize }}B on disk.'
