from typing import Any

import click

import jlcli
from jlcli.cli import options
from jlcli.cli.reading import read_options
from jlcli.cli.render import show_summary


@click.command()
@click.argument("points", metavar="IN", type=options.PATH)
@click.option(
    "-o",
    "--output",
    type=options.PATH,
    default="-",
    metavar="OUT",
    help="File to write: .npz or .h5.  [default: .npz to standard output]",
)
@click.option("--bits", type=int, metavar="B", help="Bits a coordinate, 1 to 8.  [default: 4]")
@click.option(
    "--bytes",
    type=int,
    metavar="N",
    help="Fit a codec to the rows that takes at most N bytes for each.",
)
@click.option("--fit", is_flag=True, help="Fit a codec to the rows, with the size for --recall.")
@click.option(
    "--recall",
    type=float,
    metavar="R",
    help="Use the least size whose measured recall of the 10 nearest reaches R.",
)
@click.option(
    "--eps",
    type=float,
    metavar="E",
    help="Use the fewest bits that keep every squared distance within a factor 1 +- E.",
)
@options.metric("What OUT is to be searched by, and the recall is measured by.", unset=True)
@options.method(["fjlt", "orthogonal"])
@options.seed(unset=True)
@click.option(
    "--transform",
    type=options.PATH,
    metavar="REPORT",
    help="Use the codec of this report, or of this compressed file.",
)
@click.option(
    "--queries",
    type=int,
    metavar="N",
    help="Rows to measure the recall on; 0 for none.  [default: 1000, or 200 for a large input]",
)
@click.option(
    "--pairs",
    type=int,
    metavar="N",
    help="Pairs to sample for the report; 0 for none.  [default: 32640, fewer for very wide rows]",
)
@options.report
@options.html
@read_options
@options.running
def command(quiet: bool, **arguments: Any) -> None:
    """Store the rows of IN in a few bits a coordinate, and measure how many neighbours they keep.

    Every command reads OUT as the points again, and jl search works on it directly.

    \b
    Example:
      jl compress embeddings.npy -o small.npz --fit --recall 0.95
      jl compress more.npy -o more.npz --transform small.npz
    """
    show_summary(jlcli.compress(**arguments), quiet)
