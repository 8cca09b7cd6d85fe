"""Braket chips that take only their native gates verbatim, optimise all else, and have noisy couplers.

The gates' matrices are the SDK's own, and Qiskit's optimiser stands in for the service's.
"""

import math
import re
from collections import Counter
from functools import cache
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import Operator
from scipy.cluster.hierarchy import DisjointSet

from tests.support.cloud.braket import GATES, MockBraket, header, steps_of

_ROWS = [1, 2], [3, 4, 5, 6, 7], [8, 9, 10, 11, 12], [13, 14, 15, 16, 17], [18, 19, 20]
_COLUMNS = [3, 8, 13], [1, 4, 9, 14, 18], [2, 5, 10, 15, 19], [6, 11, 16, 20], [7, 12, 17]
LATTICE = sorted(pair for line in _ROWS + _COLUMNS for pair in pairwise(line))
"""The 30 couplers of IQM's Garnet."""
PRICE = {"job": 0.30, "shot": 0.00145}
"""Garnet's."""


class Vendor(NamedTuple):
    schema: str
    gates: tuple
    is_sparse: bool
    """Such chips take program sets and return what they ran. The others give only shares of outcomes."""


VENDORS = {
    "iqm": Vendor("iqm.iqm", ("cz", "prx", "cc_prx", "measure_ff", "barrier"), True),
    "rigetti": Vendor("rigetti.rigetti", ("rx", "rz", "iswap"), True),
    "forte": Vendor("ionq.ionq", ("GPI", "GPI2", "ZZ"), False),
    "aria": Vendor("ionq.ionq", ("GPI", "GPI2", "MS"), False),
    "aqt": Vendor("ionq.ionq", ("prx", "xx", "rz"), False),
    "unknown": Vendor("ionq.ionq", ("u", "mystery"), False),
}


@cache
def matrix_of(name, angles):
    from braket.circuits import Gate

    kind = next(getattr(Gate, own) for own in dir(Gate) if own.lower() == name)
    return kind(*angles).to_matrix()


class MockChip(MockBraket):
    """`errors` has the process infidelity of some couplers, and `usual` that of the rest.

    `crosstalk` gives a coupler a further one in the circuits that use any coupler beside it.
    """

    def __init__(self, vendor="iqm", couplers=LATTICE, errors=(), usual=0.005, crosstalk=(), readout=0.02):
        self.vendor, self.couplers, self.readout = VENDORS[vendor], couplers, readout
        self.errors, self.crosstalk = dict.fromkeys(couplers, usual) | dict(errors), dict(crosstalk)
        self.usual, self.switched_off = usual, []
        self.honours_verbatim = self.shows_compiled = True
        self._run = cache(self._run_anew)
        super().__init__()

    def station(self, **options):
        return super().station(**{"price": PRICE} | options)

    def capabilities(self):
        found = super().capabilities() | header(f"device_schema.{self.vendor.schema}_device_capabilities")
        [action] = found["action"].values()
        action |= {"supportedPragmas": ["verbatim"], "supportedOperations": [*GATES, "cz"]}
        found["paradigm"] |= {"nativeGateSet": self.vendor.gates, "qubitCount": 20}
        if not self.vendor.is_sparse:
            return found
        kind = "braket.ir.openqasm.program_set"
        limits = {"maximumExecutables": 100, "maximumTotalShots": 200_000}
        found["action"][kind] = {"actionType": kind, "version": ["1"]} | limits
        working = [pair for pair in self.couplers if pair not in self.switched_off]
        graph = {
            a: [str(b) for b in range(21) if {(a, b), (b, a)} & set(working)] for a in set().union(*working)
        }
        found["paradigm"]["connectivity"] = {"fullyConnected": False, "connectivityGraph": graph}
        time, gate = {"value": 1e-5, "unit": "S"}, next(g for g in self.vendor.gates if g in ("cz", "iswap"))
        readout = {"fidelityType": {"name": "READOUT"}, "fidelity": 1 - self.readout}

        def fidelities(error):
            kinds = ("Two_Qubit_Clifford", 2 * error), (gate.upper(), error)
            each = [
                {"gateName": g, "fidelity": max(1 - 0.8 * e, 0), "fidelityType": {"name": "RB"}}
                for g, e in kinds
            ]
            return {"twoQubitGateFidelity": each}

        found["standardized"] = header("device_schema.standardized_gate_model_qpu_device_properties") | {
            "oneQubitProperties": {
                wire: {"T1": time, "T2": time, "oneQubitFidelity": [readout]} for wire in graph
            },
            "twoQubitProperties": {f"{a}-{b}": fidelities(error) for (a, b), error in self.errors.items()},
        }
        return found

    def objection(self, sources):
        if len(sources) > (100 if self.vendor.is_sparse else 1):
            return "too many programs"
        for source in sources:
            is_verbatim, steps = "verbatim" in source, steps_of(source)
            allowed = [gate.lower() for gate in self.vendor.gates] if is_verbatim else [*GATES, "cz"]
            if set(_measured(source)) - {q for name, _, qubits in steps if name != "barrier" for q in qubits}:
                return "a measured qubit has no gate"
            for name, angles, qubits in steps:
                if name not in allowed:
                    return f"{name} is not supported"
                if (
                    is_verbatim
                    and name == "rx"
                    and not math.isclose(math.sin(2 * angles[0]), 0, abs_tol=1e-9)
                ):
                    return "rx takes multiples of a quarter turn"
                if is_verbatim and self.vendor.is_sparse and name != "barrier" and not self._has(qubits):
                    return f"the chip has no {qubits}"
        return None

    def _has(self, qubits):
        return any(set(qubits) <= set(pair) for pair in self.couplers if pair not in self.switched_off)

    def results(self, name, file, **_):
        job = self.jobs[name]
        if len(job.work) == 1:
            metadata, outcomes = self._run(name, 0)
            return header("task_result.gate_model_task_result") | metadata | outcomes
        if file == "results.json":
            parts = [f"programs/{number}/results.json" for number in range(len(job.work))]
            return header("task_result.program_set_task_result") | {"programResults": parts}
        number = int(file.split("/")[1])
        metadata, outcomes = self._run(name, number)
        if "executables" not in file:
            return {"executableResults": ["executables/0.json"], "source": "program.json"} | metadata
        failure = {"failureReason": "the circuit timed out", "retryable": True, "category": "DEVICE"}
        return {"failureMetadata": failure} if job.fate == "short" and number == 1 else outcomes

    def _run_anew(self, name, number):
        source, shots = self.jobs[name].work[number]
        steps = [(matrix_of(g, tuple(a)), q) for g, a, q in steps_of(source) if g != "barrier"]
        measured, compiled = _measured(source), source
        if not ("verbatim" in source and self.honours_verbatim):
            steps = _optimised(steps)
            lines = [f"{'prx(1, 0)' if len(q) == 1 else 'cz'} ${', $'.join(map(str, q))};" for _, q in steps]
            compiled = "\n".join([*lines, *(f"b[0] = measure ${wire};" for wire in measured)])
        if self.vendor.schema.startswith("rigetti"):  # Quil
            compiled = re.sub(r"b\[\d+\] = |[$,;]", "", compiled).upper()
        bits = self._sample(steps, measured, shots)
        if not self.vendor.is_sparse:
            counts = Counter("".join(map(str, row)) for row in bits)
            shares = {outcome: count / shots for outcome, count in counts.items()}
            return {"additionalMetadata": {}}, {
                "measurementProbabilities": shares,
                "measuredQubits": measured,
            }
        metadata = {"iqmMetadata": {"compiledProgram": compiled}} if self.shows_compiled else {}
        return {"additionalMetadata": metadata}, {"measurements": bits, "measuredQubits": measured}

    def _sample(self, steps, measured, shots):
        pairs = {tuple(sorted(qubits)) for _, qubits in steps if len(qubits) == 2}
        joined, bits = DisjointSet({*measured, *(q for _, qubits in steps for q in qubits)}), {}
        for pair in pairs:
            joined.merge(*pair)
        for part in map(sorted, joined.subsets()):
            state = np.zeros((2 ** len(part),) * 2, complex)
            state[0, 0] = 1
            for matrix, qubits in (step for step in steps if step[1][0] in part):
                places = tuple(map(part.index, qubits))
                whole = _embedded(matrix.astype(complex).tobytes(), places, len(part))
                state = whole @ state @ whole.conj().T
                if len(qubits) == 2 and (error := self._error(tuple(sorted(qubits)), pairs)):
                    paulis = _paulis(places, len(part))
                    state = (1 - error) * state + error * (paulis @ state @ paulis).mean(axis=0)
            chances = np.maximum(state.diagonal().real, 0)
            drawn = self.rng.choice(len(chances), shots, p=chances / chances.sum())
            for place, wire in enumerate(part[::-1]):
                bits[wire] = (drawn >> place & 1) ^ (self.rng.random(shots) < self.readout)
        return np.column_stack([bits[wire] for wire in measured]).tolist()

    def _error(self, pair, running):
        error = self.errors.get(pair, self.usual)
        if pair in self.crosstalk:
            beside = (
                set(combinations(sorted(pair + other), 2)) - {pair, other} for other in running - {pair}
            )
            error += self.crosstalk[pair] * any(links & set(self.couplers) for links in beside)
        return error


def _measured(source):
    return sorted(map(int, re.findall(r"measure (?:\$|q\[)(\d+)", source)))


def _optimised(steps):
    wires = sorted({wire for _, qubits in steps for wire in qubits})
    circuit = QuantumCircuit(len(wires))
    for matrix, qubits in steps:
        circuit.unitary(matrix, [wires.index(wire) for wire in qubits[::-1]])
    short = transpile(circuit, basis_gates=["u", "cz"], optimization_level=2, seed_transpiler=0)
    return [(step.matrix, [wires[short.find_bit(q).index] for q in step.qubits[::-1]]) for step in short.data]


@cache
def _embedded(raw, places, width):
    """With the first qubit as the most significant, as Braket has it."""
    matrix = np.frombuffer(raw, complex).reshape(2 ** len(places), -1)
    return Operator(np.eye(2**width)).compose(matrix, [width - 1 - place for place in places[::-1]]).data


@cache
def _paulis(places, width):
    singles = [np.eye(2), *(matrix_of(name, ()) for name in "xyz")]
    pairs = [np.kron(a, b).astype(complex) for a in singles for b in singles][1:]
    return np.array([_embedded(pair.tobytes(), places, width) for pair in pairs])
