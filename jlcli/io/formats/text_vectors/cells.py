"""Reading a CSV or TSV file that has a whole vector in one cell of each row."""

from __future__ import annotations

import re
from collections.abc import Iterator

from jlcli.io.bytes.encodings import readable
from jlcli.io.checks import printable
from jlcli.io.columns.roles import assign_roles, available_columns
from jlcli.io.columns.table import keyed_spec
from jlcli.io.formats.table.cells import (
    could_be_copy_text,
    extents,
    is_comment,
    is_from_postgres,
    split_cells,
)
from jlcli.io.formats.table.delimiter import CANDIDATES, stated_delimiter
from jlcli.io.formats.table.layout import TableLayout
from jlcli.io.formats.table.quoting import unquote
from jlcli.io.formats.table.reader import read_table
from jlcli.io.formats.table.rows import TableRows
from jlcli.io.formats.table.sample import Row, commonest, is_enough
from jlcli.io.formats.table.values import cell_text, is_missing
from jlcli.io.formats.text_input import TextInput
from jlcli.io.formats.text_vectors.fields import VECTOR_NAME, Fields
from jlcli.io.formats.text_vectors.lists import cell_value, is_list, list_items
from jlcli.io.source import Source

_MAX_SAMPLE_BYTES = 16 << 20
_LONGEST_LABEL = 16  # numbers, as in an interval, a place's coordinates, a box or a tensor's shape


def read_vector_cells(text: TextInput) -> Source | None:
    """None if no column holds vectors after all, or none that the options have left."""
    layouts = filter(None, (_find_layout(text, delimiter) for delimiter in _delimiters(text)))
    for layout in layouts:
        values = [[cell_value(row.cells[c]) for row in layout.data] for c in range(layout.width)]
        fields = Fields(text.name, layout.names, values)
        if "vector" in fields.kinds:
            return _read(text, layout, fields)
    return None


def _read(text: TextInput, layout: TableLayout, fields: Fields) -> Source | None:
    available = available_columns(fields, text.options)
    if text.key is None and not any(map(fields.holds_vectors, available)):
        return None
    could_be_labels = text.key is None and _is_table_after_lists(text, layout, fields, available)
    if could_be_labels and _lists_are_labels(fields):
        return _read_with_lists_as_labels(text)
    roles = assign_roles(fields, text.key, text.options, text.settings)
    if roles.main is not None and roles.vector is None and fields.kinds[roles.main] != "number":
        raise roles.not_numbers(roles.main)
    if could_be_labels:
        roles.notices.append(
            f"If the lists in {text.name} name the rows instead, give --label-column 0."
        )
    roles.notices.extend(layout.notices)
    return TableRows(text, layout, roles, fields.length(roles.vector))


def _delimiters(text: TextInput) -> list[str]:
    if stated := stated_delimiter(text.name, text.sample, text.options):
        return [] if stated == " " else [stated]
    first_lines = "".join(text.sample)
    return [delimiter for delimiter in CANDIDATES if delimiter in first_lines or delimiter == ","]


def _first_lines(text: TextInput) -> Iterator[str]:
    """Prose may take a record far beyond the lines of the usual sample."""
    size = 0
    for raw in text.lines.peek():
        yield raw[:-1].decode(errors="surrogateescape")
        size += len(raw)
        if size > _MAX_SAMPLE_BYTES:
            return


def _first_rows(text: TextInput, delimiter: str) -> list[Row]:

    def is_row(cells: list[str]) -> bool:
        has_gap = could_be_copy_text(cells, delimiter) and any(map(is_missing, cells[1:]))
        return has_gap or _has_list(cells)

    rows: list[Row] = []
    line, size = 1, 0
    for extent in extents(_first_lines(text), delimiter, is_row):
        record = "\n".join(extent.lines)
        row = Row(line, line + len(extent.lines) - 1, split_cells(record, delimiter))
        if row.filled and not re.match(r'"?sep=', record) and not is_from_postgres(record):
            rows.append(row)
            size += len(record)
        if is_enough(len(rows), size) and row.line >= len(text.sample):
            break
        line = row.last_line + 1
    return rows


def _has_list(cells: list[str]) -> bool:
    return any(map(is_list, cells))


def _find_layout(text: TextInput, delimiter: str) -> TableLayout | None:
    """None if no cell holds a list under this delimiter."""
    rows = _first_rows(text, delimiter)
    width = commonest(len(row.cells) for row in rows if _has_list(row.cells))
    fitting = [row for row in rows if len(row.cells) == width]
    if not fitting:
        return None
    header = None if text.options.header is False else _header(fitting)
    if text.options.header:
        header = header or fitting[0]
    skip = header.last_line if header else fitting[0].line - 1
    data = [row for row in fitting if row.line > skip]
    has_brackets = any(list_items(unquote(cell)) for row in data for cell in row.cells)
    # Otherwise numbers between blanks are rather a table's columns.
    is_plainly_delimited = header is not None and width > 1 and len(fitting) == len(rows)
    if not has_brackets and not is_plainly_delimited:
        return None
    above = [row for row in rows if row.line <= skip and row is not header]
    notices = [
        f"Skipped the titles of {text.name}, from line {title.line}: "
        f"'{printable(delimiter.join(title.cells))}'."
        for title in above
        if not is_comment(title.cells[0])
    ]
    names = [readable(cell_text(cell), "", []) for cell in header.cells] if header else None
    return TableLayout(
        delimiter=delimiter,
        skip=skip,
        width=width,
        header=header,
        names=names,
        data=data,
        promised_rows=None,
        notices=notices[:1],
    )


def _header(rows: list[Row]) -> Row | None:
    """The last row above the first list that has a name where that list is."""
    first = next(index for index, row in enumerate(rows) if _has_list(row.cells))
    column = next(index for index, cell in enumerate(rows[first].cells) if is_list(cell))
    for row in reversed(rows[:first]):
        cell = unquote(row.cells[column])
        if not is_missing(cell) and not cell.startswith(("[", "{")):
            return row
    return None


def _is_table_after_lists(
    text: TextInput, layout: TableLayout, fields: Fields, available: list[int]
) -> bool:
    """Whether only the first column has lists, and plain numbers follow, as they follow labels."""
    if text.options.labels is False or text.options.label_column is not None:
        return False
    first, *others = available
    if first != 0 or not others or not fields.holds_vectors(0):
        return False
    kinds = ([row.kinds[column] for row in layout.data] for column in others)
    return all(column.count("number") >= column.count("text") for column in kinds)


def _lists_are_labels(fields: Fields) -> bool:
    """They are, as in the tables that jl writes, unless their name or their length says vectors."""
    first, *others = fields.names
    if all(re.fullmatch(rf"[a-z]{index}", name) for index, name in enumerate(others)):
        return True  # jl's own names for the columns
    if VECTOR_NAME.fullmatch(first):
        return False
    return fields.length(0) <= max(_LONGEST_LABEL, len(others))


def _read_with_lists_as_labels(text: TextInput) -> Source:
    source = read_table(text)
    if text.options.labels is None:
        source.notice(
            f"The lists in column 1 of {text.name} are read as row labels. If they are the points, "
            f"give {keyed_spec(text.name, '0')}"
        )
    return source
