"""Telling a table's row labels from its features."""

from __future__ import annotations

import re

from jlcli.io.adapters.columns import INDEX_NAME
from jlcli.io.checks import printable
from jlcli.io.formats.table.cells import counts_up, is_missing, is_quantity, is_quoted
from jlcli.io.formats.table.sample import Row

_LABEL_NAME = re.compile(r"(?i)(name|label|sample|gene|country|region|city|word|date|item)s?")
_TELLING_ROWS = 8  # a shorter count may well be chance


def heads_labels(text: str) -> bool:
    """Whether a column of labels is often called so."""
    return bool(INDEX_NAME.fullmatch(text) or _LABEL_NAME.fullmatch(text))


def holds_labels(data: list[Row], column: int, heading: str | None, words: bool) -> bool:
    """With `words`, the file has said that it lists some, as word2vec's do."""
    rows = [row for row in data if len(row.cells) > column + 1]
    cells = [row.cells[column] for row in rows]
    kinds = [row.kinds[column] for row in rows]
    if 2 * sum(map(is_quantity, cells)) > len(cells):
        return False
    if words or kinds.count("t") > kinds.count("n"):
        return True
    if cells and all(row.cells[column] == '""' and not is_quoted(row.cells[-1]) for row in rows):
        return True
    if heading is None or not INDEX_NAME.fullmatch(heading):
        return False
    identifiers = all(re.fullmatch(r'[\w-]+|".*"', cell) for cell in cells)
    return not heading or (identifiers and not all(map(is_missing, cells)))


def index_notices(name: str, data: list[Row], column: int, heading: str | None) -> list[str]:
    """For a first feature that looks like an index, such as a second one from pandas."""
    cells = [cell for row in data for cell in row.cells[column : column + 1]]
    counting = len(cells) >= _TELLING_ROWS and counts_up(cells)
    if not counting and heading not in ("", "Unnamed: 0"):
        return []
    called = f" ('{printable(heading)}')" if heading else ""
    return [
        f"In {name}, column {column + 1}{called} looks like an index, but is read as a feature; "
        f"--exclude {column} leaves it out."
    ]
