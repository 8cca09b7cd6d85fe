# critical: bad units may be shipping, or the line has stopped. warning: it can wait for working hours.
# After a change, run: promtool test rules qc-daemon.rules.test.yml

groups:
  # These states can come and go between two scrapes, so each rule also looks at the counter behind it.
  - name: qc-daemon-quality
    rules:
      - alert: QcExcursion
        expr: >-
          qc_excursion == 1
          or sum without (event) (increase(qc_events_total{event="excursion"}[5m])) > 0
        labels: {severity: critical}
        annotations:
          summary: The fault rate of {{ $labels.product }} has left its baseline.
          runbook: docs/runbook.md#qcexcursion

      - alert: QcCommonModeFault
        expr: >-
          qc_common_mode_fault == 1
          or sum without (event) (increase(qc_events_total{event="common_mode"}[5m])) > 0
        labels: {severity: critical}
        annotations:
          summary: Most of a batch of {{ $labels.product }} differs from its reference.
          runbook: docs/runbook.md#qccommonmodefault

      - alert: QcMajorityShift
        expr: >-
          qc_majority_shift == 1
          or sum without (event) (increase(qc_events_total{event="shift"}[5m])) > 0
        labels: {severity: critical}
        annotations:
          summary: The majority of {{ $labels.product }} differs from its earlier good units.
          runbook: docs/runbook.md#qcmajorityshift

      - alert: QcControlFailed
        expr: >-
          max without (station) (qc_control_passed == 0)
          or sum without (result) (increase(qc_controls_total{result="failed"}[5m])) > 0
        labels: {severity: critical}
        annotations:
          summary: The station of {{ $labels.product }} missed a planted fault.
          runbook: docs/runbook.md#qccontrolfailed

  - name: qc-daemon-standards
    rules:
      - alert: QcNoSoundStandard
        expr: qc_no_sound_standard == 1
        labels: {severity: critical}
        annotations:
          summary: No unit of {{ $labels.product }} passes until it has a sound standard.
          runbook: docs/runbook.md#qcnosoundstandard

      - alert: QcPassesOnRevokedStandard
        expr: qc_passes_on_revoked_standards > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.product }} has passes that rest on a revoked standard: {{ $value }}."
          runbook: docs/runbook.md#qcpassesonrevokedstandard

  - name: qc-daemon-flow
    rules:
      - alert: QcProductOnHold
        expr: qc_product_on_hold == 1
        labels: {severity: critical}
        annotations:
          summary: No unit of {{ $labels.product }} passes until an operator releases it.
          runbook: docs/runbook.md#qcproductonhold

      - alert: QcUnitsHeld
        expr: qc_held_units > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.product }} has held units: {{ $value }}."
          runbook: docs/runbook.md#qcunitsheld

      - alert: QcBacklog
        expr: qc_queue_oldest_age_seconds > qc_batch_max_wait_seconds + 600
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A unit of {{ $labels.product }} has waited {{ $value | humanizeDuration }}.
          runbook: docs/runbook.md#qcbacklog

      - alert: QcStationDown
        expr: qc_station_up == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Station {{ $labels.station }} cannot be reached.
          runbook: docs/runbook.md#qcstationdown

      - alert: QcStationUnhealthy
        expr: qc_station_healthy == 0 and qc_station_up == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Station {{ $labels.station }} answers, but its batches are spoiled.
          runbook: docs/runbook.md#qcstationunhealthy

      - alert: QcBadMounts
        expr: >-
          sum by (station) (increase(qc_bad_mounts_total[1h])) >= 10
          and sum by (station) (increase(qc_bad_mounts_total[1h]))
          > 0.015 * sum by (station) (increase(qc_station_requests_total[1h]))
        labels: {severity: warning}
        annotations:
          summary: Station {{ $labels.station }} mounts too many pairs badly.
          runbook: docs/runbook.md#qcbadmounts

      - alert: QcMessagesRefused
        expr: increase(qc_refusals_total{code!="not_found"}[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: Messages are being refused as {{ $labels.code }}.
          runbook: docs/runbook.md#qcmessagesrefused

  - name: qc-daemon-service
    rules:
      - alert: QcDaemonDown
        expr: up{job="qc-daemon"} == 0 or absent(up{job="qc-daemon"})
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: Prometheus cannot scrape qc-daemon.
          runbook: docs/runbook.md#qcdaemondown

      - alert: QcDaemonRestarting
        expr: changes(process_start_time_seconds{job="qc-daemon"}[30m]) >= 3
        labels: {severity: warning}
        annotations:
          summary: qc-daemon has restarted {{ $value }} times in half an hour.
          runbook: docs/runbook.md#qcdaemonrestarting

      - alert: QcReloadFailed
        expr: qc_config_last_reload_successful == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: The configuration file was refused, and the old policies still run.
          runbook: docs/runbook.md#qcreloadfailed

      - alert: QcLedgerRestored
        expr: qc_restore_unacknowledged == 1
        labels: {severity: critical}
        annotations:
          summary: The ledger was restored, so recalled passes may read as passes again.
          runbook: docs/runbook.md#qcledgerrestored

      - alert: QcStorageFull
        expr: qc_storage_ok == 0
        labels: {severity: critical}
        annotations:
          summary: The ledger has no room, so new units are refused.
          runbook: docs/runbook.md#qcstoragefull
