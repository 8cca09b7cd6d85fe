FROM python:3.11-slim

# Optional dependencies, separated by commas, such as photonic,qiskit.
ARG EXTRAS=
COPY pyproject.toml README.md /src/
COPY qc_daemon /src/qc_daemon
COPY hardware_drivers /src/hardware_drivers
RUN pip install --no-cache-dir "/src${EXTRAS:+[$EXTRAS]}" \
    && useradd --system --user-group qc-daemon \
    && install -d -o qc-daemon -g qc-daemon -m 0750 /var/lib/qc-daemon

USER qc-daemon
ENV XDG_CACHE_HOME=/tmp MPLCONFIGDIR=/tmp/matplotlib
WORKDIR /var/lib/qc-daemon
CMD ["qc-daemon", "serve", "--config", "/etc/qc-daemon/qc.yaml"]
