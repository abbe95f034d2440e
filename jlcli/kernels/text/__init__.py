"""Numbers to and from text: strict, correctly rounded and independent of the locale.

Texts are whole lines, each ending with a newline. A parser stops before the first line that it
cannot take and says how far it got, which leaves the diagnosis to its caller.
"""

from __future__ import annotations

import importlib
import os
from typing import Literal, NamedTuple, Protocol, TypeAlias, cast

import numpy as np

from jlcli.core.blocks import Array

Text: TypeAlias = bytes | memoryview
# float64, int64, uint64, or a pattern: no value is written, and each entry is 1.
ValueKind: TypeAlias = Literal["f", "i", "u", "p"]

NUMBER, LABEL, SKIPPED, EMPTY = b"nlse"  # the roles of a table's columns
VALUE_TYPES = {"f": np.float64, "p": np.float64, "i": np.int64, "u": np.uint64}


class Loops(Protocol):
    """What the C extension and `reference` both provide. The functions below wrap them."""

    def count_byte(self, text: Text, byte: bytes, /) -> int: ...

    def decode_spans(self, text: Text, spans: Array, /) -> list[str]: ...

    def read_entries(
        self,
        text: Text,
        indices: int,
        kind: bytes,
        height: int,
        width: int,
        rows: Array,
        cols: Array,
        values: Array,
        /,
    ) -> tuple[int, int, bool]: ...

    def read_rows(
        self,
        text: Text,
        roles: bytes,
        delimiter: bytes,
        mark: bytes,
        values: Array,
        spans: Array,
        /,
    ) -> tuple[int, int, bool]: ...

    def read_vector_cells(
        self,
        text: Text,
        delimiter: bytes,
        width: int,
        vector_column: int,
        label_column: int,
        length: int,
        values: Array,
        spans: Array,
        /,
    ) -> tuple[int, int, bool]: ...

    def read_json_lines(
        self,
        text: Text,
        vector_key: bytes,
        label_key: bytes,
        length: int,
        values: Array,
        spans: Array,
        /,
    ) -> tuple[int, int, bool]: ...

    def read_pairs(
        self, text: Text, row_ends: Array, spans: Array, indices: Array, values: Array, /
    ) -> tuple[int, int, bool]: ...

    def write_rows(
        self, values: Array, kind: bytes, width: int, delimiter: bytes, rows: Array, cols: Array, /
    ) -> bytes: ...


def _load() -> Loops:
    """The text loops have one build for every CPU, so `dispatch` has nothing to choose."""
    if os.environ.get("JL_KERNELS") != "numpy":
        try:
            return cast(Loops, importlib.import_module("jlcli.kernels._text"))
        except ImportError:
            pass
    from jlcli.kernels.text import reference

    return reference


backend = _load()


class ParsedEntries(NamedTuple):
    rows: Array
    cols: Array
    values: Array
    ordered: bool  # strictly, by row and then column
    used: int  # bytes
    lines: int  # in the whole text


class ParsedRows(NamedTuple):
    values: Array
    label_spans: Array  # each row's label as two offsets into the text, quotes included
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


class CellLayout(NamedTuple):
    """Of a table with a vector in one cell of each row."""

    delimiter: str
    width: int
    vector_column: int
    label_column: int | None


def count_byte(text: Text, byte: bytes) -> int:
    return backend.count_byte(text, byte)


def count_lines(text: Text) -> int:
    return count_byte(text, b"\n")


def decode_spans(text: Text, spans: Array) -> list[str]:
    """The text between each pair of offsets. Bytes that are not UTF-8 become surrogates."""
    return backend.decode_spans(text, spans)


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
    count, used, ordered = backend.read_entries(
        text, indices, kind.encode(), *shape, rows, cols, values
    )
    return ParsedEntries(rows[:count], cols[:count], values[:count], ordered, used, lines)


def parse_rows(
    text: Text, roles: bytes, delimiter: str, mark: str, limit: int | None = None
) -> ParsedRows:
    """At most `limit` rows with a cell for each role. Blank lines are passed over.

    A space as the delimiter means any run of blanks. An empty `mark` admits no fractions. It stops
    at a comment, at NaN, and at a quote that does not close on its line.
    """
    room = _Room(text, roles.count(NUMBER), limit)
    result = backend.read_rows(
        text, roles, delimiter.encode(), mark.encode() or b"\0", room.values, room.spans
    )
    return room.filled(*result)


def parse_vector_cells(
    text: Text, layout: CellLayout, length: int, limit: int | None = None
) -> ParsedRows:
    """At most `limit` CSV records, each with a list of `length` numbers in one of its cells.

    A list is in brackets or braces, with commas or spaces between its numbers, which may be
    written as np.float32(1.5). A quoted cell may span lines. It stops at a blank line, at a
    comment, at NaN and at a number from 2**53 on.
    """
    room = _Room(text, length, limit)
    label_column = -1 if layout.label_column is None else layout.label_column
    delimiter = layout.delimiter.encode()
    result = backend.read_vector_cells(
        text,
        delimiter,
        layout.width,
        layout.vector_column,
        label_column,
        length,
        room.values,
        room.spans,
    )
    return room.filled(*result)


def parse_json_lines(
    text: Text, vector_key: bytes, label_key: bytes, length: int, limit: int | None = None
) -> ParsedRows:
    """At most `limit` objects, one a line, each with a list of `length` numbers under a key.

    The keys are given as they are written, with their quotes. A label is its field's JSON text, or
    empty without one. It stops at a blank line, at NaN and at a number from 2**53 on.
    """
    room = _Room(text, length, limit)
    result = backend.read_json_lines(text, vector_key, label_key, length, room.values, room.spans)
    return room.filled(*result)


class _Room:
    """The arrays that a kernel fills with up to `limit` rows, or else with all of the text's."""

    def __init__(self, text: Text, numbers: int, limit: int | None) -> None:
        self._text, self._lines = text, None
        if limit is None:
            limit = self._lines = count_lines(text)
        capacity = min(limit, len(text) // (2 * numbers))  # a number takes two bytes at least
        self.values = np.empty((capacity, numbers))
        self.spans = np.zeros((capacity, 2), np.int64)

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
    rows, used, _ = backend.read_pairs(text, indptr[1:], spans, indices, values)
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
    return backend.write_rows(widened, kind.encode(), width, delimiter.encode(), rows, cols)
