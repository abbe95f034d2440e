from collections.abc import Iterator
from typing import Any

import click

import jlcli
from jlcli.cli import options
from jlcli.cli.reading import read_options
from jlcli.cli.render import fact_lines, remark_lines, show_json
from jlcli.cli.terminal import say
from jlcli.io.checks import listing
from jlcli.records.info import InfoReport
from jlcli.reports.wording.common import Fact

_MOST_NAMES = 12


@click.command()
@click.argument("matrix", metavar="IN", type=options.PATH)
@options.as_json
@read_options
@options.running
def command(as_json: bool, quiet: bool, **arguments: Any) -> None:
    """Show what IN holds, and how every command reads it.

    \b
    Example:
      jl info cells.h5ad
      jl info table.csv --json
    """
    report = jlcli.info(**arguments)
    if as_json:
        show_json(report)
    else:
        size = f"{report['rows']:,} rows × {report['cols']:,} columns"
        say([(f"{report['name']}: {size}", "bold"), *fact_lines(_facts(report))], data=True)
    if not quiet:
        say(remark_lines(report))


def _facts(report: InfoReport) -> Iterator[Fact]:
    yield Fact("format", report["file_format"])
    yield Fact("values", f"{report['dtype']}, {'sparse' if report['sparse'] else 'dense'}")
    if (stored := report["nonzeros"]) is not None:
        yield Fact(
            "stored", f"{stored:,} ({100 * stored / (report['rows'] * report['cols']):.3g}%)"
        )
    yield from (Fact(name.replace("_", " "), text) for name, text in report["details"].items())
    if report["label_name"] is not None:
        yield Fact("row labels", report["label_name"] or "the first column")
    if names := report["column_names"]:
        shown = names if len(names) <= _MOST_NAMES else [*names[:_MOST_NAMES], "..."]
        yield Fact("columns", ", ".join(shown))
    if len(report["arrays"]) > 1:
        yield Fact("arrays", listing(report["arrays"]))
