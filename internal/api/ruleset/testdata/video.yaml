name: video
realm: example.net
application: gy
rules:
  - id: congested-video
    precedence: 10
    match:
      protocol: udp
      ecn: ce
      to: [{address: 192.0.2.0/24, ports: [443, 5000-5100]}]
    action: permit
    on_congestion: {action: drop}
