"""The ways to solve a least-squares problem. Each compresses it in one pass, and factors that."""

from dataclasses import replace

from jlcli.execution.runner import Runner, in_step, known_rows
from jlcli.io.source import rows_per
from jlcli.solvers.least_squares.exact_pass import FactorBlocks
from jlcli.solvers.least_squares.factorization import factorize
from jlcli.solvers.least_squares.first_pass import Compress
from jlcli.solvers.least_squares.fit import Assessor, Fit
from jlcli.solvers.least_squares.gram_pass import made_exact
from jlcli.solvers.least_squares.problem import Compressed, Problem
from jlcli.solvers.least_squares.refinement import refine
from jlcli.solvers.least_squares.sweep import Sweeper
from jlcli.solvers.linalg import SKETCH_CHUNK_BYTES, quick_triangular_factor
from jlcli.transforms.base import Sketching
from jlcli.transforms.hashed import Sparse

# The leading rows that are sketched in the hope that they resemble the rest, for each sketch row.
_LEADING_ROWS_PER_SKETCH_ROW = 3


def solve_exactly(runner: Runner, problem: Problem, transform: Sparse, precise: bool) -> Fit:
    """In one pass, with the accuracy of QR. Its cost grows with the square of the columns."""
    job = FactorBlocks(problem, transform, length_unknown=known_rows(runner.sources) is None)
    compressed = runner.total("Reading", job, job.block_rows)
    factors = factorize(problem, compressed)
    assessor = Assessor(problem, compressed, factors)
    if not precise:
        return assessor.direct()
    return assessor.refined("precise", refine(Sweeper(runner, problem, compressed.shift, factors)))


def solve_sketch(runner: Runner, problem: Problem, transform: Sketching | None) -> Fit:
    """Solve the sketch in place of the problem, and measure the fit if the rows can be read again.

    With no transform, or a stream that ends before it outgrows the sketch, the solution is exact.
    """
    compressed = _compress(runner, problem, transform)
    factors = factorize(problem, compressed)
    assessor = Assessor(problem, compressed, factors)
    if compressed.exact:
        return assessor.direct()
    if not all(source.rereadable for source in runner.sources):
        return assessor.unmeasured_sketch()
    residual = Sweeper(runner, problem, compressed.shift, factors).residual(factors.x)
    return assessor.measured_sketch(residual)


def solve_precisely(runner: Runner, problem: Problem, transform: Sketching | None) -> Fit:
    """Iterate to full precision, with the sketch, or else the R factor, as the preconditioner."""
    compressed = _compress(runner, problem, transform)
    sweeper = Sweeper(runner, problem, compressed.shift, factorize(problem, compressed))
    if compressed.exact:
        return Assessor(problem, compressed, sweeper.factors).refined("direct", refine(sweeper))
    return _refined(_with_exact_factors(sweeper) or sweeper, compressed)


def solve_from_leading_rows(
    runner: Runner, problem: Problem, transform: Sketching | None, threads: int
) -> Fit:
    """`solve_precisely`, saving most of its first pass where the leading rows resemble the rest."""
    # A sparse matrix's leading rows often miss whole columns, and its sketch is cheap anyway.
    if transform is None or problem.ridge > 0 or runner.sources[0].sparse:
        return solve_precisely(runner, problem, transform)
    rows = known_rows(runner.sources) or 0
    leading_rows = _LEADING_ROWS_PER_SKETCH_ROW * transform.output_dim
    if rows < 2 * leading_rows:
        return solve_precisely(runner, problem, transform)
    steps = in_step(runner.sources, _chunk_rows(runner), stop=leading_rows)
    leading = Compress(problem, transform, length_unknown=False)(steps, threads)
    factor = quick_triangular_factor(leading.matrix) * (rows / leading_rows) ** 0.5
    compressed = replace(leading, matrix=factor, rows=rows)
    sweeper = Sweeper(runner, problem, compressed.shift, factorize(problem, compressed))
    if exact := _with_exact_factors(sweeper):
        return _refined(exact, compressed)
    return solve_precisely(runner, problem, transform)


def _with_exact_factors(sweeper: Sweeper) -> Sweeper | None:
    """Worth a pass where there are standard errors to give: at full rank, and with no ridge."""
    if sweeper.problem.ridge > 0 or sweeper.factors.rank < sweeper.problem.unknowns:
        return None
    factors = made_exact(sweeper)
    return None if factors is None else replace(sweeper, factors=factors)


def _refined(sweeper: Sweeper, compressed: Compressed) -> Fit:
    assessor = Assessor(sweeper.problem, compressed, sweeper.factors)
    return assessor.refined("precise", refine(sweeper))


def _compress(runner: Runner, problem: Problem, transform: Sketching | None) -> Compressed:
    job = Compress(problem, transform, length_unknown=known_rows(runner.sources) is None)
    return runner.total("Reading", job, _chunk_rows(runner))


def _chunk_rows(runner: Runner) -> int:
    return rows_per(SKETCH_CHUNK_BYTES, sum(source.row_bytes for source in runner.sources))
