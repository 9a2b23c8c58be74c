# Alerts for flagedge. Name this file under rule_files in prometheus.yml.
groups:
  - name: flagedge-edge
    rules:
      - alert: FlagedgeNotReady
        expr: flagedge_ready == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has no flags. Its callers get 503, and use the defaults in their code."
      - alert: FlagedgeStale
        expr: flagedge_stale == 1 or flagedge_seconds_since_sync > 120
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "A kill switch would not reach {{ $labels.instance }}. Its /api/v1/status says why."
      - alert: FlagedgeStopHeld
        expr: count by (job, flag, kind) (flagedge_held_stop > 0)
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "Edges of {{ $labels.job }} hold a {{ $labels.kind }} of {{ $labels.flag }} that their upstream lacks. Confirm or release it."
      - alert: FlagedgeEdgesDisagree
        # Edges that follow different upstreams need different jobs.
        expr: max by (job) (flagedge_revision > 0) != min by (job) (flagedge_revision > 0)
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The edges of {{ $labels.job }} serve different revisions."
      - alert: FlagedgeOnFallback
        expr: flagedge_upstream_breaker_state{position="1",state="closed"} == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot use its first upstream."
      - alert: FlagedgeCannotSave
        expr: flagedge_save_failing == 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot save its copy. A restart in an outage would have nothing to serve."
      - alert: FlagedgeCannotReadFlags
        expr: flagedge_unreadable_parts > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot read some flags, and needs an upgrade. Its /api/v1/status names them."
      - alert: FlagedgeAnalyticsDropped
        expr: rate(flagedge_analytics_dropped_total[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is losing sampled events."
      - alert: FlagedgeRequestsFailing
        # /readyz answers 503 on purpose while an edge starts or drains.
        expr: rate(flagedge_requests_total{outcome="server_error",route!="/readyz"}[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} answers {{ $labels.route }} with server errors."
  - name: flagedge-registry
    rules:
      - alert: FlagedgeRegistryNotWritable
        expr: flagedge_registry_writable == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} could not take a kill. Its log says why."
      - alert: FlagedgeRegistryEnvironmentUnreadable
        expr: flagedge_registry_environment_unreadable > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot read some stored flags of {{ $labels.environment }}. Its log names them."
      - alert: FlagedgeRegistryWritesFailing
        expr: increase(flagedge_registry_writes_total{outcome="failed"}[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has failed to store a change."
      - alert: FlagedgeRegistryKillSlow
        expr: >
          increase(flagedge_registry_write_duration_seconds_bucket{kind="emergency",le="+Inf"}[10m])
          > ignoring (le) increase(flagedge_registry_write_duration_seconds_bucket{kind="emergency",le=~"1|1.0"}[10m])
        labels: {severity: warning}
        annotations:
          summary: "A kill took {{ $labels.instance }} more than a second."
      - alert: FlagedgeRegistryEdgesBehind
        expr: flagedge_registry_edges_behind > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} edges serve another revision than {{ $labels.instance }}. Its console lists them."
      - alert: FlagedgeRegistryStopHeld
        # This covers the edges that Prometheus does not scrape. Every replica gives the same number.
        expr: max by (job, environment) (flagedge_registry_held_flags) > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "Edges hold stops that {{ $labels.environment }} lacks. Confirm or release them in the console."
      - alert: FlagedgeRegistryAnalyticsShed
        expr: increase(flagedge_registry_analytics_batches_total{outcome="shed"}[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "The disk of {{ $labels.instance }} is nearly full, so it takes no analytics and cannot roll back by itself."
      - alert: FlagedgeRegistryAnalyticsTrimmed
        expr: increase(flagedge_registry_analytics_trimmed_total[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "Redis has dropped batches before {{ $labels.instance }} read them."
      - alert: FlagedgeRegistryWebhookBacklog
        expr: flagedge_registry_webhook_backlog > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Notices from {{ $labels.instance }} are not getting through."
