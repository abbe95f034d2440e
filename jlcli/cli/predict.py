from typing import Any

import click

import jlcli
from jlcli.cli import options
from jlcli.cli.reading import drop_incomplete, read_options
from jlcli.cli.render import show_summary


@click.command()
@click.argument("fit", type=options.PATH)
@click.argument("new", type=options.PATH)
@options.output
@options.report
@drop_incomplete
@read_options
@options.running
def command(quiet: bool, **arguments: Any) -> None:
    """Apply FIT, the report of jl regress, to the rows of NEW, and write a prediction for each.

    Columns are matched by name where both sides have names. The others are ignored, the target and
    the weights among them.

    \b
    Example:
      jl predict fit.csv.json new.csv -o prices.csv
    """
    show_summary(jlcli.predict(**arguments).report, quiet)
