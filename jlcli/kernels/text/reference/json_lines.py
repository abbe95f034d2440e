"""JSON objects, one a line, that hold a vector as a list of numbers."""

from __future__ import annotations

import re
from typing import NamedTuple

from jlcli.core.blocks import Array
from jlcli.kernels.text.reference.tokens import Text, list_numbers, number_pattern

_STRING = rb'"(?:[^"\\\n]++|\\.)*+"'
_KEY = rb" *+(%b) *+: *+" % _STRING
_VALUE_TOKEN = rb'%b|[^"\n\[\]{},]++|[\[\]{},]' % _STRING
_LIST = rb"\[ *+%b(?: *+, *+%b)*+ *+\] *+" % (number_pattern(b"."), number_pattern(b"."))


class _Object(NamedTuple):
    numbers: list[float]
    label_span: tuple[int, int]
    end: int


def _value_end(text: Text, position: int) -> int | None:
    """Where the comma or brace is that follows a field's value."""
    depth = 0
    while token := re.compile(_VALUE_TOKEN).match(text, position):
        if depth == 0 and token[0] in (b",", b"]", b"}"):
            return position
        if token[0] in (b"[", b"{"):
            depth += 1
        elif token[0] in (b"]", b"}"):
            depth -= 1
        position = token.end()
    return None


def _object_at(
    text: Text, position: int, vector_key: bytes, label_key: bytes, length: int
) -> _Object | None:
    if text[position : position + 1] != b"{":
        return None
    numbers, label_span = None, (position, position)
    position, separator = position + 1, b","
    while separator == b",":
        key = re.compile(_KEY).match(text, position)
        end = _value_end(text, key.end()) if key else None
        if not key or end is None:
            return None
        if key[1] == vector_key:
            written = bytes(text[key.end() : end])
            numbers = list_numbers(written, length) if re.fullmatch(_LIST, written) else None
            if numbers is None:
                return None
        elif key[1] == label_key:
            label_span = key.end(), end
        position, separator = end + 1, bytes(text[end : end + 1])
    line_end = re.compile(rb"\r*+\n").match(text, position)
    if separator != b"}" or numbers is None or not line_end:
        return None
    return _Object(numbers, label_span, line_end.end())


def read_json_lines(
    text: Text, vector_key: bytes, label_key: bytes, length: int, values: Array, spans: Array
) -> tuple[int, int, bool]:
    count = offset = 0
    while count < len(values) and (item := _object_at(text, offset, vector_key, label_key, length)):
        values[count], spans[count] = item.numbers, item.label_span
        count, offset = count + 1, item.end
    return count, offset, False
