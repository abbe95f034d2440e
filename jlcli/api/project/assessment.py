"""What `project` can truthfully say once it has seen every row."""

from dataclasses import replace

from jlcli.api.common.conventions import input_conventions
from jlcli.api.common.run import Run
from jlcli.api.project.plan import ProjectionPlan, RandomMap
from jlcli.api.project.sizes import Written, size_notices, sizes_of
from jlcli.bounds.goal import DEFAULT_EPS
from jlcli.distortion.all_pairs import pair_count
from jlcli.distortion.rounding import rounding_of
from jlcli.distortion.tally import Tally
from jlcli.io.adapters.normalize import have_unit_length
from jlcli.records.distortion import Distortion
from jlcli.records.guarantee import Guarantee
from jlcli.records.report import Findings
from jlcli.reports.wording.guarantee import LESS_ROUNDING
from jlcli.solvers.projection import Projected
from jlcli.transforms.planning import restated


def assess(
    run: Run, plan: ProjectionPlan, projected: Projected, written: Written, with_scatter: bool
) -> Findings:
    """The report's own members. Notices and warnings go to `run`."""
    rows = projected.sample.seen
    findings = _map_findings(plan, rows)
    by_law = findings["guarantee"]
    if plan.unit_length:
        findings["unit_length"] = by_law["before_scaling"] = True
    if plan.pairs:
        eps = _judging_eps(plan, by_law)
        tally = projected.sample.tally(plan.pairs, eps, plan.row_bytes, run.threads)
        findings["distortion"] = _distortion(tally, rows, with_scatter)
        run.warnings += _violation_warnings(plan, projected, by_law, findings["distortion"])

    if verified := _verified_guarantee(plan, projected, findings):
        findings["guarantee"] = verified
    else:
        run.notices += _guarantee_notices(plan, rows)
        findings |= _rounding(plan, projected, by_law)
    run.notices += _large_integer_notices(plan, projected)

    findings["sizes"] = sizes_of(plan, projected, written)
    run.notices += size_notices(plan, findings["sizes"])
    return findings


def _map_findings(plan: ProjectionPlan, rows: int) -> Findings:
    """Which map was applied, and what its law promises for so many rows."""
    if plan.random_map is None:
        nothing = Guarantee(kind="all-pairs", eps=None, delta=None, basis="none", points=rows)
        return Findings(reason="from the saved axes", guarantee=nothing)
    findings = Findings(
        transform=plan.random_map.transform.recipe(),
        reason=plan.random_map.reason,
        guarantee=_guarantee_by_law(plan.random_map, rows),
    )
    return findings | _conventions(plan)


def _distortion(tally: Tally, rows: int, with_scatter: bool) -> Distortion:
    distortion = tally.record(exhaustive=tally.pairs == pair_count(rows))
    if with_scatter:
        distortion["scatter"] = tally.scatter()
    return distortion


def _rounding(plan: ProjectionPlan, projected: Projected, guarantee: Guarantee) -> Findings:
    if (eps := guarantee["eps"]) is None:
        return Findings()
    rounding = rounding_of(projected.extent, plan.arithmetic, plan.stored, eps)
    # Tiny points lose more than their share, to underflow.
    usual_distance = (plan.rounding_share or 0.0) * rounding["longest"]
    underflows = rounding["distance"] > 2 * usual_distance
    rounding["matters"] = underflows or projected.near_copies.may_exist
    return Findings(rounding=rounding)


def _conventions(plan: ProjectionPlan) -> Findings:
    """A saved map stays the map of the columns that it was first made for."""
    findings = input_conventions(plan.source)
    if plan.saved and plan.saved.report.columns:
        findings["columns"] = plan.saved.report.columns
    if plan.saved and plan.saved.report.index_base is not None:
        findings["index_base"] = plan.saved.report.index_base
    return findings


def _guarantee_by_law(chosen: RandomMap, rows: int) -> Guarantee:
    """A stream may turn out longer than was planned for."""
    if chosen.planned.kind == "all-pairs" and rows > (chosen.planned.points or 0):
        return restated(chosen.transform, replace(chosen.planned, points=rows))
    return chosen.guarantee


def _judging_eps(plan: ProjectionPlan, guarantee: Guarantee) -> float:
    """The ε that sampled pairs are held to."""
    saved_eps = plan.saved.report.judged_eps if plan.saved else None
    return plan.request.eps or saved_eps or guarantee["eps"] or DEFAULT_EPS


def _verified_guarantee(
    plan: ProjectionPlan, projected: Projected, findings: Findings
) -> Guarantee | None:
    """The saved map's verification, if it was about exactly this run."""
    if plan.saved is None or projected.sample.seen != plan.verified_rows:
        return None
    found = findings.get("distortion")
    if found and found["violations"]:
        return None
    return plan.saved.verified_guarantee(projected, plan.arithmetic.name, found)


def _guarantee_notices(plan: ProjectionPlan, rows: int) -> list[str]:
    """Why the guarantee is not the one that the user may expect."""
    if plan.saved and plan.saved.report.guarantee.basis == "verified":
        if plan.unit_length:
            return ["The map was verified without --unit-length, so that is not claimed here."]
        if plan.saved.report.verification is None:
            return [
                "The report calls its map verified, but does not record in what arithmetic, so "
                "that is not claimed here. jl check --all-pairs can confirm it."
            ]
        return [
            "The map was verified for other points, another eps or other rounding, or its report "
            "was edited, so that is not claimed here."
        ]
    asked = plan.random_map.asked if plan.random_map else None
    if asked and asked.kind == "all-pairs" and asked.points and rows > asked.points:
        return [
            f"The plan was for {asked.points:,} points, but there are {rows:,}. "
            "The guarantee is stated for them all."
        ]
    return []


def _large_integer_notices(plan: ProjectionPlan, projected: Projected) -> list[str]:
    if plan.source.dtype.kind not in "iu" or projected.extent.longest < 2.0**53:
        return []
    return [
        f"{plan.source.name} has integers near 2^53 or beyond, which float64 may have rounded "
        "before any distance was measured. Subtract each column's offset first."
    ]


def _violation_warnings(
    plan: ProjectionPlan, projected: Projected, guarantee: Guarantee, distortion: Distortion
) -> list[str]:
    if plan.random_map is None or not distortion["violations"]:  # a PCA is expected to have some
        return []
    warning = (
        f"eps {distortion['eps']:g} is exceeded by {distortion['violations']:,} of the "
        f"{distortion['pairs']:,} pairs checked."
    )
    if plan.unit_length and not have_unit_length(projected.sample.points().original.values):
        way_out = "make a new map with --normalize unit" if plan.saved else "add --normalize unit"
        return [
            f"{warning} The input's rows do not have length 1, so scaling the output changed "
            f"their distances. If only their angles matter, {way_out}."
        ]
    if guarantee["eps"] is None or guarantee["eps"] > distortion["eps"]:
        if plan.saved:
            return [f"{warning} The saved map is too small for that; make a new one with --eps."]
        if plan.request.k is None:
            return [f"{warning} Set -n to at least the number of points."]
        return [f"{warning} Raise -k, or let --eps choose it."]
    if plan.unit_length:
        return [f"{warning} Scaling to length 1 is not covered by the guarantee. Raise -k."]
    if guarantee["kind"] != "all-pairs":
        return [f"{warning} The {guarantee['kind']} guarantee allows that; all-pairs does not."]
    return [
        f"{warning} If the points are far from the origin, nearly equal or tiny, the cause is "
        f"rounding, and {LESS_ROUNDING[plan.stored.name]} lowers it. Otherwise try another --seed."
    ]
