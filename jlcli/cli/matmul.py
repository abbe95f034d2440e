from typing import Any

import click

import jlcli
from jlcli.cli import options
from jlcli.cli.reading import read_options
from jlcli.cli.render import show_summary


@click.command()
@click.argument("a", type=options.PATH)
@click.argument("b", type=options.PATH)
@options.output
@options.eps("The error may be eps |A| |B|, in the Frobenius norm.")
@options.delta()
@options.k("Rows of the sketch, in place of those that eps needs.")
@options.seed()
@options.dtype
@options.report
@read_options
@options.running
def command(quiet: bool, **arguments: Any) -> None:
    """Approximate A^T B in one pass over the rows that A and B share, and estimate its error.

    The exact product is computed when that is cheaper. The options for reading apply to both.

    \b
    Example:
      jl matmul A.npy B.npy -o C.npy --eps 0.05
    """
    show_summary(jlcli.matmul(**arguments).report, quiet)
