"""The pass that measures a candidate solution's residual and gradient."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from jlcli.core.blocks import Array, Block, Csr, as_dtype
from jlcli.core.parallel import ordered_map
from jlcli.execution.runner import Runner, Step
from jlcli.io.source import rows_per
from jlcli.kernels import least_squares
from jlcli.solvers.least_squares.factorization import Factorization
from jlcli.solvers.least_squares.problem import Problem, shifted_if_sparse
from jlcli.solvers.linalg import require_no_overflow

_CHUNK_BYTES = 32 << 20


@dataclass(frozen=True)
class Residual:
    """Sums over the rows, for r = b - Wx. Each has a column or an entry for each target."""

    # Arrays that add up to Wᵀr. They are kept apart until the end, so that none is rounded away.
    gradient_parts: Array
    squared_norms: Array  # ‖r‖²
    target_sums: Array
    target_squares: Array  # ‖b‖²

    @property
    def gradient(self) -> Array:
        return np.asarray(self.gradient_parts.sum(axis=0))

    def __add__(self, other: "Residual") -> "Residual":
        return Residual(
            self.gradient_parts + other.gradient_parts,
            self.squared_norms + other.squared_norms,
            self.target_sums + other.target_sums,
            self.target_squares + other.target_squares,
        )


@dataclass(frozen=True)
class Sweeper:
    """Products with the whole problem, at one pass each. They include the ridge term."""

    runner: Runner
    problem: Problem
    shift: Array
    factors: Factorization

    def residual(self, x: Array, extra_precision: bool = False) -> Residual:
        """Near the solution the gradient is all cancellation, and its error is multiplied by the
        square of the condition number. `extra_precision` gives it about seven more digits.
        """
        factors = self.factors
        lengths = None
        if extra_precision:
            lengths = _Lengths(factors.column_lengths, factors.residual_norms)
        return self._run(Sweep(self.problem, self.shift, x, factors.target_scales, lengths))

    def normal_product(self, x: Array) -> Array:
        """WᵀWx, which is minus the gradient for targets of 0."""
        no_targets = np.zeros(self.problem.targets)
        return -self._run(Sweep(self.problem, self.shift, x, no_targets)).gradient

    def _run(self, sweep: "Sweep") -> Residual:
        row_bytes = sum(source.row_bytes for source in self.runner.sources)
        residual = self.runner.total("Measuring", sweep, rows_per(_CHUNK_BYTES, row_bytes))
        penalised = slice(self.problem.first_feature, None)
        residual.gradient_parts[0, penalised] -= self.problem.ridge * sweep.x[penalised]
        require_no_overflow(residual.gradient_parts)
        return residual


@dataclass(frozen=True)
class _Lengths:
    """Rough lengths, which tell where to split numbers for extra precision."""

    columns: Array
    residuals: Array


@dataclass(frozen=True)
class _Products:
    """r and rᵀ·table, with a row for each target. Each is a stack of parts that add up to it."""

    residual_parts: Array
    gradient_parts: Array


@dataclass(frozen=True)
class Sweep:
    """One pass for r = target_scales·b - Wx and Wᵀr. With `lengths`, it is in extra precision."""

    problem: Problem
    shift: Array
    x: Array
    target_scales: Array
    lengths: _Lengths | None = None

    def __call__(self, steps: Iterable[Step], threads: int) -> Residual:
        shares = ordered_map(self.share, steps, threads)
        return sum(shares, next(shares))

    def share(self, step: Step) -> Residual:
        problem = self.problem
        table = as_dtype(step[0].values, np.float64)
        b = problem.right_side(table, step) - problem.target_shift(self.shift)
        b *= self.target_scales
        found = self._products(table, b - self.x[0] if problem.intercept else b)

        gradient_parts = found.gradient_parts[:, :, problem.features]
        if problem.intercept:
            sums = found.residual_parts.sum(axis=2, keepdims=True)
            gradient_parts = np.concatenate([sums, gradient_parts], axis=2)
        return Residual(
            gradient_parts=gradient_parts.swapaxes(1, 2),
            squared_norms=np.square(found.residual_parts.sum(axis=0)).sum(axis=1),
            target_sums=b.sum(axis=0),
            target_squares=np.square(b).sum(axis=0),
        )

    def _products(self, table: Block, b: Array) -> _Products:
        problem = self.problem
        table, shift = shifted_if_sparse(table, problem.table_shift(self.shift))
        b_rows = np.array(b.T, order="C")
        minus_x = np.zeros((problem.targets, problem.cols))
        minus_x[:, problem.features] = -self.x[problem.first_feature :].T
        if self.lengths is None:
            return _plain_products(table, shift, minus_x, b_rows)
        table_lengths = np.ones(problem.cols)
        table_lengths[problem.features] = self.lengths.columns[problem.first_feature :]
        lengths = replace(self.lengths, columns=table_lengths)
        return _split_products(table, shift, minus_x, b_rows, lengths)


def _plain_products(table: Block, shift: Array | None, vectors: Array, b: Array) -> _Products:
    """r = b + vectors·(table - shift)ᵀ, which overwrites b, and r·(table - shift)."""
    if isinstance(table, Csr):
        matrix = table.to_scipy()
        b += (matrix @ vectors.T).T
        return _Products(b[None], (matrix.T @ b.T).T[None])
    assert shift is not None  # only sparse rows come already shifted
    gradient = np.zeros_like(vectors)
    least_squares.fused_product(table, shift, vectors, b, gradient)
    return _Products(b[None], gradient[None])


def _split_products(
    table: Block, shift: Array | None, vectors: Array, b: Array, lengths: _Lengths
) -> _Products:
    """The same, with every factor split so that the large terms are summed without rounding."""
    column_units = _power_of_two_above(lengths.columns)
    largest_sums = np.abs(vectors * column_units).sum(axis=1, keepdims=True)
    vector_rounders = rounders(_power_of_two_above(largest_sums) / column_units)
    vector_parts = np.vstack(least_squares.split(vectors, vector_rounders))
    column_rounders, residual_rounders = rounders(lengths.columns), rounders(lengths.residuals)

    residual_parts = np.vstack([b, np.zeros_like(b)])
    gradient_parts = np.zeros_like(vector_parts)
    parts = vector_parts, residual_parts, gradient_parts
    if isinstance(table, Csr):
        halves = least_squares.split(table.data, column_rounders[table.indices])
        high, low = (replace(table, data=half).to_scipy() for half in halves)
        least_squares.product_of_parts(high, low, residual_rounders, *parts)
    else:
        assert shift is not None
        least_squares.split_product(table, shift, column_rounders, residual_rounders, *parts)
    return _Products(residual_parts.reshape(2, *b.shape), gradient_parts.reshape(2, *vectors.shape))


def rounders(lengths: Array) -> Array:
    """What to split by, so that leading parts are rounded to 2⁻²⁴ of their vector's length.

    By Cauchy-Schwarz, every partial sum of a product of two leading parts then fits in 53 bits. So
    that product is exact in any order, and only the far smaller remainder is rounded.
    """
    return np.asarray(np.ldexp(1.5, np.minimum(np.frexp(lengths)[1] + 28, 1020)))


def _power_of_two_above(values: Array) -> Array:
    return np.asarray(np.ldexp(1.0, np.frexp(values)[1]))
