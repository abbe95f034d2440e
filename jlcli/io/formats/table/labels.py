"""Telling a table's row labels from its features."""

from __future__ import annotations

import re

from jlcli.io.adapters.columns import INDEX_NAME
from jlcli.io.checks import printable
from jlcli.io.formats.table.quoting import is_quoted
from jlcli.io.formats.table.sample import Row
from jlcli.io.formats.table.values import counts_up, is_missing, is_quantity

_LABEL_NAME = re.compile(r"(?i)(name|label|sample|gene|country|region|city|word|date|item)s?")
_TELLING_ROWS = 8  # a shorter count may well be chance


def heads_labels(text: str) -> bool:
    """Whether a column of labels is often called so."""
    return bool(INDEX_NAME.fullmatch(text) or _LABEL_NAME.fullmatch(text))


def holds_labels(data: list[Row], column: int, heading: str | None, promised: bool) -> bool:
    """`promised` means that the file has announced labels, as word2vec's count line does."""
    rows = [row for row in data if len(row.cells) > column + 1]
    cells = [row.cells[column] for row in rows]
    kinds = [row.kinds[column] for row in rows]
    quantities = [cell for cell in cells if is_quantity(cell)]
    if 2 * len(quantities) > len(cells):
        return False
    if promised or kinds.count("text") > kinds.count("number"):
        return True
    if set(cells) == {'""'} and not any(is_quoted(row.cells[-1]) for row in rows):
        return True
    if heading is None or not INDEX_NAME.fullmatch(heading):
        return False
    if not heading:
        return True
    identifiers = all(re.fullmatch(r'[\w-]+|".*"', cell) for cell in cells)
    return identifiers and not all(map(is_missing, cells))


def index_notices(name: str, data: list[Row], column: int, heading: str | None) -> list[str]:
    """For a first feature that looks like an index, such as a second one from pandas."""
    cells = [row.cells[column] for row in data if column < len(row.cells)]
    counting = len(cells) >= _TELLING_ROWS and counts_up(cells)
    if not counting and heading not in ("", "Unnamed: 0"):
        return []
    called = f" ('{printable(heading)}')" if heading else ""
    return [
        f"In {name}, column {column + 1}{called} looks like an index, but is read as a feature; "
        f"--exclude {column} leaves it out."
    ]
