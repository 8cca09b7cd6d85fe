"""Numbers as people and programs write them in mesh files. Each function raises ValueError."""

import cmath
import math
import re

_DECIMAL = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_NUMBER = re.compile(rf"[-+]?{_DECIMAL}")
_MULTIPLE_OF_PI = re.compile(rf"([-+]?) *(?:({_DECIMAL}) *\*? *)?(?:pi|π)(?: */ *({_DECIMAL}))?")
_ACCOUNTANTS_NEGATIVE = re.compile(r"\([^ijIJ]*\)")
"""Python would read (0.5) as 0.5, and a spreadsheet means -0.5."""
_LONGEST = 100


def real(text: str) -> float:
    """A finite decimal number."""
    if len(text) > _LONGEST or not _NUMBER.fullmatch(text) or not math.isfinite(float(text)):
        raise _not_finite(text)
    return float(text)


def angle(text: str) -> float:
    """Radians, as a number or as a multiple of π such as -3*pi/4."""
    match = _MULTIPLE_OF_PI.fullmatch(text) if len(text) <= _LONGEST else None
    if not match:
        return real(text)
    divisor = float(match[3] or 1)
    radians = float(match[1] + (match[2] or "1")) * math.pi / divisor if divisor else math.inf
    if not math.isfinite(radians):
        raise _not_finite(text)
    return radians


def amplitude(text: str) -> complex:
    """A complex number as Python, NumPy, MATLAB or a spreadsheet writes it."""
    try:
        if len(text) > 2 * _LONGEST or "_" in text or _ACCOUNTANTS_NEGATIVE.fullmatch(text):
            raise ValueError
        joined = re.sub(r" *([-+]) *", r"\1", text.replace("−", "-")).replace("+-", "-")
        value = complex(re.sub(r"[iI](?=\)?$)", "j", joined))
    except ValueError:
        raise ValueError(f"{text[:40]!r} is not a number such as 0.5 or 0.5-0.5j") from None
    if not cmath.isfinite(value):
        raise _not_finite(text)
    return value


def _not_finite(text: str) -> ValueError:
    return ValueError(f"{text[:40]!r} is not a finite number")
