"""Random Clifford circuits and faults as lines of Stim text, and ways to run and check a diagnosis."""

import stim

from hardware_drivers import Capabilities, Setup, Unit
from hardware_drivers.circuits import read_circuit
from hardware_drivers.simulator import SimulatorStation
from qc_daemon.diagnosis.search import diagnose

PAULIS = ("X", "Y", "Z")
ONE_QUBIT = ("H", "S", "S_DAG", "SQRT_X", "SQRT_X_DAG", *PAULIS)
TWO_QUBIT = ("CX", "CZ", "SWAP")
FAULT_KINDS = ("missing", "extra", "replaced", "pauli")
STIM_NAMES = {"sdg": "S_DAG", "sx": "SQRT_X", "sxdg": "SQRT_X_DAG"}

CLIFFORD_STATION = Capabilities(tests=("clifford",))


def random_gate(width, rng, two_qubit_share=0.4):
    if width > 1 and rng.random() < two_qubit_share:
        first, second = rng.choice(width, 2, replace=False)
        return f"{rng.choice(TWO_QUBIT, p=[0.6, 0.3, 0.1])} {first} {second}"
    return f"{rng.choice(ONE_QUBIT)} {rng.integers(width)}"


def random_lines(width, gates, rng):
    """One gate to a line. The last line names the last qubit, and no fault touches it."""
    return [random_gate(width, rng) for _ in range(gates)] + [f"QUBIT_COORDS(0) {width - 1}"]


def with_fault(lines, width, kind, rng):
    """The faulty lines, and the position of the fault."""
    position = int(rng.integers(len(lines) - 1))
    name, *qubits = lines[position].split()
    if kind == "missing":
        change = []
    elif kind == "replaced":
        others = [other for other in (ONE_QUBIT if len(qubits) == 1 else TWO_QUBIT) if other != name]
        change = [" ".join([rng.choice(others), *qubits])]
    elif kind == "extra":
        change = [random_gate(width, rng), lines[position]]
    else:
        change = [f"{rng.choice(PAULIS)} {rng.integers(width)}", lines[position]]
    return [*lines[:position], *change, *lines[position + 1 :]], position


def tableau(lines):
    return stim.Circuit("\n".join(lines)).to_tableau()


def gate_lines(circuit):
    return [
        f"{STIM_NAMES.get(gate.name, gate.name.upper())} {' '.join(map(str, gate.qubits))}"
        for gate in circuit.gates
    ]


def corrects(diagnosis, unit, reference):
    """Whether Stim finds that the unit and then the correction make the reference."""
    correction = gate_lines(diagnosis.correction) if diagnosis.correction else []
    return tableau(unit + correction) == tableau(reference)


def names_site(diagnosis, position):
    """Whether the answer, with its equivalents, includes the place where the fault was put."""
    named = [member for fault in diagnosis.faults for member in (fault, *fault.equivalents)]
    return any(member.earliest <= position <= member.position for member in named)


def simulator(noise=0.0, seed=0):
    station = SimulatorStation(SimulatorStation.Options(noise=noise))
    station.begin(Setup(test="clifford", seed=seed))
    return station


def run_diagnosis(unit, reference, noise=0.0, seed=0, **options):
    """Diagnose on the simulator. Both circuits are texts or lists of lines."""
    unit, reference = (text if isinstance(text, str) else "\n".join(text) for text in (unit, reference))
    station = simulator(noise, seed)
    loaded = station.load(Unit(unit))
    return diagnose(
        station,
        loaded,
        read_circuit(reference),
        can=CLIFFORD_STATION,
        noise_floor=noise,
        seed=seed,
        **options,
    )
