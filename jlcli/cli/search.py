from typing import Any

import click

import jlcli
from jlcli.cli import options
from jlcli.cli.reading import read_options
from jlcli.cli.render import show_summary


@click.command()
@click.argument("base", type=options.PATH)
@click.argument("queries", type=options.PATH, required=False)
@options.output
@click.option(
    "--neighbors",
    type=int,
    default=10,
    metavar="K",
    help="Rows to find for each query.  [default: 10]",
)
@options.metric("What nearest means; a fitted BASE has its own default.", unset=True)
@click.option(
    "--rerank",
    type=options.PATH,
    metavar="ORIGINAL",
    help="Rank the candidates of a compressed BASE by the rows that it was made from.",
)
@click.option(
    "--candidates",
    type=int,
    metavar="N",
    help="Re-rank the N best estimates of each query.  [default: chosen by the codec]",
)
@options.delta(unset=True)
@click.option(
    "--trust-original",
    is_flag=True,
    help="Do not read all of ORIGINAL to check it, though its size or time has changed.",
)
@options.report
@options.html
@read_options
@options.scheduler
@options.running
def command(quiet: bool, **arguments: Any) -> None:
    """Find the rows of BASE that are nearest to each of QUERIES, or to each of its own rows.

    The search is exact, unless BASE is compressed. Rows count from 0. A .npy output holds the row
    numbers, .npz and .h5 add the distances, and a table has a line for each hit, with its labels.

    \b
    Example:
      jl search embeddings.npy queries.npy -o hits.csv --metric cosine
      jl search small.npz queries.npy -o hits.npy --rerank embeddings.npy
    """
    show_summary(jlcli.search(**arguments).report, quiet)
