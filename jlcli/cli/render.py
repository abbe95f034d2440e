"""Reports for the terminal, laid out for 80 columns."""

import math
import sys
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

from jlcli.cli.terminal import Line, is_unicode, say
from jlcli.errors import visible
from jlcli.reports.saved import Report, to_json
from jlcli.reports.wording import Fact, details, facts, headline, ratio_text

_WIDTH = 79
_INDENT = 15
_HISTOGRAM_HEIGHT = 4
_MOST_COEFFICIENTS = 25


def show_summary(report: Report, quiet: bool) -> None:
    if not quiet:
        say(report_lines(report, is_unicode(sys.stderr)))


def show_json(report: Report) -> None:
    with suppress(BrokenPipeError):
        sys.stdout.write(to_json(report))
        sys.stdout.flush()


def report_lines(report: Report, unicode: bool) -> Iterator[Line]:
    checking = report["command"] == "check"
    yield headline(report), ("green" if report["within_eps"] else "red") if checking else "bold"
    yield from fact_lines(facts(report))
    if checking:
        yield from fact_lines(details(report))
    if "tuning" in report:
        yield from _curve(report)
    elif "histogram" in report.get("distortion", {}):
        yield from _histogram(report["distortion"], unicode)
    if report.get("fit", {}).get("terms"):
        yield from _coefficients(report["fit"])
    if not checking:
        yield from remark_lines(report)


def fact_lines(rows: Iterable[Fact]) -> Iterator[Line]:
    for label, text in rows:
        yield from _wrapped(f"  {label:<{_INDENT - 3}} ", text, _INDENT)


def remark_lines(report: Report) -> Iterator[Line]:
    for notice in report.get("notices", ()):
        yield from _wrapped("Note: ", notice, 2)
    for warning in report.get("warnings", ()):
        yield from ((line, "yellow") for line in _wrapped("Warning: ", warning, 2))


def table_lines(rows: Sequence[Sequence[str]], alignments: str) -> Iterator[str]:
    """Columns aligned by < or >."""
    widths = [max(len(cell) for cell in column) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = zip(row, alignments, widths, strict=True)
        yield "  " + "  ".join(f"{cell:{side}{width}}" for cell, side, width in cells)


def _wrapped(opening: str, text: str, indent: int) -> list[str]:
    return textwrap.wrap(
        visible(text) or "-",
        _WIDTH,
        initial_indent=opening,
        subsequent_indent=" " * indent,
        break_on_hyphens=False,
        break_long_words=False,
    )


def _histogram(found: Report, unicode: bool) -> Iterator[Line]:
    """Upright bars over an axis on which [===] is the ε band."""
    edges, counts, eps = found["histogram"]["edges"], found["histogram"]["counts"], found["eps"]
    shades, margin = " ▁▂▃▄▅▆▇█" if unicode else " .:#", " " * _INDENT
    steps = len(shades) - 1
    heights = [math.ceil(count / max(counts) * _HISTOGRAM_HEIGHT * steps) for count in counts]
    yield ""
    for level in reversed(range(_HISTOGRAM_HEIGHT)):
        yield margin + "".join(
            shades[min(max(height - level * steps, 0), steps)] for height in heights
        )
    slack = 1e-3 * eps
    inside = [
        index
        for index in range(len(counts))
        if edges[index + 1] > 1 - eps + slack and edges[index] < 1 + eps - slack
    ]
    band = "|" if len(inside) == 1 else "[" + "=" * (len(inside) - 2) + "]"
    yield margin + ("-" * inside[0] + band).ljust(len(counts), "-")
    low, high = ratio_text(edges[0]), ratio_text(edges[-1])
    legend = f"eps band: {1 - eps:g} to {1 + eps:g}"
    yield margin + low + f" {legend} ".center(len(counts) - len(low) - len(high)) + high


def _curve(report: Report) -> Iterator[Line]:
    curve, eps = report["tuning"]["curve"], report["distortion"]["eps"]
    unit = max(eps, *(point["worst"] for point in curve)) / 40
    rows = [("k", "worst", f"(| marks eps {eps:g})", "")]
    for point in curve:
        bar, mark = ("#" * round(point["worst"] / unit)).ljust(40), round(eps / unit)
        chosen = "<- chosen" * (point["k"] == report["transform"]["output_dim"])
        rows.append(
            (f"{point['k']:,}", f"{point['worst']:.4f}", f"{bar[:mark]}|{bar[mark:]}", chosen)
        )
    yield ""
    yield from table_lines(rows, ">><<")


def _coefficients(fit: Report) -> Iterator[Line]:
    terms, targets = fit["terms"], fit["targets"][:3]
    rows = [["term", *(visible(target["name"])[:15] for target in targets)]]
    for index, term in enumerate(terms[:_MOST_COEFFICIENTS]):
        values = (f"{target['coefficients'][index]:.8g}" for target in targets)
        rows.append([visible(term)[: 72 - 16 * len(targets)], *values])
    yield ""
    yield from table_lines(rows, "<" + ">" * len(targets))
    if len(terms) > _MOST_COEFFICIENTS or len(fit["targets"]) > len(targets):
        yield "  ... and more in the output"
