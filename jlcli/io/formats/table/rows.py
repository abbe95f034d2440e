"""The rows of a table, whose cells hold numbers, levels, a label or a whole vector."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import partial

from jlcli.errors import JLError
from jlcli.io.adapters.complete_rows import DROP_HINT
from jlcli.io.bytes.encodings import readable
from jlcli.io.bytes.lines import each_line
from jlcli.io.checks import AGAIN, printable
from jlcli.io.columns.labels import TOTAL_NAME
from jlcli.io.columns.roles import Roles, kept_columns
from jlcli.io.formats.table.cells import (
    COPY_DELIMITERS,
    could_be_copy_text,
    first_extent,
    is_comment,
    is_from_postgres,
    label_texts,
    split_cells,
    without_remark,
    without_trailing_blanks,
)
from jlcli.io.formats.table.decimal_mark import Cell, DecimalMark
from jlcli.io.formats.table.delimiter import delimiter_name, format_name
from jlcli.io.formats.table.layout import TableLayout
from jlcli.io.formats.table.quoting import unquote
from jlcli.io.formats.table.values import is_missing, is_missing_marker, is_number, readings
from jlcli.io.formats.text_input import TextInput
from jlcli.io.formats.text_rows import Record, TextRows
from jlcli.io.formats.text_vectors.lists import cell_value, is_list
from jlcli.kernels import text as kernel

_LIBSVM_ROW = re.compile(r"[-+.,0-9eE]++(\s++qid:[0-9]++)?(\s++[0-9]++:[-+.0-9eE]++)++\s*")
# Fewer than stand for a missing number, since "none" and "-" are plausible levels.
_MISSING_LEVELS = {
    "",
    '""',
    "NA",
    "N/A",
    "#N/A",
    "<NA>",
    "NaN",
    "nan",
    "NULL",
    "null",
    r"\N",
}


class TableRows(TextRows):
    def __init__(self, text: TextInput, layout: TableLayout, roles: Roles, length: int = 0) -> None:
        super().__init__(text, roles, format_name(layout.delimiter), layout.skip, length)
        self.spans_lines = roles.vector is not None
        self._layout, self._delimiter = layout, layout.delimiter
        self._cell_roles = _cell_roles(roles, kept_columns(roles.columns, text.options))
        self._numeric = [c for c in roles.features if self._cell_roles[c] == kernel.NUMBER]
        self._decimal = DecimalMark(text.name, layout.delimiter, text.options.decimal)
        self._observe(Cell(row.line, row.cell(c)) for row in layout.data for c in self._numeric)
        self.details["delimiter"] = delimiter_name(layout.delimiter)
        self.details["first_row"] = f"line {layout.data[0].line}"

    def _observe(self, cells: Iterable[Cell]) -> None:
        self._decimal.observe(cells)
        self.details["decimal_mark"] = self._decimal.mark or "."
        if self._decimal.notice:
            self.notice(self._decimal.notice)

    def parse(self, text: memoryview, limit: int | None = None) -> kernel.ParsedRows:
        # Where a comma delimits, it is a decimal mark only inside quotes.
        mark = self._decimal.mark.replace(self._delimiter, "")
        layout = kernel.RowLayout(self._cell_roles, self._delimiter, mark, self.length)
        return kernel.parse_rows(text, layout, limit)

    def label_texts(self, written: list[str]) -> list[str]:
        return label_texts(written, self.name, self.notices)

    def level_texts(self, cells: list[str]) -> list[str | None]:
        pairs = zip(cells, self.label_texts(cells), strict=True)
        return [None if cell.strip() in _MISSING_LEVELS else text for cell, text in pairs]

    def first_record(self, text: memoryview, line: int, is_last_piece: bool) -> Record | None:
        lines = each_line(text)
        extent = first_extent(next(lines), lines, self._delimiter, self._is_row)
        if extent.is_open and not is_last_piece:
            return None
        content = "\n".join(extent.lines)
        size = len(content.encode(errors="surrogateescape")) + 1
        cells = self._cells(content)
        if cells is None:
            return Record(size)
        if self._is_empty(cells):
            # With one column of numbers, a blank line is how a spreadsheet writes an empty cell.
            return Record(size, is_empty_row=len(cells) > 1 or self._cell_roles in (b"n", b"c"))
        if extent.may_be_rows:
            self.notice(
                f"{self.name} has quoted labels that span lines which look like rows. Each is read "
                "as one label; if the quotes are stray, remove them."
            )
        if extent.has_stray_quote or extent.is_open:
            self._accept_stray_quote(line, cells, extent.is_open)
        return self._row(size, line, self._with_label_joined(cells))

    def _accept_stray_quote(self, line: int, cells: list[str], is_open: bool) -> None:
        """Whatever writes vectors between commas also quotes properly, so there it is a fault."""
        is_unquoted_row = self._delimiter in COPY_DELIMITERS and self._is_row(cells)
        if is_open and self.spans_lines and not is_unquoted_row:
            raise JLError(
                f"{self.name}, line {line}: a quote opens and does not close.\n"
                "Mend the line, or see if the file is truncated."
            )
        self.notice(
            f"{self.name} has quotes that do not close within their row, as in PostgreSQL's COPY "
            "text or a file cut short. They are read as plain characters, and each line as a row."
        )

    def _cells(self, content: str) -> list[str] | None:
        """None for a comment."""
        if is_from_postgres(content):
            return None
        cells = split_cells(content, self._delimiter)
        if is_comment(content):
            has_values = any(is_number(cell) or is_list(cell) for cell in cells)
            if self._cell_roles[0] == kernel.EMPTY or not (has_values and self._is_row(cells)):
                return None
            self.notice(f"{self.name} has rows whose first cell starts with #; they count as data.")
        elif "#" in content and not self._is_row(cells):
            return split_cells(without_remark(content), self._delimiter)
        return cells

    def _is_row(self, cells: list[str]) -> bool:
        """Whether they are as many as the columns, with a value or a gap in each feature."""
        width, vector = len(self._cell_roles), self.roles.vector
        if len(cells) < width or any(cells[width:]):
            return False
        is_gap = is_missing if could_be_copy_text(cells, self._delimiter) else is_missing_marker
        if not all(is_number(cells[column]) or is_gap(cells[column]) for column in self._numeric):
            return False
        return vector is None or is_list(cells[vector]) or is_gap(cells[vector])

    def _is_empty(self, cells: list[str]) -> bool:
        """A lone "" is how a table of one column writes an empty cell. \\x1a ends a DOS file."""
        if len(cells) == 1:
            return not cells[0].strip("\x1a")
        return not without_trailing_blanks(cells)

    def _with_label_joined(self, cells: list[str]) -> list[str]:
        """Between blanks, a label of several words shows as surplus cells."""
        surplus = len(cells) - len(self._cell_roles)
        if self._delimiter != " " or self.roles.label != 0 or surplus <= 0:
            return cells
        if any(map(is_number, cells[1 : 1 + surplus])):
            return cells
        return [" ".join(cells[: 1 + surplus]), *cells[1 + surplus :]]

    def _row(self, size: int, line: int, cells: list[str]) -> Record:
        roles, filled = self.roles, len(without_trailing_blanks(cells))
        if filled > len(self._cell_roles):
            raise self._wrong_width(line, filled)
        # Where records span lines, a short one is rather a part of one, so it is never dropped.
        if self.spans_lines and len(cells) < len(self._cell_roles):
            raise self._wrong_width(line, len(cells))
        for column, (role, cell) in enumerate(zip(self._cell_roles, cells, strict=False)):
            if role == kernel.EMPTY and unquote(cell):
                raise JLError(
                    f"{self.name}, line {line}, column {column + 1} has a value, but is "
                    f"empty in the first rows.\nFill it in, or give --exclude {column}."
                )
        has_label = roles.label is not None and roles.label < len(cells)
        label = self.label_texts([cells[roles.label or 0]])[0] if has_label else ""
        if len(cells) < len(self._cell_roles.rstrip(bytes([kernel.EMPTY]))):
            return Record(size, label=label, fault=partial(self._wrong_width, line, len(cells)))
        self._observe(Cell(line, cells[column]) for column in self._numeric)
        features = [cell_value(cells[c]) if c == roles.vector else cells[c] for c in roles.features]
        return Record(size, features, label)

    def _wrong_width(self, line: int, found: int) -> JLError:
        columns = "1 column" if found == 1 else f"{found} columns"
        return JLError(
            f"{self.name}, line {line} has {columns}, but the table has {len(self._cell_roles)}.\n"
            "Mend the line, or see if the file is truncated."
        )

    def number(self, line: int, cell: str) -> float | None:
        value = self._decimal.value(cell)
        if value is None and readings(cell) != (None, None):
            raise self._decimal.error(Cell(line, cell))
        # Such a row shows that a single column is no table, so it must not be dropped.
        if value is None and len(self._cell_roles) == 1 and _LIBSVM_ROW.fullmatch(cell):
            raise JLError(
                f"{self.name}, line {line} is libsvm, but the lines above it have no INDEX:VALUE "
                "and were read as a table.\nAdd a pair with the value 0, such as 1:0, to the first "
                "two rows, and the whole file is read as libsvm."
            )
        return value

    def not_a_number(self, line: int, column: int, cell: str) -> JLError:
        text = readable(unquote(cell), self.name, self.notices).strip()
        columns, is_first_row = self.roles.columns, line == self._layout.data[0].line
        argument = columns.as_argument(column)
        exclude = argument if columns.names[column] else f"{argument} (which counts from 0)"
        fault = f"'{printable(text)}' is not a number" if text else "the cell is empty"
        if self.text.settings.only_columns:  # the command needs this column
            return JLError(f"{self.place(line, column)}: {fault}.\nFill it in, or {DROP_HINT}.")
        advice = f"Fill in a number, or leave the column out with --exclude {exclude}"
        if is_missing(text):
            advice += f", or {DROP_HINT}"
        elif not columns.header and is_first_row:
            advice += ", or give --header if this line names the columns"
        elif column == 0 and not self.roles.category_advice(column):
            advice += ", or give --labels if this column names the rows"
        elif is_first_row and self.roles.label is None:
            advice += f", or give --label-column {exclude} if it names the rows"
        if not is_missing(text):
            advice += self.roles.category_advice(column)
        return JLError(f"{self.place(line, column)}: {fault}.\n{advice}.")

    def conclude(self, rows_in_file: int, last_label: str) -> None:
        if TOTAL_NAME.fullmatch(last_label):
            self.notice(f"The last row of {self.name}, '{last_label}', is read as a point too.")
        promised = self._layout.promised_rows
        if promised not in (None, rows_in_file):
            raise JLError(
                f"{self.name} promises {promised} rows, but holds {rows_in_file}.\n{AGAIN}"
            )


def _cell_roles(roles: Roles, kept: list[int]) -> bytes:
    """For the kernel."""
    cells = bytearray([kernel.SKIPPED]) * len(roles.columns.kinds)
    for column in kept:
        if roles.columns.kinds[column] == "empty":
            cells[column] = kernel.EMPTY
    for column in roles.features:
        cells[column] = kernel.CATEGORY if column in roles.categorical else kernel.NUMBER
    if roles.vector is not None:
        cells[roles.vector] = kernel.VECTOR
    if roles.label is not None:
        cells[roles.label] = kernel.LABEL
    return bytes(cells)
