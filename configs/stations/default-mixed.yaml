# PennyLane's density-matrix simulator, with noise. It needs no extra.
stations:
  mixed:
    driver: pennylane
    device: default.mixed
    options:
      # After a gate, each of its qubits suffers X, Y or Z at this rate. `readout` flips measured bits.
      noise: {one_qubit: 0.1%, two_qubit: 0.5%, readout: 1%}
products:
  pair:
    station: mixed
    fault: {distance: 0.5}
    risk: {escape: 1e-3, overkill: 1e-3}
    noise_floor: auto
