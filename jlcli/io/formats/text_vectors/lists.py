"""A list of numbers written as text, the way Python, NumPy, PyTorch, R or PostgreSQL prints it."""

from __future__ import annotations

import re

from jlcli.io.formats.table.quoting import unquote
from jlcli.io.formats.table.values import is_number, is_quantity, point_value

ELLIPSIS = "..."  # where NumPy or PyTorch has left numbers out

_CALL = re.compile(r"(?s)(?:\w+\.)?(?:array|tensor)\((?P<list>\[.*\])[^\[\]]*\)")
_R_VECTOR = re.compile(r"(?s)c\((?P<items>.*)\)")
_BRACKETED = re.compile(r"(?s)\[.*\]|\{.*\}|\(.*\)")
_SCALAR_CALL = re.compile(r"(?:np|numpy)\.\w+\(([^()]*+)\)")
_TO_BLANKS = str.maketrans("[]{}()'\"", " " * 8)
_SEPARATOR = re.compile(r"\s*+,\s*+|\s++")
_PLAIN_CHARACTERS = re.compile(r"[-+.0-9eE]*")
_OPENING = re.compile(r"[\[{(]")
_INNERMOST = re.compile(r"[\[{(][^\[\]{}()]*+[\]})]")
# Not both separators at once, as in 1,5 2,5, which has decimal commas.
_BARE_LIST = re.compile(r"[-+.0-9eE]++(( ++[-+.0-9eE]++){3,}+|(, ?[-+.0-9eE]++){3,}+)")


def list_items(text: str) -> list[str] | None:
    """The items of a list, flattened if it is nested. None if the text is no dense list."""
    text = text.strip()
    if call := _CALL.fullmatch(text):
        text = call["list"]
    elif vector := _R_VECTOR.fullmatch(text):
        text = f"[{vector['items']}]"
    balanced = all(text.count(left) == text.count(right) for left, right in ("[]", "{}", "()"))
    if not balanced or not _BRACKETED.fullmatch(text):
        return None
    text = _SCALAR_CALL.sub(r"\1", text)
    items = _flat_items(text)
    if _OPENING.search(text, 1):
        rows = [_flat_items(row) for row in _INNERMOST.findall(text)]
        is_array = sum(map(len, rows)) == len(items) and is_dense(rows)
        if not is_array and ELLIPSIS not in items:  # which has its own error
            return None
    return items


def _flat_items(text: str) -> list[str]:
    inner = text.translate(_TO_BLANKS).strip().removesuffix(",").strip()
    return _SEPARATOR.split(inner) if inner else []


def is_dense(rows: list[list[str]]) -> bool:
    """Whether these inner lists make an array, unlike ragged ones or pairs (index, fraction)."""
    if len({len(row) for row in rows}) > 1:
        return False
    are_pairs = all(len(row) == 2 and row[0].isdigit() and "." in row[1] for row in rows)
    return not are_pairs


def bare_items(text: str) -> list[str] | None:
    """Four or more numbers without brackets, as `" ".join` writes them."""
    text = text.strip()
    if not _BARE_LIST.fullmatch(text) or is_number(text):
        return None
    return _SEPARATOR.split(text)


def cell_value(cell: str) -> list[str] | str:
    """The items of the list in a table's cell, or else its text. There, (1,234) is an amount."""
    text = unquote(cell)
    if items := bare_items(text):
        return items
    items = list_items(text)
    return text if items is None or (text.startswith("(") and is_quantity(text)) else items


def is_list(cell: str) -> bool:
    value = cell_value(cell)
    return isinstance(value, list) and are_numbers(value)


def plain_numbers(items: list[str]) -> list[float] | None:
    """A quick reading of items that need no second look, as nearly all do."""
    if not _PLAIN_CHARACTERS.fullmatch("".join(items)):
        return None
    try:
        numbers = list(map(float, items))
    except ValueError:
        return None
    return numbers if max(map(abs, numbers)) < 2**53 else None


def are_numbers(items: list[str]) -> bool:
    """Judged by the first few. Those that are missing or left out do not count against it."""
    present = [
        item for item in items[:16] if item != ELLIPSIS and item not in ("None", "null", "NA")
    ]
    return bool(present) and all(point_value(item) is not None for item in present)
