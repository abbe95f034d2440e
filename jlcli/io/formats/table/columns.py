"""The role of each column of a table: a feature, the labels, left out, or empty."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from jlcli.errors import JLError
from jlcli.io.adapters.columns import column_index, excluded_columns
from jlcli.io.bytes.encodings import readable
from jlcli.io.checks import printable
from jlcli.io.formats.table.labels import (
    could_be_identifiers,
    holds_labels,
    lead_fractions,
    looks_like_index,
    names_identifiers,
)
from jlcli.io.formats.table.layout import TableLayout
from jlcli.io.formats.text_input import TextInput
from jlcli.io.names import Names
from jlcli.io.options import ReadOptions
from jlcli.kernels.text import EMPTY, LABEL, NUMBER, SKIPPED


@dataclass(frozen=True)
class Columns:
    roles: bytes
    names: list[str] | None  # of every column

    @cached_property
    def features(self) -> list[int]:
        return [column for column, role in enumerate(self.roles) if role == NUMBER]

    @property
    def label(self) -> int | None:
        return self.roles.index(LABEL) if LABEL in self.roles else None

    def name(self, column: int) -> str:
        return self.names[column] if self.names else ""

    def describe(self, column: int) -> str:
        """For a message, which counts from 1."""
        if name := self.name(column):
            return f"column {column + 1} ('{printable(name)}')"
        return f"column {column + 1}"

    def source_names(self) -> Names:
        header = [self.names[column] for column in self.features] if self.names else None
        return Names.of_table(header, None if self.label is None else self.name(self.label))


def choose_columns(text: TextInput, layout: TableLayout, notices: list[str]) -> Columns:
    """Adds what it assumes to `notices`."""
    name, options = text.name, text.options
    names = [readable(cell, name, notices) for cell in layout.names] if layout.names else None
    roles = bytearray([NUMBER]) * layout.width
    for column in _empty_columns(layout):
        roles[column] = EMPTY
        notices.append(f"Column {column + 1} of {name} is empty and is skipped.")
    if NUMBER in roles and _starts_with_labels(layout, roles, options):
        _refuse_second_header(name, layout, options)
        roles[roles.index(NUMBER)] = LABEL
    for column in excluded_columns(name, options.excluded, names, layout.width):
        roles[column] = SKIPPED
    if options.label_column is not None:
        label = column_index(name, options.label_column, names, layout.width)
        if LABEL in roles and roles[label] != LABEL:
            notices.append(
                f"Column {roles.index(LABEL) + 1} of {name} holds labels and is left out."
            )
        roles = _only_at(roles, LABEL, label)
    if text.key is not None:
        roles = _only_at(roles, NUMBER, column_index(name, text.key, names, layout.width))

    columns = Columns(bytes(roles), names)
    if not columns.features:
        raise JLError(f"{name} has no columns of numbers left.\nKeep at least one.")
    if columns.label is not None and options.labels is None and options.label_column is None:
        notices.append(
            f"In {name}, {columns.describe(columns.label)} is read as row labels, not as "
            "a feature; --no-labels undoes that."
        )
    if options.labels is not False and text.key is None:
        notices += _doubtful_features(text, layout, columns)
    return columns


def _only_at(roles: bytearray, role: int, column: int) -> bytearray:
    """Give the role to this column, and leave out any other that had it."""
    roles = roles.replace(bytes([role]), bytes([SKIPPED]))
    roles[column] = role
    return roles


def _doubtful_features(text: TextInput, layout: TableLayout, columns: Columns) -> list[str]:
    """A notice for the first feature that looks like an index or like identifiers."""
    for column in columns.features:
        if what := _what_it_resembles(text, layout, columns, column):
            flag = "--labels" if column == 0 else f"--label-column {column}"
            return [
                f"In {text.name}, {columns.describe(column)} looks like {what}, but is read as a "
                f"feature; {flag} makes it the row labels, and --exclude {column} leaves it out."
            ]
    return []


def _what_it_resembles(
    text: TextInput, layout: TableLayout, columns: Columns, column: int
) -> str | None:
    is_first = column == columns.features[0]
    is_named_so = names_identifiers(columns.name(column))
    if not is_first and not is_named_so:
        return None
    cells = [row.cells[column] for row in layout.data if column < len(row.cells)]
    heading = columns.name(column) if columns.names else None
    if is_first and not text.options.excluded and looks_like_index(cells, heading):
        return "an index"
    is_placed_so = heading is None and lead_fractions(layout.data, column)
    return "identifiers" if (is_named_so or is_placed_so) and could_be_identifiers(cells) else None


def _empty_columns(layout: TableLayout) -> list[int]:
    """Those with neither a name nor values. Without a header, only leading ones count."""
    empty = []
    for column in range(layout.width):
        has_values = any(row.cell(column) for row in layout.data)
        if not layout.names and has_values:
            break
        if not has_values and not (layout.names and layout.names[column]):
            empty.append(column)
    return empty


def _starts_with_labels(layout: TableLayout, roles: bytearray, options: ReadOptions) -> bool:
    if options.labels is not None and options.label_column is None:
        return options.labels
    if roles.count(NUMBER) < 2:
        return False
    first = roles.index(NUMBER)
    heading = layout.names[first] if layout.names else None
    return holds_labels(layout.data, first, heading, promised=layout.promised_rows is not None)


def _refuse_second_header(name: str, layout: TableLayout, options: ReadOptions) -> None:
    """pandas writes a line for each level of column names, and a level may be numbers."""
    if options.labels or not layout.header or layout.header.cells[0]:
        return
    unlabelled = [row for row in layout.data if not row.cells[0]]
    if unlabelled == layout.data[:1]:
        raise JLError(
            f"{name} is ambiguous: line {layout.data[0].line} has no label, so it may be a "
            "second line of column names.\nRemove it, or give --labels to read it as data."
        )
