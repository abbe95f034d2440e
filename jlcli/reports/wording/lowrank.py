"""The summary of `jl lowrank`."""

from collections.abc import Iterator

from jlcli.records.lowrank import LowRankRecord
from jlcli.records.report import Report
from jlcli.reports.wording.common import Fact, file_facts
from jlcli.reports.wording.numbers import counted, percent

_METHODS = {"gram": "Gram matrix", "subspace-iteration": "subspace iteration"}


def headline(report: Report) -> str:
    found = report["lowrank"]
    verb = "keeps" if found["rank"] == 1 else "keep"
    what = "variance" if found["centered"] else "sum of squares (not centred)"
    share = percent(found["variance_kept"])
    return f"{counted(found['rank'], 'component')} {verb} {share} of the {what}"


def facts(report: Report) -> Iterator[Fact]:
    found = report["lowrank"]
    yield from file_facts(report)
    yield Fact("Accuracy", _accuracy(found))
    size = "the spread about the mean" if found["centered"] else "the matrix"
    error = f"{percent(found['relative_error'])} of {size}"
    norm = f"{found['frobenius_error']:.6g} in the Frobenius norm"
    yield Fact("Error", f"{error} ({norm}). Its square is the share that is not kept.")
    values = list(map(_value_text, found["singular_values"]))
    if len(values) > 7:
        values = [*values[:5], "...", values[-1]]
    yield Fact("Spectrum", ", ".join(values))
    seed = "" if found["method"] == "gram" else f", seed {found['seed']}"
    yield Fact("Method", f"{_METHODS[found['method']]}, {found['passes']} passes{seed}")


def _value_text(value: float) -> str:
    return f"{value:.0f}" if 1e3 <= value < 1e9 else f"{value:.4g}"


def _accuracy(found: LowRankRecord) -> str:
    if found["residual"] == 0:
        return "exact, up to rounding"
    residual = f"(largest residual {percent(found['residual'])})"
    if found["converged"] == found["rank"]:
        return f"converged {residual}"
    return f"{found['converged']:,} of {found['rank']:,} converged {residual}"
