"""Which way a least-squares problem is solved.

Every route makes a short stand-in for the rows, and solves that.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from jlcli.core.limits import LARGEST_MATRIX
from jlcli.errors import JLError
from jlcli.execution.runner import Job, Runner, Step, Total, known_rows
from jlcli.io import Source
from jlcli.io.source import rows_per
from jlcli.solvers.least_squares.block_qr import FactorBlocks
from jlcli.solvers.least_squares.factorization import factorize
from jlcli.solvers.least_squares.fit import Assessor, Fit
from jlcli.solvers.least_squares.normal_equations import corrected_factor
from jlcli.solvers.least_squares.problem import Problem, StandIn
from jlcli.solvers.least_squares.refinement import refine
from jlcli.solvers.least_squares.sketch_pass import SketchRows
from jlcli.solvers.least_squares.sweep import Sweeper
from jlcli.solvers.linalg import SKETCH_CHUNK_BYTES, look_ahead
from jlcli.transforms.base import Sketching
from jlcli.transforms.hashed import Sparse

# Up to here, factoring each block costs little more than reading it. The number of rows has no say,
# since a pipe does not know it, and must get the same answer as the file.
_MOST_NARROW_UNKNOWNS = 128
# A tall problem holds about eight square matrices of this side, which is 6 GiB.
MOST_EXACT_UNKNOWNS = 10_000
# Refining so few values takes milliseconds, so they get it unasked.
_FEW_VALUES = 2**17
# A stream is held until it outgrows its sketch. Past this many values it is spooled and counted.
_MOST_BUFFERED = 2**25


def solve(
    problem: Problem,
    make_runner: Callable[[bool], Runner],
    transform: Sketching | None,
    *,
    exact: bool,
    precise: bool,
) -> Fit:
    """Choose a route, and follow it.

    route             when                                 passes
    sketch            it is asked for, and is shorter      1, and 1 to measure the fit
    block QR          narrow problems, and short ones      1
    normal equations  wide problems                        2, and 1 more for dependent columns

    Block QR also takes over the wide problems for which the normal equations prove unfit.
    Only the sketch is approximate. The others have the accuracy of QR, and are then refined in one
    pass or a few, if `precise` is set or the problem is tiny.

    `make_runner` is told whether the rows must be rereadable, for which it spools a stream.
    `transform` is the planned sketch, or None if that is known to be no shorter than the problem.
    Block QR preconditions each narrow block with it, which changes only the speed.
    """
    if transform is not None and not exact:
        is_large = transform.output_dim * problem.cols > _MOST_BUFFERED
        return _solve_sketch(make_runner(is_large), problem, transform)

    is_narrow = problem.unknowns <= _MOST_NARROW_UNKNOWNS
    runner = make_runner(precise or not is_narrow)
    few_rows = _FEW_VALUES // (problem.cols + problem.targets)
    if known_rows(runner.sources) is None:
        runner = _Holding(runner, few_rows)
    if is_narrow:
        stand_in = _block_qr(runner, problem, transform if isinstance(transform, Sparse) else None)
    elif problem.unknowns <= MOST_EXACT_UNKNOWNS and problem.unknowns < _rows(runner):
        stand_in = corrected_factor(runner, problem) or _block_qr(runner, problem, None)
    else:
        _require_holdable_whole(problem, _rows(runner))
        stand_in = _block_qr(runner, problem, None)

    assessor = _solved(problem, stand_in)
    is_tiny = stand_in.tally.rows <= few_rows
    if not (precise or is_tiny):
        return assessor.direct(assessor.factors.x)
    refined = refine(Sweeper(runner, problem, stand_in.shift, assessor.factors), is_tiny)
    return assessor.refined(refined) if precise else assessor.direct(refined.x)


@dataclass
class _Holding:
    """A runner for a stream. If that ends within so many rows, it can be run over again."""

    inner: Runner
    most_rows: int
    held: list[Step] | None = None

    @property
    def sources(self) -> Sequence[Source]:
        return self.inner.sources

    def total(self, label: str, job: Job[Total], size: int) -> Total:
        def holding_job(steps: Iterable[Step], threads: int) -> Total:
            is_longer, steps = look_ahead(steps, self.most_rows)
            if not is_longer:
                steps = self.held = list(steps)
            return job(steps, threads)

        return job(self.held, 1) if self.held else self.inner.total(label, holding_job, size)


def _rows(runner: Runner) -> int:
    rows = known_rows(runner.sources)
    assert rows is not None  # rereadable rows have been counted
    return rows


def _block_qr(runner: Runner, problem: Problem, sketch: Sparse | None) -> StandIn:
    job = FactorBlocks(problem, sketch)
    return runner.total("Factoring", job, job.block_rows)


def _solve_sketch(runner: Runner, problem: Problem, transform: Sketching) -> Fit:
    rows = known_rows(runner.sources)
    may_be_short = rows is None or rows <= transform.output_dim
    size = rows_per(SKETCH_CHUNK_BYTES, sum(source.row_bytes for source in runner.sources))
    stand_in = runner.total("Reading", SketchRows(problem, transform, may_be_short), size)
    assessor = _solved(problem, stand_in)
    if stand_in.exact:
        return assessor.direct(assessor.factors.x)
    if not all(source.rereadable for source in runner.sources):
        return assessor.unmeasured_sketch()
    sweeper = Sweeper(runner, problem, stand_in.shift, assessor.factors)
    return assessor.measured_sketch(sweeper.residual(assessor.factors.x))


def _solved(problem: Problem, stand_in: StandIn) -> Assessor:
    if stand_in.tally.weight == 0:
        raise JLError(
            f"Every weight in {problem.names[0]} is 0, so there is nothing to fit.\n"
            "Check the column of --weights."
        )
    return Assessor(problem, stand_in, factorize(problem, stand_in))


def _require_holdable_whole(problem: Problem, rows: int) -> None:
    if rows * problem.cols <= LARGEST_MATRIX:
        return
    sketch_rows = LARGEST_MATRIX // problem.cols
    advice = "Use fewer levels or columns; jl project reduces the columns."
    if sketch_rows > problem.unknowns:
        advice = f"{advice} Or solve a sketch, with -k {sketch_rows} at most."
    raise JLError(
        f"The exact solution for {problem.unknowns:,} coefficients would pass the limit on memory, "
        f"which allows {MOST_EXACT_UNKNOWNS:,} (about 6 GiB).\n{advice}"
    )
