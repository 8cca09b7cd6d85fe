# An IBM back end. In a clone: pip install '.[qiskit]'
stations:
  ibm:
    driver: pennylane
    device: qiskit.remote
    options:
      # A name that starts with fake_ is simulated locally, with the noise of a snapshot of that chip.
      backend: fake_santiago
      # For a real chip, name it above and say where its credentials are. Never write them here.
      # credentials:
      #   token: {file: "$CREDENTIALS_DIRECTORY/ibm-token"}
      #   instance: {env: IBM_INSTANCE}

      # Along the chip's line 0-1-2-3, each wire of unit a lies beside the one it is entangled with.
      wires: {a: [0, 2], b: [1, 3]}
      # How much of a fault's signal survives the noise. Measure yours with `qc-daemon calibrate`.
      sensitivity: 85%
products:
  pair:
    station: ibm
    fault: {distance: 0.5}
    risk: {escape: 1e-3, overkill: 1e-3}
    noise_floor: auto
