"""Numbers to and from text: strict, correctly rounded and independent of the locale.

Texts are whole lines, each ending with a newline. A parser stops before the first line that it
cannot take and says how far it got, which leaves the diagnosis to its caller.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias

import numpy as np

from jlcli.core.blocks import Array
from jlcli.kernels import dispatch
from jlcli.kernels.text import reference
from jlcli.kernels.text.reference.tokens import Text

if TYPE_CHECKING:
    loops = reference
else:
    loops = dispatch.load("text", reference)

# float64, int64, uint64, or a pattern: no value is written, and each entry is 1.
ValueKind: TypeAlias = Literal["f", "i", "u", "p"]

NUMBER, VECTOR, CATEGORY, LABEL, SKIPPED, EMPTY = b"nvclse"  # the roles of a table's columns
VALUE_TYPES = {"f": np.float64, "p": np.float64, "i": np.int64, "u": np.uint64}


class ParsedEntries(NamedTuple):
    rows: Array
    cols: Array
    values: Array
    ordered: bool  # strictly, by row and then column
    used: int  # bytes
    lines: int  # in the whole text


class ParsedRows(NamedTuple):
    values: Array
    spans: Array  # for each row, its label and categories as two offsets each, quotes included
    rounded: bool  # whether a whole number reached 2**53, where float64 starts to skip some
    used: int  # bytes
    lines: int  # in those bytes


class ParsedPairs(NamedTuple):
    indptr: Array
    indices: Array  # as they are written, in any order
    values: Array
    label_spans: Array
    used: int  # bytes
    lines: int  # in the whole text


class RowLayout(NamedTuple):
    roles: bytes  # one for each cell
    delimiter: str  # a space means any run of blanks
    mark: str  # the decimal one. An empty mark admits no fractions, but for those in the vector
    length: int = 0  # of the vector, if a cell holds one


def count_byte(text: Text, byte: bytes) -> int:
    return loops.count_byte(text, byte)


def count_lines(text: Text) -> int:
    return count_byte(text, b"\n")


def decode_spans(text: Text, spans: Array) -> list[str]:
    """The text between each pair of offsets. Bytes that are not UTF-8 become surrogates."""
    return loops.decode_spans(text, np.ascontiguousarray(spans))


def first_alike(text: Text, spans: Array) -> Array:
    """For each span, the index of the first one that holds the same bytes."""
    firsts = np.empty(len(spans), np.int64)
    loops.first_alike(text, np.ascontiguousarray(spans), firsts)
    return firsts


def parse_entries(
    text: Text, indices: int, kind: ValueKind, shape: tuple[int, int]
) -> ParsedEntries:
    """Lines of 0, 1 or 2 indices from 1 within `shape`, then a value; `%` starts a comment.

    The indices come back counted from 0.
    """
    lines = count_lines(text)
    capacity = min(lines, len(text) // 2)
    rows = np.empty(capacity if indices else 0, np.int64)
    cols = np.empty_like(rows)
    values = np.empty(capacity, VALUE_TYPES[kind])
    count, used, ordered = loops.read_entries(
        text, indices, kind.encode(), *shape, rows, cols, values
    )
    return ParsedEntries(rows[:count], cols[:count], values[:count], ordered, used, lines)


def parse_rows(text: Text, layout: RowLayout, limit: int | None = None) -> ParsedRows:
    """At most `limit` rows of a table. A category has a span, and 0 in its place among the values.

    A vector is in brackets or braces, with commas or spaces between its numbers, which may be
    written as np.float32(1.5). Only beside a vector may a quoted cell span lines, and not if it may
    hide rows. It stops at a comment, at NaN, and at a number from 2**53 on within the vector. Blank
    lines are passed over, except in a single column of numbers, where they are empty cells.
    """
    roles, delimiter, mark, length = layout
    numbers = roles.count(NUMBER) + roles.count(CATEGORY) + length
    room = _Room(text, numbers, roles.count(LABEL) + roles.count(CATEGORY), limit)
    result = loops.read_rows(
        text, roles, delimiter.encode(), mark.encode() or b"\0", length, room.values, room.spans
    )
    return room.filled(*result)


def parse_json_lines(
    text: Text, vector_key: bytes, label_key: bytes, length: int, limit: int | None = None
) -> ParsedRows:
    """At most `limit` objects, one a line, each with a list of `length` numbers under a key.

    The keys are given as they are written, with their quotes. A label is its field's JSON text, or
    empty without one. It stops at a blank line, at NaN and at a number from 2**53 on.
    """
    room = _Room(text, length, 1, limit)
    result = loops.read_json_lines(text, vector_key, label_key, length, room.values, room.spans)
    return room.filled(*result)


class _Room:
    """The arrays that a kernel fills with up to `limit` rows, or else with all of the text's."""

    def __init__(self, text: Text, numbers: int, texts: int, limit: int | None) -> None:
        self._text, self._lines = text, None
        if limit is None:
            limit = self._lines = count_lines(text)
        capacity = min(limit, len(text) // (2 * numbers))  # a number takes two bytes at least
        self.values = np.empty((capacity, numbers))
        self.spans = np.zeros((capacity, texts, 2), np.int64)

    def filled(self, count: int, used: int, rounded: bool) -> ParsedRows:
        lines = self._lines
        if lines is None or used < len(self._text):
            lines = count_lines(self._text[:used])
        return ParsedRows(self.values[:count], self.spans[:count], rounded, used, lines)


def parse_pairs(text: Text) -> ParsedPairs:
    """Lines of a label, perhaps qid:N, and pairs INDEX:VALUE; `#` starts a comment.

    The label is a number, several with commas between them, or absent.
    """
    lines = count_lines(text)
    indptr = np.zeros(min(lines, len(text) // 2) + 1, np.int64)
    spans = np.empty((len(indptr) - 1, 2), np.int64)
    indices = np.empty(min(count_byte(text, b":"), len(text) // 4), np.int64)
    values = np.empty(len(indices))
    rows, used, _ = loops.read_pairs(text, indptr[1:], spans, indices, values)
    pairs = indptr[rows]
    return ParsedPairs(
        indptr[: rows + 1], indices[:pairs], values[:pairs], spans[:rows], used, lines
    )


def format_rows(values: Array, delimiter: str, places: tuple[Array, Array] | None = None) -> bytes:
    """A line for each row, after its two `places` counted from 1, if given.

    Floats are written as float64, with the fewest digits that read back the same.
    """
    kind = "u" if values.dtype.kind == "b" else values.dtype.kind
    with np.errstate(invalid="ignore"):
        widened = np.ascontiguousarray(values, VALUE_TYPES[kind])
    rows = cols = np.empty(0, np.int64)
    if places is not None:
        rows, cols = (np.ascontiguousarray(place, np.int64) for place in places)
    width = widened.shape[1]
    return loops.write_rows(widened, kind.encode(), width, delimiter.encode(), rows, cols)
