"""Least squares: exact, sketched, or refined to full precision."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from jlcli.api.common.delivery import Delivery
from jlcli.api.common.result import Result
from jlcli.api.common.run import Run
from jlcli.api.regress.findings import findings, notices, warnings
from jlcli.api.regress.plan import Plan, Request, checked_request, plan_regression
from jlcli.api.regress.table import Roles, arranged, checked_roles, match_rows, open_inputs
from jlcli.bounds.goal import DEFAULT_DELTA
from jlcli.core.blocks import Array
from jlcli.errors import JLError
from jlcli.execution.runner import Runner, known_rows
from jlcli.io import Data, Layout, Path, ReadOptions, report_beside
from jlcli.records.reader import read_report
from jlcli.solvers.least_squares.choose import solve
from jlcli.solvers.least_squares.fit import Fit


def regress(
    a: Data,
    b: Data | None = None,
    output: Path | None = None,
    *,
    target: str | int | None = None,
    categorical: str | int | Sequence[str | int] = (),
    weights: str | int | None = None,
    intercept: bool = False,
    ridge: float = 0.0,
    errors: bool = False,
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

    The solution is exact, and comes with its standard errors. If `eps`, `k` or `method` is given,
    a sketch of the rows is solved instead. With probability 1 - delta, then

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
    categorical
        A column of `a`, or several, whose values are levels. Each level gets a term
        `COLUMN[LEVEL]`, but the first in sorted order. Without an intercept, the first such column
        keeps all its levels.
    weights
        The column of `a` that weights each row's squared residual.
    intercept
        Also fit a constant. It comes first, and is not penalised.
    ridge
        The weight of the penalty on ‖x‖².
    errors
        Add a column of standard errors for each target, after the coefficients.
    precise
        Refine the exact solution over further passes, which gains digits if columns are nearly
        dependent. It overrides `eps`, `k` and `method`.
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
        How to read the inputs. Transposing, excluding, labels and normalizing apply to `a` only.
        To be normalized, `a` must hold nothing but numeric features.
    threads
        How many threads to use; by default one for each CPU.
    scheduler
        The address of a Dask scheduler to run on.

    Returns
    -------
    Result
        Its `values` have a row for each coefficient and a column for each target, and are 1-D for
        one column. Its `report["fit"]` holds the residuals and each coefficient's error, and
        `predict` takes the report.

    Examples
    --------
    >>> import jlcli
    >>> result = jlcli.regress("sample_data/houses.csv", target="price", intercept=True)
    >>> result.report["fit"]["terms"][1], round(float(result.values[1]), 3)
    ('area', 2.479)
    >>> round(result.report["fit"]["targets"][0]["standard_errors"][1], 3)
    0.011
    """
    roles = checked_roles(target, weights, categorical, has_second_input=b is not None)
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
    if errors:
        _require_standard_errors(request)
    if scheduler is not None:
        _require_fit_for_workers(roles, reading)
    with Run("regress", threads) as run:
        open_inputs(run, a, b, roles, reading)
        delivery = run.deliver_to(output, to=to, report=report)
        if b is not None:
            match_rows(run, reading, on_cluster=scheduler is not None)
        plan = plan_regression(arranged(run, roles, reading, request.intercept), request)

        fit = solve(
            plan.problem,
            partial(_runner, run, plan, scheduler),
            plan.transform(known_rows(run.sources)),
            exact=request.exact,
            precise=request.precise,
        )
        values = _with_errors(fit) if errors else fit.coefficients
        _write(delivery, plan, values)

        run.notices += notices(plan, fit)
        run.warnings += warnings(plan, fit)
        _remark_on_sketched_input(run, a, plan, fit)
        record = delivery.finish(fit.tally.rows, findings(plan, fit))
    return Result(values[:, 0] if values.shape[1] == 1 else values, record)


def _require_standard_errors(request: Request) -> None:
    if request.ridge > 0:
        raise JLError(
            "Standard errors do not apply to a fit with a ridge.\nLeave out --errors or --ridge."
        )
    if not request.exact:
        raise JLError(
            "A sketch has no standard errors; its own errors are in the report.\n"
            "Leave out --errors, or else --eps, -k and --method."
        )


def _require_fit_for_workers(roles: Roles, reading: ReadOptions) -> None:
    if reading.drop_incomplete:
        raise JLError(
            "Workers cannot find their own rows while incomplete ones are being skipped.\n"
            "Leave out --scheduler, or first write the complete rows of a table with jl convert."
        )
    if roles.categorical:
        raise JLError(
            "Workers cannot share the levels of --categorical.\n"
            "Leave out --scheduler: the rows are streamed, so one machine takes any number."
        )


def _runner(run: Run, plan: Plan, scheduler: str | None, rereadable: bool) -> Runner:
    if plan.table.has_indicators:
        return run.runner(sources=plan.table.sources)
    if rereadable:
        run.make_replayable()
    return run.runner(scheduler)


def _with_errors(fit: Fit) -> Array:
    if fit.standard_errors is None:
        raise JLError(
            f"There are no standard errors for {len(fit.coefficients):,} coefficients from only "
            f"{fit.tally.rows:,} rows.\nLeave out --errors."
        )
    return np.hstack([fit.coefficients, fit.standard_errors])


def _write(delivery: Delivery, plan: Plan, values: Array) -> None:
    """The terms and targets are written only if the input has names of its own."""
    rows, cols = values.shape
    layout = Layout(rows, cols, values.dtype, vector=cols == 1)
    if not plan.table.is_named:
        delivery.write(layout, values)
        return
    targets = plan.table.target_names
    names = [*targets, *(f"{target}_std_error" for target in targets)]
    if len(targets) == 1:
        names = ["coefficient", "std_error"]
    layout = replace(layout, column_names=names[:cols], label_name="term")
    delivery.write(layout, values, plan.terms)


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
