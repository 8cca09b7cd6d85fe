# Each case shows its alert firing, and a quiet line or moment beside it.
rule_files:
  - qc-daemon.rules.yml

tests:
  - name: an excursion that lasts, one that no scrape saw, and none
    interval: 1m
    input_series:
      - {series: 'qc_excursion{product="lasting"}', values: 0 0 1x20}
      - {series: 'qc_events_total{product="lasting",event="excursion"}', values: 0 0 1x20}
      - {series: 'qc_excursion{product="brief"}', values: 0x22}
      - {series: 'qc_events_total{product="brief",event="excursion"}', values: 4 4 5x20}
      - {series: 'qc_excursion{product="steady"}', values: 0x22}
      - {series: 'qc_events_total{product="steady",event="retest"}', values: 0+1x22}
    alert_rule_test:
      - {alertname: QcExcursion, eval_time: 1m}
      - alertname: QcExcursion
        eval_time: 2m
        exp_alerts:
          - &lasting
            exp_labels: {severity: critical, product: lasting}
            exp_annotations:
              summary: The fault rate of lasting has left its baseline.
              runbook: docs/runbook.md#qcexcursion
          - exp_labels: {severity: critical, product: brief}
            exp_annotations:
              summary: The fault rate of brief has left its baseline.
              runbook: docs/runbook.md#qcexcursion
      - {alertname: QcExcursion, eval_time: 20m, exp_alerts: [*lasting]}

  - name: a common-mode fault, first unseen by any scrape and then lasting
    interval: 1m
    input_series:
      - {series: 'qc_common_mode_fault{product="adder"}', values: 0x9 1x20}
      - {series: 'qc_events_total{product="adder",event="common_mode"}', values: 0 1x8 2x20}
    alert_rule_test:
      - alertname: QcCommonModeFault
        eval_time: 1m
        exp_alerts: &common_mode
          - exp_labels: {severity: critical, product: adder}
            exp_annotations:
              summary: Most of a batch of adder differs from its reference.
              runbook: docs/runbook.md#qccommonmodefault
      - {alertname: QcCommonModeFault, eval_time: 9m}
      - {alertname: QcCommonModeFault, eval_time: 25m, exp_alerts: *common_mode}

  - name: a shift, first unseen by any scrape and then lasting
    interval: 1m
    input_series:
      - {series: 'qc_majority_shift{product="adder"}', values: 0x9 1x20}
      - {series: 'qc_events_total{product="adder",event="shift"}', values: 0 1x8 2x20}
    alert_rule_test:
      - alertname: QcMajorityShift
        eval_time: 1m
        exp_alerts: &shift
          - exp_labels: {severity: critical, product: adder}
            exp_annotations:
              summary: The majority of adder differs from its earlier good units.
              runbook: docs/runbook.md#qcmajorityshift
      - {alertname: QcMajorityShift, eval_time: 9m}
      - {alertname: QcMajorityShift, eval_time: 25m, exp_alerts: *shift}

  - name: a failed control, first unseen by any scrape and then lasting; NaN is no control yet
    interval: 1m
    input_series:
      - {series: 'qc_control_passed{product="adder",station="bench"}', values: 1x9 0x20}
      - {series: 'qc_controls_total{product="adder",result="failed"}', values: 0 1x8 2x20}
      - {series: 'qc_controls_total{product="adder",result="passed"}', values: 0+1x30}
      - {series: 'qc_control_passed{product="new",station="bench"}', values: NaN NaN NaN}
    alert_rule_test:
      - alertname: QcControlFailed
        eval_time: 1m
        exp_alerts: &control
          - exp_labels: {severity: critical, product: adder}
            exp_annotations:
              summary: The station of adder missed a planted fault.
              runbook: docs/runbook.md#qccontrolfailed
      - {alertname: QcControlFailed, eval_time: 9m}
      - {alertname: QcControlFailed, eval_time: 25m, exp_alerts: *control}

  - name: a product without a sound standard until one is chosen
    interval: 1m
    input_series:
      - {series: 'qc_no_sound_standard{product="adder"}', values: 0 1 1 0}
      - {series: 'qc_no_sound_standard{product="sound"}', values: 0x3}
    alert_rule_test:
      - alertname: QcNoSoundStandard
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: critical, product: adder}
            exp_annotations:
              summary: No unit of adder passes until it has a sound standard.
              runbook: docs/runbook.md#qcnosoundstandard
      - {alertname: QcNoSoundStandard, eval_time: 3m}

  - name: passes on a revoked standard until they are recalled
    interval: 1m
    input_series:
      - {series: 'qc_passes_on_revoked_standards{product="adder"}', values: 0 62 31 0}
      - {series: 'qc_passes_on_revoked_standards{product="sound"}', values: 0x3}
    alert_rule_test:
      - alertname: QcPassesOnRevokedStandard
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, product: adder}
            exp_annotations:
              summary: "adder has passes that rest on a revoked standard: 31."
              runbook: docs/runbook.md#qcpassesonrevokedstandard
      - {alertname: QcPassesOnRevokedStandard, eval_time: 3m}

  - name: a product on hold until its release
    interval: 1m
    input_series:
      - {series: 'qc_product_on_hold{product="adder"}', values: 0 1 1 0}
    alert_rule_test:
      - alertname: QcProductOnHold
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: critical, product: adder}
            exp_annotations:
              summary: No unit of adder passes until an operator releases it.
              runbook: docs/runbook.md#qcproductonhold
      - {alertname: QcProductOnHold, eval_time: 3m}

  - name: held units that nobody retests
    interval: 1m
    input_series:
      - {series: 'qc_held_units{product="adder"}', values: 31x20}
      - {series: 'qc_held_units{product="retested"}', values: 31x9 0x10}
    alert_rule_test:
      - {alertname: QcUnitsHeld, eval_time: 9m}
      - alertname: QcUnitsHeld
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, product: adder}
            exp_annotations:
              summary: "adder has held units: 31."
              runbook: docs/runbook.md#qcunitsheld

  - name: a backlog, beside a product whose batches may take an hour to fill
    interval: 1m
    input_series:
      - {series: 'qc_queue_oldest_age_seconds{product="adder"}', values: 0+60x20}
      - {series: 'qc_batch_max_wait_seconds{product="adder"}', values: 30x20}
      - {series: 'qc_queue_oldest_age_seconds{product="slow"}', values: 0+60x20}
      - {series: 'qc_batch_max_wait_seconds{product="slow"}', values: 3600x20}
    alert_rule_test:
      - {alertname: QcBacklog, eval_time: 14m}
      - alertname: QcBacklog
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, product: adder}
            exp_annotations:
              summary: A unit of adder has waited 20m 0s.
              runbook: docs/runbook.md#qcbacklog

  - name: a station that is down, one that is unhealthy, and one that blinks
    interval: 1m
    input_series:
      - {series: 'qc_station_up{station="cloud"}', values: 0x15}
      - {series: 'qc_station_healthy{station="cloud"}', values: 0x15}
      - {series: 'qc_station_up{station="noisy"}', values: 1x15}
      - {series: 'qc_station_healthy{station="noisy"}', values: 0x15}
      - {series: 'qc_station_up{station="blinking"}', values: 1 1 1 0 1x11}
      - {series: 'qc_station_healthy{station="blinking"}', values: 1 1 1 0 1x11}
    alert_rule_test:
      - alertname: QcStationDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, station: cloud}
            exp_annotations:
              summary: Station cloud cannot be reached.
              runbook: docs/runbook.md#qcstationdown
      - {alertname: QcStationUnhealthy, eval_time: 3m}
      - alertname: QcStationUnhealthy
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: warning, station: noisy}
            exp_annotations:
              summary: Station noisy answers, but its batches are spoiled.
              runbook: docs/runbook.md#qcstationunhealthy

  - name: a worn fixture, one with everyday bad mounts, and one that has hardly run
    interval: 1m
    input_series:
      - {series: 'qc_station_requests_total{product="a", station="worn"}', values: 0+100x60}
      - {series: 'qc_bad_mounts_total{product="a", station="worn"}', values: 0+2x60}
      - {series: 'qc_station_requests_total{product="b", station="usual"}', values: 0+100x60}
      - {series: 'qc_bad_mounts_total{product="b", station="usual"}', values: 0+1x60}
      - {series: 'qc_station_requests_total{product="c", station="idle"}', values: 0 20x59}
      - {series: 'qc_bad_mounts_total{product="c", station="idle"}', values: 0 2x59}
    alert_rule_test:
      - alertname: QcBadMounts
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: warning, station: worn}
            exp_annotations:
              summary: Station worn mounts too many pairs badly.
              runbook: docs/runbook.md#qcbadmounts

  - name: refusals, of which asking for an unknown serial is none to worry about
    interval: 1m
    input_series:
      - {series: 'qc_refusals_total{code="conflict"}', values: 0 0 1x20}
      - {series: 'qc_refusals_total{code="not_found"}', values: 0+5x22}
    alert_rule_test:
      - alertname: QcMessagesRefused
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, code: conflict}
            exp_annotations:
              summary: Messages are being refused as conflict.
              runbook: docs/runbook.md#qcmessagesrefused
      - {alertname: QcMessagesRefused, eval_time: 20m}

  - name: a daemon that stops answering, and then is no longer scraped at all
    interval: 1m
    input_series:
      - {series: 'up{job="qc-daemon",instance="floor:9464"}', values: 1 0 1 0 0 0 stale}
      - {series: 'up{job="other",instance="floor:9100"}', values: 0x10}
    alert_rule_test:
      - {alertname: QcDaemonDown, eval_time: 1m}
      - alertname: QcDaemonDown
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, job: qc-daemon, instance: "floor:9464"}
            exp_annotations: &down
              summary: Prometheus cannot scrape qc-daemon.
              runbook: docs/runbook.md#qcdaemondown
      - alertname: QcDaemonDown
        eval_time: 9m
        exp_alerts:
          - {exp_labels: {severity: critical, job: qc-daemon}, exp_annotations: *down}

  - name: one restart, and then a loop of them
    interval: 1m
    input_series:
      - {series: 'process_start_time_seconds{job="qc-daemon"}', values: 0 60 60 180 240}
    alert_rule_test:
      - {alertname: QcDaemonRestarting, eval_time: 2m}
      - alertname: QcDaemonRestarting
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: warning, job: qc-daemon}
            exp_annotations:
              summary: qc-daemon has restarted 3 times in half an hour.
              runbook: docs/runbook.md#qcdaemonrestarting

  - name: a refused reload that is mended at once, and one that is not
    interval: 1m
    input_series:
      - {series: qc_config_last_reload_successful, values: 1 0 1 0 0 0}
    alert_rule_test:
      - {alertname: QcReloadFailed, eval_time: 1m}
      - alertname: QcReloadFailed
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: The configuration file was refused, and the old policies still run.
              runbook: docs/runbook.md#qcreloadfailed

  - name: a restored ledger until it is acknowledged
    interval: 1m
    input_series:
      - {series: qc_restore_unacknowledged, values: 0 1x60 0}
    alert_rule_test:
      - {alertname: QcLedgerRestored, eval_time: 0m}
      - alertname: QcLedgerRestored
        eval_time: 60m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: The ledger was restored, so recalled passes may read as passes again.
              runbook: docs/runbook.md#qcledgerrestored
      - {alertname: QcLedgerRestored, eval_time: 62m}

  - name: a full disk
    interval: 1m
    input_series:
      - {series: qc_storage_ok, values: 1 0}
    alert_rule_test:
      - {alertname: QcStorageFull, eval_time: 0m}
      - alertname: QcStorageFull
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: The ledger has no room, so new units are refused.
              runbook: docs/runbook.md#qcstoragefull
