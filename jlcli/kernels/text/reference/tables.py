"""The rows of a table."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

from jlcli.core.blocks import Array
from jlcli.kernels.text.reference.tokens import (
    LIST_ITEM,
    QUOTED,
    Text,
    list_numbers,
    number_pattern,
    to_float,
)


class _Row(NamedTuple):
    numbers: list[float]
    spans: list[tuple[int, int]]
    rounded: bool
    end: int


def _list_pattern(space: bytes) -> bytes:
    item, separator = rb"(?:%b)" % LIST_ITEM, rb"(?:%b*+,%b*+|%b++)" % (space, space, space)
    items = rb"%b*+%b(?:%b%b)*+%b*+" % (space, item, separator, item, space)
    return rb"\[%b\]|\{%b\}" % (items, items)


class _RowParser:
    def __init__(self, roles: bytes, delimiter: bytes, mark: bytes, length: int) -> None:
        self._roles, self._delimiter, self._length = roles.decode(), delimiter, length
        escaped = re.escape(delimiter)
        if delimiter == b" ":
            padding = rb"[ \t\r]*+"
            plain, empty = rb"[^ \t\r\n]++", rb"(?!)"
            ending = rb"(?=[ \t\r\n])(?P<more>)"
        else:
            padding = rb"[%b]*+" % b" \t\r".replace(delimiter, b"")
            plain, empty = rb"[^\r\n%b]*+" % escaped, b""
            ending = rb"%b(?:(?P<more>%b)|(?=\n))" % (padding, escaped)
        number, words = number_pattern(mark), QUOTED + rb'|(?!")' + plain
        cells = dict.fromkeys("cls", words) | {
            "n": rb'"%b"|%b' % (number, number),
            "v": rb'"(?:%b)"|%b' % (_list_pattern(rb"[ \r\n]"), _list_pattern(b" ")),
            "e": empty,
        }
        self._cells = {
            role: re.compile(rb"%b(?P<cell>(?>%b))%b" % (padding, cells[role], ending))
            for role in set(self._roles)
        }
        self._line_end = re.compile(rb"[ \t\r%b]*+\n" % escaped)
        self.comment = re.compile(padding + b"#")
        self.blank_line = re.compile(padding + b"\n")

    def parse(self, text: Text, position: int) -> _Row | None:
        numbers: list[float] = []
        spans, rounded, more = [], False, True
        for role in self._roles:
            match = self._cells[role].match(text, position)
            found = self._numbers(role, match["cell"]) if match else None
            if not more or not match or found is None:
                return None
            numbers += found
            position, more = match.end(), match["more"] is not None
            if role in "cl":
                spans.append(match.span("cell"))
            if role == "n" and abs(found[0]) >= 2**53 and match["cell"].strip(b'"+-').isdigit():
                rounded = True
        line_end = self._line_end.match(text, position)
        return _Row(numbers, spans, rounded, line_end.end()) if line_end else None

    def _numbers(self, role: str, cell: bytes) -> list[float] | None:
        """What a cell adds to its row's values. None leaves the row to the caller."""
        if role == "v":
            return list_numbers(cell, self._length)
        if role == "n":
            value = to_float(cell.strip(b'"'))
            return None if value is None or math.isnan(value) else [value]
        if b"\n" in cell and (not self._length or self._may_hide_rows(cell)):
            return None
        return [0] if role == "c" else []

    def _may_hide_rows(self, cell: bytes) -> bool:
        if self._delimiter in b"\t|" and self._delimiter in cell:
            return True
        return bool(
            re.search(rb"[\n%b][\[{] *+[-+.0-9eE]++[, ]" % re.escape(self._delimiter), cell)
        )


def read_rows(
    text: Text,
    roles: bytes,
    delimiter: bytes,
    mark: bytes,
    length: int,
    values: Array,
    spans: Array,
) -> tuple[int, int, bool]:
    parser = _RowParser(roles, delimiter, mark, length)
    count, offset, rounded = 0, 0, False
    while count < len(values) and not parser.comment.match(text, offset):
        if blank := parser.blank_line.match(text, offset):
            if len(roles) == 1 and not length:
                break
            offset = blank.end()
        elif row := parser.parse(text, offset):
            values[count], spans[count].flat = row.numbers, row.spans
            count, offset, rounded = count + 1, row.end, rounded or row.rounded
        else:
            break
    return count, offset, rounded


def write_rows(
    values: Array, kind: bytes, width: int, delimiter: bytes, rows: Array, cols: Array
) -> bytes:
    lines = values.tolist()
    if len(rows):
        places = zip((rows + 1).tolist(), (cols + 1).tolist(), lines, strict=True)
        lines = [[row, col, *line] for row, col, line in places]
    return "".join(delimiter.decode().join(map(repr, line)) + "\n" for line in lines).encode()
