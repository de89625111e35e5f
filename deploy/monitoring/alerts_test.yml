# promtool test rules alerts_test.yml
#
# Each alert is silent on the healthy first minutes of its series, and fires on
# the rest.
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - interval: 1m
    input_series:
      - {series: 'ocsd_fleet_requests_offered_total{job="ocsd", instance="a"}', values: 0+900x10}
      - {series: 'ocsd_fleet_requests_shed_total{job="ocsd", instance="a"}', values: 0+9x4 136+100x5}
      - {series: 'ocsd_fleet_requests_withheld_total{job="ocsd", instance="a"}', values: 0x4 100+100x5}
    alert_rule_test:
      - {alertname: OverloadShedding, eval_time: 4m}
      - alertname: OverloadShedding
        eval_time: 9m
        exp_alerts:
          - exp_labels: {job: ocsd, severity: critical}
            exp_annotations:
              summary: "20% of the demand is shed or withheld."
              description: "`ocsctl top` shows for which server, from which clients, and why."

  - interval: 1m
    input_series:
      - {series: 'ocsd_fleet_requests_offered_total{job="ocsd", instance="a"}', values: 0+1000x10}
      - {series: 'ocsd_fleet_requests_failed_total{job="ocsd", instance="a", cause="timeout"}', values: 0+5x10}
      - {series: 'ocsd_fleet_requests_failed_total{job="ocsd", instance="a", cause="unable_to_comply"}', values: 0x4 900+900x5}
    alert_rule_test:
      - {alertname: FleetRequestsFailing, eval_time: 4m}
      - alertname: FleetRequestsFailing
        eval_time: 9m
        exp_alerts:
          - exp_labels: {job: ocsd, cause: unable_to_comply, severity: critical}
            exp_annotations:
              summary: "90% of the requests fail: unable_to_comply."
              description: "This is not shedding. `ocsctl top` names the server or realm, and `ocsctl peer list` tells why a link is down."

  - interval: 1m
    input_series:
      - {series: 'ocsd_fleet_reports_active{job="ocsd", instance="a", type="host", source="automatic"}', values: 0x4 1x5}
      - {series: 'ocsd_fleet_reports_active{job="ocsd", instance="b", type="host", source="automatic"}', values: 0x4 1x5}
      - {series: 'ocsd_fleet_reports_active{job="ocsd", instance="a", type="host", source="operator"}', values: 1x10}
    alert_rule_test:
      - {alertname: OverloadReported, eval_time: 4m}
      - alertname: OverloadReported
        eval_time: 9m
        exp_alerts:
          - exp_labels: {job: ocsd, type: host, source: automatic, severity: warning}
            exp_annotations:
              summary: "A host is overloaded (automatic report)."
              description: "`ocsctl report list` names it and gives the reason."

  - interval: 1m
    input_series:
      - {series: 'ocsd_fleet_reports_active{job="ocsd", instance="a", type="peer", source="operator"}', values: 1x400}
    alert_rule_test:
      - {alertname: OverloadReportForgotten, eval_time: 5h}
      - alertname: OverloadReportForgotten
        eval_time: 6h10m
        exp_alerts:
          - exp_labels: {job: ocsd, type: peer, source: operator, severity: info}
            exp_annotations:
              summary: "Operators' peer reports have been in force for six hours."
              description: "`ocsctl report history` tells who set them, and `ocsctl report end` ends one."

  - interval: 1m
    input_series:
      - {series: 'ocsd_fleet_noncompliant_clients{job="ocsd", instance="a"}', values: 0x4 1x5}
    alert_rule_test:
      - {alertname: OverloadReportIgnored, eval_time: 4m}
      - alertname: OverloadReportIgnored
        eval_time: 9m
        exp_alerts:
          - exp_labels: {job: ocsd, severity: warning}
            exp_annotations:
              summary: "A client announces DOIC and ignores its share."
              description: "The bridges hold it to the share. `ocsctl top` marks it non-compliant."

  - interval: 1m
    input_series:
      - {series: 'up{job="ocsd", instance="a"}', values: 1 0 1 1 1 0x5}
      - {series: 'up{job="ocsd", instance="b"}', values: 1x10}
    alert_rule_test:
      - {alertname: OcsdDown, eval_time: 4m}
      - alertname: OcsdDown
        eval_time: 9m
        exp_alerts:
          - exp_labels: {job: ocsd, instance: a, severity: warning}
            exp_annotations:
              summary: "ocsd a does not answer."
              description: "Its bridges move to another replica, if there is one."

  - interval: 1m
    input_series:
      - {series: 'ocsd_leader{job="ocsd", instance="a"}', values: 1x4 0x5}
      - {series: 'ocsd_leader{job="ocsd", instance="b"}', values: 0x10}
    alert_rule_test:
      - {alertname: OcsdNoLeader, eval_time: 4m}
      - alertname: OcsdNoLeader
        eval_time: 9m
        exp_alerts:
          - exp_labels: {job: ocsd, severity: critical}
            exp_annotations:
              summary: "No ocsd is the leader."
              description: "Reports are not renewed and will run out. Bridges keep relaying and keep their own protection. Check etcd."

  - interval: 1m # every replica is gone
    input_series:
      - {series: 'ocsd_leader{job="ocsd", instance="a"}', values: 1x4 stale}
    alert_rule_test:
      - {alertname: OcsdNoLeader, eval_time: 4m}
      - alertname: OcsdNoLeader
        eval_time: 9m
        exp_alerts:
          - exp_labels: {job: ocsd, severity: critical}
            exp_annotations:
              summary: "No ocsd is the leader."
              description: "Reports are not renewed and will run out. Bridges keep relaying and keep their own protection. Check etcd."

  - interval: 1m
    input_series:
      - {series: 'ocsd_ready{job="ocsd", instance="a"}', values: 1x4 0x5}
    alert_rule_test:
      - {alertname: OcsdNotReady, eval_time: 4m}
      - alertname: OcsdNotReady
        eval_time: 9m
        exp_alerts:
          - exp_labels: {job: ocsd, instance: a, severity: warning}
            exp_annotations:
              summary: "ocsd a has no quorum of etcd."
              description: "Its /readyz tells why."

  - interval: 1m
    input_series:
      - {series: 'ocsd_leader_write_failures_total{job="ocsd", instance="a"}', values: 0 1x3 5+5x5}
    alert_rule_test:
      - {alertname: OcsdWritesFailing, eval_time: 4m}
      - alertname: OcsdWritesFailing
        eval_time: 9m
        exp_alerts:
          - exp_labels: {job: ocsd, instance: a, severity: critical}
            exp_annotations:
              summary: "The leader a cannot write to etcd."
              description: "Renewals and automatic reports are late. Check etcd's disk and quota."

  - interval: 1m
    input_series:
      - {series: 'ocsd_replicas_unheard{job="ocsd", instance="a"}', values: 0x4 1x5}
    alert_rule_test:
      - {alertname: OcsdReplicaUnheard, eval_time: 4m}
      - alertname: OcsdReplicaUnheard
        eval_time: 9m
        exp_alerts:
          - exp_labels: {job: ocsd, instance: a, severity: warning}
            exp_annotations:
              summary: "ocsd a cannot follow another replica."
              description: "It misses the traffic of that replica's bridges. Check --advertise and the certificate's replica role."

  - interval: 1m
    input_series:
      - {series: 'ocsd_clock_offset_seconds{job="ocsd", instance="a"}', values: 1.5x4 3x5}
    alert_rule_test:
      - {alertname: OcsdClockSkew, eval_time: 4m}
      - alertname: OcsdClockSkew
        eval_time: 9m
        exp_alerts:
          - exp_labels: {job: ocsd, instance: a, severity: warning}
            exp_annotations:
              summary: "The clock of ocsd a is more than 2 s from the cluster's time."
              description: "Check the time service on the replicas' hosts. If it is right, stop all replicas together and start them again."

  - interval: 1m
    input_series:
      - {series: 'ocsd_fleet_lag_seconds{job="ocsd", instance="a"}', values: 0.1x4 20x5}
    alert_rule_test:
      - {alertname: OcsdNodeBehind, eval_time: 4m}
      - alertname: OcsdNodeBehind
        eval_time: 9m
        exp_alerts:
          - exp_labels: {job: ocsd, severity: warning}
            exp_annotations:
              summary: "A node has not applied a change for more than 5 s."
              description: "`ocsctl node list` names it."

  - interval: 1m
    input_series:
      - {series: 'up{job="ocsbridge", instance="a"}', values: 1x4 0x5}
      - {series: 'up{job="ocsbridge", instance="b"}', values: 1x10}
    alert_rule_test:
      - {alertname: OcsbridgeDown, eval_time: 4m}
      - alertname: OcsbridgeDown
        eval_time: 9m
        exp_alerts:
          - exp_labels: {job: ocsbridge, instance: a, severity: critical}
            exp_annotations:
              summary: "The bridge a does not answer."
              description: "Its clients need another path to their servers."

  - interval: 1m
    input_series:
      - {series: 'ocsbridge_ocsd_connected{job="ocsbridge", instance="a"}', values: 1x4 0x5}
    alert_rule_test:
      - {alertname: OcsbridgeWithoutOcsd, eval_time: 4m}
      - alertname: OcsbridgeWithoutOcsd
        eval_time: 9m
        exp_alerts:
          - exp_labels: {job: ocsbridge, instance: a, severity: warning}
            exp_annotations:
              summary: "The bridge a has no connection to ocsd."
              description: "It relays and protects by itself, and gets no new reports. Its log has the cause."

  - interval: 1m
    input_series:
      - {series: 'ocsbridge_links_open{job="ocsbridge", instance="a", peer="hss1"}', values: 1x4 0x5}
      - {series: 'ocsbridge_dial_failures_total{job="ocsbridge", instance="a", peer="hss1"}', values: 0x4 2+2x5}
      - {series: 'ocsbridge_links_open{job="ocsbridge", instance="a", peer="*.mme"}', values: 0x10}
      - {series: 'ocsbridge_dial_failures_total{job="ocsbridge", instance="a", peer="*.mme"}', values: 0x10}
    alert_rule_test:
      - {alertname: OcsbridgePeerUnreachable, eval_time: 4m}
      - alertname: OcsbridgePeerUnreachable
        eval_time: 9m
        exp_alerts:
          - exp_labels: {job: ocsbridge, instance: a, peer: hss1, severity: warning}
            exp_annotations:
              summary: "The bridge a cannot reach hss1."
              description: "Its log has the cause."

  - interval: 1m
    input_series:
      - {series: 'ocsbridge_requests_received_total{job="ocsbridge", instance="a", peer="mme"}', values: 0+1000x10}
      - {series: 'ocsbridge_requests_refused_total{job="ocsbridge", instance="a", peer="mme", reason="throttled"}', values: 0+500x10}
      - {series: 'ocsbridge_requests_refused_total{job="ocsbridge", instance="a", peer="mme", reason="timeout"}', values: 0x4 100+100x5}
    alert_rule_test:
      - {alertname: OcsbridgeRequestsFailing, eval_time: 4m}
      - alertname: OcsbridgeRequestsFailing
        eval_time: 9m
        exp_alerts:
          - exp_labels: {job: ocsbridge, instance: a, severity: critical}
            exp_annotations:
              summary: "The bridge a cannot deliver 10% of its requests."
              description: "This is not shedding. The reason label of ocsbridge_requests_refused_total tells what it is."

  - interval: 1m
    input_series:
      - {series: 'ocsbridge_load_ratio{job="ocsbridge", instance="a"}', values: 0.5x4 1x5}
    alert_rule_test:
      - {alertname: OcsbridgeOverloaded, eval_time: 4m}
      - alertname: OcsbridgeOverloaded
        eval_time: 9m
        exp_alerts:
          - exp_labels: {job: ocsbridge, instance: a, severity: warning}
            exp_annotations:
              summary: "The bridge a is short of CPU."
              description: "Give it more cores, or add a bridge."

  - interval: 1m
    input_series:
      - {series: 'ocsbridge_config_reloads_total{job="ocsbridge", instance="a", result="failed"}', values: 0x4 1x5}
      - {series: 'ocsbridge_config_reloads_total{job="ocsbridge", instance="a", result="ok"}', values: 0x10}
      - {series: 'ocsbridge_config_reloads_total{job="ocsbridge", instance="b", result="failed"}', values: 0x4 1x5}
      - {series: 'ocsbridge_config_reloads_total{job="ocsbridge", instance="b", result="ok"}', values: 0x5 1x4}
    alert_rule_test:
      - {alertname: OcsbridgeReloadFailed, eval_time: 4m}
      - alertname: OcsbridgeReloadFailed
        eval_time: 9m
        exp_alerts:
          - exp_labels: {job: ocsbridge, instance: a, result: failed, severity: warning}
            exp_annotations:
              summary: "The bridge a refused its configuration file."
              description: "It runs on with the old one, and would not start again. Run `ocsbridge --check`."

  - interval: 1m
    input_series:
      - {series: 'ocsbridge_rule_set_answers_total{job="ocsbridge", instance="a", result="missing"}', values: 0x4 5+5x5}
    alert_rule_test:
      - {alertname: OcsbridgeRuleSetMissing, eval_time: 4m}
      - alertname: OcsbridgeRuleSetMissing
        eval_time: 9m
        exp_alerts:
          - exp_labels: {job: ocsbridge, instance: a, result: missing, severity: warning}
            exp_annotations:
              summary: "A route of the bridge a names a rule set that it does not have."
              description: "Sessions start without their filters. Compare the route with `ocsctl filter list`."
