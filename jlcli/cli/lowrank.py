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
@click.option("--scores", is_flag=True, help="Write just the reduced points U S, in any format.")
@click.option(
    "--iterations", type=int, metavar="N", help="Power iterations, a pass each.  [default: 4]"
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

    With few enough columns or rows the result is exact. Otherwise, or if you give --iterations or
    --oversample, it comes from randomized iteration, with a warning if that has not converged.

    \b
    Example:
      jl lowrank cells.h5 --rank 30 --center -o pca.npz
      jl lowrank cells.h5 --rank 30 --center --scores -o pcs.npy
      jl project new.h5 --transform pca.npz -o new-pcs.npy
    """
    show_summary(jlcli.lowrank(**arguments).report, quiet)
