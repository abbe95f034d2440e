"""Records that hold a vector as a list of numbers: a cell of a CSV file, or a field in JSON."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import NamedTuple

from jlcli.core.blocks import Array
from jlcli.kernels.text.reference.tokens import QUOTED, Text, number_pattern, to_float

_NUMBER = number_pattern(b".")
_ITEM = re.compile(rb"np\.[a-z0-9]*+\(%b\)|%b" % (_NUMBER, _NUMBER))
_LINE_END = re.compile(rb"\r*+\n")
_STRING = rb'"(?:[^"\\\n]++|\\.)*+"'
_KEY = re.compile(rb" *+(%b) *+: *+" % _STRING)
_VALUE_TOKEN = re.compile(rb'%b|[^"\n\[\]{},]++|[\[\]{},]' % _STRING)
_JSON_LIST = re.compile(rb"\[ *+%b(?: *+, *+%b)*+ *+\]" % (_NUMBER, _NUMBER))


def _list_pattern(space: bytes) -> bytes:
    item, separator = rb"(?:%b)" % _ITEM.pattern, rb"(?:%b*+,%b*+|%b++)" % (space, space, space)
    items = rb"%b*+%b(?:%b%b)*+%b*+" % (space, item, separator, item, space)
    return rb"(?:\[%b\]|\{%b\})" % (items, items)


_LIST_CELL = re.compile(rb'"%b"|%b' % (_list_pattern(rb"[ \r\n]"), _list_pattern(b" ")))


class _Record(NamedTuple):
    written_list: bytes
    label_span: tuple[int, int]
    end: int


def _numbers(written_list: bytes) -> list[float] | None:
    numbers = []
    for item in _ITEM.findall(written_list):
        value = to_float(item.rpartition(b"(")[2].rstrip(b")"))
        if value is None or not abs(value) < 2**53:
            return None
        numbers.append(value)
    return numbers


def _read_records(
    record_at: Callable[[int], _Record | None], length: int, values: Array, spans: Array
) -> tuple[int, int, bool]:
    count = offset = 0
    while count < len(values) and (record := record_at(offset)):
        numbers = _numbers(record.written_list)
        if numbers is None or len(numbers) != length:
            break
        values[count], spans[count] = numbers, record.label_span
        count, offset = count + 1, record.end
    return count, offset, False


def read_vector_cells(
    text: Text,
    delimiter: bytes,
    width: int,
    vector_column: int,
    label_column: int,
    length: int,
    values: Array,
    spans: Array,
) -> tuple[int, int, bool]:
    other_cell = re.compile(rb'%b|(?!")[^%b\r\n]*+' % (QUOTED, re.escape(delimiter)))

    def record_at(position: int) -> _Record | None:
        if text[position : position + 1] == b"#":
            return None
        cells: list[re.Match[bytes]] = []
        for column in range(width):
            if column > 0:
                if text[position : position + 1] != delimiter:
                    return None
                position += 1
            cell = (_LIST_CELL if column == vector_column else other_cell).match(text, position)
            if not cell:
                return None
            cells.append(cell)
            position = cell.end()
        line_end = _LINE_END.match(text, position)
        if not line_end:
            return None
        label_span = cells[label_column].span() if label_column >= 0 else (0, 0)
        return _Record(cells[vector_column][0], label_span, line_end.end())

    return _read_records(record_at, length, values, spans)


def _value_end(text: Text, position: int) -> int | None:
    """Where the comma or brace is that follows a field's value."""
    depth = 0
    while token := _VALUE_TOKEN.match(text, position):
        if depth == 0 and token[0] in (b",", b"]", b"}"):
            return position
        if token[0] in (b"[", b"{"):
            depth += 1
        elif token[0] in (b"]", b"}"):
            depth -= 1
        position = token.end()
    return None


def read_json_lines(
    text: Text, vector_key: bytes, label_key: bytes, length: int, values: Array, spans: Array
) -> tuple[int, int, bool]:
    def record_at(position: int) -> _Record | None:
        if text[position : position + 1] != b"{":
            return None
        written_list, label_span = None, (position, position)
        position, separator = position + 1, b","
        while separator == b",":
            key = _KEY.match(text, position)
            end = _value_end(text, key.end()) if key else None
            if not key or end is None:
                return None
            if key[1] == vector_key:
                written_list = bytes(text[key.end() : end]).rstrip(b" ")
                if not _JSON_LIST.fullmatch(written_list):
                    return None
            elif key[1] == label_key:
                label_span = key.end(), end
            position, separator = end + 1, bytes(text[end : end + 1])
        line_end = _LINE_END.match(text, position)
        if separator != b"}" or written_list is None or not line_end:
            return None
        return _Record(written_list, label_span, line_end.end())

    return _read_records(record_at, length, values, spans)
