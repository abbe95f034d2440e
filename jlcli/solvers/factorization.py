"""Solving the compressed problem, which also gives the preconditioner for the full one."""

from dataclasses import dataclass

import numpy as np

from jlcli.blocks import Array
from jlcli.solvers.accumulators import column_lengths, require_no_overflow, triangular_factor
from jlcli.solvers.problem import Compressed, Problem

# Singular values below this share of the largest, with columns of unit length, are rounding noise.
# It does not depend on the number of rows.
RANK_CUTOFF = 1e-13
_SIMILAR_SCALES = 1e4


@dataclass(frozen=True)
class Factorization:
    """All for W = [1, A - shift], and for targets multiplied by `weights` to about unit length."""

    x: Array  # the compressed problem's solution
    preconditioner: Array  # W times this has nearly orthonormal columns
    singular_values: Array  # of W with unit columns, one for each column of the preconditioner
    lengths: Array  # of W's columns
    weights: Array
    residuals: Array  # the compressed problem's ‖b - Wx‖
    spreads: Array  # and its ‖b - mean‖, or ‖b‖ without an intercept

    @property
    def rank(self) -> int:
        return len(self.singular_values)


def factorize(problem: Problem, compressed: Compressed) -> Factorization:
    features, intercept = problem.features, problem.intercept
    targets = 1 + problem.cols + np.arange(problem.targets)
    factor = triangular_factor(
        compressed.matrix[:, np.r_[[0] * intercept, 1 + features, targets].astype(int)]
    )
    a, b = factor[:, intercept : problem.unknowns], factor[:, problem.unknowns :]
    # A power of two scales exactly, and keeps later products clear of overflow.
    weights = np.ldexp(1.0, -np.frexp(column_lengths(b))[1].clip(-1000, 1000))
    b = b * weights
    # Leaving out the factor's first row centres the columns. Their lengths are taken before that,
    # so that a constant column stays negligible.
    lengths = np.hypot(column_lengths(a), problem.ridge**0.5)
    require_no_overflow(lengths)[lengths == 0] = 1
    inverse, singular_values, x = _solve(a[intercept:], b[intercept:], lengths, problem.ridge)
    residuals = column_lengths(b[intercept:] - a[intercept:] @ x)
    ones = factor[0, 0] if intercept else 1.0
    preconditioner = np.vstack([-a[0] @ inverse / ones * intercept, inverse])
    x = np.vstack([(b[0] - a[0] @ x) / ones * intercept, x])
    if intercept:
        preconditioner = np.hstack([np.eye(len(x), 1) / ones, preconditioner])
        singular_values = np.r_[1.0, singular_values]
    lengths, spreads = np.r_[abs(ones), lengths], column_lengths(b[intercept:])
    return Factorization(x, preconditioner, singular_values, lengths, weights, residuals, spreads)


def _solve(a: Array, b: Array, lengths: Array, ridge: float) -> tuple[Array, Array, Array]:
    """The preconditioner, the singular values that count, and the solution."""
    rows, cols = a.shape
    if ridge and 0 < rows < cols:  # the solution lies in the row space, which is much smaller
        # With the long columns first, Householder QR keeps the short ones' digits.
        order = np.argsort(-lengths)
        basis = np.linalg.qr(a.T[order])[0][np.argsort(order)]
        narrow = a @ basis
        inverse, values, x = _solve(narrow, b, np.hypot(column_lengths(narrow), ridge**0.5), ridge)
        return basis @ inverse, values, basis @ x
    if ridge and rows:
        a = np.vstack([a, ridge**0.5 * np.eye(cols)])
        b = np.vstack([b, np.zeros((cols, b.shape[1]))])
    left, values, right = ranked_svd(a / lengths)
    inverse = right.T / values / lengths[:, None]
    if len(values) < cols:
        inverse[~a.any(axis=0)] = 0
        # Of the equally good solutions take the shortest, unless the columns' units differ so much
        # that finding it would spoil the fit. Then it is the shortest for columns of unit length.
        used = lengths[a.any(axis=0)]
        if len(values) and used.max() < _SIMILAR_SCALES * used.min():
            row_space = np.linalg.qr(right.T * np.where(a.any(axis=0), lengths, 0)[:, None])[0]
            inverse = row_space @ (row_space.T @ inverse)
    x = inverse @ (left.T @ b)
    # The SVD mixes large and small coefficients. One correction gives the small ones their digits.
    x += inverse @ (left.T @ (b - a @ x))
    return inverse, values, x


def ranked_svd(matrix: Array) -> tuple[Array, Array, Array]:
    """The SVD of a matrix whose columns have at most unit length, without its noise."""
    left, values, right = np.linalg.svd(require_no_overflow(matrix), full_matrices=False)
    rank = np.count_nonzero(values > RANK_CUTOFF * values.max(initial=1))
    return left[:, :rank], values[:rank], right[:rank]
