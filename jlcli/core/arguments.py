"""Numbers given by a caller, checked and turned into plain Python numbers.

Keep the returned value: a NumPy scalar or `10.0` is accepted, but would not pass through `range`
or into a JSON report.
"""

import math
from numbers import Integral, Real
from typing import overload

from jlcli.errors import JLError

_LARGEST_WHOLE_NUMBER = 2**63 - 1
_LEAST_EPS = 1e-6
_LEAST_PROBABILITY = 1e-100


@overload
def whole_number(name: str, value: None, least: int = 1) -> None: ...
@overload
def whole_number(name: str, value: float, least: int = 1) -> int: ...
def whole_number(name: str, value: object, least: int = 1) -> int | None:
    """`value` as an `int` from `least` to 2⁶³ - 1. None, for an option not given, stays None."""
    if value is None:
        return None
    number = _plain_number(value)
    if number is None or not least <= number <= _LARGEST_WHOLE_NUMBER or number != int(number):
        raise JLError(
            f"{name} must be a whole number from {least} to 2^63 - 1, not {_described(value)}."
        )
    return int(number)


def real_number(name: str, value: object, least: float = -math.inf) -> float:
    """`value` as a finite `float` that is at least `least`."""
    number = _plain_number(value)
    if number is None or not abs(number) < 1e308 or number < least:
        limit = "" if least == -math.inf else f" of at least {least:g}"
        raise JLError(f"{name} must be a finite number{limit}, not {_described(value)}.")
    return float(number)


def fraction(name: str, value: object) -> float:
    """`value` as a `float` strictly between 0 and 1. `name` is the flag without its dashes."""
    number = _plain_number(value)
    if number is None or not 0 < number < 1:
        raise JLError(
            f"{name} must lie strictly between 0 and 1, not {_described(value)}.\nTry --{name} 0.1."
        )
    least = _LEAST_EPS if name == "eps" else _LEAST_PROBABILITY
    if number < least:
        raise JLError(f"{name} {number} is too small to plan for.\nUse at least {least}.")
    return float(number)


def _plain_number(value: object) -> int | float | None:
    """The Python number equal to `value`, or None if it is not a number. A bool is not one."""
    if getattr(value, "shape", None) == () and hasattr(value, "item"):
        value = value.item()  # a NumPy scalar, or an array with no axes
    if isinstance(value, bool):
        return None
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        return float(value)
    return None


def _described(value: object) -> str:
    if isinstance(value, str):
        return f"the text {value!r}"
    return str(value)
