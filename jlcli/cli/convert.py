from typing import Any

import click

import jlcli
from jlcli.cli import options
from jlcli.cli.reading import drop_incomplete, read_options
from jlcli.cli.render import remark_lines
from jlcli.cli.terminal import say


@click.command()
@click.argument("matrix", metavar="IN", type=options.PATH)
@options.output
@options.report
@drop_incomplete
@read_options
@options.running
def command(quiet: bool, **arguments: Any) -> None:
    """Write IN in another format, with its values unchanged.

    \b
    Example:
      jl convert table.csv.gz -o table.npy --exclude notes
      jl convert data.h5:train --to csv | head
    """
    report = jlcli.convert(**arguments)
    if not quiet:
        written = report["output"]
        size = f"{written['rows']:,} × {written['cols']:,} {written['dtype']}"
        place = "standard output" if written["name"] == "-" else written["name"]
        say([(f"Wrote {size} to {place} as {written['format']}", "bold")])
    say(remark_lines(report, quiet))
