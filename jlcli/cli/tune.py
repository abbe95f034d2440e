from typing import Any

import click

import jlcli
from jlcli.cli import options
from jlcli.cli.reading import read_options
from jlcli.cli.render import show_summary
from jlcli.transforms import METHODS


@click.command()
@click.argument("points", metavar="IN", type=options.PATH)
@click.option(
    "--report", type=options.PATH, metavar="FILE", required=True, help="Where to save the map."
)
@options.eps()
@options.method(list(METHODS))
@options.seed()
@click.option("--seeds", default=4, metavar="N", show_default=True, help="How many seeds to try.")
@read_options
@options.running
def command(quiet: bool, **arguments: Any) -> None:
    """Search for the smallest map that keeps every pair of the rows of IN within eps.

    The result is verified for these points only. Past 10,000 rows, or 1 GiB of them, it is tuned
    on a sample and verified for that alone.

    \b
    Example:
      jl tune points.npy --eps 0.2 --report map.json
      jl project points.npy -o reduced.npy --transform map.json
    """
    show_summary(jlcli.tune(**arguments), quiet)
