"""Telling a table's row labels from its features."""

from __future__ import annotations

import re

from jlcli.io.adapters.columns import INDEX_NAME
from jlcli.io.columns.labels import LABEL_NAME
from jlcli.io.formats.table.quoting import is_quoted
from jlcli.io.formats.table.sample import Row
from jlcli.io.formats.table.values import is_missing, is_number, is_quantity

_NOUN = (
    r"(name|label|sample|gene|country|region|city|word|date|item|code|class|category"
    r"|target|type|group|species|symbol|description|state|county|province|area|site|station|subject"
    r"|patient|specimen|spectrum|spectra|wavelength|wavenumber|time|year|file|filename|title|text"
    r"|indicator|series|unit|probe|cell|barcode|variable|entity|location)s?"
)
# Cell type, Company Name or Time (s), but not T cell, Cook County or Wild type, which are labels.
_TEXT_NAME = (
    rf"(?i)({_NOUN}([_ ./]?{_NOUN})?|.*[_ .](name|code|label|symbol|description)s?)"
    r"( ?[(\[].*[)\]])?"
)


def needs_header_above(first_label: str) -> bool:
    """Whether jl writes a header, lest a first row with this label be taken for one.

    Reading relies on that to know jl's own files, old ones too. So these labels are fixed for good.
    """
    if is_number(first_label) or is_missing(first_label):
        return True
    return bool(INDEX_NAME.fullmatch(first_label) or LABEL_NAME.fullmatch(first_label))


def is_usual_heading(word: str) -> bool:
    """Whether a column of labels, or of other text, is often called so."""
    return bool(INDEX_NAME.fullmatch(word) or re.fullmatch(_TEXT_NAME, word)) or word == "ID_REF"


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
