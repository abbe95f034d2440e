"""R's header, which has one name fewer than there are columns: none for the row names.

A title can have that many cells too, so the first column has to look like row names.
"""

from __future__ import annotations

import re

from jlcli.errors import JLError
from jlcli.io.formats.table.numeric_header import is_ordered, numbers_in
from jlcli.io.formats.table.quoting import is_quoted
from jlcli.io.formats.table.sample import Row
from jlcli.io.formats.table.shape import Shape
from jlcli.io.formats.table.values import counts_up, is_number, whole_numbers
from jlcli.io.formats.text_input import TextInput


def is_short_header(text: TextInput, shape: Shape, row: Row, notices: list[str]) -> bool:
    """For a row that is one cell short."""
    if "number" in row.kinds:
        return _is_numbers_above_worded_rows(shape, row)
    following = shape.following(row)
    if following is None or ("number" not in following.kinds and not shape.fits(following)):
        return False
    row_names = [other.cells[0] for other in shape.below(row)]
    if row.filled > 1 or is_quoted(row.cells[0]):
        if all(is_quoted(cell) or not is_number(cell) for cell in row_names):
            return True
        if len(row_names) > 1 and counts_up(row_names):
            return True
    else:
        _refuse_possible_decimal_commas(text, shape, row)
    if following.line != row.last_line + 1 or not shape.is_data(following):
        return False
    if row.filled == 1:
        return _names_one_column(text, row, row_names, notices)
    if text.options.header:
        return True
    if not _are_unique(row_names):
        return False
    if _reads_like_title(shape, row):
        notices.append(
            f"If line {row.line} of {text.name} names the columns, as R writes it above row names, "
            "give --header."
        )
        return False
    return _names_columns_above_numbers(text, shape, row, row_names)


def _reads_like_title(shape: Shape, row: Row) -> bool:
    """R writes nothing above its header, and its names are no sentence and no `Operator: Smith`."""
    line = shape.text_of(row)
    if row is not shape.rows[0] or re.search(r", |[:=](\s|[,;|]|$)", line):
        return True
    dates = [cell for cell in row.cells if re.search(r"\d+([-/.:])\d\d?\1\d", cell)]
    if 0 < len(dates) < len(row.cells):  # as in Date,2024-01-05
        return True
    return bool(re.fullmatch(r"[A-Z][a-z]+( [a-z]+)+\.?", line))


def _is_numbers_above_worded_rows(shape: Shape, row: Row) -> bool:
    """The names may be numbers in order, such as years, if the row names are not."""
    if row is not shape.rows[0] or shape.numeric[:1] == [0]:
        return False
    is_sentence = shape.delimiter == " " and "text" in row.kinds
    return not is_sentence and is_ordered(numbers_in(row.numbers))


def _are_unique(cells: list[str]) -> bool:
    """As R's row names must be."""
    return len(set(cells)) == len(cells)


def _names_one_column(text: TextInput, row: Row, row_names: list[str], notices: list[str]) -> bool:
    """A lone word is a title, unless the user says otherwise."""
    if " " in row.cells[0] or not _are_unique(row_names) or not whole_numbers(row_names):
        return False
    if text.options.header is None:
        notices.append(
            f"If line {row.line} of {text.name} names the second column, as R writes it above row "
            "names, give --header."
        )
    return bool(text.options.header)


def _names_columns_above_numbers(
    text: TextInput, shape: Shape, row: Row, row_names: list[str]
) -> bool:
    """Two things speak for R: whole numbers as row names, and a delimiter that no title has."""
    are_whole, is_delimited = whole_numbers(row_names) is not None, shape.delimiter != " "
    if are_whole != is_delimited:
        raise JLError(
            f"{text.name} is ambiguous: line {row.line} has one name fewer than there are columns, "
            "so it may be a title, or a header as R writes it above row names.\n"
            "Give --header, or --no-header to skip it as a title."
        )
    return are_whole


def _refuse_possible_decimal_commas(text: TextInput, shape: Shape, row: Row) -> None:
    if shape.delimiter != "," or text.options.delimiter or text.options.decimal:
        return
    if all(re.fullmatch(r"[+-]?\d+(,\d+)?", shape.text_of(other)) for other in shape.below(row)):
        raise JLError(
            f"{text.name} is ambiguous: it has one name on line {row.line}, so its commas may be "
            "decimal marks.\nGive --decimal , for one column, or --delimiter , for two."
        )
