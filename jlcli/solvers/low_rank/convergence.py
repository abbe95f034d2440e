"""How far approximate axes are from true ones, judged by their residuals ‖MᵀMv - σ²v‖.

From the strictest standard to the mildest, a residual may meet the goal at which refining an exact
result stops, be exact up to rounding, be settled so that iteration stops, or have converged so that
there is no warning.
"""

from dataclasses import dataclass

import numpy as np

from jlcli.core.blocks import Array
from jlcli.solvers.low_rank.centred import Centred
from jlcli.solvers.low_rank.rounding import (
    NEGLIGIBLE,
    excused_residuals,
    least_residuals,
    resolved_count,
)

# A component has converged if its residual is small beside its own σ², and beside the gap from
# that down to the weakest direction in the basis. The second share estimates its angle to the
# space of the true leading axes. A negligible residual needs no gap.
_MOST_OF_VALUE = 0.01
_MOST_OF_GAP = 0.05
# Iteration goes further than that, to tell neighbouring axes apart. The sine of an axis's error is
# at most its residual over the distance to the next σ² (Davis and Kahan), so this share of σ² gives
# a cosine of 0.99 to an axis whose σ is 0.4% from the others.
_SETTLED = 1e-3
_PRECISE = {"float32": 1e-6, "float64": 1e-12}  # a share of σ² that is not worth refining


@dataclass(frozen=True)
class Convergence:
    """Of the wanted components."""

    squares: Array  # σ²
    residuals: Array
    rounding: Array  # the residuals that rounding alone could cause
    goals: Array  # the residuals below which no further pass is worth its time
    tolerances: Array  # the residuals that count as converged
    resolved: int  # the components after so many are lost in the rounding of far larger values

    @property
    def is_exact(self) -> bool:
        """Whether rounding could account for every residual."""
        return self._all_within(self.rounding)

    @property
    def meets_goals(self) -> bool:
        return self._all_within(self.goals)

    @property
    def is_settled(self) -> bool:
        """Whether iteration may stop: all have converged, with room to spare."""
        wanted = np.minimum(self.tolerances / 2, _SETTLED * self.squares)
        return self._all_within(np.maximum(wanted, self.rounding))

    @property
    def converged(self) -> int:
        """How many of the leading components have."""
        fails = self.residuals > np.maximum(self.tolerances, self.rounding)
        return int(np.flatnonzero(fails).min(initial=self.resolved))

    @property
    def relative_residual(self) -> float:
        """The largest residual as a share of σ², among those that are above rounding."""
        shares = self.residuals / np.maximum(self.squares, self.rounding)
        return float(shares.max(where=self.residuals > self.rounding, initial=0.0))

    def _all_within(self, limits: Array) -> bool:
        """No pass can help a lost component, so those do not count."""
        return bool((self.residuals <= limits)[: self.resolved].all())


def judge(
    matrix: Centred, values: Array, residuals: Array, basis: Array, right: Array
) -> Convergence:
    """`values` are all the singular values within a basis, and their axes are basis·right."""
    rank, weakest_square = matrix.plan.rank, values[-1] ** 2
    values, squares = values[:rank], values[:rank] ** 2
    rounding = excused_residuals(matrix, values, basis, right[:, :rank])
    last_digits = np.maximum(least_residuals(matrix, values), _PRECISE[matrix.dtype.name] * squares)
    improves_quickly = squares > 10 * weakest_square
    by_gap = _MOST_OF_GAP * (squares - weakest_square)
    return Convergence(
        squares=squares,
        residuals=residuals[:rank],
        rounding=rounding,
        goals=np.where(improves_quickly, np.minimum(last_digits, rounding), rounding),
        tolerances=np.clip(by_gap, NEGLIGIBLE * squares, _MOST_OF_VALUE * squares),
        resolved=resolved_count(matrix, values),
    )
