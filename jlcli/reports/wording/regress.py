"""The summary of `jl regress`."""

from collections.abc import Iterator

from jlcli.records.fit import FitRecord, TableRecord, TargetFit
from jlcli.records.report import Report
from jlcli.reports.wording.common import Fact, details, file_facts, map_facts, scaling_facts
from jlcli.reports.wording.guarantee import guarantee_facts
from jlcli.reports.wording.numbers import counted, percent

_MOST_TARGETS = 10
_MOST_TARGETS_IN_BRIEF = 2
_MOST_CATEGORIES = 3


def headline(report: Report) -> str:
    coefficients = counted(report["output"]["rows"], "coefficient")
    rows = counted(report["inputs"][0]["rows"], "row")
    fit = report["fit"]
    penalty = f" with a ridge of {fit['ridge']:g}" if fit["ridge"] > 0 else ""
    return f"Fitted {coefficients} to {rows}{penalty}: {_quality(fit)}"


def _quality(fit: FitRecord) -> str:
    if fit["mode"] != "sketch":
        at_rank = "" if fit["best_at_rank"] is None else f" at rank {fit['best_at_rank']:,}"
        return f"the best fit{at_rank}"
    ratios = [target["estimated_ratio_to_best"] for target in fit["targets"]]
    known = [ratio for ratio in ratios if ratio is not None]
    if len(known) < len(ratios):
        return "an approximate fit"
    return f"about {percent(max(known) - 1)} off the best fit"


def facts(report: Report) -> Iterator[Fact]:
    fit = report["fit"]
    for number, target in enumerate(fit["targets"][:_MOST_TARGETS]):
        name = f"{target['name']}: " if len(fit["targets"]) > 1 else ""
        is_detail = number >= _MOST_TARGETS_IN_BRIEF
        yield Fact("Fit" if number == 0 else "", name + _goodness(fit, target), is_detail)
    yield from _column_facts(fit["table"])
    yield from scaling_facts(report)
    yield from file_facts(report)
    yield Fact("Solved", _how(fit), is_detail=fit["mode"] != "sketch")
    if fit["mode"] == "sketch":
        yield from details(map_facts(report))
        yield from guarantee_facts(report)
        if fit["ridge"] > 0:
            yield Fact("", "With a ridge, that is the root of the whole loss, penalty included.")
        if (rank := report["guarantee"].get("rank")) is not None:
            yield Fact("", f"The best is that at rank {rank:,}.")
    elif obstacle := _standard_errors_obstacle(report):
        yield Fact("Std errors", f"none, since they do not apply with {obstacle}")
    yield Fact("Rank", f"{fit['rank']:,}", is_detail=True)


def _column_facts(table: TableRecord) -> Iterator[Fact]:
    for number, category in enumerate(table["categories"]):
        text = f"{category['name']}: {counted(len(category['levels']), 'level')}"
        if category["reference"] is not None:
            text += f", measured from '{category['reference']}'"
        yield Fact("Categories" if number == 0 else "", text, number >= _MOST_CATEGORIES)
    if (column := table["weights"]) is not None:
        yield Fact("Weights", table["names"][column] if table["names"] else f"x{column}")


def _standard_errors_obstacle(report: Report) -> str | None:
    if report["fit"]["ridge"] > 0:
        return "a ridge"
    if report["inputs"][0]["rows"] <= report["output"]["rows"]:
        return "no more rows than coefficients"
    return None


def _goodness(fit: FitRecord, target: TargetFit) -> str:
    parts = []
    if (r_squared := target["r_squared"]) is not None:
        whole = "variance" if fit["intercept"] else "sum of squares"
        kind = "R^2" if fit["intercept"] else "uncentred R^2"
        share = percent(r_squared) if r_squared > 0 else "none"
        parts.append(f"explains {share} of the {whole} ({kind} {r_squared:.6g})")
    residual = f"residual {target['residual_norm']:.8g}"
    parts.append(
        f"{residual}, at the level of rounding" if target["at_rounding_level"] else residual
    )
    if fit["estimated"]:
        parts.append("estimates from the sketch, since the input can be read only once")
    return "; ".join(parts)


def _how(fit: FitRecord) -> str:
    match fit["mode"]:
        case "direct":
            return "exactly"
        case "precise":
            return f"to full precision, with {counted(fit['iterations'], 'correction')}"
        case "sketch":
            return (
                "on a sketch. eps bounds the residual, not the coefficients: each is typically "
                "off by its sketch error."
            )
