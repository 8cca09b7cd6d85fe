"""Seeded lots of small compilations and their mutants, judged by the product and by the oracle."""

import random
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, qasm2, transpile
from qiskit.circuit import CircuitInstruction
from qiskit.circuit.library import CXGate, HGate, RZGate, SwapGate, TGate, XGate
from qiskit.transpiler import CouplingMap

from hardware_drivers import Layout, Unit
from tests.support.batches import judged
from tests.support.layout_oracle import Read, distance, has_idle_qubit

GOOD, FAULTY = 1e-4, 0.1
GATES = {"h": 1, "x": 1, "t": 1, "ry": 1, "rz": 1, "cx": 2, "cz": 2, "cp": 2, "swap": 2, "ccx": 3}


class Made(NamedTuple):
    kind: str
    circuit: QuantumCircuit
    layout: tuple | None


def make_source(rng, width=None, length=None):
    """From a lone gate up. Small reversible circuits have the most layouts that nearly fit."""
    width = width or rng.choice([2, 3, 3, 4, 4, 5])
    names = rng.choice([list(GATES), [*GATES, "cx", "ry"], ["x", "cx", "ccx"], ["h", "cx", "cz"]])
    circuit = QuantumCircuit(QuantumRegister(width, "q"))
    for _ in range(length or rng.choice([1, 2, 4, 8, 12, 16])):
        name = rng.choice([name for name in names if GATES[name] <= width])
        angle = [rng.uniform(0.4, 2.7)] * (name in ("ry", "rz", "cp"))
        getattr(circuit, name)(*angle, *rng.sample(range(width), GATES[name]))
    qubits = rng.sample(range(width), rng.choice([0, rng.randrange(1, width), width]))
    cut = rng.choice([0, rng.randrange(len(qubits) + 1)])
    for name, part in (("a", qubits[:cut]), ("b", qubits[cut:])):
        if part:
            circuit.add_register(register := ClassicalRegister(len(part), name))
            circuit.measure(part, register)
    return circuit


def compile_for(rng, source, chip):
    """Its registers may be declared in another order, as Cirq declares them."""
    bare = _rebuilt(source, _gates(source), [])
    # With its measurements a compiler may drop gates, and the oracle then finds a fault under `unitary`.
    whole = source.cregs and rng.random() < 0.2
    routed = transpile(
        source if whole else bare,
        coupling_map=chip,
        basis_gates=rng.choice([["cx", "rz", "sx", "x"], ["cz", "rz", "sx"], ["cx", "u3", "swap"]]),
        optimization_level=rng.randrange(4),
        initial_layout=rng.choice([None, rng.sample(range(chip.size()), source.num_qubits)]),
        qubits_initially_zero=False,
        seed_transpiler=rng.randrange(1 << 30),
    )
    layout = routed.layout.initial_index_layout(filter_ancillas=True), routed.layout.final_index_layout()
    reads = _reads(routed) if whole else [(layout[1][wire], bit) for wire, bit in _reads(source)]
    registers = rng.sample(source.cregs, len(source.cregs))
    return Made("compiled", _rebuilt(routed, _gates(routed), reads, registers), layout)


def mutant(rng, source, chip, good):
    """A fault in the source before it is compiled, or in a finished unit."""
    kind = rng.choice(list(MUTATIONS))
    if rng.random() < 0.4 and kind != "wrong layout":
        changed = _mutated(rng, Made("", source, None), kind).circuit
        if changed.num_qubits <= chip.size():
            return compile_for(rng, changed, chip)._replace(kind=f"{kind}, then compiled")
    return _mutated(rng, rng.choice(good), kind)


def _mutated(rng, made, kind):
    circuit = made.circuit
    parts = {"gates": _gates(circuit), "reads": _reads(circuit), "width": circuit.num_qubits}
    parts["layout"] = made.layout and [list(wires) for wires in made.layout]
    MUTATIONS[kind](rng, parts)
    layout = parts["layout"]
    if layout and max(*layout[0], *layout[1]) >= parts["width"]:
        layout = None
    return Made(kind, _rebuilt(circuit, parts["gates"], parts["reads"], width=parts["width"]), layout)


def _edit(change, least_wires=1):
    def mutate(rng, parts):
        if places := [at for at, (_, wires) in enumerate(parts["gates"]) if len(wires) >= least_wires]:
            at = rng.choice(places)
            parts["gates"][at : at + 1] = change(rng, *parts["gates"][at], parts["width"])

    return mutate


def _insert(gates, place):
    def mutate(rng, parts):
        gate, at = rng.choice(gates), place(rng, len(parts["gates"]))
        parts["gates"].insert(at, (gate, rng.sample(range(parts["width"]), gate.num_qubits)))

    return mutate


def _cross_bits(rng, parts):
    wires, bits = [wire for wire, _ in parts["reads"]], [bit for _, bit in parts["reads"]]
    parts["reads"] = list(zip(wires[1:] + wires[:1], bits, strict=True))


def _read_another_wire(rng, parts):
    if parts["reads"] and (free := sorted(set(range(parts["width"])) - {wire for wire, _ in parts["reads"]})):
        parts["reads"][0] = rng.choice(free), parts["reads"][0][1]


def _lose_a_qubit(rng, parts):
    last = parts["width"] - 1
    if last > 1 and all(wire != last for wire, _ in parts["reads"]):
        parts.update(width=last, gates=[gate for gate in parts["gates"] if last not in gate[1]])


def _gain_a_qubit(rng, parts):
    if parts["width"] < 6:
        parts["gates"].append((CXGate(), rng.sample([parts["width"], 0], 2)))
        parts["width"] += 1


def _cross_layout(rng, parts):
    if parts["layout"]:
        rng.choice(parts["layout"]).reverse()


MUTATIONS = {
    "dropped gate": _edit(lambda *_: []),
    "dropped coupling": _edit(lambda *_: [], 2),
    "no gates": lambda rng, parts: parts["gates"].clear(),
    "extra gate": _insert(
        [XGate(), HGate(), TGate(), RZGate(0.5), CXGate()], lambda rng, n: rng.randint(0, n)
    ),
    "stray swap": _insert([SwapGate()], lambda rng, n: rng.choice([0, n, rng.randint(0, n)])),
    "reversed gate": _edit(lambda rng, gate, wires, width: [(gate, wires[::-1])], 2),
    "wrong wire": _edit(lambda rng, gate, wires, width: [(gate, rng.sample(range(width), len(wires)))]),
    "lost control": _edit(lambda rng, gate, wires, _: [((XGate, CXGate)[len(wires) - 2](), wires[1:])], 2),
    "wrong angle": _edit(
        lambda rng, gate, wires, _: [(gate.base_class(*(p + 0.6 for p in gate.params)), wires)]
    ),
    "crossed bits": _cross_bits,
    "wrong wire read": _read_another_wire,
    "lost measurement": lambda rng, parts: parts.update(reads=parts["reads"][1:] or parts["reads"]),
    "lost qubit": _lose_a_qubit,
    "extra qubit": _gain_a_qubit,
    "wrong layout": _cross_layout,
}


def _gates(circuit):
    steps = (step for step in circuit.data if step.name not in ("measure", "barrier"))
    return [(step.operation, [circuit.find_bit(q).index for q in step.qubits]) for step in steps]


def _reads(circuit):
    return [(circuit.find_bit(s.qubits[0]).index, s.clbits[0]) for s in circuit.data if s.name == "measure"]


def _rebuilt(like, gates, reads, registers=None, width=None):
    circuit = QuantumCircuit(QuantumRegister(width or like.num_qubits, "q"), *(registers or like.cregs))
    for gate, wires in gates:
        circuit.append(CircuitInstruction(gate, [circuit.qubits[wire] for wire in wires]))
    for wire, bit in reads:
        circuit.measure(wire, bit)
    return circuit


class Case(NamedTuple):
    """One unit's verdict beside the truth."""

    seed: int
    mode: str
    compare: str
    kind: str
    has_layout: bool
    truth: str
    outcome: str
    reason: str

    @property
    def is_wrong(self):
        return (self.truth, self.outcome) in (("faulty", "pass"), ("good", "fail"), ("good", "invalid"))

    @property
    def is_held_despite_its_layout(self):
        return self.has_layout and self.truth == "good" and self.is_held

    @property
    def is_held(self):
        """A shift must hold its batch."""
        return self.outcome == "hold" and not self.mode.startswith("shift")


class Lot:
    """A source, five compilations of it and four mutants. The source is left out of some lots."""

    def __init__(self, seed):
        self.seed, rng = seed, random.Random(seed)
        source = make_source(rng)
        wires = rng.randint(source.num_qubits, min(source.num_qubits + 2, 6))
        star = CouplingMap([pair for leaf in range(1, wires) for pair in ((0, leaf), (leaf, 0))])
        chip = rng.choice([CouplingMap.from_line(wires), star, CouplingMap.from_ring(max(wires, 3))])
        good = [Made("source", source, None), *(compile_for(rng, source, chip) for _ in range(5))]
        self.units = [*good[rng.random() < 0.3 :], *(mutant(rng, source, chip, good) for _ in range(4))]
        self.compare = "outcomes" if rng.random() < 0.3 else "unitary"
        self.policy = {"compare": self.compare, "fault": {"qubits": rng.choice([2, "any"])}}
        self.text, self.source = qasm2.dumps(source), Read(source)
        self.reads = [Read(made.circuit) for made in self.units]
        self.some = [rng.random() < 0.5 for _ in self.units]

    def cases(self, mode, layouts):
        """The source is the `reference`, or is `retained`, or there is only the `vote`.

        In a `shift` it is retained, and copies of one faulty unit are most of the batch.
        """
        kept = self.some if layouts == "some" else [layouts == "all"] * len(self.units)
        units = [m if keep else m._replace(layout=None) for m, keep in zip(self.units, kept, strict=True)]
        truths = [_truth(self.source, *pair, self.compare) for pair in zip(self.reads, units, strict=True)]
        if mode == "vote":
            truths = self._as_a_vote_can_tell(units, truths)
        chosen = list(range(len(units)))
        if mode == "shift":
            chosen = [truths.index("faulty")] * 3 + [0, 1] if "faulty" in truths else []
        elif mode != "reference" and not _meets_the_premise(units, truths):
            chosen = []
        if not chosen:
            return
        standard = {"reference": self.text} if mode == "reference" else {}
        standard |= {"retained": self.text} if mode in ("retained", "shift") else {}
        with TemporaryDirectory() as folder:
            batch = [_unit(units[at]) for at in chosen]
            result = judged(Path(folder), batch, seed=self.seed, **standard, **self.policy)
        for slot, (at, verdict) in enumerate(zip(chosen, result.verdicts, strict=True)):
            made, truth, told = units[at], truths[at], result.details_of(slot).get("inferred_layout")
            if told and mode == "reference":  # the layout that a pass names must itself be right
                named = made._replace(layout=(told["initial"], told["final"]))
                truth = _truth(self.source, self.reads[at], named, self.compare)
            said = verdict.outcome, verdict.reason
            yield Case(
                self.seed, f"{mode}, {layouts}", self.compare, made.kind, bool(made.layout), truth, *said
            )

    def _as_a_vote_can_tell(self, units, truths):
        """Opens the truth about the units that no vote could tell from good ones, or from faulty ones."""
        source, reads, compare = self.source, self.reads, self.compare
        good = [at for at, truth in enumerate(truths) if truth == "good"]
        if good and not any(units[at].layout or units[at].kind == "source" for at in good):
            # Nothing tells the chip's spare wires from qubits. A unit counts only if that does not matter.
            wide = [_truth(reads[good[0]], *pair, compare) for pair in zip(reads, units, strict=True)]
            truths = [
                a if a == b or m.layout else "open" for a, b, m in zip(truths, wide, units, strict=True)
            ]
        for at, (made, read) in enumerate(zip(units, reads, strict=True)):
            # A unit that lacks only an idle qubit could itself be the source of all the others.
            is_narrower = read.width < source.width and not made.layout
            if is_narrower and has_idle_qubit(source, compare) and distance(read, source, compare) < FAULTY:
                truths[at] = "open"
        return truths


MODES = [("reference", "all"), ("reference", "none"), ("vote", "all"), ("vote", "none"), ("vote", "some")]
MODES += [("retained", "all"), ("retained", "none"), ("shift", "all"), ("shift", "none")]


def judge_lot(seed):
    """The cases of one lot in each of the modes."""
    lot = Lot(seed)
    return [case for mode in MODES for case in lot.cases(*mode)]


def _truth(source, read, made, compare):
    found = distance(source, read, compare, made.layout)
    return "good" if found < GOOD else "faulty" if found >= FAULTY else "open"


def _meets_the_premise(units, truths):
    """Most of the lot is good, and so are most of those units that have layouts."""
    told = Counter(truth == "good" for made, truth in zip(units, truths, strict=True) if made.layout)
    return 2 * truths.count("good") > len(truths) and not (told[False] and told[True] <= told[False])


def _unit(made):
    return Unit(qasm2.dumps(made.circuit), layout=made.layout and Layout(*map(tuple, made.layout)))
