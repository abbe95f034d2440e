from collections.abc import Iterator
from typing import Any

import click

import jlcli
from jlcli.cli import options
from jlcli.cli.reading import read_options
from jlcli.cli.render import remark_lines, show_json, table_lines, wrapped
from jlcli.cli.terminal import Line, is_verbose, say
from jlcli.errors import JLError
from jlcli.records.compare import Trial
from jlcli.records.report import Report
from jlcli.reports.wording import compare as wording
from jlcli.transforms import METHODS


@click.command()
@click.argument("points", metavar="IN", type=options.PATH)
@click.option(
    "--method",
    type=click.Choice(["auto", *METHODS]),
    multiple=True,
    metavar="M",
    help=f"Try only this one of auto, {', '.join(METHODS)}. Repeatable.",
)
@click.option(
    "-k",
    type=int,
    multiple=True,
    metavar="K",
    help="Output dimension to try. Repeatable.  [default: four powers of two]",
)
@click.option(
    "--eps", type=float, metavar="E", help="Also try the k that each method needs for it."
)
@click.option(
    "--neighbors", type=int, metavar="K", help="Measure the recall of the K nearest.  [default: 10]"
)
@options.metric("What nearest means.")
@click.option(
    "--rows", type=int, metavar="N", help="Rows to sample.  [default: 2000, fewer if very wide]"
)
@options.seed()
@options.as_json
@options.html
@read_options
@options.running
def command(quiet: bool, as_json: bool, **arguments: Any) -> None:
    """Try the methods of jl project on a sample of the rows of IN, beside PCA and jl compress.

    It measures distances, neighbours, size and time, and ends with a command to run. The table
    shows the results that explain that choice; --verbose, --json and --html have them all.

    \b
    Example:
      jl compare points.npy --html compare.html
      jl compare points.npy --method fjlt --method sparse -k 256 --eps 0.2
    """
    if arguments["html"] == "-":
        raise JLError("Standard output takes the results.\nGive --html a file.")
    report = jlcli.compare(**arguments)
    if as_json:
        show_json(report)
    else:
        is_named = bool(arguments["method"] or arguments["k"])
        say(_result_lines(report, shows_all=is_named or is_verbose()), data=True)
    if not quiet:
        say(remark_lines(report))
    if not as_json:
        for advice in report["compare"]["advice"]:
            say([advice["why"], (f"  {advice['command']}", "bold")], data=True)


def _result_lines(report: Report, shows_all: bool) -> Iterator[Line]:
    results = report["compare"]["results"]
    shown = results if shows_all else wording.main_results(report["compare"])
    more = f"; -v shows all {len(results)} results" if shown != results else ""
    yield wording.headline(report) + more, "bold"
    yield from _table(shown)
    yield from wrapped("", wording.key(report), 0)


def _table(trials: list[Trial]) -> Iterator[str]:
    """A reason takes the place of the figures, and does not widen their columns."""
    rows = [wording.cells(trial) for trial in trials]
    blanks = [""] * (len(wording.HEADINGS) - 2)
    figures = [row if len(row) == len(wording.HEADINGS) else [*row[:2], *blanks] for row in rows]
    heading, *lines = table_lines([wording.HEADINGS, *figures], "<>>>>>>>")
    (opening, *_) = table_lines([row[:2] for row in [wording.HEADINGS, *rows]], "<>")
    indent = len(opening) + 2
    yield heading
    for trial, line in zip(trials, lines, strict=True):
        yield from wrapped(line[:indent], trial["reason"], indent) if "reason" in trial else [line]
