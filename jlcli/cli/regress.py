import sys
from collections.abc import Iterator
from typing import Any, NamedTuple

import click

import jlcli
from jlcli.cli import options
from jlcli.cli.reading import drop_incomplete, read_options
from jlcli.cli.render import fact_lines, show_summary, table_lines
from jlcli.cli.terminal import Line
from jlcli.errors import visible
from jlcli.records.fit import FitRecord, TargetFit
from jlcli.records.report import Report
from jlcli.reports.wording.common import Fact
from jlcli.transforms import SKETCH_METHODS

_MOST_TERMS = 25
_MOST_TARGETS = 2
_TABLE_WIDTH = 76
_TARGET_WIDTH = 31  # a coefficient and its error


@click.command()
@click.argument("a", type=options.PATH)
@click.argument("b", type=options.PATH, required=False)
@options.output
@click.option("--target", metavar="COLUMN", help="Fit this column of A, by name or number from 0.")
@click.option("--intercept", is_flag=True, help="Fit a constant too; it comes first.")
@click.option(
    "--ridge", default=0.0, metavar="L", help="Add L |x|^2 to the loss, leaving out the intercept."
)
@click.option("--precise", is_flag=True, help="Iterate to full precision, at any width.")
@options.eps("Solve a sketch, whose residual may be 1 + eps times the best.", unset=True)
@options.delta()
@options.k("Solve a sketch of this many rows.")
@click.option(
    "--method",
    type=click.Choice(["auto", *SKETCH_METHODS]),
    metavar="M",
    help=f"Solve a sketch of this kind: one of auto, {', '.join(SKETCH_METHODS)}.",
)
@options.seed()
@options.report
@drop_incomplete
@read_options
@options.scheduler
@options.running
def command(quiet: bool, **arguments: Any) -> None:
    """Find x that minimises |Ax - B|, and write one coefficient per column of A.

    Up to 128 coefficients, one pass gives the exact solution and its standard errors. With more,
    or with --eps, -k or --method, it solves a sketch: the residual is within 1 + eps of the best,
    and each coefficient comes with its error. --precise is exact at any width.

    \b
    Example:
      jl regress table.csv --target price --intercept -o fit.csv
      jl regress A.npy b.npy --precise -o x.npy
    """
    report = jlcli.regress(**arguments).report
    fit = report["fit"]
    lines = _error_lines(fit) if _output_is_on_this_terminal(report) else _coefficient_lines(fit)
    show_summary(report, quiet, lines)


def _output_is_on_this_terminal(report: Report) -> bool:
    if report["output"]["name"] not in ("-", "/dev/stdout"):
        return False
    return all(stream is not None and stream.isatty() for stream in (sys.stdout, sys.stderr))


class _Errors(NamedTuple):
    heading: str
    values: list[float]


def _errors(target: TargetFit) -> _Errors | None:
    if target["standard_errors"] is not None:
        return _Errors("std error", target["standard_errors"])
    if target["sketch_errors"] is not None:
        return _Errors("sketch error", target["sketch_errors"])
    return None


def _coefficient_lines(fit: FitRecord) -> Iterator[Line]:
    terms, targets = fit["terms"], fit["targets"][:_MOST_TARGETS]
    if terms is None:
        return
    term_width = _TABLE_WIDTH - _TARGET_WIDTH * len(targets)
    columns = [["term", *(visible(term)[:term_width] for term in terms[:_MOST_TERMS])]]
    for target in targets:
        coefficients = (target["coefficients"] or [])[:_MOST_TERMS]
        columns.append([visible(target["name"])[:15], *(f"{value:.8g}" for value in coefficients)])
        if errors := _errors(target):
            cells = (f"{value:.3g}" for value in errors.values[:_MOST_TERMS])
            columns.append([errors.heading, *cells])
    yield ""
    yield from table_lines(list(zip(*columns, strict=True)), "<".ljust(len(columns), ">"))
    if len(terms) > _MOST_TERMS or len(fit["targets"]) > _MOST_TARGETS:
        yield "  ... and more in the output and the report"


def _error_lines(fit: FitRecord) -> Iterator[Line]:
    """Only the errors, for a terminal that already shows the coefficients."""
    for target in fit["targets"][:_MOST_TARGETS]:
        if errors := _errors(target):
            text = ", ".join(f"{value:.3g}" for value in errors.values[:_MOST_TERMS])
            if len(errors.values) > _MOST_TERMS:
                text += ", ..."
            of_target = f" for {target['name']}" if len(fit["targets"]) > 1 else ""
            label = errors.heading.capitalize()
            yield from fact_lines(
                [Fact(label, f"{text}, in the order of the rows above{of_target}")]
            )
