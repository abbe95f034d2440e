"""Turns results into Markdown: the tables of one suite, and docs/benchmarks.md."""

import math
from dataclasses import dataclass

from harness import LONG_RUN_SECONDS
from results import Result, Table, Target

INTRODUCTION = """\
# Benchmarks

`python benchmarks/run.py` measures the times here and writes this page. It needs
`pip install ".[bench]"`, 40 GB of temporary space and an idle machine.
`--only NAME` runs one suite, and `--jl-only` leaves out the peers.

{machine}

Each time is the median of whole processes, run in turns, from file to file with the report on and
the input in the page cache. A run of over {long_run} seconds is not repeated.
The peers are the scripts in [peers/](../benchmarks/peers), and the inputs are synthetic, made
by [inputs.py](../benchmarks/inputs.py).
Times on this machine vary by up to a third from run to run, so small differences mean little.

![Time of each job for jl and its fastest peer](benchmarks.svg)"""

RACE_NOTES = """\
"Resident" is peak memory with mapped file pages, which the system can take back; "own" is without.
The floor only reads the input and writes an output of the same size. The worst distortion is over
all pairs of the first 1,000 points."""

RECALL_CREDIT = (
    "The [introduction](guide/introduction.md#project-compress-or-pca) discusses this plot, and "
    "credits its data."
)
CALIBRATION_HEADING = "## Calibration"
CALIBRATION_NOTES = """\
Each `fjlt` cell is the number of vectors outside the Beta law's two-sided tail at that level,
divided by the number that the law predicts, with the count in brackets. A count of 100 is uncertain
by 10%, or more since vectors of one map are not independent. The one-round row shows that the
measurement can fail. `sparse` is compared with the exact law of 2-hot vectors.
These counts are seeded and slow, so only `python benchmarks/run.py --calibrate` repeats them."""


@dataclass(frozen=True)
class Section:
    heading: str
    results: dict[str, Result]


def _number(value: float, form: str) -> str:
    return "" if math.isnan(value) else format(value, form)


def _markdown_table(table: Table) -> str:
    alignment = ["---"] + ["--:"] * (len(table.header) - 1)
    return "\n".join(f"| {' | '.join(line)} |" for line in [table.header, alignment, *table.rows])


def _race_table(result: Result) -> Table:
    table = Table(["", "seconds", "runs", "resident MiB", "own MiB"], [])
    if result.quality_name:
        table.header.append(result.quality_name)
    for name, row in result.race.items():
        cells = [name, f"{row.seconds:.2f}", str(row.runs)]
        cells += [f"{row.resident_mib:,.0f}", f"{row.own_mib:,.0f}"]
        if result.quality_name:
            cells.append(_number(row.quality, ".3g"))
        table.rows.append(cells)
    return table


def _curve_table(result: Result) -> Table:
    rows = []
    for curve in result.curves:
        points = zip(curve.bytes_per_row, curve.recalls, strict=True)
        rows.append(
            [curve.method, "; ".join(f"{size:,.0f}: {recall:.3f}" for size, recall in points)]
        )
    return Table(["", "bytes a row: recall@10"], rows)


def _target_cells(target: Target) -> list[str]:
    form = ",.0f" if target.measured >= 100 else ".3g"
    verdict = "met" if target.met else "**missed**"
    return [
        target.what,
        format(target.measured, form),
        f"{target.relation} {target.goal:.4g}",
        verdict,
    ]


def targets(results: list[Result]) -> str:
    """The table of those targets that were measured. It is for the console, not the page."""
    rows = []
    for result in results:
        measured = [target for target in result.targets if not math.isnan(target.measured)]
        for place, target in enumerate(measured):
            rows.append([result.title if place == 0 else "", *_target_cells(target)])
    if not rows:
        return ""
    table = _markdown_table(Table(["job", "", "measured", "target", ""], rows))
    return table.replace("--:", "---", 1)  # the second column is text too


def details(name: str, result: Result) -> str:
    table = _curve_table(result) if result.curves else result.table or _race_table(result)
    note = f"Suite `{name}`. {result.note}".strip()
    return "\n\n".join([f"### {result.title}", note, _markdown_table(table)])


def calibration_tables(page: str) -> str:
    """The calibration tables of an earlier page."""
    section = page.partition(CALIBRATION_HEADING)[2]
    return section[section.index("\n|") :].strip()


def markdown(machine: str, sections: list[Section], calibration: str) -> str:
    parts = [INTRODUCTION.format(machine=machine, long_run=LONG_RUN_SECONDS), RACE_NOTES]
    for section in sections:
        parts.append(f"## {section.heading}")
        for name, result in section.results.items():
            parts.append(details(name, result))
            if result.curves:
                parts.append("![Recall@10 against bytes a row](recall.svg)")
                parts.append(RECALL_CREDIT)
    parts += [CALIBRATION_HEADING, CALIBRATION_NOTES, calibration]
    return "\n\n".join(parts) + "\n"
