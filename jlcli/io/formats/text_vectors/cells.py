"""Reading a CSV or TSV file that has a whole vector in one cell of each row."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from jlcli.io.bytes.encodings import readable
from jlcli.io.checks import printable
from jlcli.io.formats.table.cells import is_comment, label_texts
from jlcli.io.formats.table.delimiter import CANDIDATES, format_name, stated_delimiter
from jlcli.io.formats.table.faults import wrong_width
from jlcli.io.formats.table.quoting import QUOTED, unquote
from jlcli.io.formats.table.reader import read_table
from jlcli.io.formats.table.sample import commonest, is_enough
from jlcli.io.formats.table.values import cell_text, is_quantity, kind_of
from jlcli.io.formats.text_input import TextInput, empty_rows_notice, keyed_spec
from jlcli.io.formats.text_vectors.fields import (
    Choice,
    Field,
    Value,
    available_fields,
    choose_fields,
)
from jlcli.io.formats.text_vectors.lists import are_numbers, bare_items, is_absent, list_items
from jlcli.io.formats.text_vectors.source import Record, VectorSource
from jlcli.io.notices import add_notice
from jlcli.io.source import Source
from jlcli.kernels.text import CellLayout, ParsedRows, parse_vector_cells

_MAX_SAMPLE_BYTES = 16 << 20
_LONGEST_LABEL = 16  # numbers, as in an interval, a place's coordinates, a box or a tensor's shape
_VECTOR_NAME = re.compile(r"(?i).*(embed|vector|features).*|(.*[_ .-])?(emb|vec)s?([_ .\d-].*)?")


class _Cells(NamedTuple):
    """One record."""

    cells: list[str]  # with their quotes
    size: int  # in bytes
    line: int = 0  # its first, counting from 1


@dataclass(frozen=True)
class _Start:
    """What the first records show."""

    delimiter: str
    titles: list[_Cells]
    fields: list[Field]
    data: list[_Cells]


def read_vector_cells(text: TextInput) -> Source | None:
    """None if no column holds vectors after all, or none that the options have left."""
    starts = (_find_start(text, delimiter) for delimiter in _delimiters(text))
    start = next(filter(None, starts), None)
    if start is None:
        return None
    if text.key is None and not _vector_columns(text, start.fields):
        return None
    could_be_labels = text.key is None and _is_table_after_lists(text, start)
    if could_be_labels and _lists_are_labels(start):
        return _read_with_lists_as_labels(text)
    choice = choose_fields(text, start.fields)
    if could_be_labels:
        choice.notices.append(
            f"If the lists in {text.name} name the rows instead, give --label-column 0."
        )
    for title in start.titles[:1]:
        shown = printable(start.delimiter.join(title.cells))
        choice.notices.append(
            f"Skipped the titles of {text.name}, from line {title.line}: '{shown}'."
        )
    return VectorSource(text, choice, _CellSyntax(text, start, choice))


def _delimiters(text: TextInput) -> list[str]:
    if stated := stated_delimiter(text.name, text.sample, text.options):
        return [] if stated == " " else [stated]
    first_lines = "".join(text.sample)
    return [delimiter for delimiter in CANDIDATES if delimiter in first_lines or delimiter == ","]


@cache
def _cell_pattern(delimiter: str) -> re.Pattern[bytes]:
    """It fails only at a quote that does not close."""
    escaped = re.escape(delimiter)
    unquoted_list = r"\[[-+0-9.eE, ]*+\]|\{[-+0-9.eE, ]*+\}"
    plain = rf'(?:(?!")|(?={QUOTED}))[^{escaped}\n]*+'
    cell = rf" *+(?P<cell>{QUOTED}|{unquoted_list}|{plain})[ \r]*+(?P<end>[{escaped}\n])"
    return re.compile(cell.encode())


def _split_record(text: bytes | memoryview, delimiter: str) -> _Cells | None:
    """The first record. None if it goes on beyond the text."""
    cells, position = [], 0
    while match := _cell_pattern(delimiter).match(text, position):
        cells.append(match["cell"].decode(errors="surrogateescape").rstrip(" \r"))
        position = match.end()
        if match["end"] == b"\n":
            return _Cells(cells, position)
    return None


def _records(text: TextInput, delimiter: str) -> Iterator[_Cells]:
    """From the start of the input, for as long as the caller goes on."""
    pending, quotes, line, size = bytearray(), 0, 1, 0
    for raw in text.lines.peek():
        size += len(raw)
        if size > _MAX_SAMPLE_BYTES and pending:
            return
        inside_quotes = bool(pending)
        pending += raw
        quotes += raw.count(b'"')
        if inside_quotes and quotes % 2 == 1:
            continue
        while record := _split_record(bytes(pending), delimiter):
            yield record._replace(line=line)
            line += pending.count(b"\n", 0, record.size)
            del pending[: record.size]
        quotes = pending.count(b'"')


def _first_records(text: TextInput, delimiter: str) -> list[_Cells]:
    records: list[_Cells] = []
    size = 0
    for record in _records(text, delimiter):
        if any(record.cells) and not re.match(r'"?sep=', record.cells[0]):
            records.append(record)
            size += record.size
        if is_enough(len(records), size) and record.line >= len(text.sample):
            break
    return records


def _value(cell: str) -> Value:
    """In a table, (1,234) is an amount rather than a list."""
    text = unquote(cell)
    if items := bare_items(text):
        return items
    items = list_items(text)
    return text if items is None or (text.startswith("(") and is_quantity(text)) else items


def _is_list(cell: str) -> bool:
    value = _value(cell)
    return isinstance(value, list) and are_numbers(value)


def _has_list(record: _Cells) -> bool:
    return any(map(_is_list, record.cells))


def _find_start(text: TextInput, delimiter: str) -> _Start | None:
    """None if no column holds lists under this delimiter."""
    records = _first_records(text, delimiter)
    width = commonest(len(record.cells) for record in records if _has_list(record))
    fitting = [record for record in records if len(record.cells) == width]
    if not fitting:
        return None
    header = None if text.options.header is False else _header(fitting)
    if text.options.header:
        header = header or fitting[0]
    first_line = header.line if header else fitting[0].line
    data = [record for record in records if record.line >= first_line and record is not header]
    rows = [record.cells for record in data if len(record.cells) == width]
    if _lacks_brackets(rows) and not (header and width > 1 and len(fitting) == len(records)):
        return None  # rather a table whose columns are set apart by blanks
    names = [readable(cell_text(cell), "", []) for cell in header.cells] if header else [""] * width
    fields = [Field.of(name, [_value(row[i]) for row in rows]) for i, name in enumerate(names)]
    if not any(item.kind == "list" for item in fields):
        return None
    titles = [row for row in records if row.line < first_line and not is_comment(row.cells[0])]
    return _Start(delimiter=delimiter, titles=titles, fields=fields, data=data)


def _lacks_brackets(rows: list[list[str]]) -> bool:
    return not any(list_items(unquote(cell)) for row in rows for cell in row)


def _header(records: list[_Cells]) -> _Cells | None:
    """The last record above the first list that has a name where that list is."""
    first = next(index for index, record in enumerate(records) if _has_list(record))
    column = next(i for i, cell in enumerate(records[first].cells) if _is_list(cell))
    for record in reversed(records[:first]):
        cell = unquote(record.cells[column])
        if not is_absent(cell) and not cell.startswith(("[", "{")):
            return record
    return None


def _vector_columns(text: TextInput, fields: list[Field]) -> list[int]:
    return [index for index in available_fields(text, fields) if fields[index].holds_vectors]


def _is_table_after_lists(text: TextInput, start: _Start) -> bool:
    """Whether only the first column has lists, and plain numbers follow, as they follow labels."""
    if text.options.labels is False or text.options.label_column is not None:
        return False
    first, *others = available_fields(text, start.fields)
    if first != 0 or not others or not start.fields[0].holds_vectors:
        return False
    rows = [record.cells for record in start.data if len(record.cells) == len(start.fields)]
    return all(_holds_numbers([row[index] for row in rows]) for index in others)


def _holds_numbers(cells: list[str]) -> bool:
    """With either decimal mark."""
    kinds = [kind_of(cell) for cell in cells]
    return kinds.count("number") >= kinds.count("text")


def _lists_are_labels(start: _Start) -> bool:
    """They are, as in the tables that jl writes, unless their name or their length says vectors."""
    first, *others = start.fields
    if all(re.fullmatch(rf"[a-z]{index}", item.name) for index, item in enumerate(others)):
        return True  # jl's own names for the columns
    if _VECTOR_NAME.fullmatch(first.name):
        return False
    return first.length <= max(_LONGEST_LABEL, len(others))


def _read_with_lists_as_labels(text: TextInput) -> Source:
    source = read_table(text)
    if text.options.labels is None:
        source.notice(
            f"The lists in column 1 of {text.name} are read as row labels. If they are the points, "
            f"give {keyed_spec(text.name, '0')}"
        )
    return source


class _CellSyntax:
    spans_lines = True

    def __init__(self, text: TextInput, start: _Start, choice: Choice) -> None:
        self.format = format_name(start.delimiter)
        self.skip = start.data[0].line - 1
        self._name, self._delimiter, self._choice = text.name, start.delimiter, choice
        self._skips_empty_rows = not text.settings.missing_as_nan

    def parse(self, text: memoryview, limit: int | None = None) -> ParsedRows | None:
        choice = self._choice
        if choice.vector is None:
            return None
        layout = CellLayout(self._delimiter, len(choice.fields), choice.vector, choice.label)
        return parse_vector_cells(text, layout, choice.cols, limit)

    def label_texts(self, written: list[str]) -> list[str]:
        return label_texts(written, self._name, self._choice.notices)

    def first_record(self, text: memoryview, line: int) -> Record | None:
        record = _split_record(text, self._delimiter)
        if record is None:
            return None
        cells, choice = record.cells, self._choice
        width = len(choice.fields)
        is_blank = not "".join(cells).strip("\x1a \t") and len(cells) == 1
        if is_blank or (is_comment(cells[0]) and not _has_list(record)):
            return Record(record.size, features=None)
        if len(cells) > 1 and not any(cells) and self._skips_empty_rows:
            add_notice(choice.notices, empty_rows_notice(self._name))
            return Record(record.size, features=None)
        if len(cells) < width or any(cells[width:]):
            raise wrong_width(self._name, line, len(cells), width)
        label = "" if choice.label is None else self.label_texts([cells[choice.label]])[0]
        return Record(record.size, [_value(cells[index]) for index in choice.features], label)
