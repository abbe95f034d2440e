"""Reading tables of text: CSV, TSV and columns set apart by blanks."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from jlcli.errors import JLError
from jlcli.io.checks import AGAIN
from jlcli.io.formats.table.columns import choose_columns
from jlcli.io.formats.table.decimal_mark import Cell, DecimalMark
from jlcli.io.formats.table.delimiter import delimiter_name, format_name
from jlcli.io.formats.table.layout import find_layout
from jlcli.io.formats.table.parsing import Table, TablePass, describe_decimal_mark
from jlcli.io.formats.text_input import TextInput, rows_between
from jlcli.io.source import Chunk, Source

_TOTAL = re.compile(r"(?i)((grand )?totals?|sum|mean|average):?")


def read_table(text: TextInput) -> Source:
    requested_mark = text.options.decimal
    if requested_mark not in (None, ".", ","):
        raise JLError(f"The decimal mark cannot be {requested_mark!r}.\nUse a point or a comma.")
    layout = find_layout(text)
    columns = choose_columns(text, layout, layout.notices)
    decimal = DecimalMark(text.name, layout.delimiter, requested_mark)
    decimal.observe(
        Cell(row.line, row.cell(column)) for row in layout.data for column in columns.features
    )
    return _TableSource(text, Table(text.lines, layout, columns, decimal))


class _TableSource(Source):
    def __init__(self, text: TextInput, table: Table) -> None:
        layout = table.layout
        super().__init__(
            name=text.name,
            format=format_name(layout.delimiter),
            rows=None,
            cols=len(table.columns.features),
            dtype=np.dtype("f8"),
            rereadable=text.data.rereadable,
            names=table.columns.source_names(),
            applied=frozenset({"exclude", "label_column", "drop_incomplete"}),
            notices=layout.notices,
        )
        self._text, self._table = text, table
        describe_decimal_mark(self, table.decimal)
        self.details["encoding"] = table.lines.encoding
        self.details["delimiter"] = delimiter_name(layout.delimiter)
        self.details["first_row"] = f"line {layout.data[0].line}"

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        return rows_between(self._pieces(), size, start, stop)

    def _pieces(self) -> Iterator[Chunk]:
        incomplete = self._text.incomplete_rows()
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
        self._text.data.close()
