"""A list of numbers written as text, the way Python, NumPy, PyTorch, R or PostgreSQL prints it."""

from __future__ import annotations

import re

from jlcli.io.formats.table.values import is_missing, readings

ELLIPSIS = "..."  # where NumPy or PyTorch has left numbers out

_CALL = re.compile(r"(?s)(?:\w+\.)?(?:array|tensor)\((?P<list>\[.*\])[^\[\]]*\)")
_R_VECTOR = re.compile(r"(?s)c\((?P<items>.*)\)")
_BRACKETED = re.compile(r"(?s)\[.*\]|\{.*\}|\(.*\)")
_SCALAR_CALL = re.compile(r"(?:np|numpy)\.\w+\(")
_TO_BLANKS = str.maketrans("[]{}()'\"", " " * 8)
_SEPARATOR = re.compile(r"\s*+,\s*+|\s++")


def list_items(text: str) -> list[str] | None:
    """The items of a list, flattened if it is nested. None if the text is no list."""
    text = text.strip()
    if call := _CALL.fullmatch(text):
        text = call["list"]
    elif vector := _R_VECTOR.fullmatch(text):
        text = f"[{vector['items']}]"
    balanced = all(text.count(left) == text.count(right) for left, right in ("[]", "{}", "()"))
    if not balanced or not _BRACKETED.fullmatch(text):
        return None
    inner = _SCALAR_CALL.sub("(", text).translate(_TO_BLANKS).strip().removesuffix(",").strip()
    return _SEPARATOR.split(inner) if inner else []


def item_value(item: str) -> float | None:
    return readings(item).point


def is_absent(text: str) -> bool:
    r"""PostgreSQL writes a null as \N."""
    return is_missing(text) or text == r"\N"


def are_numbers(items: list[str]) -> bool:
    """Judged by the first few. Those that are missing or left out do not count against it."""
    present = [
        item for item in items[:16] if item != ELLIPSIS and item not in ("None", "null", "NA")
    ]
    return bool(present) and all(item_value(item) is not None for item in present)
