"""Sketched least squares."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from jlcli.api.common import Data, Path, Result, Run
from jlcli.blocks import Array
from jlcli.bounds.goal import DEFAULT_DELTA, DEFAULT_EPS, Goal, least_eps, least_k, require_count
from jlcli.errors import JLError
from jlcli.io import ReadOptions, Source, column_index, report_beside
from jlcli.io.adapters.complete_rows import complete_in_all
from jlcli.limits import require_holdable
from jlcli.reports.saved import Report, load_report
from jlcli.solvers.least_squares import Fit, solve
from jlcli.solvers.problem import Problem
from jlcli.streaming import known_rows
from jlcli.transforms import sketch_family_named
from jlcli.transforms.base import Sketching

_PRECISE_ROWS_PER_UNKNOWN = 16  # each iteration then cuts the error to a quarter
_FEWEST_PRECISE_ROWS = 1000
# A stream is held until it outgrows its sketch. Past this many values it is spooled and counted.
_MOST_BUFFERED = 2**25
_MOST_REPORTED = 10_000  # coefficients


def regress(
    a: Data,
    b: Data | None = None,
    output: Path | None = None,
    *,
    target: str | int | None = None,
    intercept: bool = False,
    ridge: float = 0.0,
    precise: bool = False,
    eps: float = DEFAULT_EPS,
    delta: float = DEFAULT_DELTA,
    k: int | None = None,
    method: str = "auto",
    seed: int = 0,
    to: str | None = None,
    report: Path | bool = True,
    reading: ReadOptions | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
) -> Result[Array]:
    """Minimise ‖Ax - b‖² + ridge·‖x‖², where b is a second input or A's column `target`.

    With probability 1 - delta the residual is at most 1 + eps times the best one. That says little
    about the coefficients; `precise` iterates until they are as good as a QR solve's. The values
    have one row per column of A, after the intercept if there is one, and are 1-D for one target.
    """
    reading = reading or ReadOptions()
    _require_usable(b, target, ridge)
    require_count("-k", k)
    family = sketch_family_named(method)
    if drop_from_both := reading.drop_incomplete and b is not None:
        reading = replace(reading, drop_incomplete=False, _missing_as_nan=True)
    with Run("regress", threads) as run:
        table = run.open(a, reading)
        if b is not None:
            run.open(b, replace(reading, transpose=False, exclude=(), labels=None))
        run.prepare(output, to, report)
        if drop_from_both:
            known_rows(run.make_replayable())  # unequal lengths are refused before any row goes
            run.sources = complete_in_all(run.sources)
        problem, terms, targets = _problem(run.sources, target, intercept, float(ridge))
        goal = Goal("subspace", eps, delta, rank=problem.unknowns)
        if precise:
            run.make_replayable(many_passes=True)
        k, promise = _size(family, problem, goal, k, precise)
        if known_rows(run.sources) is None and k * table.cols > _MOST_BUFFERED:
            run.make_replayable()
        rows = known_rows(run.sources)
        transform = None if k >= (rows or 2**31) else family.for_fit(k, seed, problem.unknowns)
        fit = solve(run.runner(scheduler), problem, transform, precise)

        if fit.direct:
            run.notices.append(
                f"A sketch of {k:,} rows would be no smaller than these {fit.rows:,}, so the "
                "problem was solved directly."
            )
        run.warnings += _warnings(table.name, problem, fit, promise["eps"])
        if (
            intercept
            and (beside := report_beside(a))
            and load_report(beside).get("command") == "sketch"
        ):
            run.warnings.append(
                f"{table.name} is a sketch, in which a constant column is no longer constant, so "
                "--intercept is wrong for it. Regress the original, or sketch a column of ones too."
            )
        single = problem.targets == 1
        columns = ["coefficient"] if single else targets
        if table.column_names:
            run.write(fit.coefficients, terms, vector=single, column_names=columns)
        else:
            run.write(fit.coefficients, vector=single)
        record = run.finish(
            fit.rows,
            transform=None if fit.direct or not transform else transform.recipe(),
            guarantee=None if fit.direct or precise else promise,
            fit=_fit_record(fit, problem, precise, terms, targets),
        )
    return Result(fit.coefficients[:, 0] if single else fit.coefficients, record)


def _require_usable(b: Data, target: str | int | None, ridge: float) -> None:
    if (b is None) == (target is None):
        raise JLError(
            "The values to fit must come from exactly one place.\n"
            "Give either a second input, or --target with a column's name or number."
        )
    if not 0 <= ridge < math.inf:
        raise JLError(f"--ridge must be a finite number from 0 up, not {ridge}.")


def _problem(
    sources: list[Source], target: str | int | None, intercept: bool, ridge: float
) -> tuple[Problem, list[str], list[str]]:
    """The problem, and the names of its coefficients and its targets."""
    table, other = sources[0], sources[-1]
    height = min(table.rows or table.cols, table.cols)
    require_holdable("The problem's factor", height, table.cols, "Use jl project on the columns.")
    terms = list(table.column_names or (f"x{index}" for index in range(table.cols)))
    column = None
    if target is None:
        targets = other.column_names or [f"y{index}" for index in range(other.cols)]
    else:
        column = column_index(table.name, target, table.column_names, table.cols)
        targets = [terms.pop(column)]
    if not terms and not intercept:
        raise JLError(f"{table.name} has no column but the target.\nAdd columns, or --intercept.")
    names = tuple(source.name for source in sources)
    problem = Problem(names, table.cols, len(targets), column, intercept, ridge)
    return problem, ["(intercept)"] * intercept + terms, targets


def _size(
    family: type[Sketching], problem: Problem, goal: Goal, k: int | None, precise: bool
) -> tuple[int, Report]:
    """The sketch's height, and what it guarantees for all the targets together."""
    unknowns, law = problem.unknowns, family.fit_law

    def fits(k: int, eps: float) -> bool:
        return law.tail(k, unknowns, eps) <= goal.delta / problem.targets

    eps: float | None = goal.eps
    if k is not None and k <= unknowns:
        raise JLError(
            f"-k is {k:,}, but there are {unknowns:,} coefficients.\nRaise it above that."
        )
    if k is not None:
        eps = least_eps(partial(fits, k))
    elif precise and law.preconditions:
        k = max(_PRECISE_ROWS_PER_UNKNOWN * unknowns, _FEWEST_PRECISE_ROWS)
    else:
        k = least_k(lambda k: fits(k, goal.eps))
    basis = "none" if eps is None else "calibrated" if problem.ridge else law.basis
    return k, {"kind": "residual", "eps": eps, "delta": goal.delta, "basis": basis}


def _warnings(name: str, problem: Problem, fit: Fit, eps: float | None) -> Iterator[str]:
    if fit.rank < problem.unknowns and not problem.ridge:
        yield (
            f"{name} is rank-deficient: rank {fit.rank:,} for {problem.unknowns:,} coefficients. "
            "Many solutions fit equally well, and this is a short one. "
            "--exclude a dependent column, or add --ridge."
        )
    if fit.measured and eps and fit.excess.max() > 1 + eps:
        yield (
            f"The residual is an estimated {fit.excess.max():.3g} times the best, which exceeds "
            "eps. Try another --seed, or use --precise."
        )
    lost = (1 - fit.r_squared) * (1 - fit.excess**-2)
    if ((lost > 0) & (lost > fit.r_squared / 4)).any():
        yield (
            "The columns explain so little that the sketch's own error rivals it, so these "
            "coefficients are largely noise. Use --precise."
        )


def _fit_record(
    fit: Fit, problem: Problem, precise: bool, terms: list[str], targets: list[str]
) -> Report:
    listed = fit.coefficients.size <= _MOST_REPORTED
    each: list[dict[str, Any]] = [
        {
            "name": name,
            "residual_norm": float(fit.residuals[index]),
            "r_squared": float(fit.r_squared[index]) if np.isfinite(fit.r_squared[index]) else None,
            "estimated_ratio_to_best": float(fit.excess[index]),
            "coefficients": fit.coefficients[:, index].tolist() if listed else None,
        }
        for index, name in enumerate(targets)
    ]
    return {
        "mode": "direct" if fit.direct else "precise" if precise else "sketch",
        "residual_norm": math.hypot(*fit.residuals),
        "r_squared": each[0]["r_squared"] if len(each) == 1 else None,
        "estimated": not fit.measured,
        "rank": fit.rank,
        "iterations": fit.iterations,
        "backward_error": fit.backward_error,
        "intercept": problem.intercept,
        "ridge": problem.ridge,
        "terms": terms if listed else None,
        "targets": each,
    }
