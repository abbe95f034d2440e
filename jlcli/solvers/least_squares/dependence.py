"""Which columns of W depend on the others. Each function gives a mask over the coefficients."""

import numpy as np

from jlcli.core.blocks import Array
from jlcli.kernels.distances import column_lengths
from jlcli.solvers.least_squares.factorization import RANK_CUTOFF, Factorization
from jlcli.solvers.least_squares.problem import Problem, StandIn

# A column with a smaller part in a dependence may owe that to rounding.
_LEAST_PART = 1e-8
# The others may come this near a column through rounding alone: float32 keeps about seven digits,
# and a sum of many values fewer.
_FLOAT32_DISTANCE = 1e-6
# In a table with more digits, a column that stays farther from the others once it is centred is not
# dependent. It only has a large offset, as a time stamp has.
_CENTRED_DISTANCE = 1e-3


def dependent_columns(problem: Problem, stand_in: StandIn, factors: Factorization) -> Array:
    """Those whose coefficients differ among the equally good solutions."""
    dependent = np.zeros(problem.unknowns, bool)
    if problem.ridge > 0 or factors.rank == problem.unknowns:
        return dependent
    if stand_in.tally.rows < problem.unknowns:
        return ~dependent
    assert factors.row_space is not None
    first = problem.first_feature
    to_null_space = np.eye(problem.unknowns - first) - factors.row_space.T @ factors.row_space
    # Rounding turns the null space towards the weakest direction that was kept.
    least_part = max(_LEAST_PART, RANK_CUTOFF / 100 * factors.condition_number)
    dependent[first:] = column_lengths(to_null_space) > least_part
    if problem.intercept:
        # The intercept moves with the other coefficients, by the features' means.
        ones, features = stand_in.matrix[:, 0], stand_in.matrix[:, 1 : problem.unknowns]
        means = stand_in.shift[1 : problem.unknowns] + ones @ features / (ones @ ones)
        means = np.where(dependent[1:], means / factors.column_lengths[1:], 0)
        size = np.linalg.norm(means) + 1 / factors.column_lengths[0]
        dependent[0] = np.linalg.norm(to_null_space @ means) > least_part * size
    return dependent


def nearly_dependent_columns(problem: Problem, factors: Factorization, lengths: Array) -> Array:
    """Those that the others give to within float32's rounding. `lengths` are before the shift."""
    if problem.ridge > 0:
        return np.zeros(problem.unknowns, bool)
    distances = 1 / column_lengths(factors.preconditioner.T)  # from the span of the other columns
    is_near = distances < _FLOAT32_DISTANCE * lengths
    if not problem.is_float32:
        is_near &= distances < _CENTRED_DISTANCE * factors.column_lengths
    is_near[: problem.first_feature] = False  # an intercept is exact
    return np.asarray(is_near)
