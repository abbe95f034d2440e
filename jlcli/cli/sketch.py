from typing import Any

import click

import jlcli
from jlcli.cli import options
from jlcli.cli.reading import read_options
from jlcli.cli.render import show_summary
from jlcli.transforms import SKETCH_METHODS


@click.command()
@click.argument("a", metavar="IN", type=options.PATH)
@options.output
@options.eps("Largest relative change of any |Ax|^2.")
@options.delta()
@options.k("Rows of the sketch, in place of those that eps needs.")
@options.method(list(SKETCH_METHODS))
@options.seed()
@click.option(
    "--row-offset",
    type=int,
    metavar="N",
    help="IN is a shard that starts at this row. The shards' sketches add up to the whole's.",
)
@options.dtype
@options.report
@read_options
@options.scheduler
@options.running
def command(quiet: bool, **arguments: Any) -> None:
    """Write SA, a matrix with few rows that can stand in for A = IN: |SAx| is near |Ax| for all x.

    \b
    Example:
      jl sketch tall.npy -o short.npy --eps 0.5
    """
    show_summary(jlcli.sketch(**arguments).report, quiet)
