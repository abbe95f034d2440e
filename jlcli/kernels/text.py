"""Numbers to and from text: strict, correctly rounded and independent of the locale.

Texts are whole lines, each ending with a newline. A parser stops before the first line that it
cannot take and says how far it got, which leaves the diagnosis to its caller.
"""

from __future__ import annotations

import importlib
import os
from typing import Any, NamedTuple

import numpy as np

from jlcli.blocks import Array

NUMBER, LABEL, SKIPPED, EMPTY = b"nlse"  # what a table's column is to `parse_rows`
_TYPES = {"f": np.float64, "p": np.float64, "i": np.int64, "u": np.uint64}


def _load() -> Any:
    if os.environ.get("JL_KERNELS") != "numpy":
        try:
            return importlib.import_module("jlcli.kernels._text")
        except ImportError:
            pass
    return importlib.import_module("jlcli.kernels.text_twin")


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
    used: int


def count_lines(text: bytes | memoryview) -> int:
    return int(backend.count_lines(text))


def parse_entries(
    text: bytes | memoryview, indices: int, kind: str, shape: tuple[int, int]
) -> ParsedEntries:
    """Lines of 0, 1 or 2 indices from 1 within `shape`, then a value; `%` starts a comment.

    The kind is "f", "i" or "u" for float64, int64 or uint64, or "p" for no value, which gives 1.
    The indices come back from 0.
    """
    lines = count_lines(text)
    capacity = min(lines, len(text) // 2)
    rows, cols = (np.empty(capacity if indices else 0, np.int64) for _ in range(2))
    values = np.empty(capacity, _TYPES[kind])
    count, used, ordered = backend.read_entries(
        text, indices, kind.encode(), *shape, rows, cols, values
    )
    return ParsedEntries(rows[:count], cols[:count], values[:count], bool(ordered), used, lines)


def parse_rows(
    text: bytes | memoryview, roles: bytes, delimiter: str, mark: str, lines: int
) -> ParsedRows:
    """At most `lines` rows with a cell for each role. Blank lines are passed over.

    A space as the delimiter means any run of blanks. An empty `mark` admits no fractions. It stops
    at a comment, at NaN, and at a quote that does not close on its line.
    """
    numbers = roles.count(NUMBER)
    capacity = min(lines, len(text) // (2 * numbers))
    values, spans = np.empty((capacity, numbers)), np.zeros((capacity, 2), np.int64)
    count, used, rounded = backend.read_rows(
        text, roles, delimiter.encode(), mark.encode() or b"\0", values, spans
    )
    return ParsedRows(values[:count], spans[:count], bool(rounded), used)


def format_rows(values: Array, delimiter: str, places: tuple[Array, Array] | None = None) -> bytes:
    """A line for each row, after its two `places` counted from 1, if given.

    Floats are written as float64, with the digits that it takes to read back the same.
    """
    kind = "u" if values.dtype.kind == "b" else values.dtype.kind
    with np.errstate(invalid="ignore"):
        wide = np.ascontiguousarray(values, _TYPES[kind])
    rows, cols = (np.ascontiguousarray(place, np.int64) for place in places or np.empty((2, 0)))
    text: bytes = backend.write_rows(
        wide, kind.encode(), wide.shape[1], delimiter.encode(), rows, cols
    )
    return text
