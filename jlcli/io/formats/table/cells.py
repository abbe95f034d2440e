"""Cutting the text of a table into records, and those into cells."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from itertools import chain
from typing import NamedTuple, TypeAlias

from jlcli.io.bytes.encodings import readable
from jlcli.io.formats.table.quoting import QUOTED, is_quoted, unquote
from jlcli.io.formats.table.values import SPREADSHEET_ERROR, cell_text

RowTest: TypeAlias = Callable[[list[str]], bool]  # whether these cells make a whole row

COPY_DELIMITERS = "\t|"  # of PostgreSQL's COPY text, and of psql

_TELLING_ROWS = 100  # within an open quote, after which its end is not waited for
_REMARK = re.compile(r"(?s)(?<=[0-9.])[ \t]++#.*")
_SIGNS_OF_ESCAPES = ('"', "'", " \n", "\n ", "\t")  # among cells with a newline around each
_UNQUOTED_LIST = r"\[[-+0-9.eE, ]*+\]|\{[-+0-9.eE, ]*+\}"
# The rule below psql's header, its count of rows, and the line that ends the data of COPY.
_POSTGRES_LINE = re.compile(r"(-{3,}(\+-{3,})+|\([0-9]+ rows?\)|\\\.)\r*")


class Extent(NamedTuple):
    """The lines of one record. A quoted cell may carry it over several."""

    lines: list[str]
    has_stray_quote: bool = False  # which is just a character, since whole rows follow it
    may_be_rows: bool = False  # its lines are one record, but would also be rows as they stand
    is_open: bool = False  # whether the text ended within quotes. It is then the first line alone


@cache
def _cell_pattern(delimiter: str) -> re.Pattern[str]:
    if delimiter == " ":
        return re.compile(rf"({QUOTED}(?![^ \t\r])|[^ \t\r]+)")
    escaped, blanks = re.escape(delimiter), " \t\r".replace(delimiter, "")
    enclosed = rf"(?:{QUOTED}|{_UNQUOTED_LIST})[{blanks}]*+"
    return re.compile(rf"[{blanks}]*+({enclosed}|[^{escaped}]*){escaped}")


def split_cells(record: str, delimiter: str) -> list[str]:
    """The cells with their quotes. A quote that does not enclose a cell is just a character."""
    if delimiter == " ":
        return _cell_pattern(" ").findall(record)
    if any(mark in record for mark in '"[{'):
        cells = _cell_pattern(delimiter).findall(record + delimiter)
    else:
        cells = record.split(delimiter)
    return [cell.strip(" \t\r") for cell in cells]


def _opens_quote(line: str, delimiter: str) -> bool:
    """Whether the line ends within a quoted cell."""
    if '"' not in line or delimiter == " ":
        return False
    cells = split_cells(line, delimiter)
    for index, cell in enumerate(cells):
        if cell.startswith('"') and not is_quoted(cell):
            return is_quoted(delimiter.join(cells[index:]) + '"')
    return False


def first_extent(line: str, following: Iterable[str], delimiter: str, is_row: RowTest) -> Extent:
    """The record that starts with this line.

    Lists of words and PostgreSQL's COPY text do not quote, so two stray quotes can seem to enclose
    a cell. Such a cell would swallow rows, and give one row's label to another's numbers. Its
    sign is that the lines on which it opens and closes are both rows as they stand.
    """
    if not _opens_quote(line, delimiter):
        return Extent([line])
    opens_as_row = is_row(split_cells(line, delimiter))
    lines, rows_below = [line], 0
    for more in following:
        lines.append(more)
        is_row_too = opens_as_row and is_row(split_cells(more, delimiter))
        if is_row_too:
            rows_below += 1
        closes = '"' in more and not _opens_quote(f'"{more}', delimiter)  # it starts inside quotes
        if closes and rows_below == 1 and is_row_too and _is_quoted_label(lines, delimiter, is_row):
            return Extent(lines, may_be_rows=True)
        if (closes and is_row_too) or rows_below == _TELLING_ROWS:
            return Extent([line], has_stray_quote=True)
        if closes:
            return Extent(lines if _is_one_record(lines, delimiter, is_row) else [line])
    return Extent([line], is_open=True)


def could_be_copy_text(cells: list[str], delimiter: str) -> bool:
    """Whether an empty cell in this line is a gap in a row, and not just a delimiter within quotes.

    Prose is full of commas, and jl's own files may start a line with any label in quotes.
    """
    return delimiter in COPY_DELIMITERS and not cells[0].startswith('"')


def _is_quoted_label(lines: list[str], delimiter: str, is_row: RowTest) -> bool:
    """Whether the lines are a row of proper CSV whose first cell spans them, as jl writes one."""
    if delimiter in COPY_DELIMITERS or not lines[0].startswith('"'):
        return False
    cells = split_cells("\n".join(lines), delimiter)
    return is_quoted(cells[0]) and is_row(cells)


def _is_one_record(lines: list[str], delimiter: str, is_row: RowTest) -> bool:
    cells = split_cells("\n".join(lines), delimiter)
    if any("\n" in cell and not is_quoted(cell) for cell in cells):
        return False
    return not is_comment(lines[0]) or is_row(cells)


def extents(lines: Iterable[str], delimiter: str, is_row: RowTest) -> Iterator[Extent]:
    """Each record in turn. It reads no further than it must."""
    rest = iter(lines)
    while (line := next(rest, None)) is not None:
        seen: list[str] = []
        extent = first_extent(line, _recorded(rest, seen), delimiter, is_row)
        if unused := seen[len(extent.lines) - 1 :]:
            rest = chain(unused, rest)
        yield extent


def _recorded(lines: Iterator[str], seen: list[str]) -> Iterator[str]:
    for line in lines:
        seen.append(line)
        yield line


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


def is_from_postgres(line: str) -> bool:
    """Whether it is one of the lines that psql and pg_dump put around the rows."""
    return bool(_POSTGRES_LINE.fullmatch(line))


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
