"""Numbers to and from text: strict, correctly rounded and independent of the locale.

Texts are whole lines, each ending with a newline. A parser stops before the first line that it
cannot take and says how far it got, which leaves the diagnosis to its caller.
"""

from __future__ import annotations

import importlib
import os
from typing import Literal, NamedTuple, Protocol, TypeAlias, cast

import numpy as np

from jlcli.blocks import Array

Text: TypeAlias = bytes | memoryview
# float64, int64, uint64, or a pattern: no value is written, and each entry is 1.
ValueKind: TypeAlias = Literal["f", "i", "u", "p"]

NUMBER, LABEL, SKIPPED, EMPTY = b"nlse"  # the roles of a table's columns
VALUE_TYPES = {"f": np.float64, "p": np.float64, "i": np.int64, "u": np.uint64}


class Loops(Protocol):
    """What the C extension and `text_twin` both provide. The functions below wrap them."""

    def count_lines(self, text: Text, /) -> int: ...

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
    from jlcli.kernels import text_twin

    return text_twin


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


def count_lines(text: Text) -> int:
    return backend.count_lines(text)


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


def parse_rows(text: Text, roles: bytes, delimiter: str, mark: str, limit: int) -> ParsedRows:
    """At most `limit` rows with a cell for each role. Blank lines are passed over.

    A space as the delimiter means any run of blanks. An empty `mark` admits no fractions. It stops
    at a comment, at NaN, and at a quote that does not close on its line.
    """
    numbers = roles.count(NUMBER)
    capacity = min(limit, len(text) // (2 * numbers))
    values = np.empty((capacity, numbers))
    spans = np.zeros((capacity, 2), np.int64)
    count, used, rounded = backend.read_rows(
        text, roles, delimiter.encode(), mark.encode() or b"\0", values, spans
    )
    return ParsedRows(values[:count], spans[:count], rounded, used)


def format_rows(values: Array, delimiter: str, places: tuple[Array, Array] | None = None) -> bytes:
    """A line for each row, after its two `places` counted from 1, if given.

    Floats are written as float64, with the digits that it takes to read back the same.
    """
    kind = "u" if values.dtype.kind == "b" else values.dtype.kind
    with np.errstate(invalid="ignore"):
        widened = np.ascontiguousarray(values, VALUE_TYPES[kind])
    rows = cols = np.empty(0, np.int64)
    if places is not None:
        rows, cols = (np.ascontiguousarray(place, np.int64) for place in places)
    width = widened.shape[1]
    return backend.write_rows(widened, kind.encode(), width, delimiter.encode(), rows, cols)
