"""Options that several commands share. Their names are those of the API's arguments."""

from collections.abc import Callable
from functools import wraps
from typing import Any, get_args

import click

from jlcli.bounds.goal import DEFAULT_DELTA, DEFAULT_EPS, GUARANTEES
from jlcli.cli.progress import watch_progress
from jlcli.cli.terminal import remember_verbose
from jlcli.errors import JLError
from jlcli.records.distortion import Metric

Command = Callable[..., Any]
Decorator = Callable[[Command], Command]

# Not checked by click, since it may be FILE:KEY or a pattern. The type makes the shell complete it.
PATH = click.Path(readable=False, allow_dash=True)


def together(*decorators: Decorator) -> Decorator:
    def apply(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def _defaulted(flag: str, default: Any, meaning: str, unset: bool, **details: Any) -> Decorator:
    """With `unset` the API gets None for a flag that is left out, and so can tell."""
    text = f"{meaning}  [default: {default}]"
    return click.option(flag, default=None if unset else default, help=text, **details)


def eps(
    meaning: str = "Largest relative change of a squared distance.", unset: bool = False
) -> Decorator:
    return _defaulted("--eps", DEFAULT_EPS, meaning, unset, type=float, metavar="E")


def delta(unset: bool = False) -> Decorator:
    meaning = "Chance that the guarantee fails."
    return _defaulted("--delta", DEFAULT_DELTA, meaning, unset, type=float, metavar="D")


def seed(unset: bool = False) -> Decorator:
    return _defaulted("--seed", 0, "Seed of the random choices.", unset, type=int, metavar="S")


def guarantee(unset: bool = False) -> Decorator:
    meaning = "What eps covers."
    return together(
        _defaulted("--guarantee", GUARANTEES[0], meaning, unset, type=click.Choice(GUARANTEES)),
        click.option("--rank", type=int, metavar="R", help="Dimension of the subspace."),
    )


def method(names: list[str]) -> Decorator:
    choices = ["auto", *names]
    meaning = f"One of {', '.join(choices)}."
    return _defaulted(
        "--method", "auto", meaning, unset=False, type=click.Choice(choices), metavar="M"
    )


def metric(meaning: str, unset: bool = False) -> Decorator:
    return _defaulted("--metric", "l2", meaning, unset, type=click.Choice(get_args(Metric)))


def k(meaning: str) -> Decorator:
    return click.option("-k", type=int, metavar="K", help=meaning)


def _merge_report(command: Command) -> Command:
    @wraps(command)
    def run(*, report: str | None, no_report: bool, **options: Any) -> Any:
        if no_report and report is not None:
            raise JLError("--report and --no-report exclude each other.\nGive one of them.")
        return command(report=report or not no_report, **options)

    return run


def _start_progress(command: Command) -> Command:
    @wraps(command)
    def run(**options: Any) -> Any:
        watch_progress(options["quiet"])
        return command(**options)

    return run


output = together(
    click.option(
        "-o",
        "--output",
        type=PATH,
        default="-",
        metavar="OUT",
        help="File to write, in the format of its extension.  [default: standard output]",
    ),
    click.option(
        "--to", type=click.Choice(["npy", "csv", "tsv", "mtx"]), help="Format of the output."
    ),
)
report = together(
    click.option(
        "--report",
        type=PATH,
        metavar="FILE",
        help="Write the report here, not to OUT.json; - is standard output.",
    ),
    click.option("--no-report", is_flag=True, help="Write no report."),
    _merge_report,
)
running = together(
    click.option("--threads", type=int, metavar="N", help="Threads to use.  [default: all CPUs]"),
    click.option("-q", "--quiet", is_flag=True, help="Write only errors to standard error."),
    click.option(
        "-v",
        "--verbose",
        is_flag=True,
        expose_value=False,
        callback=remember_verbose,
        help="Add the details to the summary.",
    ),
    _start_progress,
)


def dtype_among(*names: str) -> Decorator:
    default = "float64 for float64 and for 32- and 64-bit integers, else float32"
    meaning = f"Type of the output.  [default: {default}]"
    return click.option("--dtype", type=click.Choice(names), help=meaning)


dtype = dtype_among("float32", "float64")
html = click.option("--html", type=PATH, metavar="FILE", help="Also write the report as a page.")
as_json = click.option("--json", "as_json", is_flag=True, help="Write the report as JSON.")
scheduler = click.option(
    "--scheduler", metavar="ADDRESS", help="Run on the Dask cluster with this scheduler."
)
