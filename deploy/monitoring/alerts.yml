# Tested by alerts_test.yml. Every replica exports the ocsd_fleet_ series of the
# whole fleet, so the rules take their maximum, never their sum.
groups:
  - name: overload
    rules:
      - alert: OverloadShedding
        expr: |
          max without (instance) (
            (rate(ocsd_fleet_requests_shed_total[1m]) + rate(ocsd_fleet_requests_withheld_total[1m]))
            / (rate(ocsd_fleet_requests_offered_total[1m]) + rate(ocsd_fleet_requests_withheld_total[1m]))
          ) > 0.05
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value | humanizePercentage }} of the demand is shed or withheld."
          description: "`ocsctl top` shows for which server, from which clients, and why."
      - alert: FleetRequestsFailing
        expr: |
          max without (instance) (
            rate(ocsd_fleet_requests_failed_total[1m]) / ignoring (cause) group_left rate(ocsd_fleet_requests_offered_total[1m])
          ) > 0.01
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value | humanizePercentage }} of the requests fail: {{ $labels.cause }}."
          description: "This is not shedding. `ocsctl top` names the server or realm, and `ocsctl peer list` tells why a link is down."
      - alert: OverloadReported
        expr: max without (instance) (ocsd_fleet_reports_active{source=~"automatic|server"}) > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "A {{ $labels.type }} is overloaded ({{ $labels.source }} report)."
          description: "`ocsctl report list` names it and gives the reason."
      - alert: OverloadReportForgotten
        expr: max without (instance) (ocsd_fleet_reports_active{source="operator"}) > 0
        for: 6h
        labels: {severity: info}
        annotations:
          summary: "Operators' {{ $labels.type }} reports have been in force for six hours."
          description: "`ocsctl report history` tells who set them, and `ocsctl report end` ends one."
      - alert: OverloadReportIgnored
        expr: max without (instance) (ocsd_fleet_noncompliant_clients) > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "A client announces DOIC and ignores its share."
          description: "The bridges hold it to the share. `ocsctl top` marks it non-compliant."

  - name: ocsd
    rules:
      - alert: OcsdDown
        expr: up{job="ocsd"} == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "ocsd {{ $labels.instance }} does not answer."
          description: "Its bridges move to another replica, if there is one."
      - alert: OcsdNoLeader
        expr: max without (instance) (ocsd_leader) == 0 or absent(ocsd_leader{job="ocsd"})
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "No ocsd is the leader."
          description: "Reports are not renewed and will run out. Bridges keep relaying and keep their own protection. Check etcd."
      - alert: OcsdNotReady
        expr: ocsd_ready == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "ocsd {{ $labels.instance }} has no quorum of etcd."
          description: "Its /readyz tells why."
      - alert: OcsdWritesFailing
        expr: rate(ocsd_leader_write_failures_total[1m]) > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The leader {{ $labels.instance }} cannot write to etcd."
          description: "Renewals and automatic reports are late. Check etcd's disk and quota."
      - alert: OcsdReplicaUnheard
        expr: ocsd_replicas_unheard > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "ocsd {{ $labels.instance }} cannot follow another replica."
          description: "It misses the traffic of that replica's bridges. Check --advertise and the certificate's replica role."
      - alert: OcsdClockSkew
        expr: abs(ocsd_clock_offset_seconds) > 2
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "The clock of ocsd {{ $labels.instance }} is more than 2 s from the cluster's time."
          description: "Check the time service on the replicas' hosts. If it is right, stop all replicas together and start them again."
      - alert: OcsdNodeBehind
        expr: max without (instance) (ocsd_fleet_lag_seconds) > 5
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "A node has not applied a change for more than 5 s."
          description: "`ocsctl node list` names it."

  - name: ocsbridge
    rules:
      - alert: OcsbridgeDown
        expr: up{job="ocsbridge"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The bridge {{ $labels.instance }} does not answer."
          description: "Its clients need another path to their servers."
      - alert: OcsbridgeWithoutOcsd
        expr: ocsbridge_ocsd_connected == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The bridge {{ $labels.instance }} has no connection to ocsd."
          description: "It relays and protects by itself, and gets no new reports. Its log has the cause."
      - alert: OcsbridgePeerUnreachable
        expr: ocsbridge_links_open == 0 and increase(ocsbridge_dial_failures_total[5m]) > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The bridge {{ $labels.instance }} cannot reach {{ $labels.peer }}."
          description: "Its log has the cause."
      - alert: OcsbridgeRequestsFailing
        expr: |
          sum without (peer, reason) (rate(ocsbridge_requests_refused_total{reason!~"throttled|limited"}[1m]))
          / sum without (peer) (rate(ocsbridge_requests_received_total[1m])) > 0.01
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The bridge {{ $labels.instance }} cannot deliver {{ $value | humanizePercentage }} of its requests."
          description: "This is not shedding. The reason label of ocsbridge_requests_refused_total tells what it is."
      - alert: OcsbridgeOverloaded
        expr: avg_over_time(ocsbridge_load_ratio[1m]) > 0.7
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "The bridge {{ $labels.instance }} is short of CPU."
          description: "Give it more cores, or add a bridge."
      - alert: OcsbridgeReloadFailed
        expr: |
          increase(ocsbridge_config_reloads_total{result="failed"}[15m]) > 0
          unless ignoring (result) increase(ocsbridge_config_reloads_total{result="ok"}[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "The bridge {{ $labels.instance }} refused its configuration file."
          description: "It runs on with the old one, and would not start again. Run `ocsbridge --check`."
      - alert: OcsbridgeRuleSetMissing
        expr: rate(ocsbridge_rule_set_answers_total{result="missing"}[1m]) > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "A route of the bridge {{ $labels.instance }} names a rule set that it does not have."
          description: "Sessions start without their filters. Compare the route with `ocsctl filter list`."
