# Qiskit's Aer simulator with a noise model. In a clone: pip install '.[qiskit]'
stations:
  aer:
    driver: pennylane
    device: qiskit.aer
    options:
      noise: {one_qubit: 0.1%, two_qubit: 0.5%, readout: 1%}
products:
  pair:
    station: aer
    # One circuit a pair. The default, bell-input, has a lower floor, but the plugin is slow to convert
    # its many circuits.
    form: destructive
    fault: {distance: 0.5}
    risk: {escape: 1e-3, overkill: 1e-3}
    noise_floor: auto
