"""Reduce the dimension of points."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from jlcli.api.common import Data, Path, Result, Run, output_dtype
from jlcli.blocks import Array
from jlcli.bounds.goal import DEFAULT_EPS, Goal, require_count
from jlcli.distortion.all_pairs import pair_count
from jlcli.distortion.watch import RowSample, usual_pairs
from jlcli.errors import JLError
from jlcli.io import ReadOptions, Source
from jlcli.reports.saved import Report, judged_eps, load_report, member
from jlcli.solvers.projection import Project, WriteInPlace
from jlcli.streaming import float_dtype
from jlcli.transforms.base import Transform
from jlcli.transforms.planning import Plan, guarantee_record, plan_projection, restated
from jlcli.transforms.saved import saved_goal, saved_transform

_LITTLE_GAIN = 0.8


def project(
    points: Data,
    output: Path | None = None,
    *,
    eps: float | None = None,
    delta: float | None = None,
    k: int | None = None,
    method: str = "auto",
    guarantee: str | None = None,
    seed: int | None = None,
    transform: Path | Mapping[str, Any] | None = None,
    pairs: int | None = None,
    rank: int | None = None,
    n: int | None = None,
    dtype: DTypeLike | None = None,
    to: str | None = None,
    report: Path | bool = True,
    html: Path | None = None,
    reading: ReadOptions | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
) -> Result[Array]:
    """Map the rows of `points` to fewer dimensions, and measure the distortion on a sample.

    With probability 1 - delta, every ratio ‖f(x) - f(y)‖²/‖x - y‖² lies in [1 - eps, 1 + eps].
    The defaults are eps 0.1, delta 0.01, seed 0 and the all-pairs guarantee, or those of
    `transform`, a report whose map is applied again. A given `k` decides eps instead.
    """
    require_count("--pairs", pairs, least=0)
    saved = {} if transform is None else load_report(transform)
    goal = _goal(saved, guarantee, eps=eps, delta=delta, points=n, rank=rank)
    with Run("project", threads) as run:
        source = run.open(points, reading)
        also_read = [] if transform is None or isinstance(transform, Mapping) else [transform]
        outputs = run.prepare(output, to, report, html, also_read)
        if goal.kind == "all-pairs" and source.rows is None and not (k or n or saved):
            (source,) = run.make_replayable()
        planned = replace(goal, points=max(goal.points or 1, source.rows or 1))
        if not saved:
            plan = plan_projection(
                source.name, source.cols, source.sparse, method, planned, k, seed or 0
            )
        else:
            plan = _saved_plan(saved, source, planned, method=method, output_dim=k, seed=seed)
        width, result_dtype = plan.transform.output_dim, output_dtype(dtype, source)
        row_bytes = source.row_bytes + 8 * width
        pairs = usual_pairs(row_bytes) if pairs is None else pairs
        runner = run.runner(scheduler)
        deliver: Any
        if scheduler is None:
            layout = {"label_name": source.label_name, "origin": source}
            deliver = run.writer(source.rows, width, result_dtype, **layout).write
        else:
            deliver = WriteInPlace(*outputs.shared_npy(source.rows or 0, width, result_dtype))
        verified = member(saved, "guarantee", "fingerprint", str)
        job = Project(
            source.name,
            plan.transform,
            result_dtype,
            RowSample.for_pairs(pairs, source.rows, plan.transform.seed),
            bool(verified) and source.rows in (None, saved_goal(saved).points),
            deliver,
        )
        done = runner.total("Projecting", job, job.chunk_rows(source))
        rows = done.sample.seen
        run.describe_output(rows=rows, cols=width, dtype=result_dtype.name)

        # Rounding is part of what was verified, so the type must be the same too.
        same = verified == f"{done.fingerprint:016x}" and result_dtype == float_dtype(source.dtype)
        promise = saved["guarantee"] if same else _guarantee(plan, planned, rows)
        if verified and not same:
            run.notices.append(
                "The map was verified for other points, or in another dtype, "
                "so that is not claimed here."
            )
        elif goal.kind == "all-pairs" and rows > (goal.points or rows):
            run.notices.append(
                f"The plan was for {goal.points:,} points, but there are {rows:,}. "
                "The guarantee is stated for them all."
            )
        if eps is None:
            eps = judged_eps(saved) or promise["eps"] or DEFAULT_EPS
        distortion = None
        if pairs:
            tally = done.sample.tally(pairs, eps, row_bytes, run.threads)
            distortion = tally.record(exhaustive=tally.pairs == pair_count(rows))
            distortion |= {"scatter": tally.scatter()} if html else {}
        if k is None and not saved and width > _LITTLE_GAIN * source.cols:
            run.notices.append(
                "This eps leaves little to gain. A larger --eps gives far fewer dimensions, and "
                "jl tune finds the fewest for these points."
            )
        run.warnings += _warnings(promise, distortion, result_dtype)
        record = run.finish(
            rows,
            transform=plan.transform.recipe(),
            reason=plan.reason,
            guarantee=promise,
            distortion=distortion,
        )
    return Result(run.collected, record)


def _goal(saved: Report, kind: str | None, **asked: Any) -> Goal:
    """What was asked for, with the saved map's goal or the defaults for the rest."""
    goal = saved_goal(saved)
    changes: dict[str, Any] = {} if kind in (None, goal.kind) else {"kind": kind, "rank": None}
    return replace(goal, **changes | {name: v for name, v in asked.items() if v is not None})


def _guarantee(plan: Plan, planned: Goal, rows: int) -> Report:
    """A stream may turn out longer than was planned for."""
    if planned.kind == "all-pairs" and rows > (planned.points or 0):
        return restated(plan.transform, replace(planned, points=rows))
    return plan.guarantee


def _saved_plan(saved: Report, source: Source, goal: Goal, **asked: Any) -> Plan:
    transform: Transform = saved_transform(saved)
    for name, value in asked.items():
        if value not in (None, "auto", kept := transform.recipe()[name]):
            flag = "-k" if name == "output_dim" else f"--{name}"
            raise JLError(f"{flag} is {value}, but the saved map has {kept}.\nLeave out {flag}.")
    if source.cols != transform.input_dim:
        raise JLError(
            f"The saved map takes {transform.input_dim:,} dimensions, but {source.name} has "
            f"{source.cols:,}.\nGive points with the same columns, using --transpose or --exclude "
            "as when the map was made."
        )
    if transform.law and transform.meets(goal) and member(saved, "guarantee", "eps", float):
        promise = guarantee_record(goal, goal.eps, transform.law.basis)
    else:
        promise = restated(transform, goal)
    return Plan(transform, promise, "from the saved map")


def _warnings(promise: Report, distortion: Report | None, dtype: np.dtype[Any]) -> list[str]:
    if not distortion or not distortion["violations"]:
        return []
    warning = (
        f"eps {distortion['eps']:g} is exceeded by {distortion['violations']:,} of the "
        f"{distortion['pairs']:,} pairs checked."
    )
    if promise["eps"] is None or promise["eps"] > distortion["eps"]:
        return [f"{warning} Raise -k, or let --eps choose it."]
    if promise["kind"] != "all-pairs":
        return [f"{warning} The {promise['kind']} guarantee allows that; all-pairs does not."]
    rounding = " If the points are far from the origin, use --dtype float64." * (
        dtype == np.float32
    )
    return [f"{warning} Try another --seed.{rounding}"]
