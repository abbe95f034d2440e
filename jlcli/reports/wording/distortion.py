"""Measured distortion in words."""

import math
from collections.abc import Iterator

from jlcli.records.distortion import Distortion, Neighbors
from jlcli.records.report import Report
from jlcli.reports.wording.common import Fact
from jlcli.reports.wording.numbers import counted, percent, ratio_text, rounded_up

SCALED_COLUMNS = (
    "The PCA divided each column by its standard deviation, so much of the change in distances is "
    "a change of units."
)


def distance_change_facts(found: Distortion) -> Iterator[Fact]:
    """The outcome for plain distances, which people know better than squared ones."""
    if found["min_ratio"] is None or found["max_ratio"] is None:
        return
    low, high = _change(found["min_ratio"]), _change(found["max_ratio"])
    extent = "all" if found["exhaustive"] else "a sample of"
    pairs = counted(found["pairs"] - found["identical"], "pair")
    distinct = " of distinct points" if found["identical"] else ""
    yield Fact("Distances", f"changed by {low} to {high}, in {extent} {pairs}{distinct}")


def _change(squared_ratio: float) -> str:
    change = math.sqrt(squared_ratio) - 1
    if change > 100:
        return f"{change + 1:.3g} times"
    return f"{'-' if change < 0 else '+'}{percent(abs(change))}"


def has_eps(report: Report) -> bool:
    """Whether the run aimed at the ε that its distortion is counted against."""
    return report["command"] != "compress" or "guarantee" in report


def distortion_facts(found: Distortion) -> Iterator[Fact]:
    yield Fact("Checked", _coverage(found))
    yield from ratio_facts(found)


def ratio_facts(found: Distortion) -> Iterator[Fact]:
    """What holds whatever the ε."""
    if found["identical"]:
        text = (
            f"{found['identical']:,} pairs of identical points have no ratio; "
            f"{found['identical_apart']:,} of them came out apart"
        )
        yield Fact("Identical", text)
    if "quantiles" in found:
        yield Fact("Ratios", _ratios(found))
    if rescaled := found.get("rescaled"):
        factor = rescaled["factor"]
        text = (
            f"The output looks rescaled: lengths are {factor:.4g} times the originals "
            f"({factor**2:.4g} times when squared). Divided by that, the worst distortion would "
            f"be {rescaled['worst']:.3g}."
        )
        yield Fact("Rescaled", text)


def detail_facts(found: Distortion) -> Iterator[Fact]:
    """What the page and jl check add to the summary of a distortion."""
    label = "Worst pairs"
    for pair in found["worst_pairs"]:
        first, second = pair["rows"]
        ratio = pair["ratio"]
        outcome = "identical, now apart" if ratio is None else f"ratio {ratio_text(ratio)}"
        yield Fact(label, f"rows {first} and {second}: {outcome}")
        label = ""
    if inner := found.get("inner_products"):
        text = (
            f"off by {inner['rms_error']:.3g} of |x| |y| (root mean square), "
            f"{inner['max_error']:.3g} at most"
        )
        yield Fact("Dot products", text)


def neighbors_fact(found: Neighbors) -> Fact:
    metric = found.get("metric", "l2")
    nearest = "nearest" if metric == "l2" else f"nearest by {metric}"
    which = f"{nearest} neighbours" if found["k"] == 1 else f"{found['k']:,} {nearest}"
    margin = f" ± {math.ceil(1000 * found['margin']) / 10:g}%" if "margin" in found else ""
    text = (
        f"{percent(found['recall'])}{margin} of the {which} are kept, "
        f"over {found['queries']:,} sampled queries"
    )
    return Fact("Neighbours", text)


def _coverage(found: Distortion) -> str:
    if not found["pairs"]:
        return "nothing, since one point makes no pair"
    outcome = f"{found['pairs']:,} pairs: {found['violations']:,} beyond eps {found['eps']:g}"
    if found["exhaustive"]:
        return f"all {outcome}"
    sentences = [f"a sample of {outcome}."]
    if bound := found.get("violation_share_bound"):
        share = percent(min(1.0, rounded_up(bound, digits=3)))
        sentences.append(
            f"With {found['confidence']:.0%} confidence at most {share} of all pairs exceed eps."
        )
    sentences.append("A sample is no certificate; jl check --all-pairs measures every pair.")
    return " ".join(sentences)


def _ratios(found: Distortion) -> str:
    quantiles = found["quantiles"]
    marks = {
        "min": found["min_ratio"],
        "1%": quantiles["0.01"],
        "median": quantiles["0.5"],
        "99%": quantiles["0.99"],
        "max": found["max_ratio"],
    }
    return ", ".join(
        f"{name} {ratio_text(ratio)}" for name, ratio in marks.items() if ratio is not None
    )
