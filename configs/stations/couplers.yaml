# Screens the couplers of a simulated IBM chip: qc-daemon screen --config configs/stations/couplers.yaml -o chip.html
# It needs the qiskit extra. See docs/sites.md.
stations:
  chip:
    device: qiskit.remote
    options: {backend: fake_guadalupe}
products:
  coupler:
    test: cycle
    reference: ../cz.qasm
    fault: {infidelity: 4%, good_infidelity: 1.5%}
    sites: {together: spaced}
