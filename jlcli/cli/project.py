from typing import Any

import click

import jlcli
from jlcli.cli import options
from jlcli.cli.reading import read_options
from jlcli.cli.render import show_summary
from jlcli.transforms import METHODS


@click.command()
@click.argument("points", metavar="IN", type=options.PATH)
@options.output
@options.eps(unset=True)
@options.delta(unset=True)
@options.k("Output dimension, in place of the one that eps needs.")
@options.method(list(METHODS))
@options.guarantee(unset=True)
@click.option("-n", type=int, metavar="POINTS", help="Plan for more points than the input holds.")
@options.seed(unset=True)
@click.option(
    "--transform",
    type=options.PATH,
    metavar="REPORT",
    help="Apply a saved map: this report's, or the PCA in this file from jl lowrank.",
)
@click.option(
    "--pairs",
    type=int,
    metavar="N",
    help="Pairs to sample for the report; 0 for none.  [default: 32640, fewer for very wide rows]",
)
@click.option("--neighbors", type=int, metavar="K", help="Measure the recall of the K nearest.")
@options.metric("What nearest means for --neighbors.")
@click.option("--unit-length", is_flag=True, help="Scale each output row to length 1.")
@options.dtype_among("float16", "float32", "float64")
@options.report
@options.html
@read_options
@options.scheduler
@options.running
def command(quiet: bool, **arguments: Any) -> None:
    """Reduce the dimension of the rows of IN, and report the distortion of a sample of pairs.

    With probability 1 - delta, every squared distance changes by at most a factor 1 +- eps. The
    report, OUT.json, also saves the map.

    \b
    Example:
      jl project points.npy -o reduced.npy --eps 0.2
      jl project more.npy -o more-reduced.npy --transform reduced.npy.json
    """
    show_summary(jlcli.project(**arguments).report, quiet)
