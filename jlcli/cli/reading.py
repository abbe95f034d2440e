"""The options that say how to read an input. They reach a command as one `reading` argument."""

from dataclasses import fields
from functools import wraps
from typing import Any, get_args

import click

from jlcli.cli.options import Command, together
from jlcli.io import ReadOptions
from jlcli.records.recipe import Normalization


def _gather(command: Command) -> Command:
    @wraps(command)
    def run(**options: Any) -> Any:
        names = {field.name for field in fields(ReadOptions)} & set(options)
        return command(
            reading=ReadOptions(**{name: options.pop(name) for name in names}), **options
        )

    return run


read_options = together(
    click.option("--transpose", is_flag=True, help="Swap the input's axes: columns are points."),
    click.option(
        "--exclude",
        multiple=True,
        metavar="COLUMN",
        help="Leave out a column, by name or number (from 0; -1 is the last). Repeatable.",
    ),
    click.option(
        "--header/--no-header", default=None, help="Whether a table's first row names the columns."
    ),
    click.option(
        "--labels/--no-labels",
        default=None,
        help="Whether a table's first column names the rows. --labels also carries the names of "
        "cells, genes and ids to the output.",
    ),
    click.option("--label-column", metavar="COLUMN", help="The column that names the rows."),
    click.option(
        "--by-position",
        is_flag=True,
        help="Pair rows and columns by position, even if their names are in another order.",
    ),
    click.option("--delimiter", metavar="CHAR", help="A table's delimiter, or tab or space."),
    click.option("--decimal", type=click.Choice([".", ","]), help="A table's decimal mark."),
    click.option(
        "--index-base",
        type=click.Choice([0, 1]),
        help="Where a libsvm file's indices start.  [default: 1, unless a 0 appears]",
    ),
    click.option("--encoding", metavar="NAME", help="Encoding of text, such as shift_jis."),
    click.option(
        "--normalize",
        type=click.Choice(get_args(Normalization)),
        help="Scale each row to length 1, or to a total of 10,000 and then take log(1 + x).",
    ),
    _gather,
)

# Only regress, predict and convert take this; put it above `read_options`.
drop_incomplete = click.option(
    "--drop-incomplete", is_flag=True, help="Skip rows with an empty, non-numeric or NaN cell."
)
