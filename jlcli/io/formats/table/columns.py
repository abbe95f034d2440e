"""The columns of a table of numbers, as its first lines show them."""

from __future__ import annotations

from collections.abc import Sequence

from jlcli.errors import JLError
from jlcli.io.bytes.encodings import readable
from jlcli.io.checks import printable
from jlcli.io.columns.roles import Roles, assign_roles
from jlcli.io.columns.table import INDEX, LEADING, Columns, Kind, Sign
from jlcli.io.formats.table.labels import holds_labels
from jlcli.io.formats.table.layout import TableLayout
from jlcli.io.formats.table.quoting import unquote
from jlcli.io.formats.table.values import is_number
from jlcli.io.formats.text_input import TextInput


class _TableColumns(Columns):
    def __init__(self, text: TextInput, layout: TableLayout) -> None:
        header = None
        if layout.names:
            header = [readable(cell, text.name, layout.notices) for cell in layout.names]
        super().__init__(text.name, header, _kinds(layout))
        self._data = layout.data
        is_told = text.options.labels is not None and text.options.label_column is None
        if not is_told and _starts_with_labels(layout, self.kinds, self.leading):
            self.kinds[self.leading] = "index"

    def sample(self, column: int) -> list[str]:
        return [unquote(row.cells[column]) for row in self._data if column < len(row.cells)]

    def label_signs(self, *, beside_one: bool, asked: bool) -> Sequence[Sign]:
        return [LEADING] if asked else [INDEX]

    @property
    def leading(self) -> int:
        return next((column for column, kind in enumerate(self.kinds) if kind != "empty"), 0)

    def describe(self, column: int) -> str:
        if name := self.names[column]:
            return f"column {column + 1} ('{printable(name)}')"
        return f"column {column + 1}"


def table_roles(text: TextInput, layout: TableLayout) -> Roles:
    """Words in a feature are refused later, by their line, since their rows may be dropped."""
    columns = _TableColumns(text, layout)
    roles = assign_roles(columns, text.key, text.options, text.settings)
    first = columns.leading
    if columns.kinds[first] == "index" and first not in roles.categorical:
        _refuse_second_header(text, layout)
        if text.options.label_column is not None and roles.label != first:
            roles.notices.append(f"Column {first + 1} of {text.name} holds labels and is left out.")
    roles.notices[:0] = layout.notices + [
        f"Column {column + 1} of {text.name} is empty and is skipped."
        for column, kind in enumerate(columns.kinds)
        if kind == "empty"
    ]
    return roles


def _kinds(layout: TableLayout) -> list[Kind]:
    """An empty column has neither a name nor values. Without a header, only leading ones count."""
    kinds: list[Kind] = [
        "number" if any(is_number(row.cell(column)) for row in layout.data) else "text"
        for column in range(layout.width)
    ]
    for column in range(layout.width):
        has_values = any(row.cell(column) for row in layout.data)
        if not layout.names and has_values:
            break
        if not has_values and not (layout.names and layout.names[column]):
            kinds[column] = "empty"
    return kinds


def _starts_with_labels(layout: TableLayout, kinds: list[Kind], first: int) -> bool:
    if len(kinds) - kinds.count("empty") < 2:
        return False
    heading = layout.names[first] if layout.names else None
    return holds_labels(layout.data, first, heading, promised=layout.promised_rows is not None)


def _refuse_second_header(text: TextInput, layout: TableLayout) -> None:
    """pandas writes a line for each level of column names, and a level may be numbers."""
    if text.options.labels or not layout.header or layout.header.cells[0]:
        return
    unlabelled = [row for row in layout.data if not row.cells[0]]
    if unlabelled == layout.data[:1]:
        raise JLError(
            f"{text.name} is ambiguous: line {layout.data[0].line} has no label, so it may be a "
            "second line of column names.\nRemove it, or give --labels to read it as data."
        )
