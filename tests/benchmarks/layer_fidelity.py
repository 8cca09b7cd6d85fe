"""qiskit-experiments' `LayerFidelity` on every coupler of a fake IBM chip, for `couplers` to compare with."""

import numpy as np
import rustworkx
from qiskit.result import Counts
from qiskit_experiments.framework import ExperimentData
from qiskit_experiments.library.randomized_benchmarking import LayerFidelity

from hardware_drivers.pennylane.backends.fake_chips import fake_chip

LENGTHS, SHOTS = [1, 10, 20, 30, 40, 60, 80, 100, 150, 200, 400], 200
"""Those of IBM's own run_grid.py, in qiskit-community/qiskit-device-benchmarking."""
SAMPLES = 4
"""Of three layers, which makes as many circuits as its three of four layers."""


def measure(name, couplers, gate):
    """Each coupler's process infidelity, and the circuits and shots that it took.

    The circuits run on the same simulation as the driver's. Aer cannot hold so many qubits at once.
    """
    chip, graph = fake_chip(name), rustworkx.PyGraph()
    graph.extend_from_edge_list(couplers)
    colours = rustworkx.graph_bipartite_edge_color(graph)
    layers = [[pair for at, pair in enumerate(couplers) if colours[at] == c] for c in set(colours.values())]
    experiment = LayerFidelity(
        list(range(chip.backend.num_qubits)),
        layers,
        LENGTHS,
        backend=chip.backend,
        num_samples=SAMPLES,
        seed=1,
        two_qubit_gate=gate,
        one_qubit_basis_gates=["rz", "sx", "x"],
    )
    circuits, data = experiment._transpiled_circuits(), ExperimentData(experiment)
    for circuit, bits in zip(circuits, chip.run(circuits, SHOTS, np.random.default_rng(1)), strict=True):
        outcomes, repeats = np.unique(["".join(map(str, row[::-1])) for row in bits], return_counts=True)
        counts = Counts(dict(zip(outcomes.tolist(), repeats.tolist(), strict=True)))
        data.add_data({"counts": counts, "shots": SHOTS, "metadata": circuit.metadata})
    results = experiment.analysis.run(data).block_for_results().analysis_results(dataframe=True)
    fits = results[results.name == "ProcessFidelity"]
    found = {tuple(qubits): 1 - value.n for qubits, value in zip(fits.qubits, fits.value, strict=True)}
    return found, len(circuits), len(circuits) * SHOTS
