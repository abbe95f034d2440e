"""The summary of `jl matmul`."""

from collections.abc import Iterator

from jlcli.records.report import Report
from jlcli.reports.wording.common import Fact, details, file_facts, map_facts
from jlcli.reports.wording.guarantee import guarantee_facts
from jlcli.reports.wording.numbers import counted, percent


def headline(report: Report) -> str:
    found = report["product"]
    relative_error = found["estimated_relative_error"]
    if relative_error is None:
        accuracy = "with an error that may exceed the product"
    elif found["exact"] and relative_error == 0:
        accuracy = "exactly"
    else:
        accuracy = f"with an error of about {percent(relative_error)}"
    return f"Multiplied A^T B over {counted(report['inputs'][0]['rows'], 'row')}, {accuracy}"


def facts(report: Report) -> Iterator[Fact]:
    yield from file_facts(report)
    if kind := report.get("normalize"):
        yield Fact("Scaled", f"the rows of both inputs, each on its own, by --normalize {kind}")
    found = report["product"]
    if not found["exact"]:
        text = (
            f"an estimated {found['estimated_error']:.3g} in the Frobenius norm; typical for this "
            f"k is {found['typical_error']:.3g}, and the bound is {found['error_bound']:.3g}"
        )
        yield Fact("Error", text)
    yield from details(map_facts(report))
    yield from guarantee_facts(report)
