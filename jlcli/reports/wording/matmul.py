"""The summary of `jl matmul`."""

from collections.abc import Iterator

from jlcli.records.report import Report
from jlcli.reports.wording.common import Fact, file_facts, map_facts
from jlcli.reports.wording.guarantee import guarantee_facts
from jlcli.reports.wording.numbers import percent


def headline(report: Report) -> str:
    return f"Multiplied A^T B over {report['inputs'][0]['rows']:,} rows"


def facts(report: Report) -> Iterator[Fact]:
    yield from file_facts(report)
    yield from map_facts(report)
    yield from guarantee_facts(report)
    found = report["product"]
    if not found["exact"]:
        relative = found["estimated_relative_error"]
        share = "" if relative is None else f", {percent(relative)} of the product's norm"
        text = (
            f"an estimated {found['estimated_error']:.3g}{share}; "
            f"the bound is {found['error_bound']:.3g}"
        )
        yield Fact("Error", text)
