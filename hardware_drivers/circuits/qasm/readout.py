"""Find the readout among a program's variables as they stand at its end.

The readout is the registers that receive measurements, or the declared outputs. Any other variable is
bookkeeping and is left out, unless it holds the measured bits rearranged or inverted.
"""

from collections.abc import Iterable, Sequence

from hardware_drivers.circuits.assembly import MeasuredBit, Register, refusal
from hardware_drivers.circuits.qasm.expansion import Expander
from hardware_drivers.circuits.qasm.syntax import Target
from hardware_drivers.circuits.qasm.values import Bit, Bits, Unknown

# Stim's exporter writes its detectors and observables to these, and the reader of Stim drops them too.
_STIM_ANNOTATIONS = ("dets", "obs")


def final_registers(variables: Iterable[Target], outputs: set[str], run: Expander) -> list[Register]:
    """The registers of the readout, in the order of their declarations."""
    held: dict[Target, tuple[Bit, ...]] = {
        variable: _bits(value)
        for variable in variables
        if not isinstance(value := run.variables.get(variable.slot, 0), int | float)
    }
    chosen = [v for v, bits in held.items() if v.name in outputs and any(map(_is_from_measurement, bits))]
    if not chosen:
        chosen = [variable for variable in held if variable.slot in run.measured_into]
        results = [bit for variable in chosen for bit in held[variable] if isinstance(bit, MeasuredBit)]
        if run.measured_into and not any(_is_from_measurement(bit) for v in chosen for bit in held[v]):
            line = max(run.changed_on[slot] for slot in run.measured_into)
            raise refusal(line, "classical computation overwrites every measured bit")
        chosen += [v for v in held if v.slot not in run.measured_into and _rearranges(v, held[v], results)]
    return [_register(v, held[v], run.changed_on[v.slot]) for v in chosen]


def _bits(value: Bits | Unknown) -> tuple[Bit, ...]:
    return value.items if isinstance(value, Bits) else (value,)


def _is_from_measurement(bit: Bit) -> bool:
    return isinstance(bit, MeasuredBit) or (isinstance(bit, Unknown) and bit.from_bits and not bit.unset)


def _rearranges(variable: Target, bits: Sequence[Bit], results: list[MeasuredBit]) -> bool:
    """Whether it holds only measured bits, and not as they stand in the readout. One of many is a flag."""
    if variable.name in _STIM_ANNOTATIONS or not bits or len(bits) < min(2, len(results)):
        return False
    if not all(isinstance(bit, MeasuredBit) for bit in bits):
        return False
    start = results.index(bits[0]) if bits[0] in results else len(results)
    return results[start : start + len(bits)] != list(bits)


def _register(variable: Target, bits: Sequence[Bit], line: int) -> Register:
    if any(bit is True or (isinstance(bit, Unknown) and not bit.unset) for bit in bits):
        cause = f"each bit of {variable.name} must end as one measured bit or its opposite, or stay 0"
        raise refusal(line, f"classical computation changes the readout: {cause}")
    measured = {index: bit for index, bit in enumerate(bits) if isinstance(bit, MeasuredBit)}
    return Register(variable.name, len(bits), measured)
