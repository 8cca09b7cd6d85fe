#!/usr/bin/env bash
# Runs as root in the machine that boot.sh made: the manual's installation, then the life of the service.
set -euo pipefail
trap 'echo "Failed on line $LINENO."; journalctl --unit qc-daemon --no-pager --lines 40' ERR

config=/etc/qc-daemon/qc.yaml
property() { systemctl show --value --property "$1" qc-daemon; }
commands_under() { sed -n "/^## $1/,/^## /p" docs/install.md | sed -n '/^```sh/,/^```$/{/^```/!p}' | bash -e; }
verdict_of() { qc-daemon show --json "$1" | python3 -c 'import json, sys; print(json.load(sys.stdin)["verdict"])'; }
await_restart() {
    for _ in $(seq 240); do
        [ "$(property NRestarts)" = "$1" ] && [ "$(property ActiveState)" = active ] && return
        sleep 1
    done
    return 1
}

echo "== Install"
commands_under "Install the service"
[ "$(ps -o user:20= -p "$(property MainPID)")" = qc-daemon ]

echo "== A good reload, and a lot on lightning.qubit"
cat >$config <<YAML
ledger: /var/lib/qc-daemon/qc.db
stations: {literal: {device: lightning.qubit}}
products: {adder: {batch: {size: 5}, fault: {distance: 0.5}}}
YAML
systemctl reload qc-daemon
status=0
qc-daemon submit --product adder --lot L1 --wait examples/lot || status=$?
[ "$status $(verdict_of A1) $(verdict_of A4)" = "1 pass fail" ]

echo "== A bad reload fails, and the old policies stay"
first=$(property MainPID)
echo "wrokers: 3" >>$config
if systemctl reload qc-daemon; then false; fi
[ "$(property MainPID)" = "$first" ]
qc-daemon status --product adder >/dev/null
sed -i /wrokers/d $config

echo "== A kill loses no queued unit"
cp examples/lot/A1.qasm /tmp/B1.qasm
qc-daemon submit --product adder /tmp/B1.qasm
kill -KILL "$(property MainPID)"
await_restart 1
qc-daemon submit --product adder --wait /tmp/B1.qasm

echo "== The watchdog restarts a daemon that has stalled"
kill -STOP "$(property MainPID)"
await_restart 2
journalctl --unit qc-daemon --grep "Watchdog timeout" --quiet

echo "== Upgrade"
commands_under Upgrade
[ "$(verdict_of A4)" = fail ]

echo "== A bad configuration stops the service for good"
echo "wrokers: 3" >>$config
if systemctl restart qc-daemon; then false; fi
[ "$(property ExecMainStatus) $(property ActiveState)" = "2 failed" ]

echo "== Remove"
commands_under Remove
[ ! -e /opt/qc-daemon ]
[ -s /var/lib/qc-daemon/qc.db ]
echo "All checks passed."
