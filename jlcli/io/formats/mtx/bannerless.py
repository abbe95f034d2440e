"""Noticing a Matrix Market file that has lost its banner, and would pass for a table.

It is refused rather than read, since only the banner says whether its entries are mirrored.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator

from jlcli.errors import JLError
from jlcli.io.formats.table.sample import SAMPLE_ROWS
from jlcli.io.formats.text_input import TextInput
from jlcli.io.source import Chunk, Derived, Source

_SIZE_LINE = re.compile(r"([0-9]{1,18})[ \t]+([0-9]{1,18})(?:[ \t]+([0-9]{1,18}))?")
_ENTRY = re.compile(r"([0-9]{1,18})[ \t]+([0-9]{1,18})([ \t]+[-+.0-9eEdD]+)?")
_OWN_ROW = re.compile(r"-?[0-9]+(\t-?[0-9]+)+")  # as jl writes integers to TSV


def read_unless_bannerless(text: TextInput, read_table: Callable[[TextInput], Source]) -> Source:
    """The table, unless it is a size line above entries that fit it."""
    lines = [line.strip() for line in text.sample if line.strip() and not line.startswith("%")]
    sizes = _SIZE_LINE.fullmatch(lines[0]) if len(lines) > 1 else None
    if not sizes or text.options.header is not None or text.options.delimiter:
        return read_table(text)
    fits = sizes[3] is not None and _entries_fit(lines[1:], int(sizes[1]), int(sizes[2]))
    if not fits and text.extension != ".mtx":
        return read_table(text)
    if all(map(_OWN_ROW.fullmatch, lines)):  # what jl has written must read back
        table = read_table(text)
        table.notice(_notice(text.name))
        return table
    if text.extension == ".mtx":
        raise _error(text.name)
    entries = int(sizes[3])
    if len(lines) < SAMPLE_ROWS and entries == len(lines) - 1:
        raise _error(text.name)
    return _RefusedAtLength(read_table(text), entries + 1)


def _entries_fit(lines: list[str], rows: int, cols: int) -> bool:
    entries = map(_ENTRY.fullmatch, lines)
    return all(
        entry and 1 <= int(entry[1]) <= rows and 1 <= int(entry[2]) <= cols for entry in entries
    )


def _notice(name: str) -> str:
    return (
        f"{name} is read as a table, but may be a Matrix Market file without its banner. If so, "
        "put a first line such as '%%MatrixMarket matrix coordinate integer general' in front. If "
        "not, --no-header says so."
    )


def _error(name: str) -> JLError:
    return JLError(
        f"{name} looks like a Matrix Market file without its banner.\nPut a first line such as "
        "'%%MatrixMarket matrix coordinate real general' in front, or give --no-header to read it "
        "as a table."
    )


class _RefusedAtLength(Derived):
    """A table whose first line is a size line if it turns out to have counted the rest."""

    def __init__(self, inner: Source, telling_rows: int) -> None:
        super().__init__(inner)
        self._telling_rows = telling_rows

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        rows = 0
        for chunk in self.inner.chunks(size, start, stop):
            rows = chunk.stop
            yield chunk
        if rows == self._telling_rows and rows != stop:
            raise _error(self.name)
