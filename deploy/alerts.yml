# Prometheus alert rules for the metrics of `coma gateway`. docs/gateway.md shows how to load them.
groups:
  - name: coma
    rules:
      - alert: ComaGatewayDown
        expr: up{job="coma"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The gateway cannot be scraped, so no other alert can fire.

      - alert: ComaCoordinatorAway
        expr: coma_up == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The gateway gets no answer from the coordinator. Its log says why.

      - alert: ComaQuorumLost
        expr: coma_sites_connected < coma_quorum
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Too few sites are connected ({{ $value }}), so cases are refused.

      - alert: ComaNotReady
        expr: coma_ready == 0 and coma_sites_connected >= coma_quorum
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The coordinator has a quorum and cannot answer. Check its disk and its certificate.

      # Three standard errors below the target: at 0.9, that is 0.81 over 100 outcomes, and 0.836 over 200.
      - alert: ComaCoverageFalling
        expr: |
          coma_recent_coverage_ratio
            < coma_target_coverage_ratio
              - 3 * sqrt(coma_target_coverage_ratio * (1 - coma_target_coverage_ratio) / coma_recent_outcomes)
          and coma_recent_outcomes >= 100
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Recent coverage is {{ $value | humanizePercentage }}.

      # Four, since among many groups some are low by chance.
      - alert: ComaGroupCoverageFalling
        expr: |
          (
            coma_group_recent_coverage_ratio
              + 4 * sqrt(
                coma_target_coverage_ratio * (1 - coma_target_coverage_ratio)
                  / ignoring (column, group) group_right () coma_group_recent_outcomes
              )
            < ignoring (column, group) group_left () coma_target_coverage_ratio
          )
          and coma_group_recent_outcomes >= 100
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Recent coverage is low where {{ $labels.column }} is {{ $labels.group }}.

      # A site that is working through its backlog needs nobody.
      - alert: ComaSiteBacklog
        expr: coma_site_backlog_outcomes > 1000 and delta(coma_site_backlog_outcomes[10m]) >= 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }} is {{ $value }} outcomes behind, and is not catching up."

      - alert: ComaCallBacklog
        expr: coma_queued_calls > 20
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} calls wait at the coordinator."

      - alert: ComaCertificateExpiring
        expr: coma_certificate_expiry_timestamp_seconds - time() < 30 * 86400
        labels: {severity: warning}
        annotations:
          summary: The certificate of {{ or $labels.site (print "the " $labels.role) }} has under 30 days left.
