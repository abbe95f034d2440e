"""Telling a table's row labels from its features."""

from __future__ import annotations

import re

from jlcli.io.adapters.columns import INDEX_NAME
from jlcli.io.formats.table.quoting import is_quoted
from jlcli.io.formats.table.sample import Row
from jlcli.io.formats.table.values import (
    counts_up,
    is_missing,
    is_number,
    is_quantity,
    whole_numbers,
)

_LABEL_NAME = re.compile(r"(?i)(name|label|sample|gene|country|region|city|word|date|item)s?")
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
_IDENTIFIER_NAME = re.compile(
    r"(?i).*ids?|(.*[_ .-])?(id|entrez|probe|gene|accession|barcode|identifier|key|idx|rownames?).*"
    r"|(.*[_ .-])?(code|no|nr|number)\.?"
)
_TELLING_SIZE = 1000
_TELLING_ROWS = 8  # a shorter count may well be chance


def needs_header_above(first_label: str) -> bool:
    """Whether jl writes a header, lest a first row with this label be taken for one.

    Reading relies on that to know jl's own files, old ones too. So these labels are fixed for good.
    """
    if is_number(first_label) or is_missing(first_label):
        return True
    return bool(INDEX_NAME.fullmatch(first_label) or _LABEL_NAME.fullmatch(first_label))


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


def looks_like_index(cells: list[str], heading: str | None) -> bool:
    """For a first feature, which may be a second index from pandas."""
    return heading in ("", "Unnamed: 0") or (len(cells) >= _TELLING_ROWS and counts_up(cells))


def names_identifiers(heading: str) -> bool:
    """Such as ENTREZID or ID_REF. It may be a feature all the same, such as lipid."""
    return bool(_IDENTIFIER_NAME.fullmatch(heading) or _LABEL_NAME.fullmatch(heading))


def could_be_identifiers(cells: list[str]) -> bool:
    """Whole numbers that are distinct, or large: a gene may well have several rows."""
    numbers = whole_numbers([cell for cell in cells if not is_missing(cell)])
    if not numbers:
        return False
    return len(set(numbers)) == len(numbers) > 1 or max(numbers) >= _TELLING_SIZE


def lead_fractions(data: list[Row], column: int) -> bool:
    """Whether this column has the only whole numbers, in enough rows to tell."""
    others = [cell for row in data for cell in row.cells[column + 1 : row.filled]]
    return len(data) >= _TELLING_ROWS and len(others) > len(data) and all("." in x for x in others)
