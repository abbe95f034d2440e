"""Numbers that are not negative, stored in 16 bits as their logarithms.

This is as precise as float16 for ordinary rows, and has the range that far outliers need.
"""

from typing import NamedTuple

import numpy as np

from jlcli.core.blocks import Array

STORED = np.dtype("<u2")
_INFINITE = 0xFFFF


class LogScale(NamedTuple):
    """Code `knots[i]` stands for 2^exponents[i], and the exponent is linear between two knots.

    But the lowest code stands for zero, and the highest for infinity.
    """

    knots: tuple[int, ...]
    exponents: tuple[int, ...]

    def codes(self, values: Array) -> Array:
        """A value below the range becomes zero. One above it, or NaN, becomes infinity."""
        with np.errstate(divide="ignore", invalid="ignore"):
            codes = np.rint(np.interp(np.log2(values), self.exponents, self.knots))
        return np.asarray(np.fmin(codes, _INFINITE).astype(STORED))

    def values(self, codes: Array) -> Array:
        values = np.exp2(np.interp(codes, self.knots, self.exponents))
        values[codes == 0] = 0
        values[codes == _INFINITE] = np.inf
        return np.asarray(values)
