"""A guarantee in words, never stronger than its basis."""

from collections.abc import Iterator

from jlcli.records.guarantee import Guarantee, Rounding
from jlcli.records.report import Report
from jlcli.reports.wording.common import Fact
from jlcli.reports.wording.numbers import rounded_up

BASES = {
    "proven": "Proven by a theorem.",
    "calibrated": "Calibrated: simulation matches the law, but no theorem gives these constants.",
}
# The way out, by the type that was rounded to.
LESS_ROUNDING = {
    "float16": "--dtype float32",
    "float32": "--dtype float64",
    "float64": "centring the data",
}


def guarantee_facts(report: Report) -> Iterator[Fact]:
    if "guarantee" not in report:
        return
    guarantee = report["guarantee"]
    yield Fact("Guarantee", _statement(guarantee))
    if guarantee.get("before_scaling") and guarantee["eps"] is not None:
        yield Fact(
            "",
            "That holds before each row is scaled to length 1. Scaling keeps the angles, "
            "but the distances as written are only measured.",
        )
    if rounding := report.get("rounding"):
        yield Fact("Rounding", _rounding(rounding), is_detail=not rounding.get("matters", True))


def chance_of_success(delta: float) -> str:
    return f"{1 - delta:.12g}" if delta > 1e-6 else f"1 - {delta:g}"


def _statement(guarantee: Guarantee) -> str:
    eps, delta, basis = guarantee["eps"], guarantee["delta"], guarantee["basis"]
    if eps is None:
        return "None: this map promises no eps below 1."
    if basis == "none" or delta is None:
        return "None."
    if basis == "verified":
        claim = f"every pair of these {guarantee['points']:,} points is within eps {eps:g}"
        return f"Verified: {claim}. That covers these points only."
    return f"With probability {chance_of_success(delta)}, {_claim(guarantee, eps)}. {BASES[basis]}"


def _rounding(rounding: Rounding) -> str:
    return (
        f"Rounding to {rounding['dtype']} comes on top, and can take over for points closer than "
        f"{rounded_up(rounding['distance'], digits=2):g}; "
        f"{LESS_ROUNDING[rounding['dtype']]} lowers that."
    )


def _claim(guarantee: Guarantee, eps: float) -> str:
    match guarantee["kind"]:
        case "all-pairs":
            subject = f"every pair of {guarantee['points']:,} points"
            return f"{subject} keeps its squared distance within eps {eps:g}"
        case "per-pair":
            return f"any one pair keeps its squared distance within eps {eps:g}"
        case "subspace":
            subject = f"every vector of a subspace of dimension {guarantee['rank']:,}"
            return f"{subject} keeps its squared length within eps {eps:g}"
        case "residual":
            return f"the residual is at most {1 + eps:g} times the best"
        case "product":
            return f"the error is at most {eps:.4g} |A| |B| in the Frobenius norm"
