"""Reports for the terminal, laid out for 80 columns."""

import sys
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress

from jlcli.cli.histogram import histogram_lines
from jlcli.cli.terminal import Line, is_unicode, is_verbose, say
from jlcli.errors import visible
from jlcli.records.info import InfoReport
from jlcli.records.report import Report
from jlcli.records.text import to_json
from jlcli.reports.wording import wording_of
from jlcli.reports.wording.common import CUT_SHORT, Fact
from jlcli.reports.wording.distortion import detail_facts, has_eps

_WIDTH = 79
INDENT = 15  # where the text of a fact begins


def show_summary(report: Report, quiet: bool, table: Iterable[Line] | None = None) -> None:
    """Write the summary to standard error. A command's own `table` replaces the histogram."""
    if quiet:
        say(remark_lines(report, quiet))
        return
    if table is None:
        body = report_lines(report, is_unicode(sys.stderr))
    else:
        body = iter([*_worded_lines(report), *table])
    say([*body, *remark_lines(report)])


def show_json(report: Mapping[str, object]) -> None:
    with suppress(BrokenPipeError):
        sys.stdout.write(to_json(report))
        sys.stdout.flush()


def report_lines(report: Report, unicode: bool) -> Iterator[Line]:
    """The summary, without its notices and warnings."""
    yield from _worded_lines(report)
    if "distortion" not in report or not _shows_details(report):
        return
    found = report["distortion"]
    if report["command"] == "check":
        yield from fact_lines(detail_facts(found))
    if "histogram" in found:
        yield ""
        eps = found["eps"] if has_eps(report) else None
        for line in histogram_lines(found["histogram"], eps, unicode):
            yield " " * INDENT + line


def _shows_details(report: Report) -> bool:
    """The lines of `check` are its data, not a summary."""
    return is_verbose() or report["command"] == "check"


def _worded_lines(report: Report) -> Iterator[Line]:
    wording = wording_of(report)
    style = "bold"
    if "within_eps" in report:
        style = "green" if report["within_eps"] else "red"
    yield wording.headline(report), style
    is_whole = _shows_details(report)
    facts = wording.facts(report)
    yield from fact_lines(fact for fact in facts if is_whole or not fact.is_detail)


def fact_lines(facts: Iterable[Fact]) -> Iterator[Line]:
    for label, text, _ in facts:
        yield from wrapped(f"  {label:<{INDENT - 3}} ", text, INDENT)


def remark_lines(report: Report | InfoReport, quiet: bool = False) -> Iterator[Line]:
    for notice in report["notices"]:
        if not quiet or notice.startswith(CUT_SHORT):
            yield from wrapped("Note: ", notice, 2)
    if quiet or report["command"] == "info":
        return
    for warning in report["warnings"]:
        yield from ((line, "yellow") for line in wrapped("Warning: ", warning, 2))


def table_lines(rows: Sequence[Sequence[str]], alignments: str) -> Iterator[str]:
    """Columns aligned by < or >."""
    widths = [max(len(cell) for cell in column) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = zip(row, alignments, widths, strict=True)
        yield "  " + "  ".join(f"{cell:{side}{width}}" for cell, side, width in cells)


def wrapped(opening: str, text: str, indent: int) -> list[str]:
    return textwrap.wrap(
        visible(text) or "-",
        _WIDTH,
        initial_indent=opening,
        subsequent_indent=" " * indent,
        break_on_hyphens=False,
        break_long_words=False,
    )
