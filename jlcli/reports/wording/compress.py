"""The summary of `jl compress`."""

from collections.abc import Iterator

from jlcli.kernels.trellis import WIDEST
from jlcli.records.compression import Compression, Trial
from jlcli.records.report import Report
from jlcli.reports.wording.common import Fact, details, input_facts, output_place, scaling_facts
from jlcli.reports.wording.distortion import (
    distance_change_facts,
    distortion_facts,
    has_eps,
    neighbors_fact,
    ratio_facts,
)
from jlcli.reports.wording.guarantee import guarantee_facts
from jlcli.reports.wording.numbers import byte_size, counted, percent, size_change

_NOTABLE_COPIES = 0.1  # as a share of the queries


def headline(report: Report) -> str:
    compression = report["compression"]
    before = compression.get("file_bytes_before", compression["bytes_before"])
    return f"Compressed {size_change(before, compression['bytes_after'])}"


def facts(report: Report) -> Iterator[Fact]:
    compression = report["compression"]
    if neighbors := report.get("neighbors"):
        yield neighbors_fact(neighbors)
        if copied := neighbors.get("with_copies"):
            text = f"{copied:,} of them had copies or near-copies; that is allowed for"
            yield Fact("", text, is_detail=copied < _NOTABLE_COPIES * neighbors["queries"])
    if candidates := compression.get("candidates"):
        text = f"{candidates:,} candidates hold 99.9% of them, as measured"
        yield Fact("Re-ranking", text)
    elif neighbors and compression["codec"] == "fitted":
        yield Fact("Re-ranking", "not measured, and may miss some; more --candidates miss fewer")
    if found := report.get("distortion"):
        yield from distance_change_facts(found)
        yield from distortion_facts(found) if has_eps(report) else details(ratio_facts(found))
    yield from guarantee_facts(report)
    yield Fact("Error", _error_text(compression), is_detail=True)
    yield from _size_facts(report)
    yield from details(_trial_facts(compression.get("trials", [])))
    yield from details(input_facts(report, ["Input"]))
    yield from scaling_facts(report)
    yield from _output_facts(report)


def _error_text(compression: Compression) -> str:
    by_direction = compression["codec"] == "fitted" and compression["metric"] == "cosine"
    return (
        f"{'directions' if by_direction else 'rows'} move by "
        f"{percent(compression['relative_error'])} of their distance from the centre "
        "(root mean square)"
    )


def _size_facts(report: Report) -> Iterator[Fact]:
    compression, reason = report["compression"], report["reason"]
    row_bytes = f"{compression['bytes_per_row']:,} bytes a row"
    if fit := compression.get("fit"):
        yield Fact("Size", f"{row_bytes}, {reason}; {byte_size(fit['axes_bytes'])} of axes")
    else:
        yield Fact("Size", f"{counted(compression['bits'], 'bit')} a value, {reason}; {row_bytes}")
    if "file_bytes_before" in compression:
        change = size_change(compression["bytes_before"], compression["bytes_after"])
        yield Fact("", f"as binary values, {change}")
    if not fit and not has_eps(report) and report["output"]["cols"] <= WIDEST:
        yield Fact("", "with thousands of rows, --fit --recall R is usually smaller")


def _output_facts(report: Report) -> Iterator[Fact]:
    compression, output = report["compression"], report["output"]
    written = f"{output_place(output)}: {output['rows']:,} x {output['cols']:,}"
    if fit := compression.get("fit"):
        yield Fact("Output", f"{written}, fitted for {compression['metric']}")
        parts = ", ".join(f"{part['axes']:,} at {part['bits']}" for part in fit["segments"])
        origin = f"from {counted(fit['rows'], 'row')}" if fit["rows"] else "as saved"
        yield Fact("Axes", f"{origin}; by their bits, {parts}", is_detail=True)
    else:
        recipe = report["transform"]
        yield Fact("Output", f"{written} in {counted(compression['bits'], 'bit')}")
        yield Fact("Rotation", f"{recipe['method']}, seed {recipe['seed']}", is_detail=True)


def _trial_facts(trials: list[Trial]) -> Iterator[Fact]:
    label = "Tried"
    for trial in trials:
        yield Fact(label, _trial_text(trial))
        label = ""


def _trial_text(trial: Trial) -> str:
    findings = []
    if "recall" in trial:
        findings.append(f"recall {percent(trial['recall'])}")
    if "worst" in trial:
        findings.append(f"worst of {counted(trial['pairs'], 'pair')} {trial['worst']:.3g}")
    bits = f"{counted(trial['bits'], 'bit')}, " if "bits" in trial else ""
    return f"{bits}{trial['bytes_per_row']:,} bytes: {', '.join(findings)}"
