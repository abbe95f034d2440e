"""Cutting a line of a table into cells."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import cache
from itertools import islice
from typing import NamedTuple

from jlcli.io.bytes.encodings import readable
from jlcli.io.formats.table.quoting import QUOTED, is_quoted, unquote
from jlcli.io.formats.table.values import SPREADSHEET_ERROR, cell_text, is_number

_MAX_RECORD_LINES = 1000  # beyond which an open quote is taken for a stray one
_REMARK = re.compile(r"(?s)(?<=[0-9.])[ \t]++#.*")
_SIGNS_OF_ESCAPES = ('"', "'", " \n", "\n ", "\t")  # among cells with a newline around each


class Record(NamedTuple):
    """The text of one row. A quoted cell may carry it over several lines."""

    text: str
    lines: int = 1


@cache
def _cell_pattern(delimiter: str) -> re.Pattern[str]:
    if delimiter == " ":
        return re.compile(rf"({QUOTED}(?![^ \t\r])|[^ \t\r]+)")
    escaped, blanks = re.escape(delimiter), " \t\r".replace(delimiter, "")
    return re.compile(rf"[{blanks}]*+({QUOTED}(?=[{blanks}]*{escaped})|[^{escaped}]*){escaped}")


def split_cells(line: str, delimiter: str) -> list[str]:
    """The cells with their quotes. A quote that does not enclose a cell is just a character."""
    if delimiter == " ":
        return _cell_pattern(" ").findall(line)
    if '"' in line:
        cells = _cell_pattern(delimiter).findall(line + delimiter)
    else:
        cells = line.split(delimiter)
    return [cell.strip(" \t\r") for cell in cells]


def opens_quote(line: str, delimiter: str, width: int | None = None) -> bool:
    """Whether a quoted cell goes on in the next line, in a table of this width."""
    if '"' not in line or delimiter == " ":
        return False
    cells = split_cells(line, delimiter)
    for index, cell in enumerate(cells):
        if cell.startswith('"') and not is_quoted(cell):
            # A row that is whole as it stands has a stray quote, as in a list of words.
            if len(cells) == width and index < width - 1 and is_number(cells[-1]):
                return False
            return is_quoted(delimiter.join(cells[index:]) + '"')
    return False


def complete_record(line: str, following: Iterable[str], delimiter: str) -> Record | None:
    """A line that opens a quote, joined with those up to its end. None if it never closes."""
    lines = [line]
    for more in islice(following, _MAX_RECORD_LINES):
        lines.append(more)
        if '"' in more and not opens_quote(f'"{more}', delimiter):  # it starts inside quotes
            return Record("\n".join(lines), len(lines))
    return None


def label_texts(cells: list[str], name: str, notices: list[str]) -> list[str]:
    """The text of each cell of the file `name`. Usually that is the cell itself."""
    joined = "\n".join(["", *cells, ""])
    is_utf8 = readable(joined, name, notices) == joined
    if is_utf8 and not any(sign in joined for sign in _SIGNS_OF_ESCAPES):
        return cells
    return [readable(cell_text(cell.strip(" \t")), name, notices) for cell in cells]


def is_comment(line: str) -> bool:
    text = line.lstrip(" \t")
    return text.startswith("#") and not SPREADSHEET_ERROR.match(text)


def without_remark(line: str) -> str:
    """A line without the `# remark` that follows its last number."""
    remark = _REMARK.search(line, line.rfind('"') + 1) if "#" in line else None
    # Numbers after it show that it is rather a cell, such as "Lot 7 #2".
    if not remark or re.search(r"[,;|\t]\s*[+-]?[0-9.]", remark[0].lstrip()):
        return line
    return line[: remark.start()]


def without_trailing_blanks(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not unquote(cells[end - 1]).strip():
        end -= 1
    return cells[:end]
