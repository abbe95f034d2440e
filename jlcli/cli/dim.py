from collections.abc import Iterator
from typing import Any

import click

from jlcli.api.dim import dimensions
from jlcli.cli import options
from jlcli.cli.render import show_json, table_lines
from jlcli.cli.terminal import Line, say
from jlcli.reports.saved import Report


@click.command()
@click.option("-n", type=int, metavar="POINTS", help="Number of points.")
@click.option("-d", type=int, metavar="DIM", required=True, help="Their dimension.")
@options.eps(unset=True)
@options.k("Show the eps that this output dimension buys.")
@options.delta()
@options.guarantee()
@options.as_json
def command(as_json: bool, **arguments: Any) -> None:
    """Show the output dimension that each method needs, or with -k the eps that it gives.

    \b
    Example:
      jl dim -n 100000 -d 3072 --eps 0.2
    """
    report = dimensions(**arguments)
    if as_json:
        show_json(report)
    else:
        say(_lines(report), data=True)


def _lines(report: Report) -> Iterator[Line]:
    goal, d = report["guarantee"], report["input_dim"]
    points = f"{goal['points']:,} points" if goal["points"] else "Points"
    rank = f" of rank {goal['rank']:,}" if goal["rank"] else ""
    yield f"{points} in {d:,} dimensions: {goal['kind']}{rank}, delta {goal['delta']:g}", "bold"
    rows = [("method", "k", "eps", "basis", "as float32", "")]
    for name, entry in report["methods"].items():
        remark = "no reduction" if entry["k"] else "needs -k"
        rows.append(
            (
                name,
                f"{entry['k']:,}" if entry["k"] else "-",
                f"{entry['eps']:g}" if entry["eps"] else "-",
                entry["basis"],
                _size(entry["float32_bytes"]) if entry["reduces"] else "-",
                "<- auto" * (name == report["auto"]) if entry["reduces"] else remark,
            )
        )
    yield from table_lines(rows, "<>><><")
    yield "Calibrated: simulation matches the law, but no theorem gives these constants."
    if eps := report["least_reducing_eps"]:
        yield f"No method reduces at this eps. Raise it to at least {eps:g}."


def _size(count: int | None) -> str:
    if count is None:
        return "-"
    power = min(4, (len(str(count)) - 1) // 3)
    return f"{count / 1000**power:,.{min(power, 1)}f} {('B', 'kB', 'MB', 'GB', 'TB')[power]}"
