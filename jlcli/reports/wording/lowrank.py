"""The summary of `jl lowrank`."""

from collections.abc import Iterator

from jlcli.records.lowrank import LowRankRecord
from jlcli.records.report import Report
from jlcli.reports.wording.common import Fact, file_facts, scaling_facts
from jlcli.reports.wording.numbers import counted, percent

_METHODS = {
    "gram": "Gram matrix",
    "block-krylov": "block Krylov",
    "subspace-iteration": "subspace iteration",
}


def headline(report: Report) -> str:
    found = report["lowrank"]
    verb = "keeps" if found["rank"] == 1 else "keep"
    what = "variance" if found["centered"] else "sum of squares (not centred)"
    share = percent(found["variance_kept"])
    return f"{counted(found['rank'], 'component')} {verb} {share} of the {what}"


def facts(report: Report) -> Iterator[Fact]:
    found = report["lowrank"]
    if any(found["variance_shares"]):
        yield Fact("Shares", _abridged([_share_text(share) for share in found["variance_shares"]]))
    yield Fact("Accuracy", _accuracy(found))
    yield from file_facts(report)
    yield from scaling_facts(report)
    if found["scaled"]:
        yield Fact("Columns", "divided by their standard deviations")
    seed = "" if found["method"] == "gram" else f", seed {found['seed']}"
    yield Fact("Method", f"{_METHODS[found['method']]}, {found['passes']} passes{seed}")
    values = _abridged([_value_text(value) for value in found["singular_values"]])
    yield Fact("Spectrum", values, is_detail=True)
    yield Fact("Error", _error(found), is_detail=True)


def _abridged(items: list[str]) -> str:
    return ", ".join(items if len(items) <= 7 else [*items[:5], "...", items[-1]])


def _error(found: LowRankRecord) -> str:
    size = "the spread about the mean" if found["centered"] else "the matrix"
    return (
        f"{_share_text(found['relative_error'])} of {size} ({found['frobenius_error']:.6g} in the "
        "Frobenius norm). Its square is the share that is not kept."
    )


def _share_text(share: float) -> str:
    return "<0.001%" if 0 < share < 1e-5 else percent(share)


def _value_text(value: float) -> str:
    return f"{value:.0f}" if 1e3 <= value < 1e9 else f"{value:.4g}"


def _accuracy(found: LowRankRecord) -> str:
    if found["converged"] < found["rank"]:
        return f"{found['converged']:,} of {found['rank']:,} converged"
    if found["residual"] == 0:
        return "exact, up to rounding"
    return f"converged (largest residual {_share_text(found['residual'])})"
