"""The summary of `jl sketch`."""

from collections.abc import Iterator

from jlcli.records.report import Report
from jlcli.reports.wording.common import Fact, file_facts, map_facts
from jlcli.reports.wording.guarantee import guarantee_facts


def headline(report: Report) -> str:
    return f"Sketched {report['inputs'][0]['rows']:,} rows to {report['output']['rows']:,}"


def facts(report: Report) -> Iterator[Fact]:
    yield from file_facts(report)
    yield from map_facts(report)
    yield from guarantee_facts(report)
    if found := report.get("embedding"):
        text = (
            f"singular values from {found['min_singular_value']:.4f} to "
            f"{found['max_singular_value']:.4f} on the column space (rank {found['rank']:,}), so "
            f"squared lengths change by at most {found['worst']:.3g}"
        )
        yield Fact("Measured", text)
