global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - qc-daemon.rules.yml

scrape_configs:
  # The rules and the dashboard find the daemon by this job name.
  - job_name: qc-daemon
    static_configs:
      - targets: ["127.0.0.1:9464"]

# Alerts page nobody until this names your Alertmanager.
# alerting:
#   alertmanagers:
#     - static_configs:
#         - targets: ["127.0.0.1:9093"]
