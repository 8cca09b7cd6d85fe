apiVersion: 1
providers:
  - name: qc-daemon
    type: file
    options:
      path: /etc/grafana/dashboards
