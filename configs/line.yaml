# A line with several products. docs/configuration.md lists every key; paths are relative to this file.

intake:
  request: tcp://127.0.0.1:5555     # acknowledged submissions and queries
  pull: tcp://127.0.0.1:5556        # submissions with no reply
  publish: tcp://127.0.0.1:5557     # verdicts as they are given
metrics:
  listen: 127.0.0.1:9464
ledger: qc.db
retention: 365 days                 # never drops a queued or held unit
workers: 2

stations:
  fast:
    driver: simulator
  noisy:
    driver: simulator
    options: {noise: 5%}            # equal units fire this often, as on a real device
  literal:
    driver: pennylane               # runs the test circuit itself, with shots
    device: lightning.qubit

products:
  # The usual case: units are compared with each other, and the majority wins.
  adder:
    station: fast
    batch: {size: 31, min_size: 3, max_wait: 30s}
    fault: {distance: 0.1, qubits: 2}       # the smallest fault to catch
    risk: {escape: 1e-6, overkill: 1e-6}    # for each unit
    process_control: {baseline: 2%}

  # A noisy station, with a reference that catches a fault shared by most of a batch.
  adder-noisy:
    station: noisy
    reference: adder.qasm
    noise_floor: auto
    max_noise_floor: 15%                    # above this, batches are held
    fault: {distance: 0.5, qubits: 2, tolerance: 0.02}
    risk: {escape: 1e-4, overkill: 1e-3}
    process_control: {on_excursion: hold}   # withhold passes until `qc-daemon release`

  # The paper's procedure: every pair, on the circuit with an ancilla.
  adder-paper:
    station: literal
    form: ancilla
    vote: all-pairs
    batch: {size: 5}
    fault: {distance: 0.5, qubits: 2}

  # A Clifford product needs no majority, and its faults can be located.
  ghz:
    station: fast
    test: clifford
    reference: ghz.stim
    diagnose: true
    batch: {size: 1}
