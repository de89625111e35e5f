# For one ocsd and one bridge on this host. The alerts and the dashboard rely
# on the names of the two jobs.
global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: ocsd
    # An ocsd with a certificate speaks HTTPS beyond loopback:
    # scheme: https
    # tls_config: {ca_file: ca.pem}
    static_configs:
      - targets: ["127.0.0.1:7684"]
  - job_name: ocsbridge
    static_configs:
      - targets: ["127.0.0.1:7685"]
