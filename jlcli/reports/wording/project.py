"""The summary of `jl project`."""

from collections.abc import Iterator

from jlcli.records.report import Report, Sizes
from jlcli.reports.wording.common import Fact, details, file_facts, map_facts, scaling_facts
from jlcli.reports.wording.distortion import distance_change_facts, distortion_facts, neighbors_fact
from jlcli.reports.wording.guarantee import guarantee_facts
from jlcli.reports.wording.numbers import byte_size, counted, size_change

CLEARLY_SMALLER = 0.8  # the largest share of the input's size that counts as a real saving


def headline(report: Report) -> str:
    source, k = report["inputs"][0], report["output"]["cols"]
    return (
        f"Projected {counted(source['rows'], 'point')} from {source['cols']:,} to {k:,} dimensions"
    )


def facts(report: Report) -> Iterator[Fact]:
    yield Fact("Size", _size_text(report))
    if "distortion" in report:
        yield from distance_change_facts(report["distortion"])
    if "neighbors" in report:
        yield neighbors_fact(report["neighbors"])
    else:
        yield Fact("Neighbours", "not measured; --neighbors 10 shows how many are kept")
    yield from details(file_facts(report))
    yield from scaling_facts(report)
    if "transform" in report:
        yield from guarantee_facts(report)
        yield from map_facts(report)
    else:
        yield Fact("Guarantee", "None: PCA keeps the main axes, not the distances.")
        yield Fact("Method", f"PCA, {report['reason']}")
    if "distortion" in report:
        yield from details(distortion_facts(report["distortion"]))


def bytes_in_and_out(sizes: Sizes) -> tuple[int, int]:
    """What the user finds on disk, as far as that is known."""
    before = sizes.get("input_file_bytes", sizes["input_bytes"])
    after = sizes.get("output_file_bytes", sizes["output_bytes"])
    return before, after


def _size_text(report: Report) -> str:
    sizes = report["sizes"]
    change = size_change(*bytes_in_and_out(sizes))
    if "input_file_bytes" in sizes or "output_file_bytes" in sizes:
        before, after = byte_size(sizes["input_bytes"]), byte_size(sizes["output_bytes"])
        change += f" (as binary values, {before} to {after})"
    if report["output"]["name"] == "-" or report["inputs"][0]["name"] == "standard input":
        change += "; a pipe counts as binary values"
    return change
