# yaml-language-server: $schema=/usr/share/ocsd/bridge.schema.json
#
# This bridge is on loopback, in front of one server. Put in your own names and
# addresses, and check the file with: ocsbridge --config FILE --check
identity: dra1.example.net
realm: example.net
listen: ["tcp://127.0.0.1:3868"]    # or tls://, sctp://
http: 127.0.0.1:7685                # metrics and probes
ocsd:
  endpoints: ["127.0.0.1:7683"]
protection: auto                    # observe only measures
peers:
  - identity: "*.mme.example.net"   # clients, which dial the bridge
  - identity: hss1.example.net      # a server, which the bridge dials
    connect: tcp://127.0.0.1:3869
routes:
  - realm: example.net
    peers: [hss1.example.net]
