"""Turn counted statements into gates."""

from collections.abc import Iterable, Iterator, Sequence

from hardware_drivers.circuits.assembly import Assembly, MeasuredBit, refusal
from hardware_drivers.circuits.form import Gate
from hardware_drivers.circuits.modifiers import Phased, controlled, power, wrapped
from hardware_drivers.circuits.qasm.arithmetic import Number, evaluate
from hardware_drivers.circuits.qasm.library import GPHASE, Builtin
from hardware_drivers.circuits.qasm.syntax import (
    Branch,
    Call,
    Event,
    Loop,
    Statement,
    as_sequence,
    members,
    resolve,
)

Variables = dict[str, Number]


def expand(statements: Iterable[Statement], assembly: Assembly, results: dict[int, MeasuredBit]) -> None:
    variables: Variables = {}
    for action in _actions(statements, variables):
        operands = [resolve(operand, variables, action.line) for operand in action.operands]
        if isinstance(action, Call):
            for qubits in _broadcast(operands, action.line):
                if len(set(qubits)) < len(qubits):
                    raise refusal(action.line, "a gate is given the same qubit twice")
                assembly.add(*_call(action, qubits, variables, action.line))
            continue
        groups = [as_sequence(wires) for wires in operands]
        if action.kind == "measure":
            if len(groups[0]) != len(groups[-1]):
                raise refusal(action.line, f"{len(groups[0])} qubits are measured into {len(groups[1])} bits")
            measured = [assembly.measure(qubit, action.line) for qubit in groups[0]]
            if groups[1:]:
                results.update(zip(groups[1], measured, strict=True))
        elif action.kind == "reset":
            for qubit in (qubit for group in groups for qubit in group):
                assembly.reset(qubit, action.line)


def _actions(statements: Iterable[Statement], variables: Variables) -> Iterator[Call | Event]:
    """Run loops and branches, keeping `variables` right for each action as it is yielded."""
    for statement in statements:
        if isinstance(statement, (Call, Event)):
            yield statement
        elif isinstance(statement, Loop):
            for value in members(statement.values, variables, statement.line):
                variables[statement.variable] = value
                yield from _actions(statement.body, variables)
        elif isinstance(statement, Branch):
            holds = evaluate(statement.condition, variables, statement.line)
            yield from _actions(statement.then if holds else statement.otherwise, variables)
        else:
            variables[statement.name] = evaluate(statement.value, variables, statement.line)


def _broadcast(operands: list[int | Sequence[int]], line: int) -> Iterator[tuple[int, ...]]:
    single = [wires for wires in operands if isinstance(wires, int)]
    if len(single) == len(operands):
        yield tuple(single)
        return
    sizes = {len(wires) for wires in operands if not isinstance(wires, int)}
    if len(sizes) > 1:
        raise refusal(
            line, f"a gate is applied to registers of different sizes, {min(sizes)} and {max(sizes)}"
        )
    for place in range(sizes.pop()):
        yield tuple([wires if isinstance(wires, int) else wires[place] for wires in operands])


def _call(call: Call, qubits: tuple[int, ...], variables: Variables, line: int) -> Phased:
    """Every gate gets `line`, that of the outermost call: it is where the user applied it."""
    gate, targets = call.gate, qubits[len(call.controls) :]
    args = tuple([float(evaluate(arg, variables, line)) for arg in call.args]) if call.args else ()
    gates: list[Gate] = []
    phase = 0.0
    if isinstance(gate, Builtin):
        params = gate.convert(*args) if gate.convert else args
        if gate.name == GPHASE:
            phase = wrapped(params[0])
        else:
            gates.append(Gate(gate.name, targets, params, gate.controls, line))
    else:
        own: Variables = dict(zip(gate.param_names, args, strict=True)) if args else {}
        for inner in _actions(gate.body or (), own):
            if isinstance(inner, Call):
                wires = tuple([targets[place] for place in inner.operands if isinstance(place, int)])
                more, more_phase = _call(inner, wires, own, line)
                gates += more
                phase += more_phase
    body = gates, phase
    for exponent in call.powers:
        body = power(body, evaluate(exponent, variables, line), targets, line)
    return controlled(body, qubits[: len(call.controls)], call.controls, line) if call.controls else body
