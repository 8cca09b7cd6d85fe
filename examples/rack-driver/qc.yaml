# Chips arrive with a location and no circuit.
stations:
  rack-1:
    driver: rack
    options: {world: world.json}
products:
  phase-gate:
    station: rack-1
    batch: {size: 5}
    fault: {distance: 0.3, qubits: 1}
