import sys
from collections.abc import Iterator
from typing import Any, NamedTuple

import click

import jlcli
from jlcli.cli import options
from jlcli.cli.reading import drop_incomplete, read_options
from jlcli.cli.render import fact_lines, show_summary, table_lines
from jlcli.cli.terminal import Line, is_verbose
from jlcli.errors import visible
from jlcli.records.fit import FitRecord, TargetFit
from jlcli.records.report import Report
from jlcli.reports.wording.common import Fact
from jlcli.transforms import SKETCH_METHODS

_MOST_TERMS = 10
_MOST_TARGETS = 2
_TABLE_WIDTH = 76
_TARGET_WIDTH = 31  # a coefficient and its error


@click.command()
@click.argument("a", type=options.PATH)
@click.argument("b", type=options.PATH, required=False)
@options.output
@click.option("--target", metavar="COLUMN", help="Fit this column of A, by name or number from 0.")
@click.option(
    "--categorical",
    multiple=True,
    metavar="COLUMN",
    help="Give this column's levels a coefficient each, but the first. Repeatable.",
)
@click.option("--weights", metavar="COLUMN", help="Weight each row by this column of A.")
@click.option("--intercept", is_flag=True, help="Fit a constant too; it comes first.")
@click.option(
    "--ridge", default=0.0, metavar="L", help="Add L |x|^2 to the loss, leaving out the intercept."
)
@click.option("--errors", is_flag=True, help="Add the standard errors to the output.")
@click.option("--precise", is_flag=True, help="Refine the exact solution to full precision.")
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

    The solution is exact, and comes with its standard errors. With --eps, -k or --method it solves
    a sketch instead: the residual is within 1 + eps of the best, and each coefficient comes with
    its error. jl predict applies the fit to new rows.

    \b
    Example:
      jl regress table.csv --target price --intercept -o fit.csv
      jl regress sales.csv --target sales --categorical store --intercept --errors
      jl regress A.npy b.npy -o x.npy
    """
    report = jlcli.regress(**arguments).report
    fit = report["fit"]
    if not _output_is_on_this_terminal(report):
        lines = _coefficient_lines(fit)
    elif arguments["errors"]:
        lines = iter([])
    else:
        lines = _error_lines(fit)
    show_summary(report, quiet, lines)


def _output_is_on_this_terminal(report: Report) -> bool:
    if report["output"]["name"] not in ("-", "/dev/stdout"):
        return False
    return all(stream is not None and stream.isatty() for stream in (sys.stdout, sys.stderr))


class _Errors(NamedTuple):
    heading: str
    cells: list[str]


def _errors(target: TargetFit) -> _Errors | None:
    heading = "sketch error" if target["standard_errors"] is None else "std error"
    values = target["standard_errors"] or target["sketch_errors"]
    if values is None:
        return None
    return _Errors(heading, ["-" if value is None else f"{value:.3g}" for value in values])


def _shown_terms(fit: FitRecord) -> list[int]:
    """Where there are too many, the plain columns go before the levels of a category."""
    terms = fit["terms"] or []
    if is_verbose() or len(terms) <= _MOST_TERMS + 1:
        return list(range(len(terms)))
    levels_last = sorted(range(len(terms)), key=lambda at: terms[at].endswith("]"))
    return sorted(levels_last[:_MOST_TERMS])


def _coefficient_lines(fit: FitRecord) -> Iterator[Line]:
    terms, targets = fit["terms"], fit["targets"][:_MOST_TARGETS]
    if terms is None:
        return
    shown = _shown_terms(fit)
    term_width = _TABLE_WIDTH - _TARGET_WIDTH * len(targets)
    columns = [["term", *(visible(terms[at])[:term_width] for at in shown)]]
    for target in targets:
        if coefficients := target["coefficients"]:
            cells = (f"{coefficients[at]:.8g}" for at in shown)
            columns.append([visible(target["name"])[:15], *cells])
        if errors := _errors(target):
            columns.append([errors.heading, *(errors.cells[at] for at in shown)])
    yield ""
    yield from table_lines(list(zip(*columns, strict=True)), "<".ljust(len(columns), ">"))
    if len(shown) < len(terms):
        yield f"  ... and {len(terms) - len(shown):,} more terms in the output, or with --verbose"
    elif len(targets) < len(fit["targets"]):
        yield "  ... and more targets in the output"


def _error_lines(fit: FitRecord) -> Iterator[Line]:
    """Only the errors, for a terminal that already shows the coefficients."""
    for target in fit["targets"][:_MOST_TARGETS]:
        if errors := _errors(target):
            text = ", ".join(errors.cells[:_MOST_TERMS])
            if len(errors.cells) > _MOST_TERMS:
                text += ", ..."
            of_target = f" for {target['name']}" if len(fit["targets"]) > 1 else ""
            label = errors.heading.capitalize()
            yield from fact_lines(
                [Fact(label, f"{text}, in the order of the rows above{of_target}")]
            )
