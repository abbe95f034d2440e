"""Maps that come back from a report."""

from dataclasses import fields

from jlcli.bounds.goal import DEFAULT_DELTA, DEFAULT_EPS, Goal
from jlcli.errors import JLError
from jlcli.reports.saved import Report, member
from jlcli.transforms import family_named
from jlcli.transforms.base import Transform
from jlcli.transforms.planning import require_applicable


def saved_transform(report: Report) -> Transform:
    if "transform" not in report or report.get("command", "project") not in ("project", "tune"):
        raise JLError(
            "The report holds no map for points.\nGive one that jl project or jl tune wrote."
        )
    family = family_named(member(report, "transform", "method", str))
    values = {field.name: member(report, "transform", field.name, int) for field in fields(family)}
    if missing := [name for name, value in values.items() if value is None]:
        raise JLError(f"The report's transform has no {missing[0]}.\nUse it as jl wrote it.")
    transform = family(**values)
    require_applicable(family, "the report's input", transform.input_dim, transform.output_dim)
    return transform


def saved_goal(report: Report) -> Goal:
    """What the saved map was planned for, with the defaults for whatever is not recorded."""
    return Goal(
        member(report, "guarantee", "kind", str) or "all-pairs",
        member(report, "guarantee", "eps", float) or DEFAULT_EPS,
        member(report, "guarantee", "delta", float) or DEFAULT_DELTA,
        member(report, "guarantee", "points", int),
        member(report, "guarantee", "rank", int),
    )
