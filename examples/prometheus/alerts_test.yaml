# promtool test rules examples/prometheus/alerts_test.yaml
rule_files: [alerts.yaml]
tests:
  - name: a healthy edge and registry raise nothing, even after a drain
    interval: 1m
    input_series:
      - {series: 'flagedge_ready{job="a",instance="1"}', values: 1x15}
      - {series: 'flagedge_stale{job="a",instance="1"}', values: 0 1 0x13}
      - {series: 'flagedge_seconds_since_sync{job="a",instance="1"}', values: 20x15}
      - {series: 'flagedge_revision{job="a",instance="1"}', values: 7x15}
      - {series: 'flagedge_revision{job="b",instance="2"}', values: 9x15}
      - {series: 'flagedge_upstream_breaker_state{job="a",instance="1",position="1",state="closed"}', values: 1x15}
      - {series: 'flagedge_save_failing{job="a",instance="1"}', values: 0x15}
      - {series: 'flagedge_analytics_dropped_total{job="a",instance="1"}', values: 5x15}
      - {series: 'flagedge_requests_total{job="a",instance="1",outcome="server_error",route="/readyz"}', values: 0+1x15}
      - {series: 'flagedge_registry_writable{job="r",instance="3"}', values: 1x15}
      - {series: 'flagedge_registry_writes_total{job="r",instance="3",outcome="failed"}', values: 2x15}
      - {series: 'flagedge_registry_write_duration_seconds_bucket{job="r",instance="3",kind="emergency",le="+Inf"}', values: 0+1x15}
      - {series: 'flagedge_registry_write_duration_seconds_bucket{job="r",instance="3",kind="emergency",le="1"}', values: 0+1x15}
      - {series: 'flagedge_registry_edges_behind{job="r",instance="3"}', values: 0 1 0x13}
      - {series: 'flagedge_registry_analytics_batches_total{job="r",instance="3",outcome="shed"}', values: 0x15}
      - {series: 'flagedge_registry_analytics_trimmed_total{job="r",instance="3"}', values: 4x15}
      - {series: 'flagedge_registry_environment_unreadable{job="r",instance="3",environment="dev"}', values: 0x15}
      - {series: 'flagedge_registry_webhook_backlog{job="r",instance="3"}', values: 0 3 0x13}
      - {series: 'flagedge_held_stop{job="a",instance="1",flag="f",kind="kill"}', values: 1 1 stale}
      - {series: 'flagedge_registry_held_flags{job="r",instance="3",environment="dev"}', values: 0 1 0x13}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 15m, exp_samples: []}
  - name: every alert fires
    interval: 1m
    input_series:
      - {series: 'flagedge_ready{job="a",instance="1"}', values: 0x15}
      - {series: 'flagedge_stale{job="a",instance="1"}', values: 1x15}
      - {series: 'flagedge_seconds_since_sync{job="a",instance="2"}', values: 0+60x15}
      - {series: 'flagedge_revision{job="a",instance="1"}', values: 7x15}
      - {series: 'flagedge_revision{job="a",instance="2"}', values: 9x15}
      - {series: 'flagedge_upstream_breaker_state{job="a",instance="1",position="1",state="closed"}', values: 0x15}
      - {series: 'flagedge_save_failing{job="a",instance="1"}', values: 1x15}
      - {series: 'flagedge_unreadable_parts{job="a",instance="1"}', values: 2x15}
      - {series: 'flagedge_analytics_dropped_total{job="a",instance="1"}', values: 0+1x15}
      - {series: 'flagedge_requests_total{job="a",instance="1",outcome="server_error",route="/flags"}', values: 0+1x15}
      - {series: 'flagedge_registry_writable{job="r",instance="3"}', values: 0x15}
      - {series: 'flagedge_registry_writes_total{job="r",instance="3",outcome="failed"}', values: 0+1x15}
      - {series: 'flagedge_registry_write_duration_seconds_bucket{job="r",instance="3",kind="emergency",le="+Inf"}', values: 0+1x15}
      - {series: 'flagedge_registry_write_duration_seconds_bucket{job="r",instance="3",kind="emergency",le="1"}', values: 0x15}
      - {series: 'flagedge_registry_edges_behind{job="r",instance="3"}', values: 1x15}
      - {series: 'flagedge_registry_analytics_batches_total{job="r",instance="3",outcome="shed"}', values: 0+1x15}
      - {series: 'flagedge_registry_analytics_trimmed_total{job="r",instance="3"}', values: 0+1x15}
      - {series: 'flagedge_registry_environment_unreadable{job="r",instance="3",environment="dev"}', values: 1x15}
      - {series: 'flagedge_registry_webhook_backlog{job="r",instance="3"}', values: 3x15}
      - {series: 'flagedge_held_stop{job="a",instance="1",flag="f",kind="kill"}', values: 1x15}
      - {series: 'flagedge_held_stop{job="a",instance="2",flag="f",kind="kill"}', values: 1x15}
      - {series: 'flagedge_registry_held_flags{job="r",instance="3",environment="dev"}', values: 1x15}
      - {series: 'flagedge_registry_held_flags{job="r",instance="4",environment="dev"}', values: 1x15}
    alert_rule_test:
      - alertname: FlagedgeStopHeld
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning, job: a, flag: f, kind: kill}
            exp_annotations: {summary: "Edges of a hold a kill of f that their upstream lacks. Confirm or release it."}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="FlagedgeNotReady"}', value: 1}
          - {labels: '{alertname="FlagedgeStale"}', value: 2}
          - {labels: '{alertname="FlagedgeEdgesDisagree"}', value: 1}
          - {labels: '{alertname="FlagedgeOnFallback"}', value: 1}
          - {labels: '{alertname="FlagedgeCannotSave"}', value: 1}
          - {labels: '{alertname="FlagedgeCannotReadFlags"}', value: 1}
          - {labels: '{alertname="FlagedgeAnalyticsDropped"}', value: 1}
          - {labels: '{alertname="FlagedgeRequestsFailing"}', value: 1}
          - {labels: '{alertname="FlagedgeRegistryNotWritable"}', value: 1}
          - {labels: '{alertname="FlagedgeRegistryEnvironmentUnreadable"}', value: 1}
          - {labels: '{alertname="FlagedgeRegistryWritesFailing"}', value: 1}
          - {labels: '{alertname="FlagedgeRegistryKillSlow"}', value: 1}
          - {labels: '{alertname="FlagedgeRegistryEdgesBehind"}', value: 1}
          - {labels: '{alertname="FlagedgeRegistryAnalyticsShed"}', value: 1}
          - {labels: '{alertname="FlagedgeRegistryAnalyticsTrimmed"}', value: 1}
          - {labels: '{alertname="FlagedgeRegistryWebhookBacklog"}', value: 1}
          - {labels: '{alertname="FlagedgeStopHeld"}', value: 1}
          - {labels: '{alertname="FlagedgeRegistryStopHeld"}', value: 1}
