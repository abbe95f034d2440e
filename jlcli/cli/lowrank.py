from typing import Any

import click

import jlcli
from jlcli.cli import options
from jlcli.cli.reading import read_options
from jlcli.cli.render import show_summary


@click.command()
@click.argument("a", metavar="IN", type=options.PATH)
@click.option("--rank", type=int, metavar="R", required=True, help="Components to keep.")
@options.output
@click.option("--center", is_flag=True, help="Subtract the mean row first (PCA), and store it.")
@click.option("--scale", is_flag=True, help="Divide each column by its standard deviation.")
@click.option("--scores", is_flag=True, help="Write just the reduced points U S, in any format.")
@click.option(
    "--iterations",
    type=int,
    metavar="N",
    help="Stop after so many, a pass each.  [default: converge]",
)
@click.option(
    "--oversample", type=int, metavar="N", help="Extra components to carry.  [default: 20]"
)
@options.seed()
@options.report
@read_options
@options.running
def command(quiet: bool, **arguments: Any) -> None:
    """Find the main axes of IN, and write U, S and Vt to a .npz or .h5 file.

    With few enough columns or rows the result is exact. Otherwise jl iterates until the axes have
    converged, for at most 60 passes, and warns if they have not.

    \b
    Example:
      jl lowrank cells.h5 --normalize log-counts --rank 30 --center -o pca.npz
      jl project new.h5 --transform pca.npz -o new-pcs.npy
      jl lowrank table.csv --rank 2 --center --scale --scores -o pcs.csv
    """
    show_summary(jlcli.lowrank(**arguments).report, quiet)
