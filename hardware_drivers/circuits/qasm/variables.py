"""The classical variables that a program has declared, and which of their values the parser may rely on.

Each statement of the top level is counted as soon as it is parsed, so the next one knows every global value.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from hardware_drivers.circuits.assembly import refusal
from hardware_drivers.circuits.qasm.arithmetic import Values
from hardware_drivers.circuits.qasm.operators import CONSTANTS
from hardware_drivers.circuits.qasm.syntax import Target
from hardware_drivers.circuits.qasm.values import Bits, Number, Unknown, Value

_BUILT_IN: dict[str, Number] = {**CONSTANTS, "true": True, "false": False}


class Variables:
    """A local variable may hide a global one, but not another local one."""

    def __init__(self, values: Values) -> None:
        self.values = values
        """What the global variables hold after the statements so far."""
        self.globals: dict[str, Target] = {}
        self.locals: dict[str, Target] = {}
        """The parameters, loop variables, aliases and local values in force."""
        self.outputs: set[str] = set()
        self.used: set[str] = set()
        """The local variables that have been read since they were declared."""
        self.real_in_angles: set[str] = set()
        """Loop variables as Qiskit writes them, untyped or named `_loop_i_N`: it divides them as reals."""
        self.assigned: dict[str, Target] = {}
        """The global variables that the present statement of the top level assigns."""
        self.blocks = 0
        self.in_definition = False
        self._constants: dict[str, Number | None] = {}
        """By slot. Those inside blocks have their value here, if it is a plain number."""
        self._frozen: set[str] = set()

    def get(self, name: str) -> Target | None:
        """The variable that a name stands for here."""
        return self.locals.get(name) or self.globals.get(name)

    def writable_register(self, name: str) -> Target | None:
        """The global bit register of that name, if there is one that may be given new values."""
        register = self.globals.get(name)
        if not register or register.type.kind != "bit" or register.type.size is None:
            return None
        return None if register.slot in self._constants or name in self._frozen else register

    @contextmanager
    def block(self) -> Iterator[None]:
        """What is declared inside ends with it."""
        outer = len(self.locals)
        self.blocks += 1
        yield
        self.blocks -= 1
        while len(self.locals) > outer:
            self._constants.pop(self.locals.popitem()[0], None)

    def declare(self, variable: Target, line: int) -> None:
        """Add a variable, whose slot says whether it is global."""
        if variable.is_global:
            self.globals[variable.name] = self.assigned[variable.name] = variable
            return
        if variable.name in self.locals:
            raise refusal(line, f"{variable.name} is declared twice")
        self.locals[variable.name] = variable
        self.used.discard(variable.name)

    def make_constant(self, variable: Target, value: Number | None = None) -> None:
        """Forbid assignments to a variable."""
        self._constants[variable.slot] = value

    def assign(self, variable: Target, line: int) -> None:
        """Note that a statement gives a variable a new value, or refuse it."""
        name = variable.name
        if variable.slot in self._constants or variable.type.kind == "qubit":
            raise refusal(line, f"cannot assign to {name}: it is a constant")
        if not variable.is_global:
            return
        if self.in_definition:
            raise refusal(line, f"cannot assign to {name} inside a gate or subroutine, since it is global")
        if name in self._frozen:
            raise refusal(line, f"cannot assign to {name}: a definition or a size relies on its value")
        self.assigned[name] = variable

    def read(self, name: str, line: int, *, fixed: bool = False) -> Value | str:
        """A value that is already certain, or else the slot that will hold it. A size must be `fixed`."""
        if name in self.locals:
            if self.locals[name].type.kind == "qubit":
                raise refusal(line, f"expected a number, not the qubit {name}")
            self.used.add(name)
            constant = self._constants.get(name)
            return name if constant is None else constant
        if name not in self.globals:
            return _built_in(name, line)
        slot = self.globals[name].slot
        value: Value = self.values[slot]
        if isinstance(value, int | float) and (not self.blocks or slot in self._constants):
            return value
        if not (self.in_definition or fixed) or name in self.assigned:
            return slot
        if isinstance(unknown := value.unsigned() if isinstance(value, Bits) else value, Unknown):
            raise unknown.refusal(line)
        self._frozen.add(name)
        return value


def _built_in(name: str, line: int) -> Number:
    if name in _BUILT_IN:
        return _BUILT_IN[name]
    if name.lower() in ("nan", "inf", "infinity"):
        raise refusal(line, f"an angle must be finite, not {name}")
    raise refusal(line, f"undeclared parameter or constant {name}")
