"""Numbers that are not negative, stored in 16 bits as their logarithms.

This is about as precise as float16, and has the range that far outliers need.
"""

from typing import NamedTuple

import numpy as np

from jlcli.core.blocks import Array

STORED = np.dtype("<u2")
TOO_LARGE = 0xFFFF


class LogScale(NamedTuple):
    """The code n stands for 2^(n/steps + lowest), but 0 for zero and TOO_LARGE for infinity."""

    steps: int  # to a doubling
    lowest: int

    def codes(self, values: Array) -> Array:
        """A value below the range becomes zero. One above it, or NaN, becomes infinity."""
        with np.errstate(divide="ignore", invalid="ignore"):
            codes = np.rint((np.log2(values) - self.lowest) * self.steps)
        return np.asarray(np.fmin(codes, TOO_LARGE).clip(min=0).astype(STORED))

    def values(self, codes: Array) -> Array:
        values = np.exp2(codes / self.steps + self.lowest)
        values[codes == 0] = 0
        values[codes == TOO_LARGE] = np.inf
        return np.asarray(values)
