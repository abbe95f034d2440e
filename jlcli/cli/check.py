import sys
from typing import Any

import click

import jlcli
from jlcli.cli import options
from jlcli.cli.reading import read_options
from jlcli.cli.render import remark_lines, report_lines, show_json
from jlcli.cli.terminal import is_unicode, say


@click.command()
@click.argument("original", type=options.PATH)
@click.argument("reduced", type=options.PATH)
@click.option(
    "--eps",
    type=float,
    metavar="E",
    help="Largest relative change of a squared distance.  [default: from REDUCED.json, else 0.1]",
)
@click.option("--pairs", type=int, metavar="N", help="Random pairs to check.  [default: 20000]")
@click.option("--all-pairs", is_flag=True, help="Check every pair: an exact certificate.")
@click.option("--neighbors", type=int, metavar="K", help="Measure the recall of the K nearest.")
@options.metric("What nearest means for --neighbors.")
@options.seed()
@options.as_json
@options.html
@read_options
@options.running
def command(quiet: bool, as_json: bool, **arguments: Any) -> None:
    """Compare the distances between the rows of ORIGINAL with those in REDUCED, from any tool.

    Exits with 0 if every checked pair is within eps, and with 1 if not. Rows count from 0. The
    options for reading apply to ORIGINAL.

    \b
    Example:
      jl check points.npy reduced.npy --all-pairs --neighbors 10 --html check.html
    """
    report = jlcli.check(**arguments)
    if as_json:
        show_json(report)
    else:
        say(report_lines(report, is_unicode(sys.stdout)), data=True)
    if not quiet:
        say(remark_lines(report))
    if not report["within_eps"]:
        raise click.exceptions.Exit(1)
