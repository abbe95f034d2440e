"""One pass over a table's data.

The kernel takes every ordinary line. Each line that it stops at is looked at here, and is then
read, skipped or refused.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jlcli.core.blocks import Array
from jlcli.errors import JLError
from jlcli.io.bytes.encodings import readable
from jlcli.io.bytes.lines import Lines, each_line
from jlcli.io.formats.table.cells import (
    Record,
    complete_record,
    is_comment,
    label_texts,
    opens_quote,
    split_cells,
    without_remark,
    without_trailing_blanks,
)
from jlcli.io.formats.table.columns import Columns
from jlcli.io.formats.table.decimal_mark import Cell, DecimalMark
from jlcli.io.formats.table.faults import Faults
from jlcli.io.formats.table.layout import TableLayout
from jlcli.io.formats.table.quoting import unquote
from jlcli.io.formats.table.values import cell_text, is_number, readings
from jlcli.io.formats.text_input import IncompleteRows, empty_rows_notice
from jlcli.io.layouts.mixed_dtypes import rounding_notice
from jlcli.io.source import Chunk, Source
from jlcli.kernels.text import (
    EMPTY,
    LABEL,
    SKIPPED,
    ParsedRows,
    count_lines,
    decode_spans,
    parse_rows,
)

_BLANK_LINE = re.compile(rb"(?m)^[ \t\r]*\n")


class Table(NamedTuple):
    """All that is known of a table before its data is read."""

    lines: Lines
    layout: TableLayout
    columns: Columns
    decimal: DecimalMark


def describe_decimal_mark(source: Source, decimal: DecimalMark) -> None:
    source.details["decimal_mark"] = decimal.mark or "."
    if decimal.notice:
        source.notice(decimal.notice)


class TablePass:
    """Iterating gives a chunk for each piece of the text. Notices go to the source."""

    def __init__(self, source: Source, table: Table, incomplete: IncompleteRows) -> None:
        self._source, self._table, self._incomplete = source, table, incomplete
        self._roles, self._delimiter = table.columns.roles, table.layout.delimiter
        self._faults = Faults(source.name, table.columns, table.layout.data[0].line)
        self._line = table.layout.skip + 1  # the number of the next one
        self._rows = 0  # given out so far
        self._values: list[Array] = []
        self._labels: list[str] = []
        self._empty_rows = 0  # since the last row with values

    def __iter__(self) -> Iterator[Chunk]:
        unfinished = b""
        for text, parsed in self._table.lines.parsed(self._parse, self._table.layout.skip):
            if unfinished:
                text = memoryview(unfinished + text)
                parsed = self._parse(text)
            unfinished = self._read_piece(text, parsed, last=False)
            yield from self._flush()
        if unfinished:
            text = memoryview(unfinished)
            self._read_piece(text, self._parse(text), last=True)
            yield from self._flush()

    def _flush(self) -> Iterator[Chunk]:
        if self._values:
            values = self._values[0] if len(self._values) == 1 else np.concatenate(self._values)
            chunk = Chunk(self._rows, values, self._labels if self._source.names.labelled else None)
            self._rows, self._values, self._labels = chunk.stop, [], []
            yield chunk

    def _parse(self, text: memoryview, limit: int | None = None) -> ParsedRows:
        # Where a comma delimits, it is a decimal mark only inside quotes.
        mark = self._table.decimal.mark.replace(self._delimiter, "")
        return parse_rows(text, self._roles, self._delimiter, mark, limit)

    def _read_piece(self, text: memoryview, parsed: ParsedRows, last: bool) -> bytes:
        """Go on from where the kernel stopped. Returns any record that ends in the next piece."""
        while True:
            self._keep_parsed(text[: parsed.used], parsed)
            text = text[parsed.used :]
            if not text:
                return b""
            record = self._first_record(text, last)
            if record is None:
                return bytes(text)
            self._read_record(record.text)
            self._line += record.lines
            text = text[len(record.text.encode(errors="surrogateescape")) + 1 :]
            # Asking for few rows keeps a run of odd lines from costing a piece's memory each.
            parsed = self._parse(text, 16 + 4 * len(parsed.values))

    def _first_record(self, text: memoryview, last: bool) -> Record | None:
        """None if it may go on in the next piece."""
        lines = each_line(text)
        line = next(lines)
        if is_comment(line) or not opens_quote(line, self._delimiter, len(self._roles)):
            return Record(line)
        record = complete_record(line, lines, self._delimiter)
        if record is None and not last and next(lines, None) is None:
            return None
        return record or Record(line)

    def _keep_parsed(self, text: memoryview, parsed: ParsedRows) -> None:
        self._line += parsed.lines
        if parsed.rounded:
            self._source.notice(rounding_notice(self._source.name))
        if len(self._roles) == 1 and parsed.lines > len(parsed.values):
            self._add_around_blank_lines(text, parsed.values)
        else:
            self._add(parsed.values)
        if self._source.names.labelled:
            cells = decode_spans(text, parsed.label_spans)
            self._labels += label_texts(cells, self._source.name, self._source.notices)

    def _add_around_blank_lines(self, text: memoryview, values: Array) -> None:
        """With one column, a blank line is how a spreadsheet writes an empty cell."""
        position = 0
        for blank in _BLANK_LINE.finditer(text):
            count = count_lines(text[position : blank.start()])
            self._add(values[:count])
            self._empty_rows += 1
            values, position = values[count:], blank.end()
        self._add(values)

    def _add(self, values: Array) -> None:
        """Empty rows count only once values follow them: those at the end are padding."""
        if not len(values):
            return
        if self._empty_rows and self._incomplete.as_nan:
            self._values.append(np.full((self._empty_rows, self._source.cols), np.nan))
            self._labels += [""] * self._empty_rows
        elif self._empty_rows:
            self._source.notice(empty_rows_notice(self._source.name))
        self._empty_rows = 0
        self._values.append(values)

    def _add_label(self, cell: str) -> None:
        self._labels.append(self._readable(cell_text(cell)))

    def _readable(self, text: str) -> str:
        return readable(text, self._source.name, self._source.notices)

    def _read_record(self, record: str) -> None:
        if is_comment(record):
            cells = split_cells(record, self._delimiter)
            if not self._is_row_despite_hash(cells):
                return
        else:
            cells = split_cells(without_remark(record), self._delimiter)
        # A lone "" is how a table of one column writes an empty cell. \x1a ends a DOS file.
        is_empty = not without_trailing_blanks(cells) and cells != ['""']
        if is_empty or not record.strip("\x1a \t\r"):
            self._skip_empty(cells)
        else:
            self._read_cells(self._with_label_joined(cells))

    def _is_row_despite_hash(self, cells: list[str]) -> bool:
        """Whether a line that starts with # is a whole row, whose label starts with it."""
        cells = without_trailing_blanks(cells)
        if self._roles[0] not in (LABEL, SKIPPED) or len(cells) != len(self._roles):
            return False
        if not all(is_number(cells[column]) for column in self._table.columns.features):
            return False
        self._source.notice(
            f"{self._source.name} has rows whose first cell starts with #; they count as data."
        )
        return True

    def _skip_empty(self, cells: list[str]) -> None:
        if len(cells) > 1:  # rather than a blank line
            self._empty_rows += 1
            if not self._incomplete.as_nan:
                self._source.notice(empty_rows_notice(self._source.name))

    def _with_label_joined(self, cells: list[str]) -> list[str]:
        """Between blanks, a label of several words shows as surplus cells."""
        surplus = len(cells) - len(self._roles)
        if self._delimiter != " " or self._roles[0] != LABEL or surplus <= 0:
            return cells
        if any(map(is_number, cells[1 : 1 + surplus])):
            return cells
        return [" ".join(cells[: 1 + surplus]), *cells[1 + surplus :]]

    def _read_cells(self, cells: list[str]) -> None:
        filled = len(without_trailing_blanks(cells))
        if filled > len(self._roles):
            raise self._faults.wrong_width(self._line, filled)
        for column, (role, cell) in enumerate(zip(self._roles, cells, strict=False)):
            if role == EMPTY and unquote(cell):
                raise self._faults.late_value(self._line, column)
        row = np.array([self._numbers(cells)])
        if not self._incomplete.keeps(row):
            return
        self._add(row)
        label = self._table.columns.label
        if label is not None:
            self._add_label(cells[label] if label < len(cells) else "")

    def _numbers(self, cells: list[str]) -> list[float]:
        """The row's features, with NaN for what is missing if that is tolerated."""
        features, decimal = self._table.columns.features, self._table.decimal
        if len(cells) < len(self._roles.rstrip(bytes([EMPTY]))):
            self._incomplete.tolerate(self._faults.wrong_width(self._line, len(cells)))
            return [math.nan] * len(features)
        decimal.observe(Cell(self._line, cells[column]) for column in features)
        describe_decimal_mark(self._source, decimal)
        return [self._number(column, cells[column]) for column in features]

    def _number(self, column: int, cell: str) -> float:
        value = self._table.decimal.value(cell)
        if value is None:
            self._incomplete.tolerate(self._fault_in(column, cell))
            return math.nan
        if abs(value) >= 2**53 and cell.strip('"+-').isdigit():
            self._source.notice(rounding_notice(self._source.name))
        return value

    def _fault_in(self, column: int, cell: str) -> JLError:
        """Raises what is never tolerated: the other decimal mark, or a row of libsvm."""
        if readings(cell) != (None, None):
            raise self._table.decimal.error(Cell(self._line, cell))
        text = self._readable(unquote(cell)).strip()
        self._faults.refuse_libsvm(self._line, text)
        return self._faults.not_a_number(self._line, column, text)
