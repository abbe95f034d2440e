"""Least squares: exact, sketched, or refined to full precision."""

from dataclasses import replace

from jlcli.api.common.delivery import Delivery
from jlcli.api.common.pairing import compare_row_names
from jlcli.api.common.result import Result
from jlcli.api.common.run import Run
from jlcli.api.regress.findings import findings, notices, warnings
from jlcli.api.regress.plan import Plan, Request, checked_request, plan_regression
from jlcli.bounds.goal import DEFAULT_DELTA
from jlcli.core.blocks import Array
from jlcli.errors import JLError
from jlcli.execution.runner import known_rows
from jlcli.io import Data, Layout, OpenSettings, Path, ReadOptions, find_column, report_beside
from jlcli.io.adapters.complete_rows import complete_in_all
from jlcli.io.adapters.label_target import LabelsAsLastColumn, keeps_target_as_labels
from jlcli.records.reader import read_report
from jlcli.solvers.least_squares import choose
from jlcli.solvers.least_squares.fit import Fit
from jlcli.transforms.base import Sketching
from jlcli.transforms.hashed import Sparse

# A stream is held until it outgrows its sketch. Past this many values it is spooled and counted.
_MOST_BUFFERED = 2**25


def regress(
    a: Data,
    b: Data | None = None,
    output: Path | None = None,
    *,
    target: str | int | None = None,
    intercept: bool = False,
    ridge: float = 0.0,
    precise: bool = False,
    eps: float | None = None,
    delta: float = DEFAULT_DELTA,
    k: int | None = None,
    method: str | None = None,
    seed: int = 0,
    to: str | None = None,
    report: Path | bool = True,
    reading: ReadOptions | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
) -> Result[Array]:
    """Find the x that minimises ‖Ax - b‖² + ridge·‖x‖², reading A a block of rows at a time.

    Up to 128 coefficients, the solution is exact and takes one pass. With more, or if `eps`, `k`
    or `method` is given, a sketch of the rows is solved instead. With probability 1 - delta, then

        ‖Ax - b‖ ≤ (1 + eps) · the best residual.

    That says little about the coefficients, so the report gives the error of each.

    Parameters
    ----------
    a
        A path as the commands take it, an array, a DataFrame or a SciPy sparse matrix.
    b
        The values to fit, with a column for each target and the same rows as `a`.
    output
        A file to write the coefficients to, as well as returning them.
    target
        In place of `b`: the name or number of the column of `a` to fit. For a libsvm file,
        "label" is its first field.
    intercept
        Also fit a constant. It comes first, and is not penalised.
    ridge
        The weight of the penalty on ‖x‖².
    precise
        Iterate over further passes until the solution is at least as accurate as QR's, however
        many columns there are.
    eps
        Solve a sketch whose residual may be 1 + eps times the best. A sketch's default is 0.1.
    delta
        The chance that a sketch misses that bound.
    k
        Solve a sketch of this many rows. The report then gives the eps that it buys.
    method
        Solve a sketch of this kind: "sparse" (or "auto"), "gaussian", "rademacher", "achlioptas",
        "srht" or "countsketch".
    seed
        Chooses the sketch.
    to
        The format of `output`, where its name does not say: "npy", "csv", "tsv" or "mtx".
    report
        Where to write the report: a path, True for beside `output`, or False for nowhere.
    reading
        How to read the inputs. Transposing, excluding and labels apply to `a` only.
    threads
        How many threads to use; by default one for each CPU.
    scheduler
        The address of a Dask scheduler to run on.

    Returns
    -------
    Result
        Its `values` have a row for each coefficient and a column for each target, and are 1-D for
        one target. Its `report["fit"]` holds the residuals and each coefficient's error.

    Examples
    --------
    >>> import jlcli
    >>> result = jlcli.regress("sample_data/houses.csv", target="price", intercept=True)
    >>> result.report["fit"]["terms"][1], round(float(result.values[1]), 3)
    ('area', 2.479)
    >>> round(result.report["fit"]["targets"][0]["standard_errors"][1], 3)
    0.011
    """
    if b is None and target is None:
        raise JLError(
            "Nothing says what to fit.\n"
            "Give --target with a column's name or number, or a second input."
        )
    if b is not None and target is not None:
        raise JLError(
            "The values to fit must come from exactly one place.\n"
            "Give either a second input, or --target with a column's name or number."
        )
    request = checked_request(
        intercept=intercept,
        ridge=ridge,
        precise=precise,
        eps=eps,
        delta=delta,
        k=k,
        method=method,
        seed=seed,
    )
    reading = reading or ReadOptions()
    if reading.drop_incomplete and scheduler is not None:
        raise JLError(
            "Workers cannot find their own rows while incomplete ones are being skipped.\n"
            "Leave out --scheduler, or first write the complete rows of a table with jl convert."
        )
    with Run("regress", threads) as run:
        if b is None:
            run.open(a, reading, OpenSettings(target=target))
        else:
            _open_both(run, a, b, reading)
        delivery = run.deliver_to(output, to=to, report=report)
        if b is not None:
            _match_rows(run, reading, on_cluster=scheduler is not None)
        plan = _plan(run, target, request)

        fit, transform = _solve(run, plan, scheduler)
        _write(delivery, plan, fit, named=run.sources[0].names.header is not None)

        run.notices += notices(plan, fit, transform)
        run.warnings += warnings(plan, fit)
        _remark_on_sketched_input(run, a, plan, fit)
        record = delivery.finish(fit.rows, findings(plan, fit, transform))
    values = fit.coefficients[:, 0] if plan.problem.targets == 1 else fit.coefficients
    return Result(values, record)


def _open_both(run: Run, a: Data, b: Data, reading: ReadOptions) -> None:
    # Incomplete rows stay for now, since they must leave both inputs together.
    settings = OpenSettings(missing_as_nan=reading.drop_incomplete)
    of_a = replace(reading, drop_incomplete=False)
    of_b = replace(of_a, transpose=False, exclude=(), labels=None, label_column=None)
    run.open(a, of_a, settings)
    run.open(b, of_b, settings)


def _match_rows(run: Run, reading: ReadOptions, on_cluster: bool) -> None:
    compare_row_names(run, by_position=reading.by_position, on_cluster=on_cluster)
    if reading.drop_incomplete:
        known_rows(run.make_replayable())  # unequal lengths are refused before any row goes
        run.sources = complete_in_all(run.sources)


def _plan(run: Run, target: str | int | None, request: Request) -> Plan:
    table = run.sources[0]
    if target is None:
        return plan_regression(run.sources, None, None, request)
    if keeps_target_as_labels(table, target):
        run.sources = [LabelsAsLastColumn(table)]
        return plan_regression(run.sources, table.cols, str(target), request)
    return plan_regression(run.sources, find_column(table, target), None, request)


def _solve(run: Run, plan: Plan, scheduler: str | None) -> tuple[Fit, Sketching | None]:
    """The fit, and the sketch if one was used."""
    problem, request = plan.problem, plan.request
    if request.precise:
        run.make_replayable(many_passes=not plan.exact)
    elif known_rows(run.sources) is None and plan.k * problem.cols > _MOST_BUFFERED:
        run.make_replayable()
    transform = plan.transform(known_rows(run.sources))
    runner = run.runner(scheduler)

    if plan.exact and isinstance(transform, Sparse):
        fit = choose.solve_exactly(runner, problem, transform, request.precise)
    elif not request.precise:
        fit = choose.solve_sketch(runner, problem, transform)
    elif request.chose_sketch:
        fit = choose.solve_precisely(runner, problem, transform)
    else:
        fit = choose.solve_from_leading_rows(runner, problem, transform, run.threads)
    # A stream may turn out to be no longer than its sketch.
    return fit, plan.transform(fit.rows) if transform else None


def _write(delivery: Delivery, plan: Plan, fit: Fit, named: bool) -> None:
    """The terms and targets are written only if the input has names of its own."""
    rows, cols = fit.coefficients.shape
    layout = Layout(rows, cols, fit.coefficients.dtype, vector=cols == 1)
    if not named:
        delivery.write(layout, fit.coefficients)
        return
    column_names = ["coefficient"] if cols == 1 else plan.target_names
    layout = replace(layout, column_names=column_names, label_name="term")
    delivery.write(layout, fit.coefficients, plan.terms)


def _remark_on_sketched_input(run: Run, a: Data, plan: Plan, fit: Fit) -> None:
    """The rows that `jl sketch` wrote are not observations."""
    if not _is_sketch(a):
        return
    name = plan.problem.names[0]
    if plan.problem.intercept:
        run.warnings.append(
            f"{name} is a sketch, in which a constant column is no longer constant, so "
            "--intercept is wrong for it. Regress the original, or sketch a column of ones too."
        )
    if fit.standard_errors is not None:
        run.notices.append(
            f"{name} is a sketch, so the standard errors measure the distance from the fit to the "
            "original rows, and not the noise in those."
        )


def _is_sketch(a: Data) -> bool:
    beside = report_beside(a)
    try:
        return beside is not None and read_report(beside).command == "sketch"
    except JLError:
        return False  # a report that cannot be read is no reason to refuse the matrix
