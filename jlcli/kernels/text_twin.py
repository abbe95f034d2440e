"""The text kernels in plain Python. They define what the C ones do, and run without a compiler.

Only the last digits of a written float may differ, and both spellings read back the same.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator

from jlcli.blocks import Array

_EXPONENT = bytes.maketrans(b"dD,", b"ee.")
_WORDS = rb"(?i:nan|infinity|inf)"


def _number(mark: bytes) -> bytes:
    point = re.escape(mark)
    digits = rb"\d++" if mark == b"\0" else rb"\d++(?:%b\d*+)?+|%b\d++" % (point, point)
    return rb"[+-]?(?>(?:%b)(?:[eEdD][+-]?\d++)?+|%b)" % (digits, _WORDS)


def _float(token: bytes) -> float | None:
    value = float(token.translate(_EXPONENT))
    return None if math.isinf(value) and not token[-1:].isalpha() else value


def _integer(token: bytes, low: int, high: int) -> int | None:
    digits = token.lstrip(b"+-").lstrip(b"0")[:21]
    value = int(digits or b"0") * (-1 if token.startswith(b"-") else 1)
    return value if low <= value <= high else None


def _lines(text: bytes | memoryview) -> Iterator[tuple[int, bytes]]:
    """Each line with its offset, lazily, because callers resume often."""
    return ((match.start(), match[0][:-1]) for match in re.finditer(rb"[^\n]*+\n", text))


def count_lines(text: bytes | memoryview) -> int:
    return bytes(text).count(b"\n")


def read_entries(
    text: bytes | memoryview,
    indices: int,
    kind: bytes,
    height: int,
    width: int,
    rows: Array,
    cols: Array,
    values: Array,
) -> tuple[int, int, bool]:
    value_patterns = {b"f": [_number(b".")], b"i": [rb"[+-]?\d++"], b"u": [rb"\+?\d++"], b"p": []}
    fields = [rb"(%b)" % field for field in [rb"\+?\d++"] * indices + value_patterns[kind]]
    pattern = re.compile(rb"[ \t\r]++".join(fields) + rb"(?:[ \t\r]++(?:%.*)?)?")
    bounds = (-(2**63), 2**63 - 1) if kind == b"i" else (0, 2**64 - 1)
    count, ordered, last = 0, True, (0, 0)
    for offset, line in _lines(text):
        if (line := line.lstrip(b" \t\r"))[:1] in b"%":
            continue
        if not (match := pattern.fullmatch(line)) or count == len(values):
            return count, offset, ordered
        row = _integer(match[1], 1, height) if indices else 1
        col = _integer(match[2], 1, width) if indices == 2 else 1
        token = match[len(fields)]
        value = 1 if kind == b"p" else _float(token) if kind == b"f" else _integer(token, *bounds)
        if row is None or col is None or value is None:
            return count, offset, ordered
        if indices:
            rows[count], cols[count] = row - 1, col - 1
        values[count] = value
        ordered &= (row, col) > last
        count, last = count + 1, (row, col)
    return count, len(text), ordered


def read_rows(
    text: bytes | memoryview,
    roles: bytes,
    delimiter: bytes,
    mark: bytes,
    values: Array,
    spans: Array,
) -> tuple[int, int, bool]:
    loose, between = delimiter == b" ", re.escape(delimiter)
    blanks = b" \t\r" if loose else b" \t\r".replace(delimiter, b"")
    plain = rb"[^ \t\r]++" if loose else rb"[^\r%b]*+" % between
    words = rb'"(?:[^"]|"")*+"|(?!")' + plain
    bodies = {b"n": rb'"%b"|%b' % (_number(mark), _number(mark)), b"e": rb"(?!)" if loose else b""}
    ending = rb"(?![^ \t\r])" if loose else rb"[%b]*+(?:(%b)|\Z)" % (blanks, between)
    cells = {
        role: re.compile(rb"[%b]*+((?>%b))%b" % (blanks, bodies.get(bytes([role]), words), ending))
        for role in set(roles)
    }
    count, rounded = 0, False
    for offset, line in _lines(text):
        first = line.lstrip(blanks)[:1]
        if count == len(values) or first == b"#":
            return count, offset, rounded
        if not first:
            continue
        row, at, more, large = [], 0, True, False
        for role in roles:
            if not more or not (match := cells[role].match(line, at)):
                return count, offset, rounded
            at, more = match.end(), loose or bool(match[2])
            if role == ord("l"):
                spans[count] = offset + match.start(1), offset + match.end(1)
            elif role == ord("n"):
                token = match[1].strip(b'"')
                if (value := _float(token)) is None or math.isnan(value):
                    return count, offset, rounded
                large |= abs(value) >= 2**53 and token.lstrip(b"+-").isdigit()
                row.append(value)
        if line[at:].strip(blanks + delimiter):
            return count, offset, rounded
        values[count] = row
        count, rounded = count + 1, rounded or large
    return count, len(text), rounded


def write_rows(
    values: Array, kind: bytes, width: int, delimiter: bytes, rows: Array, cols: Array
) -> bytes:
    lines = values.tolist()
    if len(rows):
        places = zip((rows + 1).tolist(), (cols + 1).tolist(), lines, strict=True)
        lines = [[row, col, *line] for row, col, line in places]
    return "".join(delimiter.decode().join(map(repr, line)) + "\n" for line in lines).encode()
