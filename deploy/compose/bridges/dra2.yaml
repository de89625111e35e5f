identity: dra2.example.net
realm: example.net
listen: ["tls://0.0.0.0:5868"]
http: 0.0.0.0:7685
tls: &tls {cert: /tls/tls.crt, key: /tls/tls.key, ca: /tls/ca.crt}
ocsd:
  endpoints: ["ocsd1:7683", "ocsd2:7683", "ocsd3:7683"]
  tls: *tls
peers:
  - identity: "*.mme.example.net"
  - identity: hss1.example.net
    connect: tls://hss1.example.net:5868
  - identity: hss2.example.net
    connect: tls://hss2.example.net:5868
routes:
  - realm: example.net
    peers: [hss1.example.net, hss2.example.net]
