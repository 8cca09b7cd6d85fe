# Check this file with `qc-daemon validate --config FILE`. Paths are relative to it.

intake:
  request: tcp://127.0.0.1:5555     # acknowledged submissions and queries
  http: 127.0.0.1:8080              # the line's page, for a browser, and the HTTP API
  # pull: tcp://127.0.0.1:5556      # submissions with no reply
  # publish: tcp://127.0.0.1:5557   # verdicts as they are given
metrics:
  listen: 127.0.0.1:9464            # /metrics and /healthz
ledger: $ledger
workers: 2

stations:
  fast:
    driver: simulator
  # literal:                        # runs the test circuit itself, with shots
  #   driver: pennylane
  #   device: lightning.qubit

products:
  $product:
    station: fast
    batch:
      size: 31
      max_wait: 30s                 # then a smaller batch is judged
      by_lot: true                  # a batch never mixes lots
    fault:
      distance: 0.1                 # the smallest fault to catch (Dmax); half of it costs four times the shots
      qubits: any                   # however many gates it takes; on a real device write a number, such as 2
    risk:
      escape: 1e-6                  # a faulty unit passes
      overkill: 1e-6                # a good unit fails
    noise_floor: 0                  # on real devices: auto
    # reference: intended.qasm      # catches a fault that most of a batch shares
