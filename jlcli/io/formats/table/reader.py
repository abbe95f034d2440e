"""Reading tables of text: CSV, TSV and columns set apart by blanks."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from jlcli.errors import JLError
from jlcli.io.bytes.encodings import readable
from jlcli.io.bytes.lines import Lines, foreign_format, unknown_format
from jlcli.io.bytes.streams import Input
from jlcli.io.checks import AGAIN
from jlcli.io.formats.table.columns import choose_columns
from jlcli.io.formats.table.decimal_mark import Cell, DecimalMark
from jlcli.io.formats.table.delimiter import (
    delimiter_name,
    find_delimiter,
    format_name,
    take_stated_delimiter,
)
from jlcli.io.formats.table.layout import find_layout
from jlcli.io.formats.table.parsing import Table, TablePass, describe_decimal_mark
from jlcli.io.formats.table.sample import take_sample
from jlcli.io.formats.text_rows import IncompleteRows, rows_between
from jlcli.io.options import OpenSettings, ReadOptions
from jlcli.io.source import Chunk, Source

_TOTAL = re.compile(r"(?i)((grand )?totals?|sum|mean|average):?")


def read(data: Input, key: str | None, options: ReadOptions, settings: OpenSettings) -> Source:
    if foreign_format(data.head):
        raise unknown_format(data.name, data.head)
    lines = Lines(data, options, settings)
    sample = take_sample(lines.peek())
    if any("\0" in line for line in sample):
        raise unknown_format(data.name, data.head)

    name = data.name
    if options.decimal not in (None, ".", ","):
        raise JLError(f"The decimal mark cannot be {options.decimal!r}.\nUse a point or a comma.")
    delimiter = take_stated_delimiter(name, sample, options)
    delimiter = delimiter or find_delimiter(sample, options.decimal)
    layout = find_layout(name, sample, delimiter, options)
    notices = layout.notices
    names = [readable(text, name, notices) for text in layout.names] if layout.names else None
    columns = choose_columns(name, layout, names, options, notices)
    decimal = DecimalMark(name, delimiter, options.decimal)
    decimal.observe(
        Cell(row.line, row.cell(column)) for row in layout.data for column in columns.features
    )
    return _TableSource(data, Table(lines, layout, columns, decimal), options, settings)


class _TableSource(Source):
    def __init__(
        self, data: Input, table: Table, options: ReadOptions, settings: OpenSettings
    ) -> None:
        layout = table.layout
        super().__init__(
            name=data.name,
            format=format_name(layout.delimiter),
            rows=None,
            cols=len(table.columns.features),
            dtype=np.dtype("f8"),
            rereadable=data.rereadable,
            names=table.columns.source_names(),
            applied=frozenset({"exclude", "drop_incomplete"}),
            notices=layout.notices,
        )
        self._data, self._table = data, table
        self._drop, self._as_nan = options.drop_incomplete, settings.missing_as_nan
        describe_decimal_mark(self, table.decimal)
        self.details["encoding"] = table.lines.encoding
        self.details["delimiter"] = delimiter_name(layout.delimiter)
        self.details["first_row"] = f"line {layout.data[0].line}"

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        return rows_between(self._pieces(), size, start, stop)

    def _pieces(self) -> Iterator[Chunk]:
        incomplete = IncompleteRows(self._drop, self._as_nan)
        rows, last_label = 0, ""
        for piece in TablePass(self, self._table, incomplete):
            rows = piece.stop
            last_label = piece.labels[-1] if piece.labels else ""
            yield piece
        if _TOTAL.fullmatch(last_label):
            self.notice(f"The last row of {self.name}, '{last_label}', is read as a point too.")
        incomplete.conclude(self, rows)
        promised = self._table.layout.promised_rows
        if promised not in (None, rows + incomplete.dropped):
            raise JLError(f"{self.name} promises {promised} rows, but holds {rows}.\n{AGAIN}")

    def close(self) -> None:
        self._data.close()
