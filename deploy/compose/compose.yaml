# Three etcd, three ocsd, two bridges, two model servers and a model client, with
# mutual TLS on every link. docs/operations.md says how to run it.

x-contained: &contained
  restart: unless-stopped
  # The name of a stopped service must not be looked up outside the stack.
  dns: 127.0.0.1
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging: {driver: json-file, options: {max-size: 10m, max-file: "3"}}

x-product: &product
  <<: *contained
  image: ${OCSD_IMAGE:-ocsd:local}

x-etcd: &etcd
  <<: *contained
  image: ${ETCD_IMAGE:-ocsd-etcd:local}
  environment:
    ETCD_DATA_DIR: /data/etcd
    ETCD_INITIAL_CLUSTER: etcd1=https://etcd1:2380,etcd2=https://etcd2:2380,etcd3=https://etcd3:2380
    ETCD_LISTEN_CLIENT_URLS: https://0.0.0.0:2379
    ETCD_CLIENT_CERT_AUTH: "true"
    ETCD_CERT_FILE: /tls/tls.crt
    ETCD_KEY_FILE: /tls/tls.key
    ETCD_TRUSTED_CA_FILE: /tls/ca.crt
    ETCD_LISTEN_PEER_URLS: https://0.0.0.0:2380
    ETCD_PEER_CLIENT_CERT_AUTH: "true"
    ETCD_PEER_CERT_FILE: /tls/tls.crt
    ETCD_PEER_KEY_FILE: /tls/tls.key
    ETCD_PEER_TRUSTED_CA_FILE: /tls/ca.crt
    ETCDCTL_ENDPOINTS: https://localhost:2379
    ETCDCTL_CERT: /tls/tls.crt
    ETCDCTL_KEY: /tls/tls.key
    ETCDCTL_CACERT: /tls/ca.crt

x-ocsd: &ocsd
  <<: *product
  command: ocsd
  environment:
    OCSD_LISTEN: :7683
    OCSD_HTTP: :7684
    OCSD_TLS_CERT: /tls/tls.crt
    OCSD_TLS_KEY: /tls/tls.key
    OCSD_TLS_CA: /tls/ca.crt
    OCSD_ETCD_ENDPOINTS: https://etcd1:2379,https://etcd2:2379,https://etcd3:2379
    OCSD_ETCD_CERT: /tls/etcd.crt
    OCSD_ETCD_KEY: /tls/etcd.key
    OCSD_ETCD_CA: /tls/etcd-ca.crt

x-simulator: &simulator
  <<: *product
  environment:
    OCSSIM_TLS_CERT: /tls/tls.crt
    OCSSIM_TLS_KEY: /tls/tls.key
    OCSSIM_TLS_CA: /tls/ca.crt

# Each container sees its own key and no other.
services:
  etcd1:
    <<: *etcd
    command: etcd --name etcd1 --advertise-client-urls https://etcd1:2379 --initial-advertise-peer-urls https://etcd1:2380
    volumes: ["etcd1:/data", "${CERTIFICATES:-./certificates}/etcd1:/tls:ro"]
  etcd2:
    <<: *etcd
    command: etcd --name etcd2 --advertise-client-urls https://etcd2:2379 --initial-advertise-peer-urls https://etcd2:2380
    volumes: ["etcd2:/data", "${CERTIFICATES:-./certificates}/etcd2:/tls:ro"]
  etcd3:
    <<: *etcd
    command: etcd --name etcd3 --advertise-client-urls https://etcd3:2379 --initial-advertise-peer-urls https://etcd3:2380
    volumes: ["etcd3:/data", "${CERTIFICATES:-./certificates}/etcd3:/tls:ro"]

  ocsd1:
    <<: *ocsd
    hostname: ocsd1
    volumes: ["${CERTIFICATES:-./certificates}/ocsd1:/tls:ro"]
    ports: ["127.0.0.1:${PAGE_PORT:-7684}:7684"]
  ocsd2:
    <<: *ocsd
    hostname: ocsd2
    volumes: ["${CERTIFICATES:-./certificates}/ocsd2:/tls:ro"]
  ocsd3:
    <<: *ocsd
    hostname: ocsd3
    volumes: ["${CERTIFICATES:-./certificates}/ocsd3:/tls:ro"]

  dra1:
    <<: *product
    command: ocsbridge --config /config/dra1.yaml
    volumes: ["./bridges:/config:ro", "${CERTIFICATES:-./certificates}/dra1.example.net:/tls:ro"]
    networks: {default: {aliases: [dra1.example.net]}}
  dra2:
    <<: *product
    command: ocsbridge --config /config/dra2.yaml
    volumes: ["./bridges:/config:ro", "${CERTIFICATES:-./certificates}/dra2.example.net:/tls:ro"]
    networks: {default: {aliases: [dra2.example.net]}}

  hss1:
    <<: *simulator
    command: ocssim server --identity hss1.example.net --listen tls://0.0.0.0:5868 --capacity 250 --latency 10ms
    volumes: ["${CERTIFICATES:-./certificates}/hss1.example.net:/tls:ro"]
    networks: {default: {aliases: [hss1.example.net]}}
  hss2:
    <<: *simulator
    command: ocssim server --identity hss2.example.net --listen tls://0.0.0.0:5868 --capacity 250 --latency 10ms
    volumes: ["${CERTIFICATES:-./certificates}/hss2.example.net:/tls:ro"]
    networks: {default: {aliases: [hss2.example.net]}}
  mme:
    <<: *simulator
    command: ocssim client --identity sim.mme.example.net --connect tls://dra1.example.net:5868,tls://dra2.example.net:5868 --rate ${RATE:-200}
    volumes: ["${CERTIFICATES:-./certificates}/sim.mme.example.net:/tls:ro"]
    depends_on: [dra1, dra2, hss1, hss2]

  # Logs each change of a report, and is the place to run ocsctl.
  operator:
    <<: *product
    command: ocsctl report watch
    environment:
      OCSCTL_ENDPOINTS: ocsd1:7683,ocsd2:7683,ocsd3:7683
      OCSCTL_TLS_CERT: /tls/tls.crt
      OCSCTL_TLS_KEY: /tls/tls.key
      OCSCTL_TLS_CA: /tls/ca.crt
    volumes: ["${CERTIFICATES:-./certificates}/operator:/tls:ro"]
    depends_on: [ocsd1, ocsd2, ocsd3]

volumes:
  etcd1:
  etcd2:
  etcd3:
