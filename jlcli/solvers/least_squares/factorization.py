"""Solving the stand-in, which also gives the preconditioner for the full problem."""

from dataclasses import dataclass

import numpy as np

from jlcli.core.blocks import Array
from jlcli.kernels.distances import column_lengths
from jlcli.solvers.least_squares.householder import pivoted_triangle
from jlcli.solvers.least_squares.problem import Problem, StandIn
from jlcli.solvers.linalg import (
    require_no_overflow,
    triangular_factor,
    triangular_inverse,
    unit_scales,
)

# Singular values below this share of the largest, with columns of unit length, are rounding noise.
# It does not depend on the number of rows.
RANK_CUTOFF = 1e-13
_SIMILAR_SCALES = 1e4


@dataclass(frozen=True)
class Factorization:
    """The stand-in, solved. The targets are multiplied by `target_scales` throughout."""

    x: Array  # the solution, with a column for each target
    preconditioner: Array  # the stand-in for W, times this, has orthonormal columns
    # For each column of the preconditioner, how far W with unit columns stretches that direction.
    # These are its singular values, or near them.
    strengths: Array
    column_lengths: Array  # of W
    target_scales: Array  # which give each target a length of about 1
    residual_norms: Array  # ‖b - Wx‖
    target_norms: Array  # ‖b - mean‖, or ‖b‖ without an intercept
    design_rank: int  # of W itself, which a ridge does not raise
    # If the SVD was taken: orthonormal rows that span those of the centred, unit features.
    row_space: Array | None = None

    @property
    def rank(self) -> int:
        """How many directions the solution can use."""
        return len(self.strengths)

    @property
    def condition_number(self) -> float:
        if self.rank == 0:
            return 1.0
        return float(self.strengths.max() / self.strengths.min())


@dataclass(frozen=True)
class _Solution:
    x: Array
    preconditioner: Array
    strengths: Array
    row_space: Array | None = None


def factorize(problem: Problem, stand_in: StandIn) -> Factorization:
    """Substitution is many times quicker than the SVD, and keeps the digits beside a heavy row."""
    substituted = _by_substitution(problem, stand_in.matrix) if stand_in.exact else None
    return substituted or _by_svd(problem, stand_in.matrix)


def _by_substitution(problem: Problem, matrix: Array) -> Factorization | None:
    """None unless W is sure to have full rank."""
    unknowns = problem.unknowns
    design, target_scales = matrix[:, :unknowns], unit_scales(matrix[:, unknowns:])
    targets = matrix[:, unknowns:] * target_scales
    matrix = np.hstack([design, targets])
    lengths = require_no_overflow(column_lengths(design))
    solved = _substitute(matrix, lengths) if len(matrix) >= unknowns else None
    if solved and problem.ridge > 0:
        penalties = problem.ridge**0.5 * np.eye(unknowns, matrix.shape[1])[problem.first_feature :]
        lengths = np.hypot(lengths, penalties[:, :unknowns].sum(axis=0))
        solved = _substitute(np.vstack([matrix, penalties]), lengths)
    if solved is None:
        return None

    solution, residual_norms = solved
    if problem.ridge > 0:  # those include the penalty
        residual_norms = column_lengths(targets - design @ solution.x)
    if problem.intercept:
        ones = design[:, 0] / lengths[0]
        targets = targets - np.outer(ones, ones @ targets)
    return Factorization(
        x=solution.x,
        preconditioner=solution.preconditioner,
        strengths=solution.strengths,
        column_lengths=lengths,
        target_scales=target_scales,
        residual_norms=residual_norms,
        target_norms=column_lengths(targets),
        design_rank=unknowns,
    )


def _substitute(matrix: Array, lengths: Array) -> tuple[_Solution, Array] | None:
    """The solution for a tall [W, b] and its residual norms, given the lengths of W's columns."""
    unknowns = len(lengths)
    factor, order = pivoted_triangle(matrix, unknowns)
    triangle, right_sides = np.hsplit(factor[:unknowns], [unknowns])
    order = order[:unknowns]
    if not (np.abs(triangle.diagonal()) > RANK_CUTOFF * lengths[order]).all():
        return None
    inverse = triangular_inverse(triangle)
    stretches = np.linalg.norm(inverse * lengths[order, None], axis=0)
    # The product of the two Frobenius norms is at least the condition number.
    if not np.linalg.norm(stretches) * unknowns**0.5 < 1 / RANK_CUTOFF:
        return None
    x = inverse @ right_sides
    x += inverse @ (right_sides - triangle @ x)  # which makes up for using the inverse
    back = np.argsort(order)
    solution = _Solution(x[back], inverse[back], 1 / stretches)
    return solution, column_lengths(factor[unknowns:, unknowns:])


def _by_svd(problem: Problem, matrix: Array) -> Factorization:
    factor = triangular_factor(matrix)
    first = problem.first_feature
    features = factor[:, first : problem.unknowns]
    target_scales = unit_scales(factor[:, problem.unknowns :])
    targets = factor[:, problem.unknowns :] * target_scales

    # The lengths are taken before centring, so that a constant column stays negligible.
    lengths = require_no_overflow(np.hypot(column_lengths(features), problem.ridge**0.5))
    lengths[lengths == 0] = 1
    # With an intercept, leaving out the factor's first row centres the columns.
    centred_features, centred_targets = features[first:], targets[first:]
    solution = _solve(centred_features, centred_targets, lengths, problem.ridge)
    residual_norms = column_lengths(centred_targets - centred_features @ solution.x)
    feature_rank = len(solution.strengths)
    if problem.ridge > 0:
        feature_rank = _rank(centred_features, column_lengths(features))

    if problem.intercept:
        ones = factor[0, 0]
        solution = _with_intercept(solution, ones, features[0], targets[0])
        lengths = np.concatenate([[abs(ones)], lengths])
    return Factorization(
        x=solution.x,
        preconditioner=require_no_overflow(solution.preconditioner),
        strengths=solution.strengths,
        column_lengths=lengths,
        target_scales=target_scales,
        residual_norms=residual_norms,
        target_norms=column_lengths(centred_targets),
        design_rank=first + feature_rank,
        row_space=solution.row_space,
    )


def _rank(matrix: Array, lengths: Array) -> int:
    scaled = matrix / np.where(lengths > 0, lengths, 1)
    return _numerical_rank(np.linalg.svd(scaled, compute_uv=False))


def _with_intercept(centred: _Solution, ones: float, features: Array, targets: Array) -> _Solution:
    """Back-substitute into the factor's first row, which is [ones, features, targets]."""
    preconditioner = np.zeros((1 + len(centred.x), 1 + len(centred.strengths)))
    preconditioner[0, 0] = 1 / ones
    preconditioner[0, 1:] = -features @ centred.preconditioner / ones
    preconditioner[1:, 1:] = centred.preconditioner
    return _Solution(
        x=np.vstack([(targets - features @ centred.x) / ones, centred.x]),
        preconditioner=preconditioner,
        strengths=np.concatenate([[1.0], centred.strengths]),
        row_space=centred.row_space,
    )


def _solve(a: Array, b: Array, lengths: Array, ridge: float) -> _Solution:
    """Minimise ‖ax - b‖² + ridge·‖x‖², given the lengths by which to scale a's columns."""
    rows, cols = a.shape
    if ridge > 0 and 0 < rows < cols:
        return _solve_in_row_space(a, b, lengths, ridge)
    if ridge > 0 and rows > 0:
        a = np.vstack([a, ridge**0.5 * np.eye(cols)])
        b = np.vstack([b, np.zeros((cols, b.shape[1]))])
    left, singular_values, right = ranked_svd(a / lengths)
    preconditioner = right.T / singular_values / lengths[:, None]
    if len(singular_values) < cols:
        is_nonzero = np.count_nonzero(a, axis=0) > 0
        preconditioner = _toward_shortest_solution(preconditioner, right, lengths, is_nonzero)
    x = preconditioner @ (left.T @ b)
    # The SVD mixes large and small coefficients. One correction gives the small ones their digits.
    x += preconditioner @ (left.T @ (b - a @ x))
    return _Solution(x, preconditioner, singular_values, right)


def _solve_in_row_space(a: Array, b: Array, lengths: Array, ridge: float) -> _Solution:
    """The ridge solution for a wide matrix lies in its row space, which is much smaller."""
    # With the long columns first, Householder QR keeps the short ones' digits.
    order = np.argsort(-lengths)
    basis = np.linalg.qr(a.T[order])[0][np.argsort(order)]
    narrow = a @ basis
    inner = _solve(narrow, b, np.hypot(column_lengths(narrow), ridge**0.5), ridge)
    return _Solution(basis @ inner.x, basis @ inner.preconditioner, inner.strengths)


def _toward_shortest_solution(
    preconditioner: Array, right: Array, lengths: Array, is_nonzero: Array
) -> Array:
    """The preconditioner that picks the shortest of the equally good solutions.

    If the columns' units differ so much that finding it would spoil the fit, it picks the shortest
    for columns of unit length.
    """
    preconditioner = np.where(is_nonzero[:, None], preconditioner, 0)
    used = lengths[is_nonzero]
    if len(right) == 0 or used.max() >= _SIMILAR_SCALES * used.min():
        return preconditioner
    unscaled = np.linalg.qr(right.T * np.where(is_nonzero, lengths, 0)[:, None])[0]
    unscaled[~is_nonzero] = 0  # where rounding would give a column of zeros a coefficient
    return np.asarray(unscaled @ (unscaled.T @ preconditioner))


def ranked_svd(matrix: Array) -> tuple[Array, Array, Array]:
    """U, Σ and Vᵀ of a matrix whose columns have at most unit length, without its noise."""
    left, values, right = np.linalg.svd(require_no_overflow(matrix), full_matrices=False)
    rank = _numerical_rank(values)
    return left[:, :rank], values[:rank], right[:rank]


def _numerical_rank(singular_values: Array) -> int:
    """How many are more than noise, for a matrix whose columns have at most unit length."""
    return int(np.count_nonzero(singular_values > RANK_CUTOFF * singular_values.max(initial=1)))
