"""The pass that measures a candidate solution's residual and gradient."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from jlcli.core.blocks import Array, Csr, operand
from jlcli.core.parallel import ordered_map
from jlcli.execution.runner import Runner, Step
from jlcli.io.source import rows_per
from jlcli.kernels import least_squares
from jlcli.solvers.least_squares.factorization import Factorization
from jlcli.solvers.least_squares.problem import Problem
from jlcli.solvers.least_squares.rows import Rows
from jlcli.solvers.linalg import require_no_overflow

_CHUNK_BYTES = 32 << 20
_LARGEST_CHUNK_BYTES = 128 << 20
# In extra precision, numbers are split this many bits below the length of their vector. By
# Cauchy-Schwarz, every partial sum of a product of two leading parts then fits in 53 bits. So that
# product is exact in any order, and only the far smaller remainder is rounded.
LEADING_BITS = 24


def chunk_rows(runner: Runner, problem: Problem, residuals: int = 0) -> int:
    """How many rows to take at a time, if each has so many residuals.

    A chunk's Gram matrix is as large for few rows as for many, so the chunk should be larger.
    """
    budget = min(max(_CHUNK_BYTES, 2 * 8 * problem.cols**2), _LARGEST_CHUNK_BYTES)
    return rows_per(budget, max(8 * residuals, sum(source.row_bytes for source in runner.sources)))


@dataclass(frozen=True)
class Residual:
    """Sums over the rows, for r = b - Wx. Each has a column or an entry for each target."""

    # Arrays that add up to Wᵀr. They are kept apart until the end, so that none is rounded away.
    gradient_parts: Array
    squared_norms: Array  # ‖r‖²
    target_sums: Array  # the product of b with the column of an intercept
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
    """Measures solutions against the whole problem, ridge included, at one pass each."""

    runner: Runner
    problem: Problem
    shift: Array
    factors: Factorization

    def residual(self, x: Array, extra_precision: bool = False) -> Residual:
        """Near the solution the gradient is all cancellation, and its error is multiplied by the
        square of the condition number. `extra_precision` gives it `LEADING_BITS` more bits.
        """
        problem, factors = self.problem, self.factors
        lengths = _Lengths(factors.column_lengths, factors.residual_norms)
        sweep = Sweep(
            problem, self.shift, x, factors.target_scales, lengths if extra_precision else None
        )
        residual = self.runner.total("Measuring", sweep, chunk_rows(self.runner, problem))
        penalised = slice(problem.first_feature, None)
        residual.gradient_parts[0, penalised] -= problem.ridge * x[penalised]
        require_no_overflow(residual.gradient_parts)
        return residual


class _Lengths(NamedTuple):
    """Rough lengths, which tell where to split numbers for extra precision."""

    columns: Array
    residuals: Array


class _Products(NamedTuple):
    """r and rᵀ·table, with a row for each target. Each is a stack of parts that add up to it."""

    residual_parts: Array
    gradient_parts: Array


@dataclass(frozen=True)
class Sweep:
    """One pass for r = target_scales·b - Wx and Wᵀr. With `lengths`, it is in extra precision."""

    problem: Problem
    shift: Array
    x: Array  # any columns beyond those of b have targets of 0
    target_scales: Array
    lengths: _Lengths | None = None

    def __call__(self, steps: Iterable[Step], threads: int) -> Residual:
        shares = ordered_map(self._share, steps, threads)
        return sum(shares, next(shares))

    def residuals(self, step: Step) -> Array:
        """These rows of r themselves."""
        rows = self._rows(step).with_table_shifted()
        minus_x = self._joined(-self.x)
        residuals = np.asarray(operand(rows.table) @ minus_x[1:] + minus_x[0])
        residuals[:, : self.problem.targets] += rows.targets() * self.target_scales
        return residuals

    def _rows(self, step: Step) -> Rows:
        return Rows.read(self.problem, [step]).prepared(self.shift)

    def _joined(self, values: Array, others: float = 0.0) -> Array:
        """Values for the columns of W, at their places in [1, table]."""
        joined = np.full((1 + self.problem.cols, *values.shape[1:]), others)
        joined[self.problem.design_columns] = values
        return joined

    def _share(self, step: Step) -> Residual:
        rows = self._rows(step)
        b = rows.targets() * self.target_scales
        minus_x = self._joined(-self.x)
        start = np.repeat(minus_x[0][:, None], len(rows), axis=1)
        start[: self.problem.targets] += b.T
        vectors = np.ascontiguousarray(minus_x[1:].T)
        if self.lengths is None:
            found = _plain_products(rows, vectors, start)
        else:
            table_lengths = self._joined(self.lengths.columns, others=1)[1:]
            lengths = _Lengths(table_lengths, self.lengths.residuals)
            found = _split_products(rows, vectors, start, lengths)

        sums = found.residual_parts.sum(axis=2, keepdims=True)
        joined_gradient = np.concatenate([sums, found.gradient_parts], axis=2)
        return Residual(
            gradient_parts=joined_gradient[:, :, self.problem.design_columns].swapaxes(1, 2),
            squared_norms=np.square(found.residual_parts.sum(axis=0)).sum(axis=1),
            target_sums=(b * rows.ones()[:, None]).sum(axis=0),
            target_squares=np.square(b).sum(axis=0),
        )


def _plain_products(rows: Rows, vectors: Array, start: Array) -> _Products:
    """r = start + vectors·tableᵀ, which overwrites `start`, and r·table."""
    if isinstance(rows.table, Csr):
        matrix = rows.table.to_scipy()
        start += (matrix @ vectors.T).T
        return _Products(start[None], (matrix.T @ start.T).T[None])
    gradient = np.zeros_like(vectors)
    least_squares.fused_product(rows.table, rows.table_shift, vectors, start, gradient)
    return _Products(start[None], gradient[None])


def _split_products(rows: Rows, vectors: Array, start: Array, lengths: _Lengths) -> _Products:
    """The same, with every factor split so that the large terms are summed without rounding."""
    column_units = _power_of_two_above(lengths.columns)
    largest_sums = np.abs(vectors * column_units).sum(axis=1, keepdims=True)
    vector_offsets = _split_offsets(_power_of_two_above(largest_sums) / column_units)
    vector_parts = np.vstack(least_squares.split(vectors, vector_offsets))
    column_offsets, residual_offsets = map(_split_offsets, lengths)

    residual_parts = np.vstack([start, np.zeros_like(start)])
    gradient_parts = np.zeros_like(vector_parts)
    parts = vector_parts, residual_parts, gradient_parts
    table = rows.table
    if isinstance(table, Csr):
        halves = least_squares.split(table.data, column_offsets[table.indices])
        high, low = (replace(table, data=half).to_scipy() for half in halves)
        least_squares.product_of_parts(high, low, residual_offsets, *parts)
    else:
        shift = rows.table_shift
        least_squares.split_product(table, shift, column_offsets, residual_offsets, *parts)
    return _Products(
        residual_parts.reshape(2, *start.shape), gradient_parts.reshape(2, *vectors.shape)
    )


def _split_offsets(lengths: Array) -> Array:
    """Adding one of these to a number, and taking it away again, leaves its leading part."""
    exponents = np.frexp(lengths)[1] + 52 - LEADING_BITS
    return np.asarray(np.ldexp(1.5, np.minimum(exponents, 1020)))


def _power_of_two_above(values: Array) -> Array:
    return np.asarray(np.ldexp(1.0, np.frexp(values)[1]))
