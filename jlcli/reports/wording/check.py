"""The summary of `jl check`."""

from collections.abc import Iterator

from jlcli.records.report import Report
from jlcli.reports.wording.common import Fact, file_facts
from jlcli.reports.wording.distortion import distance_change_facts, distortion_facts, neighbors_fact


def headline(report: Report) -> str:
    found = report["distortion"]
    if found["violations"]:
        pairs = "pairs" if found["exhaustive"] else "sampled pairs"
        return f"Beyond eps {found['eps']:g}: {found['violations']:,} of {found['pairs']:,} {pairs}"
    extent = "all" if found["exhaustive"] else "a sample of"
    return f"Within eps {found['eps']:g}: {extent} {found['pairs']:,} pairs"


def facts(report: Report) -> Iterator[Fact]:
    found = report["distortion"]
    yield from distance_change_facts(found)
    if "neighbors" in report:
        yield neighbors_fact(report["neighbors"])
    yield from file_facts(report, labels=("Original", "Reduced"))
    yield Fact("eps", f"{found['eps']:g}, {report['reason']}")
    yield from distortion_facts(found)
