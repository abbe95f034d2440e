"""Working out a table's layout from its first lines: where the data starts, and the names."""

from __future__ import annotations

from typing import NamedTuple

from jlcli.io.checks import require_rows
from jlcli.io.formats.table.cells import is_comment, split_cells
from jlcli.io.formats.table.delimiter import (
    find_delimiter,
    stated_delimiter,
    without_stated_delimiter,
)
from jlcli.io.formats.table.header import HeaderFinder
from jlcli.io.formats.table.quoting import is_quoted
from jlcli.io.formats.table.sample import Row, commonest, sample_rows
from jlcli.io.formats.table.shape import find_shape
from jlcli.io.formats.table.values import cell_text, is_missing_marker, is_number, whole_numbers
from jlcli.io.formats.text_input import TextInput


class TableLayout(NamedTuple):
    delimiter: str
    skip: int  # lines before the data
    width: int
    header: Row | None
    names: list[str] | None  # of every column, the labels' too
    data: list[Row]  # among the first lines
    promised_rows: int | None  # by a count line
    notices: list[str]


def find_layout(text: TextInput) -> TableLayout:
    name, options = text.name, text.options
    sample = without_stated_delimiter(text.sample)
    delimiter = stated_delimiter(name, text.sample, options)
    delimiter = delimiter or find_delimiter(sample, options.decimal)
    rows = sample_rows(sample, delimiter)
    skip = 1 if sample[:1] == [""] else 0  # where Excel's sep= line stood
    promised_rows = _rows_promised_by_count_line(rows, delimiter)
    if promised_rows is not None:
        skip = rows.pop(0).line
    _read_quoted_numbers_as_text(rows)
    shape = find_shape(name, sample, delimiter, rows)
    parts = HeaderFinder(text, shape, counted=promised_rows is not None).divide()
    require_rows(name, len(parts.data))

    names = None
    if parts.header:
        skip = parts.header.last_line
        names = _header_names(parts.header, shape.width)
    else:
        skip = parts.titles[-1].last_line if parts.titles else skip
        if options.header is not False:
            names = _names_in_comment(sample[: parts.data[0].line - 1], delimiter, shape.width)
    return TableLayout(
        delimiter=delimiter,
        skip=skip,
        width=len(names) if names else shape.width,
        header=parts.header,
        names=names,
        data=parts.data,
        promised_rows=promised_rows,
        notices=parts.notices,
    )


def _rows_promised_by_count_line(rows: list[Row], delimiter: str) -> int | None:
    """word2vec and node2vec start with the number of rows, and of values after each one's label."""
    sizes = whole_numbers(rows[0].cells) if len(rows) > 1 else None
    if delimiter not in " \t" or not sizes or len(sizes) != 2:
        return None
    height, width = sizes
    lengths = (rows[1].filled, commonest(row.filled for row in rows[1:]))
    return height if width > 1 and width + 1 in lengths else None


def _read_quoted_numbers_as_text(rows: list[Row]) -> None:
    """Where numbers go without quotes, "12" is a name. "1,5" needs its quotes either way."""
    if not rows:
        return
    last_cell = rows[-1].cells[rows[-1].filled - 1]
    if is_quoted(last_cell) or not is_number(last_cell):
        return
    for row in rows:
        for column, cell in enumerate(row.cells):
            if is_quoted(cell) and "," not in cell and (is_number(cell) or is_missing_marker(cell)):
                row.kinds[column] = "text"


def _header_names(header: Row, width: int) -> list[str]:
    """A name, perhaps empty, for each column."""
    cells = header.cells[: max(header.filled, width)]
    if len(cells) == width - 1:  # R has no name for the column of row names
        cells = ["", *cells]
    cells += [""] * (width - len(cells))
    return [cell_text(cell if is_quoted(cell) else cell.strip()) for cell in cells]


def _names_in_comment(lines_above: list[str], delimiter: str, width: int) -> list[str] | None:
    """NumPy's savetxt writes the header as a comment."""
    if width < 2 or not lines_above or not is_comment(lines_above[-1]):
        return None
    cells = split_cells(lines_above[-1].lstrip().removeprefix("#"), delimiter)
    if len(cells) != width or any(map(is_number, cells)):
        return None
    return [cell_text(cell) for cell in cells]
