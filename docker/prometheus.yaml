global:
  scrape_interval: 5s
scrape_configs:
  - job_name: mpls-pm
    authorization: { credentials_file: /run/secrets/token }
    static_configs:
      - targets: ["controller:6374"]
