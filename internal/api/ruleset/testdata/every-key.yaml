name: every key
realm: example.net
application: "16777999"
rules:
  - id: shaped
    precedence: 0
    match:
      protocol: tcp
      direction: out
      ecn: ect0
      from:
        - address: [192.0.2.1, '2001:db8::1-2001:db8::9', 198.51.100.0/24]
          ports: [443, 5000-5100]
          negate: true
      to:
        - address: [assigned]
      dscp: [ef, "7"]
      fragment: df
      tcp_flags: {set: [syn, ece]}
    action: shape
    parameters:
      bandwidth: 125000
      tmod1:
        token_rate: 125000
        bucket_depth: 30000
        minimum_policed_unit: 64
        maximum_packet_size: 1500
      tmod2:
        token_rate: 250000
        bucket_depth: 60000
        peak_rate: 500000
        minimum_policed_unit: 0
        maximum_packet_size: 9000
    on_excess:
      action: drop
    on_congestion:
      action: mark
      parameters:
        dscp: af11
  - id: unreachable
    match:
      protocol: icmp
      icmp: [{type: 3, codes: [0, 1], negate: true}, {type: 0}]
  - id: rest
