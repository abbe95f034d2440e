"""Least squares: compress in one pass, solve, and then measure or refine the fit."""

from dataclasses import dataclass

import numpy as np

from jlcli.blocks import Array
from jlcli.io.source import rows_per
from jlcli.solvers.accumulators import SKETCH_CHUNK_BYTES, require_no_overflow
from jlcli.solvers.factorization import factorize
from jlcli.solvers.problem import Compress, Problem
from jlcli.solvers.refinement import refine
from jlcli.solvers.sweep import Residual, Sweep
from jlcli.streaming import Runner, known_rows
from jlcli.transforms.base import Sketching

_SWEEP_CHUNK_BYTES = 32 << 20


@dataclass(frozen=True)
class Fit:
    """The arrays have a column or an entry per target."""

    coefficients: Array
    rows: int
    rank: int
    direct: bool
    measured: bool  # whether the residuals are true, not estimated from the sketch
    residuals: Array
    r_squared: Array  # NaN for a target that does not vary
    excess: Array  # an estimate of the residual over the best possible one
    iterations: int = 0
    backward_error: float | None = None


def solve(runner: Runner, problem: Problem, transform: Sketching | None, precise: bool) -> Fit:
    """With no transform, or a stream that ends before it outgrows the sketch, solve directly."""
    row_bytes = sum(source.row_bytes for source in runner.sources)
    job = Compress(problem, transform, known_rows(runner.sources) is None)
    compressed = runner.total("Reading", job, rows_per(SKETCH_CHUNK_BYTES, row_bytes))
    factors = factorize(problem, compressed)
    shift, rows, exact, height = (
        compressed.shift,
        compressed.rows,
        compressed.exact,
        len(compressed.matrix),
    )
    del compressed
    require_no_overflow(factors.preconditioner)

    def evaluate(x: Array, weights: Array, careful: bool = False) -> Residual:
        lengths = (factors.lengths, factors.residuals) if careful else None
        sweep = Sweep(problem, shift, x, weights, lengths)
        residual = runner.total("Measuring", sweep, rows_per(_SWEEP_CHUNK_BYTES, row_bytes))
        residual.gradient_parts[0, 1:] -= problem.ridge * x[1:]
        require_no_overflow(residual.gradient_parts)
        return residual

    x, residual, iterations, backward_error = factors.x, None, 0, None
    residuals, spreads, excess = factors.residuals, factors.spreads, np.ones(problem.targets)
    kept = 1.0 if exact else max(1, height - factors.rank) / height
    if precise:
        refined = refine(evaluate, factors)
        x, residual = refined.x, refined.residual
        iterations, backward_error = refined.iterations, refined.backward_error
    elif not exact and all(source.rereadable for source in runner.sources):
        residual = evaluate(x, factors.weights)
        # The preconditioned gradient measures ‖A(x - best)‖, overstated by 1/kept on average.
        gap = np.square(kept * factors.preconditioner.T @ residual.gradient).sum(axis=0)
        objective = residual.squares + np.square(problem.ridge**0.5 * x[1:]).sum(axis=0)
        lost = np.divide(gap, objective, out=0 * gap, where=objective > 1e-26)
        excess = (1 - lost.clip(0, 0.99)) ** -0.5
    else:
        # A fit to the sketch looks better there than the best fit is, and is worse by as much.
        residuals, excess = residuals / kept, excess * kept**-0.5
    if residual:
        residuals = np.sqrt(residual.squares)
        centring = residual.target_sum**2 / rows * problem.intercept
        spreads = np.sqrt(np.maximum(residual.target_squares - centring, 0))
    unexplained = np.divide(residuals, spreads, out=np.nan * spreads, where=spreads > 0)
    coefficients = x / factors.weights
    coefficients[0] += shift[problem.cols :] - shift[problem.features] @ coefficients[1:]
    return Fit(
        coefficients=require_no_overflow(coefficients[1 - problem.intercept :]),
        rows=rows,
        rank=factors.rank,
        direct=exact,
        measured=exact or residual is not None,
        residuals=residuals / factors.weights,
        r_squared=1 - unexplained**2,
        excess=excess,
        iterations=iterations,
        backward_error=backward_error,
    )
