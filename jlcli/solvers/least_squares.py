"""Least squares: compress in one pass, solve, and then measure or refine the fit."""

from dataclasses import dataclass

import numpy as np

from jlcli.blocks import Array
from jlcli.io.source import rows_per
from jlcli.solvers.accumulators import SKETCH_CHUNK_BYTES, quotient, require_no_overflow
from jlcli.solvers.factorization import factorize
from jlcli.solvers.first_pass import Compress
from jlcli.solvers.problem import Problem
from jlcli.solvers.refinement import refine
from jlcli.solvers.sweep import Sweeper
from jlcli.streaming import Runner, known_rows
from jlcli.transforms.base import Sketching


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
    job = Compress(problem, transform, length_unknown=known_rows(runner.sources) is None)
    compressed = runner.total("Reading", job, rows_per(SKETCH_CHUNK_BYTES, row_bytes))
    factors = factorize(problem, compressed)
    sweeper = Sweeper(runner, problem, compressed.shift, factors)
    penalised = slice(problem.first_feature, None)

    x, residual, iterations, backward_error = factors.x, None, 0, None
    residual_norms, target_norms = factors.residual_norms, factors.target_norms
    excess = np.ones(problem.targets)
    height = len(compressed.matrix)
    free_share = 1.0 if compressed.exact else max(1, height - factors.rank) / height
    if precise:
        refined = refine(sweeper, factors)
        x, residual = refined.x, refined.residual
        iterations, backward_error = refined.iterations, refined.backward_error
    elif not compressed.exact and all(source.rereadable for source in runner.sources):
        residual = sweeper.residual(x)
        # The preconditioned gradient measures ‖W(x - best)‖, overstated by 1/free_share.
        gap = np.square(free_share * factors.preconditioner.T @ residual.gradient).sum(axis=0)
        loss = residual.squared_norms + np.square(problem.ridge**0.5 * x[penalised]).sum(axis=0)
        excess = (1 - quotient(gap, loss, where=loss > 1e-26).clip(0, 0.99)) ** -0.5
    else:
        # A fit to the sketch looks better there than the best fit is, and is worse by as much.
        residual_norms = residual_norms / free_share
        excess *= free_share**-0.5
    if residual:
        residual_norms = np.sqrt(residual.squared_norms)
        squares = residual.target_squares
        if problem.intercept:
            squares = squares - residual.target_sums**2 / compressed.rows
        target_norms = np.sqrt(np.maximum(squares, 0))
    unexplained = np.where(target_norms > 0, residual_norms / target_norms, np.nan)
    coefficients = x / factors.target_scales
    if problem.intercept:
        feature_shift = compressed.shift[1 : problem.unknowns]
        coefficients[0] += problem.target_shift(compressed.shift) - feature_shift @ coefficients[1:]
    return Fit(
        coefficients=require_no_overflow(coefficients),
        rows=compressed.rows,
        rank=factors.rank,
        direct=compressed.exact,
        measured=compressed.exact or residual is not None,
        residuals=residual_norms / factors.target_scales,
        r_squared=1 - unexplained**2,
        excess=excess,
        iterations=iterations,
        backward_error=backward_error,
    )
