# Prometheus rules for memoized functions. The names are those that
# OpenTelemetry's Prometheus exporter gives the instruments.
groups:
  - name: memo
    rules:
      - record: memo:calls:rate5m
        expr: sum by (job, memo_function_name) (rate(memo_calls_total[5m]))

      # The share of calls that did not run the function.
      - record: memo:hit_rate:ratio5m
        expr: |
          sum by (job, memo_function_name) (rate(memo_calls_total{memo_result=~"hit|shared"}[5m]))
          / sum by (job, memo_function_name) (rate(memo_calls_total[5m]))

      # Seconds of computing saved per second.
      - record: memo:saved_seconds:rate5m
        expr: sum by (job, memo_function_name) (rate(memo_saved_time_seconds_total[5m]))

      - alert: MemoWrongResults
        expr: sum by (job, memo_function_name) (increase(memo_verify_mismatches_total[15m])) > 0
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.memo_function_name }} has stored results that it does not reproduce"

      - alert: MemoLowHitRate
        expr: memo:hit_rate:ratio5m < 0.1 and memo:calls:rate5m > 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.memo_function_name }} hardly ever hits"

      - alert: MemoGrowsWithoutBound
        expr: (memo_entry_count > 100000 and delta(memo_entry_count[15m]) > 0) unless ignoring (memo_budget_id) (memo_entry_limit or memo_budget_share_bytes)
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.memo_function_name }} has a large table that keeps growing"

      - alert: MemoServingStale
        expr: sum by (job, memo_function_name) (rate(memo_calls_total{memo_result="stale"}[5m])) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.memo_function_name }} is failing, and serves expired results"

      - alert: MemoStoreFailing
        expr: sum by (job, memo_function_name) (rate(memo_store_requests_total{memo_store_result="error"}[5m])) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.memo_function_name }} cannot use its shared store"
