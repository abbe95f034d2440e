"""The summary of `jl project`."""

from collections.abc import Iterator

from jlcli.records.report import Report
from jlcli.reports.wording.common import Fact, file_facts, map_facts
from jlcli.reports.wording.distortion import distortion_facts
from jlcli.reports.wording.guarantee import guarantee_facts
from jlcli.reports.wording.numbers import size_change

CLEARLY_SMALLER = 0.8  # the largest share of the input's size that counts as a real saving


def headline(report: Report) -> str:
    source, k = report["inputs"][0], report["output"]["cols"]
    return f"Projected {source['rows']:,} points from {source['cols']:,} to {k:,} dimensions"


def facts(report: Report) -> Iterator[Fact]:
    sizes = report["sizes"]
    yield Fact("Size", size_change(sizes["input_bytes"], sizes["output_bytes"]))
    yield from file_facts(report)
    if "transform" in report:
        yield from map_facts(report)
        yield from guarantee_facts(report)
    else:
        yield Fact("Method", f"PCA, {report['reason']}")
        yield Fact("Guarantee", "None: PCA keeps the main axes, not the distances.")
    if "distortion" in report:
        yield from distortion_facts(report["distortion"])
