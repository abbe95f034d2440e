"""The pass that measures a candidate solution's residual and gradient."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from operator import add

import numpy as np

from jlcli.blocks import Array, Block, Csr, as_dtype, operand
from jlcli.kernels import numeric, twins
from jlcli.parallel import ordered_map
from jlcli.solvers.problem import Problem, shifted_if_sparse
from jlcli.streaming import Step

_MOST_FUSED_TARGETS = 8  # past this many, BLAS is faster than the fused loop
_SPLIT_ENTRIES = 1 << 15


@dataclass(frozen=True)
class Residual:
    """Sums over the rows, with a column per target. r is the residual."""

    gradient_parts: Array  # arrays whose sum is [1, A]ᵀr
    squares: Array  # ‖r‖²
    target_sum: Array
    target_squares: Array

    @property
    def gradient(self) -> Array:
        return np.asarray(self.gradient_parts.sum(axis=0))

    def __add__(self, other: "Residual") -> "Residual":
        return Residual(*map(add, vars(self).values(), vars(other).values()))


@dataclass(frozen=True)
class Sweep:
    """One fused pass for r = weights·b - [1, A]x and its gradient, all in shifted terms.

    Given the rough `lengths` of the columns of [1, A] and of r, it takes both to several more
    digits. That matters near the solution, where the gradient is all cancellation and its error
    is multiplied by the square of the condition number.
    """

    problem: Problem
    shift: Array
    x: Array  # its first row is the intercept, or 0
    weights: Array
    lengths: tuple[Array, Array] | None = None

    def __call__(self, steps: Iterable[Step], threads: int) -> Residual:
        problem, features = self.problem, self.problem.features
        table_shift = self.shift[: problem.cols].copy()  # aligned, as one that was sent may not be
        vectors = np.zeros((problem.targets, problem.cols))
        vectors[:, features] = -self.x[1:].T
        column_lengths = np.ones(problem.cols)
        if self.lengths:
            column_lengths[features] = self.lengths[0][1:]

        def share(step: Step) -> Residual:
            table = as_dtype(step[0].values, np.float64)
            b = (problem.right_side(table, step) - self.shift[problem.cols :]) * self.weights
            table, shift = shifted_if_sparse(table, table_shift)
            residuals = np.array((b - self.x[0]).T, order="C")
            if self.lengths:
                lengths = column_lengths, self.lengths[1][:, None]
                parts, gradient = _careful_products(table, shift, vectors, residuals, *lengths)
            else:
                parts, gradient = _products(table, shift, vectors, residuals)
            ones = parts.sum(axis=2, keepdims=True) * problem.intercept
            stacked = np.concatenate([ones, gradient[:, :, features]], axis=2).swapaxes(1, 2)
            squares = np.square(parts.sum(axis=0)).sum(axis=1)
            return Residual(stacked, squares, b.sum(axis=0), np.square(b).sum(axis=0))

        shares = ordered_map(share, steps, threads)
        return sum(shares, next(shares))


def _products(table: Block, shift: Array | None, vectors: Array, b: Array) -> tuple[Array, Array]:
    """r = b + vectors·Aᵀ, which overwrites b, and r·A. Each comes as a list of parts to add."""
    if isinstance(table, Csr):
        matrix = table.to_scipy()
        b += (matrix @ vectors.T).T
        return b[None], (matrix.T @ b.T).T[None]
    gradient = np.zeros_like(vectors)
    loops = numeric.loops if len(vectors) <= _MOST_FUSED_TARGETS else twins
    loops.fused_product(table, shift, vectors, b, gradient)
    return b[None], gradient[None]


def _careful_products(
    table: Block, shift: Array | None, vectors: Array, b: Array, lengths: Array, r_lengths: Array
) -> tuple[Array, Array]:
    """The same, with every factor split so that the large terms are summed without rounding."""
    units = np.ldexp(1.0, np.frexp(lengths)[1])
    terms = np.abs(vectors * units).sum(axis=1, keepdims=True)
    vectors_high, vectors_low = _split(vectors, np.ldexp(1.0, np.frexp(terms)[1]) / units)
    residuals, gradient = np.zeros((2, *b.shape)), np.zeros((2, *vectors.shape))
    step = len(table) if isinstance(table, Csr) else max(16, _SPLIT_ENTRIES // table.shape[1])
    for start in range(0, len(table), step):
        some = slice(start, start + step)
        if isinstance(rows := table[some], Csr):
            halves = _split(rows.data, lengths[rows.indices])
            high, low = (operand(replace(rows, data=half)) for half in halves)
        else:
            high, low = _split(rows if shift is None else rows - shift, lengths)
        r = b[:, some] + vectors_high @ high.T + (vectors_low @ high.T + vectors @ low.T)
        residuals[:, :, some] = r_high, r_low = _split(r, r_lengths)
        gradient[0] += r_high @ high
        gradient[1] += r_low @ high + r @ low
    return residuals, gradient


def _split(values: Array, lengths: Array) -> tuple[Array, Array]:
    """A leading part, rounded to 2⁻²⁴ of its vector's length, and the rest.

    By Cauchy-Schwarz, every partial sum of a product of two leading parts fits in 53 bits. So
    that product is exact in any order, and only the far smaller remainder is rounded.
    """
    rounder = np.ldexp(1.5, np.minimum(np.frexp(lengths)[1] + 28, 1020))
    leading = values + rounder
    leading -= rounder
    return leading, values - leading
