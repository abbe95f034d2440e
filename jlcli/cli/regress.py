from collections.abc import Iterator
from typing import Any

import click

import jlcli
from jlcli.cli import options
from jlcli.cli.reading import drop_incomplete, read_options
from jlcli.cli.render import show_summary, table_lines
from jlcli.cli.terminal import Line
from jlcli.errors import visible
from jlcli.records.fit import FitRecord
from jlcli.transforms import SKETCH_METHODS

_MOST_COEFFICIENTS = 25


@click.command()
@click.argument("a", type=options.PATH)
@click.argument("b", type=options.PATH, required=False)
@options.output
@click.option("--target", metavar="COLUMN", help="Fit this column of A, by name or number from 0.")
@click.option("--intercept", is_flag=True, help="Fit a constant too; it comes first.")
@click.option(
    "--ridge", default=0.0, metavar="L", help="Add L |x|^2 to the loss, leaving out the intercept."
)
@click.option("--precise", is_flag=True, help="Iterate to the accuracy of a QR solve.")
@options.eps("The residual may be 1 + eps times the best.")
@options.delta()
@options.k("Rows of the sketch, in place of those that eps needs.")
@options.method(list(SKETCH_METHODS))
@options.seed()
@options.report
@drop_incomplete
@read_options
@options.scheduler
@options.running
def command(quiet: bool, **arguments: Any) -> None:
    """Find x that minimises |Ax - B|, and write one coefficient per column of A.

    By default one pass gives a residual within 1 + eps of the best. The coefficients themselves
    can be far off: use --precise when they matter.

    \b
    Example:
      jl regress table.csv --target price --intercept --precise -o fit.csv
      jl regress A.npy b.npy -o x.npy
    """
    report = jlcli.regress(**arguments).report
    show_summary(report, quiet, _coefficient_lines(report["fit"]))


def _coefficient_lines(fit: FitRecord) -> Iterator[Line]:
    terms, targets = fit["terms"], fit["targets"][:3]
    if not terms:
        return
    rows = [["term", *(visible(target["name"])[:15] for target in targets)]]
    columns = [target["coefficients"] or [] for target in targets]
    for index, term in enumerate(terms[:_MOST_COEFFICIENTS]):
        values = (f"{column[index]:.8g}" for column in columns)
        rows.append([visible(term)[: 72 - 16 * len(targets)], *values])
    yield ""
    yield from table_lines(rows, "<" + ">" * len(targets))
    if len(terms) > _MOST_COEFFICIENTS or len(fit["targets"]) > len(targets):
        yield "  ... and more in the output"
