from collections.abc import Iterator
from typing import Any

import click

import jlcli
from jlcli.cli import options
from jlcli.cli.reading import read_options
from jlcli.cli.render import show_summary, table_lines
from jlcli.cli.terminal import Line, is_verbose
from jlcli.records.report import Report
from jlcli.transforms import METHODS

_BAR_WIDTH = 40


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
    report = jlcli.tune(**arguments)
    show_summary(report, quiet, _curve_lines(report) if is_verbose() else [])


def _curve_lines(report: Report) -> Iterator[Line]:
    """The worst distortion at several k, as bars."""
    curve, eps = report["tuning"]["curve"], report["distortion"]["eps"]
    unit = max(eps, *(point["worst"] for point in curve)) / _BAR_WIDTH
    mark = round(eps / unit)
    rows = [("k", "worst", f"(| marks eps {eps:g})", "")]
    for point in curve:
        bar = ("#" * round(point["worst"] / unit)).ljust(_BAR_WIDTH)
        remark = "<- chosen" if point["k"] == report["transform"]["output_dim"] else ""
        rows.append(
            (f"{point['k']:,}", f"{point['worst']:.4f}", f"{bar[:mark]}|{bar[mark:]}", remark)
        )
    yield ""
    yield from table_lines(rows, ">><<")
