"""The summary of `jl sketch`."""

from collections.abc import Iterator

from jlcli.records.report import Report
from jlcli.reports.wording.common import Fact, file_facts, map_facts, scaling_facts
from jlcli.reports.wording.guarantee import guarantee_facts
from jlcli.reports.wording.numbers import counted, percent, rounded_up


def headline(report: Report) -> str:
    text = f"Sketched {counted(report['inputs'][0]['rows'], 'row')} to {report['output']['rows']:,}"
    if found := report.get("embedding"):
        change = max(1 - found["min_singular_value"], found["max_singular_value"] - 1)
        text += f": no length |Ax| changed by more than {percent(rounded_up(change, 3))}"
    return text


def facts(report: Report) -> Iterator[Fact]:
    yield from file_facts(report)
    if found := report.get("embedding"):
        text = (
            f"singular values from {found['min_singular_value']:.4f} to "
            f"{found['max_singular_value']:.4f} on the column space (rank {found['rank']:,}), so "
            f"squared lengths change by at most {rounded_up(found['worst'], 3):.3g}"
        )
        yield Fact("Measured", text, is_detail=True)
    yield from scaling_facts(report)
    yield from map_facts(report)
    yield from guarantee_facts(report)
