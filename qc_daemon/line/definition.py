"""The definition of good: the keys of a policy that say what is faulty, and the reference's content."""

import math
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self

from hardware_drivers.kinds import KINDS
from qc_daemon.config import Config, Policy
from qc_daemon.ledger.contents import canonical, digest_of

_DEFAULTS = Policy().as_evidence()
_DIGEST_LENGTH = 12


def _width(qubits: int | str) -> float:
    return math.inf if qubits == "any" else int(qubits)


# For each key, whether a pass under the first value is also one under the second.
_COVERS: dict[str, Callable[[Any, Any], bool]] = {
    "reference": operator.eq,
    "test": operator.eq,
    "compare": lambda old, new: old in (new, "unitary"),
    "infer_layouts": operator.le,
    "fault.distance": lambda old, new: (old or 0) <= (new or 0),
    "fault.qubits": lambda old, new: _width(old) >= _width(new),
    "fault.modes": operator.ge,
    "fault.tolerance": operator.le,
    "fault.infidelity": operator.le,
    "fault.good_infidelity": operator.le,
    "fault.readout_error": lambda old, new: (old or 1) <= (new or 1),
    "sites.together": lambda old, new: old == "dense" or new != "dense",
}


@dataclass(frozen=True, slots=True)
class Definition:
    """What `pass` means under one policy."""

    keys: Mapping[str, Any]

    @classmethod
    def of(cls, policy: Mapping[str, Any], reference: str | None = None) -> Self:
        """From a policy and a reference's text as the ledger keeps them. Older ones lack some keys."""
        keys = {**_DEFAULTS, **policy}
        for section in ("fault", "sites"):
            keys |= {f"{section}.{key}": value for key, value in (_DEFAULTS[section] | keys[section]).items()}
        if not KINDS[keys["test"]].measures_infidelity:
            keys["sites.together"] = None
        if keys["reference"]:
            keys["reference"] = _short_digest(keys["reference"].get("location"), reference)
        return cls({key: keys[key] for key in _COVERS})

    @classmethod
    def in_force(cls, config: Config, product: str) -> Self:
        """From the configuration."""
        reference = config.resolved.references.get(product)
        return cls.of(config.products[product].as_evidence(), reference.circuit if reference else None)

    @property
    def digest(self) -> str:
        """Equal for equal definitions."""
        return _short_digest(self.keys)

    def shortfall(self, other: "Definition") -> str | None:
        """What has changed, if a pass under this definition may be a fail under the other."""
        for key, covers in _COVERS.items():
            if not covers(old := self.keys[key], new := other.keys[key]):
                return (
                    "the reference has changed" if key == "reference" else f"`{key}` went from {old} to {new}"
                )
        return None


def _short_digest(value: Any, text: str | None = None) -> str:
    return digest_of(canonical(value), text).hex()[:_DIGEST_LENGTH]
