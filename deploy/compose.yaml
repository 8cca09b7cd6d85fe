# The daemon, Prometheus and Grafana on one Linux host. See docs/install.md.
#
# All three share the host's network and listen on its loopback only. On a bridge network the daemon
# would have to listen on every address, which it refuses without keys.

name: qc-daemon

x-service: &service
  network_mode: host
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  qc-daemon:
    <<: *service
    build:
      context: ..
      dockerfile: deploy/container/Dockerfile
      args:
        EXTRAS: ${QC_EXTRAS:-}
    init: true
    read_only: true
    tmpfs: [/tmp]
    # Keep this 20 s above the configuration's stop_timeout.
    stop_grace_period: 40s
    volumes:
      # The folder, not the file: a reload must see a file that an editor has replaced.
      - ./container/config:/etc/qc-daemon:ro
      - ledger:/var/lib/qc-daemon

  prometheus:
    <<: *service
    image: prom/prometheus:v2.53.4
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=90d
      - --web.listen-address=127.0.0.1:9090
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus:/prometheus

  grafana:
    <<: *service
    image: grafana/grafana:11.6.0
    environment:
      GF_SERVER_HTTP_ADDR: 127.0.0.1
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?choose a password for the admin user of Grafana}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/qc-daemon.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    volumes:
      - ./grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana

volumes:
  ledger:
  prometheus:
  grafana:
