"""The R factor of a wide problem from its Gram matrix, corrected to the accuracy of QR.

1. One pass gathers the Gram matrix. That squares the condition number, so it serves only for the
   *strong* columns, which are far from dependent. Usually they all are.
2. The targets, and any weak columns, are fitted to the strong ones. A second pass corrects those
   fits with their true residuals, which leaves the residuals orthogonal to the strong columns.
3. If there are weak columns, a third pass gives the residuals Householder QR.

With R the strong columns' factor, X those fits and T the residuals' factor, the factor of
[strong, the others] is [[R, RX], [0, T]].
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from jlcli.core.blocks import Array, Csr, operand
from jlcli.core.parallel import ordered_map
from jlcli.execution.runner import Runner, Step, in_step
from jlcli.kernels import least_squares
from jlcli.kernels.raw import raw
from jlcli.solvers.least_squares.householder import CANCELLED, has_heavy_rows, shortened
from jlcli.solvers.least_squares.problem import Problem, StandIn, Tally
from jlcli.solvers.least_squares.rows import Rows, require_finite_steps, sample_of
from jlcli.solvers.least_squares.sweep import Sweep, chunk_rows
from jlcli.solvers.linalg import cholesky_factor, triangular_inverse

# Of the columns' cosines. The standard errors are off by about the unit roundoff over these.
_LEAST_EIGENVALUE = 1e-6
_LEAST_PIVOT = 1e-5
_LEAST_SQUARE, _LARGEST_SQUARE = 1e-200, 1e200  # between these, the sums stay in range
# With a larger share of weak columns, Householder QR of dense rows is done sooner.
_MOST_WEAK_SHARE = 1 / 3
_LEADING_ROWS = 256  # from which the shift is taken
_GRAM_BYTES_IN_FLIGHT = 2 << 30  # each thread has a Gram matrix of its own


@dataclass(frozen=True)
class _Gram:
    """Sums over the joined rows."""

    table: Array  # tableᵀ·table, of which only the upper triangle counts
    side: Array  # [1, table]ᵀ·[1, b]
    target_squares: Array
    tally: Tally
    has_heavy_rows: bool

    def __add__(self, other: "_Gram") -> "_Gram":
        return _Gram(
            self.table + other.table,
            self.side + other.side,
            self.target_squares + other.target_squares,
            self.tally + other.tally,
            self.has_heavy_rows or other.has_heavy_rows,
        )

    def normal_equations(self, problem: Problem) -> tuple[Array, Array]:
        """WᵀW and Wᵀb."""
        joined = np.empty((len(self.side), len(self.side)))
        joined[1:, 1:] = np.where(np.tri(problem.cols, dtype=bool), self.table.T, self.table)
        joined[0] = joined[:, 0] = self.side[:, 0]
        design = problem.design_columns
        return joined.take(design, axis=0).take(design, axis=1), self.side[design, 1:]


@dataclass(frozen=True)
class _Division:
    """The columns of W, divided into strong and weak ones."""

    strong: Array
    weak: Array
    triangle: Array  # the strong ones' R factor


@dataclass(frozen=True)
class _Fits:
    """Of the targets, and then of the weak columns, to the strong columns."""

    sweep: Sweep  # which holds their coefficients, and gives their residuals
    squared_residuals: Array


def corrected_factor(runner: Runner, problem: Problem) -> StandIn | None:
    """None if the problem needs Householder QR throughout. The rows must be rereadable."""
    shift = _shift(runner, problem)
    sums = runner.total("Reading", _GatherGram(problem, shift), chunk_rows(runner, problem))
    gram, right_sides = sums.normal_equations(problem)
    squares = np.concatenate([gram.diagonal(), sums.target_squares])
    if not _is_in_range(squares) or not gram.diagonal().any():
        return None
    division = _divided(gram)
    if len(division.weak) > _MOST_WEAK_SHARE * problem.unknowns and not runner.sources[0].sparse:
        return None

    products = np.hstack([right_sides, gram[:, division.weak]])
    fits = _corrected_fits(runner, problem, shift, division, products)
    fitted = np.concatenate([problem.unknowns + np.arange(problem.targets), division.weak])
    has_cancelled = (fits.squared_residuals < CANCELLED**2 * squares[fitted]).any()
    if sums.has_heavy_rows and has_cancelled:
        return None

    remainder = np.sqrt(fits.squared_residuals)[None]
    may_have_underflowed = not sums.target_squares.all()
    if len(division.weak) or may_have_underflowed:
        size = chunk_rows(runner, problem, residuals=len(fitted))
        remainder = runner.total("Factoring", _FactorResiduals(fits.sweep), size).matrix

    strong, triangle = division.strong, division.triangle
    matrix = np.zeros((len(strong) + len(remainder), len(squares)))
    matrix[: len(strong), strong] = triangle
    matrix[:, fitted] = np.vstack([triangle @ fits.sweep.x[strong], remainder])
    return StandIn(matrix, shift, sums.tally, exact=True)


def _is_in_range(squares: Array) -> bool:
    return bool(((squares == 0) | ((squares > _LEAST_SQUARE) & (squares < _LARGEST_SQUARE))).all())


def _shift(runner: Runner, problem: Problem) -> Array:
    """The medians of the leading rows, but for the columns that would fill sparse rows in."""
    if not problem.intercept:
        return np.zeros(problem.unknowns + problem.targets)
    leading = Rows.read(problem, list(in_step(runner.sources, _LEADING_ROWS, stop=_LEADING_ROWS)))
    return np.where(leading.typical() == 0, 0, leading.densified().typical())


def _divided(gram: Array) -> _Division:
    columns = np.arange(len(gram))
    triangle = cholesky_factor(gram, _LEAST_EIGENVALUE)
    if triangle is not None:
        return _Division(columns, columns[:0], triangle)
    from scipy.linalg.lapack import dpstrf

    lengths = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1))
    pivoted, order_from_one, count, _ = dpstrf(gram / lengths / lengths[:, None], _LEAST_PIVOT)
    strong, weak = np.split(order_from_one - 1, [count])
    return _Division(strong, weak, np.triu(pivoted[:count, :count]) * lengths[strong])


def _corrected_fits(
    runner: Runner, problem: Problem, shift: Array, division: _Division, products: Array
) -> _Fits:
    """`products` is Wᵀ[b, the weak columns]."""
    strong, weak = division.strong, division.weak
    inverse = triangular_inverse(division.triangle)
    x = np.zeros_like(products)
    x[strong] = inverse @ (inverse.T @ products[strong])
    # A weak column's residual is that of a target of zeros, with -1 for its own coefficient.
    x[weak, problem.targets + np.arange(len(weak))] = -1

    sweep = Sweep(problem, shift, x, np.ones(problem.targets))
    residual = runner.total("Correcting", sweep, chunk_rows(runner, problem, x.shape[1]))
    explained = inverse.T @ residual.gradient[strong]
    corrected = x.copy()
    corrected[strong] += inverse @ explained
    unexplained = np.maximum(residual.squared_norms - np.square(explained).sum(axis=0), 0)
    return _Fits(replace(sweep, x=corrected), unexplained)


@dataclass(frozen=True)
class _GatherGram:
    problem: Problem
    shift: Array

    def __call__(self, steps: Iterable[Step], threads: int) -> _Gram:
        affordable = max(1, _GRAM_BYTES_IN_FLIGHT // (8 * self.problem.cols**2) - 2)
        shares = ordered_map(self._share, steps, min(threads, affordable))
        return sum(shares, next(shares))

    def _share(self, step: Step) -> _Gram:
        as_read = Rows.read(self.problem, [step])
        rows = as_read.prepared(self.shift).with_table_shifted()
        table, b = rows.table, rows.targets()
        if isinstance(table, Csr):
            gram = np.zeros((table.cols, table.cols))
            least_squares.loops.add_sparse_gram(raw(table), gram)
        else:
            gram = table.T @ table
        side = np.column_stack([np.ones(len(b)), b])
        products = np.column_stack([side.sum(axis=0), side.T @ operand(table)]).T

        target_squares = np.square(b).sum(axis=0)
        lengths = np.sqrt(np.concatenate([gram.diagonal(), target_squares]))
        if not np.isfinite(lengths).all():
            require_finite_steps(self.problem, [step])
        is_heavy = has_heavy_rows(np.hstack([sample_of(table), sample_of(b)]), lengths, len(b))
        return _Gram(gram, products, target_squares, as_read.tally(), is_heavy)


@dataclass(frozen=True)
class _Remainder:
    """A stand-in for the residuals: those of the targets, and then those of the weak columns."""

    matrix: Array

    def __add__(self, other: "_Remainder") -> "_Remainder":
        return _Remainder(shortened([self.matrix, other.matrix], unknowns=self.matrix.shape[1]))


@dataclass(frozen=True)
class _FactorResiduals:
    sweep: Sweep

    def __call__(self, steps: Iterable[Step], threads: int) -> _Remainder:
        shares = ordered_map(self._share, steps, threads)
        return sum(shares, next(shares))

    def _share(self, step: Step) -> _Remainder:
        residuals = self.sweep.residuals(step)
        return _Remainder(shortened([residuals], unknowns=residuals.shape[1]))
