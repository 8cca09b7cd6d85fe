#!/usr/bin/env bash
# Boots a fresh Debian 12 with no network, and runs service.sh in it under its own systemd.
# QC_DEBIAN_SOURCES names an apt sources file to use in place of Debian's default mirror.
set -euo pipefail
cd "$(dirname "$0")/../.."

root=$(mktemp -d /var/tmp/qc-systemd.XXXXXX)
trap 'rm -rf --one-file-system "$root"' EXIT

mmdebstrap --quiet --variant=apt --include=systemd,systemd-sysv,dbus,python3-venv,procps,sudo \
    bookworm "$root" ${QC_DEBIAN_SOURCES:+"$QC_DEBIAN_SOURCES"}

echo "127.0.0.1 localhost $(cat "$root/etc/hostname")" >"$root/etc/hosts"
mkdir "$root/clone"
git ls-files -z | tar --create --null --files-from=- | tar --extract --directory="$root/clone"
# The machine has no network, so pip finds the dependencies in a folder. They must suit its Python 3.11.
"${PYTHON:-python3.11}" -m pip wheel --quiet --wheel-dir "$root/wheels" . hatchling
printf '[global]\nno-index = true\nfind-links = /wheels\nquiet = 1\n' >"$root/etc/pip.conf"

cat >"$root/etc/systemd/system/check.service" <<UNIT
[Unit]
Requires=multi-user.target
After=multi-user.target
SuccessAction=poweroff
FailureAction=poweroff
[Service]
Type=oneshot
WorkingDirectory=/clone
ExecStart=/clone/tests/systemd/service.sh
StandardOutput=file:/check.log
UNIT
timeout 1200 systemd-nspawn --quiet --directory="$root" --boot --private-network --register=no --keep-unit \
    --console=passive -- systemd.unit=check.service >"$root/boot.log" 2>&1 || tail "$root/boot.log"
cat "$root/check.log"
grep -qx "All checks passed." "$root/check.log"
