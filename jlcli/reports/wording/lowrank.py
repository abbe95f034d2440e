"""The summary of `jl lowrank`."""

from collections.abc import Iterator

from jlcli.records.report import Report
from jlcli.reports.wording.common import Fact, file_facts
from jlcli.reports.wording.numbers import percent


def headline(report: Report) -> str:
    return f"Found the leading {report['lowrank']['rank']:,} components"


def facts(report: Report) -> Iterator[Fact]:
    yield from file_facts(report)
    found = report["lowrank"]
    values = [f"{value:.4g}" for value in found["singular_values"]]
    if len(values) > 7:
        values = [*values[:5], "...", values[-1]]
    yield Fact("Spectrum", ", ".join(values))
    what = "variance" if found["centered"] else "sum of squares (not centred)"
    yield Fact("Kept", f"{percent(found['variance_kept'])} of the {what}")
    text = (
        f"{found['frobenius_error']:.6g} in the Frobenius norm, "
        f"{percent(found['relative_error'])} of the matrix"
    )
    yield Fact("Error", text)
