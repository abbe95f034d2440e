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
    "--iterations", default=4, metavar="N", show_default=True, help="Power iterations, a pass each."
)
@click.option(
    "--oversample", default=20, metavar="N", show_default=True, help="Extra components to carry."
)
@options.seed()
@options.report
@read_options
@options.running
def command(quiet: bool, **arguments: Any) -> None:
    """Write U, S and Vt, a randomized SVD of IN, to a .npz or .h5 file.

    \b
    Example:
      jl lowrank cells.h5 --rank 30 --center -o pca.npz
      jl lowrank cells.h5 --rank 30 --center --scores -o pcs.npy
    """
    show_summary(jlcli.lowrank(**arguments).report, quiet)
