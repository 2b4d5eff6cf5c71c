# For `promtool test rules`. Each instance is one story, and only those that are expected may fire.
rule_files: [../../deploy/alerts.yml]
tests:
  - name: outages
    interval: 1m
    input_series:
      - {series: 'up{job="coma", instance="gone"}', values: 0x9}
      - {series: 'up{job="coma", instance="away"}', values: 1x9}
      - {series: 'up{job="other", instance="gone"}', values: 0x9}
      - {series: 'coma_up{instance="away"}', values: 1 0x8}
      - {series: 'coma_up{instance="restart"}', values: 1x3 0 0 1x3}
      - {series: 'coma_quorum{instance="lost"}', values: 2x9}
      - {series: 'coma_sites_connected{instance="lost"}', values: 3 1x8}
      - {series: 'coma_ready{instance="lost"}', values: 1 0x8}
      - {series: 'coma_quorum{instance="disk"}', values: 2x9}
      - {series: 'coma_sites_connected{instance="disk"}', values: 2x9}
      - {series: 'coma_ready{instance="disk"}', values: 0x9}
    alert_rule_test:
      - alertname: ComaGatewayDown
        eval_time: 5m
        exp_alerts:
          - exp_labels: {job: coma, instance: gone, severity: critical}
            exp_annotations: {summary: "The gateway cannot be scraped, so no other alert can fire."}
      - alertname: ComaCoordinatorAway
        eval_time: 5m
        exp_alerts:
          - exp_labels: {instance: away, severity: critical}
            exp_annotations: {summary: The gateway gets no answer from the coordinator. Its log says why.}
      - {alertname: ComaQuorumLost, eval_time: 2m, exp_alerts: []}
      - alertname: ComaQuorumLost
        eval_time: 5m
        exp_alerts:
          - exp_labels: {instance: lost, severity: critical}
            exp_annotations: {summary: "Too few sites are connected (1), so cases are refused."}
      - alertname: ComaNotReady
        eval_time: 5m
        exp_alerts:
          - exp_labels: {instance: disk, severity: critical}
            exp_annotations:
              summary: The coordinator has a quorum and cannot answer. Check its disk and its certificate.

  - name: coverage
    interval: 1m
    input_series:
      - {series: 'coma_target_coverage_ratio{instance="falling"}', values: 0.9x20}
      - {series: 'coma_coverage_ratio{instance="falling"}', values: 0.9x20}
      - {series: 'coma_recent_coverage_ratio{instance="falling"}', values: 0.83x20}
      - {series: 'coma_recent_outcomes{instance="falling"}', values: 200x20}
      - {series: 'coma_target_coverage_ratio{instance="chance"}', values: 0.9x20}
      - {series: 'coma_recent_coverage_ratio{instance="chance"}', values: 0.83x20}
      - {series: 'coma_recent_outcomes{instance="chance"}', values: 100x20}
      - {series: 'coma_target_coverage_ratio{instance="young"}', values: 0.9x20}
      - {series: 'coma_recent_coverage_ratio{instance="young"}', values: 0.2x20}
      - {series: 'coma_recent_outcomes{instance="young"}', values: 10x20}
      - {series: 'coma_group_recent_coverage_ratio{instance="chance", column="ward", group="A"}', values: 0.8x20}
      - {series: 'coma_group_recent_outcomes{instance="chance", column="ward", group="A"}', values: 200x20}
      - {series: 'coma_group_recent_coverage_ratio{instance="chance", column="ward", group="B"}', values: 0.83x20}
      - {series: 'coma_group_recent_outcomes{instance="chance", column="ward", group="B"}', values: 200x20}
      - {series: 'coma_group_recent_coverage_ratio{instance="chance", column="ward", group="C"}', values: 0x20}
      - {series: 'coma_group_recent_outcomes{instance="chance", column="ward", group="C"}', values: 9x20}
    alert_rule_test:
      - alertname: ComaCoverageFalling
        eval_time: 20m
        exp_alerts:
          - exp_labels: {instance: falling, severity: warning}
            exp_annotations: {summary: Recent coverage is 83%.}
      - alertname: ComaGroupCoverageFalling
        eval_time: 20m
        exp_alerts:
          - exp_labels: {instance: chance, column: ward, group: A, severity: warning}
            exp_annotations: {summary: Recent coverage is low where ward is A.}

  - name: backlogs
    interval: 1m
    input_series:
      - {series: 'coma_site_backlog_outcomes{site="stuck"}', values: 5000x30}
      - {series: 'coma_site_backlog_outcomes{site="draining"}', values: 9000-100x30}
      - {series: 'coma_site_backlog_outcomes{site="small"}', values: 0+10x30}
      - {series: 'coma_queued_calls{instance="swamped"}', values: 30x30}
      - {series: 'coma_queued_calls{instance="burst"}', values: 0x27 90x2}
    alert_rule_test:
      - alertname: ComaSiteBacklog
        eval_time: 30m
        exp_alerts:
          - exp_labels: {site: stuck, severity: warning}
            exp_annotations: {summary: "stuck is 5000 outcomes behind, and is not catching up."}
      - alertname: ComaCallBacklog
        eval_time: 30m
        exp_alerts:
          - exp_labels: {instance: swamped, severity: warning}
            exp_annotations: {summary: 30 calls wait at the coordinator.}

  - name: certificates, which end after 29 days, 31 days and a minute
    interval: 1m
    input_series:
      - {series: 'coma_certificate_expiry_timestamp_seconds{role="site", site="north"}', values: 2505600x5}
      - {series: 'coma_certificate_expiry_timestamp_seconds{role="site", site="south"}', values: 2678400x5}
      - {series: 'coma_certificate_expiry_timestamp_seconds{role="authority"}', values: 60x5}
    alert_rule_test:
      - alertname: ComaCertificateExpiring
        eval_time: 5m
        exp_alerts:
          - exp_labels: {role: site, site: north, severity: warning}
            exp_annotations: {summary: The certificate of north has under 30 days left.}
          - exp_labels: {role: authority, severity: warning}
            exp_annotations: {summary: The certificate of the authority has under 30 days left.}
