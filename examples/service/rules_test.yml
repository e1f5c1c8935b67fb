# promtool test rules rules_test.yml
rule_files: [rules.yml]
tests:
  - interval: 1m
    input_series:
      - { series: 'memo_calls_total{memo_function_name="good",memo_result="hit"}', values: 0+540x60 }
      - { series: 'memo_calls_total{memo_function_name="good",memo_result="miss"}', values: 0+60x60 }
      - { series: 'memo_entry_count{memo_function_name="good"}', values: 200000+10x60 }
      - { series: 'memo_entry_limit{memo_function_name="good"}', values: 300000+0x60 }
      - { series: 'memo_entry_count{memo_function_name="budgeted"}', values: 200000+10x60 }
      - { series: 'memo_budget_share_bytes{memo_function_name="budgeted",memo_budget_id="1"}', values: 9000000+0x60 }
      - { series: 'memo_verify_mismatches_total{memo_function_name="good"}', values: 0+0x60 }
      - { series: 'memo_calls_total{memo_function_name="bad",memo_result="hit"}', values: 0+6x60 }
      - { series: 'memo_calls_total{memo_function_name="bad",memo_result="stale"}', values: 0+600x60 }
      - { series: 'memo_entry_count{memo_function_name="bad"}', values: 200000+10x60 }
      - { series: 'memo_verify_mismatches_total{memo_function_name="bad"}', values: 0+1x60 }
      - { series: 'memo_store_requests_total{memo_function_name="bad",memo_store_result="error"}', values: 0+1x60 }
    promql_expr_test:
      - expr: count by (alertname, memo_function_name) (ALERTS{alertstate="firing"})
        eval_time: 50m
        exp_samples:
          - { labels: '{alertname="MemoWrongResults",memo_function_name="bad"}', value: 1 }
          - { labels: '{alertname="MemoLowHitRate",memo_function_name="bad"}', value: 1 }
          - { labels: '{alertname="MemoGrowsWithoutBound",memo_function_name="bad"}', value: 1 }
          - { labels: '{alertname="MemoServingStale",memo_function_name="bad"}', value: 1 }
          - { labels: '{alertname="MemoStoreFailing",memo_function_name="bad"}', value: 1 }
