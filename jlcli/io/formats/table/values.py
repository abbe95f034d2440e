"""What a cell holds: a number, a missing value or text."""

from __future__ import annotations

import math
import re
from typing import Literal, NamedTuple, TypeAlias

from jlcli.io.formats.table.quoting import unquote

Kind: TypeAlias = Literal["number", "missing", "text"]

FORMULA = re.compile(r"'*[=+\-@\t\r]")  # how a spreadsheet's formula starts
SPREADSHEET_ERROR = re.compile(r"#(N/A|(DIV/0|VALUE|REF|NUM|NULL)!|NAME\?|##+)\s*([,;\t|]|$)")

_MISSING = {"", "na", "n/a", "nan", "<na>", "null", "none", "nil", "-", "--", "?", ".", "#n/a"}
_MISSING |= {r"\n"}  # PostgreSQL's \N, in lower case like the rest
_TRUTH_VALUES = {"true": 1.0, "false": 0.0}
_PLAIN = re.compile(r"(?ai)[+-]?(?:(?:\d++\.?\d*+|\.\d++)(?:[ed][+-]?\d++)?|nan|inf|infinity)")
_GROUPED = re.compile(r"(?a)[+-]?[1-9]\d{0,2}([,'’ \xa0\u202f\u2009])\d{3}(?:\1\d{3})*(?:\.\d*)?")
_QUANTITY = re.compile(r"[-+(]?[$€£¥]\s*-?[\d.,]+\)?|[-+]?[\d.,]+\s*[%$€£¥]|\([\d.,]+\)")
_SWAP_MARKS = str.maketrans(".,", ",.")


class Readings(NamedTuple):
    """A cell's value under each decimal mark, or None where it is then no number."""

    point: float | None
    comma: float | None


def _with_point(text: str) -> float | None:
    if not _PLAIN.fullmatch(text):
        grouped = _GROUPED.fullmatch(text)
        if not grouped:
            return _TRUTH_VALUES.get(text.lower())
        text = text.replace(grouped[1], "")
    value = float(text.lower().replace("d", "e"))
    overflowed = math.isinf(value) and not text[-1].isalpha()
    return None if overflowed else value


def _bare(cell: str) -> str:
    return unquote(cell).strip().replace("\u2212", "-")


def point_value(cell: str) -> float | None:
    """With a decimal point."""
    return _with_point(_bare(cell))


def readings(cell: str) -> Readings:
    text = _bare(cell)
    point = _with_point(text)
    if "." not in text and "," not in text:
        return Readings(point=point, comma=point)
    if text.endswith(","):
        return Readings(point=point, comma=None)
    return Readings(point=point, comma=_with_point(text.translate(_SWAP_MARKS)))


def is_number(cell: str) -> bool:
    return bool(_PLAIN.fullmatch(cell)) or readings(cell) != (None, None)


def is_missing(cell: str) -> bool:
    return unquote(cell).strip().lower() in _MISSING or bool(SPREADSHEET_ERROR.match(cell))


def is_missing_marker(cell: str) -> bool:
    """Such as NA, but not an empty cell."""
    return is_missing(cell) and bool(unquote(cell))


def kind_of(cell: str) -> Kind:
    if is_number(cell):
        return "number"
    return "missing" if is_missing(cell) else "text"


def several_numbers(cell: str) -> bool:
    """The sign of a line that has another delimiter than the rest."""
    parts = re.split(r"[\s;|]+|,\s*", cell.strip())
    return len(parts) > 1 and not is_number(cell) and all(map(is_number, parts))


def is_quantity(cell: str) -> bool:
    """Such as 5% or $3: not a number as it stands, but more likely a feature than a label."""
    return bool(_QUANTITY.fullmatch(unquote(cell))) or several_numbers(cell)


def whole_numbers(cells: list[str]) -> list[int] | None:
    """The cells' values, if all are digits alone, without a sign or a leading zero."""
    texts = [unquote(cell) for cell in cells]
    if texts and all(re.fullmatch(r"0|[1-9][0-9]{0,17}", text) for text in texts):
        return [int(text) for text in texts]
    return None


def counts_from(start: int, cells: list[str]) -> bool:
    return whole_numbers(cells) == list(range(start, start + len(cells)))


def counts_up(cells: list[str]) -> bool:
    return counts_from(0, cells) or counts_from(1, cells)


def passes_for_value(text: str) -> bool:
    """Such as 1,5 or 5%, which tables put in quotes even where they are features."""
    bare = text.lstrip("'")
    return ("," in bare and is_number(bare)) or bool(_QUANTITY.fullmatch(bare))


def cell_text(cell: str) -> str:
    """A label or name, without the apostrophe that keeps it from being a formula or a value."""
    text = unquote(cell)
    escaped = text.startswith("'") and (FORMULA.match(text) or passes_for_value(text))
    return text[1:] if escaped else text
