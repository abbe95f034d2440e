"""Lines and numbers, as every text kernel reads them."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from typing import TypeAlias

from jlcli.core.blocks import Array

Text: TypeAlias = bytes | memoryview

_TO_PYTHON_FLOAT = bytes.maketrans(b"dD,", b"ee.")
QUOTED = rb'"(?:[^"]|"")*+"'
INTEGER_RANGES = {b"i": range(-(2**63), 2**63), b"u": range(2**64)}


def number_pattern(mark: bytes) -> bytes:
    digits = rb"\d++"
    if mark != b"\0":
        digits = rb"\d++(?:%b\d*+)?+|%b\d++" % (re.escape(mark), re.escape(mark))
    return rb"[+-]?(?>(?:%b)(?:[eEdD][+-]?\d++)?+|(?i:nan|infinity|inf))" % digits


LIST_ITEM = rb"np\.[a-z0-9]*+\(%b\)|%b" % (number_pattern(b"."), number_pattern(b"."))


def list_numbers(written: bytes, length: int) -> list[float] | None:
    """None unless there are so many, all of modest size."""
    numbers = []
    for item in re.findall(LIST_ITEM, written):
        value = to_float(item.rpartition(b"(")[2].rstrip(b")"))
        if value is None or not abs(value) < 2**53:
            return None
        numbers.append(value)
    return numbers if len(numbers) == length else None


def to_float(token: bytes) -> float | None:
    """None for a finite number that is too large."""
    value = float(token.translate(_TO_PYTHON_FLOAT))
    spelled_out = token[-1:].isalpha()
    return None if math.isinf(value) and not spelled_out else value


def to_integer(token: bytes, allowed: range) -> int | None:
    # 21 digits are past every range, and Python refuses to convert thousands.
    magnitude = int(token.lstrip(b"+-").lstrip(b"0")[:21] or b"0")
    value = -magnitude if token.startswith(b"-") else magnitude
    return value if value in allowed else None


def each_line(text: Text) -> Iterator[tuple[int, bytes]]:
    """Each line with its offset, lazily, because callers resume often."""
    return ((match.start(), match[0][:-1]) for match in re.finditer(rb"[^\n]*+\n", text))


def count_byte(text: Text, byte: bytes) -> int:
    return bytes(text).count(byte)


def decode_spans(text: Text, spans: Array) -> list[str]:
    return [str(text[start:stop], "utf-8", "surrogateescape") for start, stop in spans.tolist()]


def first_alike(text: Text, spans: Array, firsts: Array) -> None:
    seen: dict[bytes, int] = {}
    for index, (start, stop) in enumerate(spans.tolist()):
        firsts[index] = seen.setdefault(bytes(text[start:stop]), index)
