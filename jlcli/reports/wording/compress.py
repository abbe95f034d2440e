"""The summary of `jl compress`."""

from collections.abc import Iterator

from jlcli.records.compression import Trial
from jlcli.records.report import Report
from jlcli.reports.wording.common import Fact, input_facts, output_place
from jlcli.reports.wording.distortion import (
    distance_change_facts,
    distortion_facts,
    has_eps,
    neighbors_fact,
    ratio_facts,
)
from jlcli.reports.wording.guarantee import guarantee_facts
from jlcli.reports.wording.numbers import counted, percent, size_change


def headline(report: Report) -> str:
    compression = report["compression"]
    before = compression.get("file_bytes_before", compression["bytes_before"])
    return f"Compressed {size_change(before, compression['bytes_after'])}"


def facts(report: Report) -> Iterator[Fact]:
    compression, recipe = report["compression"], report["transform"]
    if "neighbors" in report:
        yield neighbors_fact(report["neighbors"])
    if found := report.get("distortion"):
        yield from distance_change_facts(found)
        yield from distortion_facts(found) if has_eps(report) else ratio_facts(found)
    yield from guarantee_facts(report)
    error = percent(compression["relative_error"])
    yield Fact(
        "Error", f"rows move by {error} of their distance from the centre (root mean square)"
    )
    bits, row_bytes = counted(compression["bits"], "bit"), compression["bytes_per_row"]
    yield Fact("Size", f"{bits} a value, {report['reason']}; {row_bytes:,} bytes a row")
    if "file_bytes_before" in compression:
        change = size_change(compression["bytes_before"], compression["bytes_after"])
        yield Fact("", f"as binary values, {change}")
    label = "Tried"
    for trial in compression.get("trials", []):
        yield Fact(label, _trial_text(trial))
        label = ""
    yield from input_facts(report, ["Input"])
    output = report["output"]
    shape = f"{output['rows']:,} x {output['cols']:,}"
    yield Fact("Output", f"{output_place(output)}: {shape} in {bits}")
    yield Fact("Rotation", f"{recipe['method']}, seed {recipe['seed']}")


def _trial_text(trial: Trial) -> str:
    findings = []
    if "recall" in trial:
        findings.append(f"recall {percent(trial['recall'])}")
    if "worst" in trial:
        findings.append(f"worst of {counted(trial['pairs'], 'pair')} {trial['worst']:.3g}")
    size = f"{counted(trial['bits'], 'bit')}, {trial['bytes_per_row']:,} bytes"
    return f"{size}: {', '.join(findings)}"
