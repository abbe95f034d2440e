"""The summary of `jl tune`."""

from collections.abc import Iterator

from jlcli.records.report import Report
from jlcli.reports.wording.common import Fact, details, file_facts, map_facts, scaling_facts
from jlcli.reports.wording.distortion import distance_change_facts, distortion_facts
from jlcli.reports.wording.guarantee import guarantee_facts


def headline(report: Report) -> str:
    source, k = report["inputs"][0], report["transform"]["output_dim"]
    return f"Tuned a map for {source['rows']:,} points from {source['cols']:,} to {k:,} dimensions"


def facts(report: Report) -> Iterator[Fact]:
    yield from distance_change_facts(report["distortion"])
    yield from details(file_facts(report))
    yield from scaling_facts(report)
    yield from guarantee_facts(report)
    yield from map_facts(report)
    if bound_k := report["tuning"]["bound_k"]:
        yield Fact("Untuned", f"the bound for any points asks for k = {bound_k:,}")
    yield from details(distortion_facts(report["distortion"]))
