"""The pass that makes a sketch's preconditioner exact, by gathering the Gram matrix that it leaves.

With an exact preconditioner P, the product PPᵀ is (WᵀW)⁻¹. That gives the standard errors, and each
step of refinement then needs one pass instead of many.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Protocol

import numpy as np

from jlcli.core.blocks import Array, Block, Csr, DType, as_dtype, minus_row, operand
from jlcli.core.parallel import ordered_map
from jlcli.execution.runner import Step, known_rows
from jlcli.io.source import rows_per
from jlcli.kernels import least_squares
from jlcli.kernels.least_squares import split
from jlcli.kernels.raw import raw
from jlcli.solvers.least_squares.factorization import Factorization
from jlcli.solvers.least_squares.joined import JoinedLayout
from jlcli.solvers.least_squares.sweep import Residual, Sweep, Sweeper, rounders

_CHUNK_BYTES = 32 << 20
_FEWEST_CHUNK_ROWS = 2048  # a chunk's Gram matrix is as large for few rows as for many
_DENSE_ENTRIES_AT_A_TIME = 1 << 20
_TRIANGLE_BANDS = 4
# Up to these condition numbers, each kind of Gram matrix leaves the standard errors eight digits.
_PLAIN_CONDITION = 1e3
_SPLIT_CONDITION = 1e7
# From here on, rounding in the preconditioned rows hides that of a float32 Gram matrix.
_SINGLE_PRECISION_CONDITION = 1e9
_PLAIN_LENGTHS = (1e-100, 1e100)  # whose products neither overflow nor underflow
# Preconditioning sparse rows makes them dense. Past this much work, iterating is far cheaper.
_MOST_DENSIFYING_WORK = 1e12  # rows × columns²
# The most by which the sketch may misjudge a squared length.
_MOST_DISTORTION = 30.0


class _GramMethod(Protocol):
    def share(self, table: Block, step: Step) -> Array:
        """What these rows add to the sums."""

    def preconditioned(self, sums: Array) -> Array:
        """PᵀWᵀWP, from the sums over all rows."""


def made_exact(sweeper: Sweeper) -> Factorization | None:
    """The factorisation of a sketch of full rank, with its preconditioner and solution corrected.

    None if the sketch turns out not to resemble the problem, or the pass would cost too much.
    """
    factors, runner = sweeper.factors, sweeper.runner
    method = _cheapest_method(sweeper)
    if method is None:
        return None
    job = _GramPass(Sweep(sweeper.problem, sweeper.shift, factors.x, factors.target_scales), method)
    row_bytes = sum(source.row_bytes for source in runner.sources)
    size = max(_FEWEST_CHUNK_ROWS, rows_per(_CHUNK_BYTES, row_bytes))
    sums = runner.total("Factoring", job, size)

    gram = method.preconditioned(sums.gram)
    if not (np.isfinite(gram).all() and np.isfinite(sums.residual.gradient).all()):
        return None
    eigenvalues, vectors = np.linalg.eigh(gram)
    target_squares = sums.residual.target_squares  # scaled to about 1, unless they are 0
    ratios = np.concatenate([eigenvalues, target_squares[target_squares > 0]])
    if ratios.min() < 1 / _MOST_DISTORTION or ratios.max() > _MOST_DISTORTION:
        return None
    # The symmetric root keeps each column close to the singular vector that it stood for.
    preconditioner = factors.preconditioner @ (vectors / np.sqrt(eigenvalues) @ vectors.T)
    gradient = preconditioner.T @ sums.residual.gradient
    unexplained = sums.residual.squared_norms - np.square(gradient).sum(axis=0)
    return replace(
        factors,
        x=factors.x + preconditioner @ gradient,
        preconditioner=preconditioner,
        residual_norms=np.maximum(factors.residual_norms, np.sqrt(np.maximum(unexplained, 0))),
        exact=True,
        corrections=1,
    )


def _cheapest_method(sweeper: Sweeper) -> _GramMethod | None:
    factors, sources = sweeper.factors, sweeper.runner.sources
    layout = JoinedLayout(sweeper.problem)
    lengths = factors.column_lengths
    shortest, longest = _PLAIN_LENGTHS
    if shortest < lengths.min() and lengths.max() < longest:
        if sources[0].sparse and factors.condition_number <= _SPLIT_CONDITION:
            return _SplitGram(layout, sweeper.shift, factors.preconditioner, lengths)
        if factors.condition_number <= _PLAIN_CONDITION:
            return _PlainGram(layout, sweeper.shift, factors.preconditioner)
    work = (known_rows(sources) or 0) * len(lengths) ** 2
    if sources[0].sparse and work > _MOST_DENSIFYING_WORK:
        return None
    # P = triangle·rotation, and a product with a triangle is half the work.
    rotation, upper = np.linalg.qr(factors.preconditioner.T)
    triangle = np.ascontiguousarray(upper.T)
    dtype = np.float32 if factors.condition_number >= _SINGLE_PRECISION_CONDITION else np.float64
    return _PreconditionedGram(layout, sweeper.shift, triangle, rotation.T, np.dtype(dtype))


@dataclass(frozen=True)
class _Sums:
    gram: Array
    residual: Residual

    def __add__(self, other: "_Sums") -> "_Sums":
        return _Sums(self.gram + other.gram, self.residual + other.residual)


@dataclass(frozen=True)
class _GramPass:
    sweep: Sweep
    method: _GramMethod

    def __call__(self, steps: Iterable[Step], threads: int) -> _Sums:
        shares = ordered_map(self._share, steps, threads)
        return sum(shares, next(shares))

    def _share(self, step: Step) -> _Sums:
        table = as_dtype(step[0].values, np.float64)
        step = (replace(step[0], values=table), *step[1:])
        residual = self.sweep.share(step)
        return _Sums(self.method.share(table, step), residual)


@dataclass(frozen=True)
class _PlainGram:
    """Sums WᵀW of dense rows as it is, which squares the condition number."""

    layout: JoinedLayout
    shift: Array
    preconditioner: Array

    def share(self, table: Block, step: Step) -> Array:
        design = _design(self.layout, self.shift, table, step)
        assert not isinstance(design, Csr)
        return np.asarray(design.T @ design)

    def preconditioned(self, sums: Array) -> Array:
        return np.asarray(self.preconditioner.T @ sums @ self.preconditioner)


@dataclass(frozen=True)
class _SplitGram:
    """Sums WᵀW of sparse rows in extra precision: an exact leading part, and a small remainder."""

    layout: JoinedLayout
    shift: Array
    preconditioner: Array
    lengths: Array

    def share(self, table: Block, step: Step) -> Array:
        design = _design(self.layout, self.shift, table, step)
        assert isinstance(design, Csr)
        sums = np.zeros((design.cols, 2 * design.cols))
        least_squares.loops.split_sparse_gram(raw(design), rounders(self.lengths), sums)
        return sums

    def preconditioned(self, sums: Array) -> Array:
        units = np.ldexp(1.0, np.frexp(self.lengths)[1])[:, None]
        leading, rest = (_symmetric(sums[:, part::2]) / units / units.T for part in (0, 1))
        basis = self.preconditioner * units
        # The product with P cancels as much as the condition number, so it is split as well.
        gram_high, gram_low = split(leading, rounders(np.linalg.norm(leading, axis=1))[:, None])
        basis_high, basis_low = split(basis, rounders(np.linalg.norm(basis, axis=0)))
        product = gram_high @ basis_high + (gram_high @ basis_low + (gram_low + rest) @ basis)
        return np.asarray(basis.T @ product)


@dataclass(frozen=True)
class _PreconditionedGram:
    """Sums the Gram matrix of W·triangle, whose columns are nearly orthonormal."""

    layout: JoinedLayout
    shift: Array
    triangle: Array  # lower
    rotation: Array
    dtype: DType  # of the last product

    def share(self, table: Block, step: Step) -> Array:
        design = _design(self.layout, self.shift, table, step)
        size = len(self.triangle)
        rows_at_a_time = max(_FEWEST_CHUNK_ROWS, _DENSE_ENTRIES_AT_A_TIME // size)
        gram = np.zeros((size, size))
        for start in range(0, len(design), rows_at_a_time):
            basis = self._times_triangle(design[start : start + rows_at_a_time])
            gram += basis.T @ basis
        return gram

    def _times_triangle(self, rows: Block) -> Array:
        if isinstance(rows, Csr):
            return np.asarray(rows.to_scipy() @ self.triangle, self.dtype)
        product = np.empty(rows.shape, self.dtype)
        edges = np.linspace(0, len(self.triangle), _TRIANGLE_BANDS + 1).astype(int)
        for low, high in pairwise(edges):
            product[:, low:high] = rows[:, low:] @ self.triangle[low:, low:high]
        return product

    def preconditioned(self, sums: Array) -> Array:
        return np.asarray(self.rotation.T @ sums @ self.rotation)


def _design(layout: JoinedLayout, shift: Array, table: Block, step: Step) -> Block:
    """These rows of W, less the shift."""
    problem = layout.problem
    if not problem.intercept and problem.target_column is None:
        return table
    if isinstance(table, Csr):
        from scipy.sparse import csr_array, hstack

        shifted = operand(minus_row(table, problem.table_shift(shift)))
        joined = hstack([csr_array(np.ones((len(table), 1))), shifted], format="csr")
        return Csr.from_scipy(joined[:, layout.design_columns])
    joined = layout.join([step], shift).values()
    if problem.target_column is not None:  # close the gap that the target leaves
        gap = 1 + problem.target_column
        joined[:, gap : problem.cols] = joined[:, gap + 1 : problem.cols + 1]
    first = 0 if problem.intercept else 1
    return joined[:, first : first + problem.unknowns]


def _symmetric(upper: Array) -> Array:
    return np.asarray(upper + np.triu(upper, 1).T)
