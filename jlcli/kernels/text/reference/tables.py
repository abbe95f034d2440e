"""Tables and Matrix Market entries."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

from jlcli.core.blocks import Array
from jlcli.kernels.text.reference.tokens import (
    INTEGER_RANGES,
    QUOTED,
    Text,
    each_line,
    number_pattern,
    to_float,
    to_integer,
)


def _entry_pattern(indices: int, kind: bytes) -> re.Pattern[bytes]:
    fields = [rb"(?P<row>\+?\d++)", rb"(?P<col>\+?\d++)"][:indices]
    if kind != b"p":
        values = {b"f": number_pattern(b"."), b"i": rb"[+-]?\d++", b"u": rb"\+?\d++"}
        fields.append(rb"(?P<value>%b)" % values[kind])
    return re.compile(rb"[ \t\r]++".join(fields) + rb"(?:[ \t\r]++(?:%.*)?)?")


def read_entries(
    text: Text,
    indices: int,
    kind: bytes,
    height: int,
    width: int,
    rows: Array,
    cols: Array,
    values: Array,
) -> tuple[int, int, bool]:
    pattern = _entry_pattern(indices, kind)
    count, ordered, previous = 0, True, (0, 0)
    for offset, line in each_line(text):
        line = line.lstrip(b" \t\r")
        if not line or line.startswith(b"%"):
            continue
        match = pattern.fullmatch(line)
        if not match or count == len(values):
            return count, offset, ordered
        fields = match.groupdict()
        row = to_integer(fields.get("row", b"1"), range(1, height + 1))
        col = to_integer(fields.get("col", b"1"), range(1, width + 1))
        token = fields.get("value", b"1")
        value = to_integer(token, INTEGER_RANGES[kind]) if kind in b"iu" else to_float(token)
        if row is None or col is None or value is None:
            return count, offset, ordered
        if indices:
            rows[count], cols[count] = row - 1, col - 1
        values[count] = value
        ordered = ordered and (row, col) > previous
        count, previous = count + 1, (row, col)
    return count, len(text), ordered


class _Row(NamedTuple):
    numbers: list[float]
    label_span: tuple[int, int] | None  # within its line
    rounded: bool


class _RowParser:
    def __init__(self, roles: bytes, delimiter: bytes, mark: bytes) -> None:
        self._roles, self._delimiter = roles.decode(), delimiter
        escaped = re.escape(delimiter)
        if delimiter == b" ":
            self.padding = b" \t\r"
            plain, empty = rb"[^ \t\r]++", rb"(?!)"
            ending = rb"(?![^ \t\r])(?P<more>)"
        else:
            self.padding = b" \t\r".replace(delimiter, b"")
            plain, empty = rb"[^\r%b]*+" % escaped, b""
            ending = rb"[%b]*+(?:(?P<more>%b)|\Z)" % (self.padding, escaped)
        number, words = number_pattern(mark), QUOTED + rb'|(?!")' + plain
        cells = {"n": rb'"%b"|%b' % (number, number), "e": empty, "l": words, "s": words}
        self._patterns = {
            role: re.compile(rb"[%b]*+(?P<cell>(?>%b))%b" % (self.padding, cell, ending))
            for role, cell in cells.items()
        }

    def parse(self, line: bytes) -> _Row | None:
        numbers, label_span, rounded = [], None, False
        position, more = 0, True
        for role in self._roles:
            match = self._patterns[role].match(line, position)
            if not more or not match:
                return None
            position, more = match.end(), match["more"] is not None
            if role == "l":
                label_span = match.span("cell")
            elif role == "n":
                token = match["cell"].strip(b'"')
                value = to_float(token)
                if value is None or math.isnan(value):
                    return None
                rounded = rounded or (abs(value) >= 2**53 and token.lstrip(b"+-").isdigit())
                numbers.append(value)
        if line[position:].strip(self.padding + self._delimiter):
            return None
        return _Row(numbers, label_span, rounded)


def read_rows(
    text: Text, roles: bytes, delimiter: bytes, mark: bytes, values: Array, spans: Array
) -> tuple[int, int, bool]:
    parser = _RowParser(roles, delimiter, mark)
    count, rounded = 0, False
    for offset, line in each_line(text):
        content = line.lstrip(parser.padding)
        if count == len(values) or content.startswith(b"#"):
            return count, offset, rounded
        if not content:
            continue
        row = parser.parse(line)
        if row is None:
            return count, offset, rounded
        values[count] = row.numbers
        if row.label_span:
            spans[count] = [offset + position for position in row.label_span]
        count, rounded = count + 1, rounded or row.rounded
    return count, len(text), rounded


def write_rows(
    values: Array, kind: bytes, width: int, delimiter: bytes, rows: Array, cols: Array
) -> bytes:
    lines = values.tolist()
    if len(rows):
        places = zip((rows + 1).tolist(), (cols + 1).tolist(), lines, strict=True)
        lines = [[row, col, *line] for row, col, line in places]
    return "".join(delimiter.decode().join(map(repr, line)) + "\n" for line in lines).encode()
