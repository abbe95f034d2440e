"""Finding the character between a table's cells. A space stands for any run of blanks."""

from __future__ import annotations

import re

from jlcli.errors import JLError
from jlcli.io.formats.table.cells import split_cells
from jlcli.io.formats.table.quoting import QUOTED, unquote
from jlcli.io.formats.table.sample import Row, sample_rows
from jlcli.io.formats.table.values import is_number, several_numbers
from jlcli.io.options import ReadOptions

CANDIDATES = "\t;|,"  # in the order in which they are tried

_QUOTED_CELL = re.compile(rf"(?<![^\n,;|\t ]){QUOTED}(?![^\r\n,;|\t ])")
_STATED = re.compile(r'"?sep=(.)"?\r*')
_BY_NAME = {"tab": "\t", "\\t": "\t", "space": " ", "whitespace": " "}
_NAMES = {" ": "whitespace", "\t": "tab"}
_ALLOWED = re.compile(r"[\x01-\x09\x1f !$-*,/:-@\[-`{-~]")


def delimiter_name(delimiter: str) -> str:
    return _NAMES.get(delimiter, delimiter)


def format_name(delimiter: str) -> str:
    return {"\t": "tsv", " ": "text"}.get(delimiter, "csv")


def without_stated_delimiter(sample: list[str]) -> list[str]:
    """With Excel's `sep=;` line left blank."""
    return ["", *sample[1:]] if sample and _STATED.fullmatch(sample[0]) else sample


def stated_delimiter(name: str, sample: list[str], options: ReadOptions) -> str | None:
    """The delimiter that the user gives, or else Excel's `sep=;` line."""
    stated = _STATED.fullmatch(sample[0]) if sample else None
    given = options.delimiter or (stated[1] if stated else None)
    if not given:
        return None
    delimiter = _BY_NAME.get(given, given)
    if not _ALLOWED.fullmatch(delimiter):
        raise JLError(
            f"{given!r} cannot be the delimiter of {name}.\n"
            "Give one punctuation mark, or the word tab or space."
        )
    return delimiter


def find_delimiter(sample: list[str], decimal: str | None) -> str:
    unquoted = _QUOTED_CELL.sub("", "\n".join(sample))
    for delimiter in CANDIDATES:
        if delimiter in unquoted and _divides(sample, delimiter, decimal):
            return delimiter
    if _rows_with_columns(sample, " "):
        return " "
    # There is one column. A space is then part of a name, and a comma may be a decimal mark.
    return "\t" if decimal == "," else ","


def _rows_with_columns(sample: list[str], delimiter: str) -> list[Row]:
    """The later rows, which titles do not reach, if most have a number and several cells."""
    rows = [row for row in sample_rows(sample, delimiter) if re.search("[0-9]", "".join(row.cells))]
    later = rows[len(rows) // 2 :]
    divided = [row for row in later if len(row.cells) > 1 and any(map(is_number, row.cells))]
    return divided if 2 * len(divided) > len(later) else []


def _divides(sample: list[str], delimiter: str, decimal: str | None) -> bool:
    rows = _rows_with_columns(sample, delimiter)
    if not rows:
        return False
    if delimiter == "\t":
        return not _tabs_are_blanks(sample)
    if delimiter == ",":
        return not _commas_are_decimal_marks(sample, rows, decimal)
    return not all(_ends_with_comma_separated_numbers(row) for row in rows)


def _ends_with_comma_separated_numbers(row: Row) -> bool:
    """In gi|42|ref,1.5,2 the bars are part of a label."""
    last = row.cells[-1]
    return bool(re.search(r",-?\d+\.\d", last)) and not is_number(last)


def _tabs_are_blanks(sample: list[str]) -> bool:
    """Tabs that only indent, or that alternate with spaces, are whitespace like any other."""
    cells = (cell for row in sample_rows(sample, "\t") for cell in row.cells if " " in cell)
    return any(map(several_numbers, cells))


def _commas_are_decimal_marks(sample: list[str], rows: list[Row], decimal: str | None) -> bool:
    """As in "1,5 2,5", unless a header has as many commas."""
    if decimal == "," and not any('"' in cell for row in rows for cell in row.cells):
        return True
    first = sample_rows(sample, ",")[0]
    if len(first.cells) == len(rows[-1].cells) and not any(map(is_number, first.cells)):
        return False
    return all(_is_numbers_between_blanks(sample[row.line - 1]) for row in rows)


def _is_numbers_between_blanks(line: str) -> bool:
    """Several of them, perhaps after a label."""
    words = split_cells(line, " ")
    if not is_number(words[0]):
        words = words[1:]
    return len(words) > 1 and all(
        is_number(word) and not unquote(word).startswith(",") for word in words
    )
