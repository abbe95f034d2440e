"""`jl dim`: the output dimension that a guarantee takes."""

import textwrap
from collections.abc import Iterator

import click

from jlcli.api.dim import dimensions
from jlcli.cli import options
from jlcli.cli.render import show_json, table_lines
from jlcli.cli.terminal import Line, say
from jlcli.records.dim import DimReport
from jlcli.records.guarantee import DistanceKind
from jlcli.reports.wording import dim as wording

_WIDTH = 79


@click.command()
@click.option("-n", type=int, metavar="POINTS", help="Number of points.")
@click.option("-d", type=int, metavar="DIM", required=True, help="Their dimension.")
@options.eps(unset=True)
@options.k("Show the eps that this output dimension buys.")
@options.delta()
@options.guarantee()
@options.as_json
def command(
    n: int | None,
    d: int,
    eps: float | None,
    k: int | None,
    delta: float,
    guarantee: DistanceKind,
    rank: int | None,
    as_json: bool,
) -> None:
    """Show the output dimension that each method needs, or with -k the eps that it gives.

    \b
    Example:
      jl dim -n 100000 -d 3072 --eps 0.2
    """
    report = dimensions(n, d, eps=eps, k=k, delta=delta, guarantee=guarantee, rank=rank)
    if as_json:
        show_json(report)
    else:
        say(_lines(report), data=True)


def _lines(report: DimReport) -> Iterator[Line]:
    yield wording.headline(report), "bold"
    for paragraph in wording.explanation(report):
        yield from textwrap.wrap(paragraph, _WIDTH, break_on_hyphens=False)
    yield ""
    yield from table_lines(wording.method_table(report), "<>><><")
    yield wording.FOOTNOTE
