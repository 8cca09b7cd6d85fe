# The configuration of compose.yaml's daemon. Keep reference circuits beside it.
ledger: /var/lib/qc-daemon/qc.db
intake: {http: "127.0.0.1:8080"}

products:
  widget:
    batch: {size: 31, max_wait: 30s}
    fault: {distance: 0.1, qubits: 2}
    risk: {escape: 1e-6, overkill: 1e-6}
