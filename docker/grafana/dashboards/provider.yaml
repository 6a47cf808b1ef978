apiVersion: 1
providers:
  - { name: mpls-pm, type: file, options: { path: /etc/grafana/provisioning/dashboards } }
