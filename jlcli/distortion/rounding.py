"""How close two points may be before floating-point rounding decides their distance.

The laws behind a guarantee assume exact arithmetic. Rounding moves each projected point by a small
share of its length, whatever its distance from the others. If the difference of two points that
are D apart moves by e, their ratio moves by at most about 3e/D.

This is a cautious model, not a theorem: it takes the errors of a sum to have random signs, and then
lets every error point along the pair. The tests hold it against exact differences.
"""

import math

import numpy as np

from jlcli.core.blocks import Array, Block, Csr, DType, stored_values
from jlcli.distortion.distances import LARGEST, SMALLEST
from jlcli.kernels.distances import row_lengths
from jlcli.records.guarantee import Rounding

_LARGEST_REPORTED = 1e308  # a report holds no infinity


class Extent:
    """What the rounding of projected points depends on. Those of separate rows add up."""

    def __init__(self, longest: float = 0.0, terms: int = 0) -> None:
        self.longest = longest  # of the points; NaN if some value is not finite
        self.terms = terms  # the most terms in any sum

    @classmethod
    def of(cls, points: Block, squared_lengths: Array, output_dim: int) -> "Extent":
        terms = int(np.diff(points.indptr).max()) if isinstance(points, Csr) else points.shape[1]
        return cls(_longest_row(points, squared_lengths), max(terms, output_dim))

    def __add__(self, other: "Extent") -> "Extent":
        return Extent(max(self.longest, other.longest), max(self.terms, other.terms))


def _longest_row(points: Block, squared_lengths: Array) -> float:
    squared = float(squared_lengths.max())
    if SMALLEST < squared < LARGEST:
        return math.sqrt(squared)
    # The squares have left the range of float64, or some value is not finite.
    if not np.isfinite(stored_values(points)).all():
        return math.nan
    return min(float(row_lengths(points).max()), _LARGEST_REPORTED)


def rounding_of(extent: Extent, arithmetic: DType, stored: DType, eps: float) -> Rounding:
    """The distance at which rounding alone could move a ratio by `eps`."""
    # The errors of a sum of n terms with random signs grow as √n, at about 0.3 units a term.
    relative_error = (16 + math.sqrt(extent.terms)) / 2 * _unit_roundoff(arithmetic)
    if stored != arithmetic:
        relative_error += _unit_roundoff(stored)
    underflow = math.sqrt(extent.terms) * float(np.finfo(stored).smallest_subnormal)
    longest_image = math.sqrt(1 + eps) * extent.longest
    pair_error = 2 * (relative_error * longest_image + underflow)
    distance = min(3 * pair_error / eps, _LARGEST_REPORTED)
    return Rounding(dtype=stored.name, longest=extent.longest, distance=distance)


def _unit_roundoff(dtype: DType) -> float:
    return float(np.finfo(dtype).eps) / 2
