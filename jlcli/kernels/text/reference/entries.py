"""The entries of a Matrix Market file."""

from __future__ import annotations

import re

from jlcli.core.blocks import Array
from jlcli.kernels.text.reference.tokens import (
    INTEGER_RANGES,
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
