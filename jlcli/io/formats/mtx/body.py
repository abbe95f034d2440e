"""The entries of a Matrix Market file, parsed and put in row order.

Any entry may belong to the first row, so the whole file is parsed, once, before a row comes out.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from jlcli.core.blocks import Array, DType
from jlcli.errors import JLError
from jlcli.io.adapters.transpose import transpose
from jlcli.io.bytes.lines import Lines
from jlcli.io.bytes.scratch import RandomAccess, Scratch, raw_bytes
from jlcli.io.formats.mtx.header import Header, count_error, entry_error
from jlcli.io.formats.text_input import cut_short_notice
from jlcli.io.layouts.entries import Entries, EntrySorter
from jlcli.io.layouts.raw import RawFile
from jlcli.io.notices import add_notice
from jlcli.io.source import Source
from jlcli.kernels.text import VALUE_TYPES, ParsedEntries, count_lines, parse_entries

_MAX_ENTRIES = 2**62


class Body:
    """With `swapped`, a sparse file's rows and columns trade places."""

    def __init__(self, name: str, lines: Lines, header: Header, swapped: bool) -> None:
        self._name, self._lines, self._header, self._swapped = name, lines, header, swapped
        rows, cols = header.shape
        self.shape = (cols, rows) if swapped else (rows, cols)
        # Parsing widens it to float64 if an integer header turns out to be untrue.
        self.dtype: DType = np.dtype(VALUE_TYPES[header.kind])
        self.notices: list[str] = []

    def count(self) -> int:
        return sum(len(part.values) for part in self._parts())

    def load(self) -> EntrySorter | Source:
        if not self._header.sparse and not self._header.mirror_sign:
            return self._load_array()
        sorter = EntrySorter(self._name, self.shape, self.dtype, self._entries())
        sorter.dtype = self.dtype
        return sorter

    def _load_array(self) -> Source:
        """The values come column by column, so they are stored as the transpose."""
        scratch, file = Scratch(), RandomAccess.temporary()
        try:
            parts = (part.values for part in self._promised_parts())
            if self.dtype.kind != "f":  # the type is settled only by the last value
                kept = [scratch.keep(values) for values in parts]
                parts = (values[:] for values in kept)
            for values in parts:
                file.append(raw_bytes(values.astype(self.dtype, copy=False)))
        except BaseException:
            file.close()
            raise
        finally:
            scratch.close()
        rows, cols = self.shape
        return transpose(
            RawFile(self._name, "mtx", (cols, rows), self.dtype, (file, 0), file.close)
        )

    def _entries(self) -> Iterator[Entries]:
        """Those that are listed, and their mirror images."""
        below = above = False
        for entries in self._listed_entries():
            if not self._header.mirror_sign:
                yield entries
                continue
            below = below or bool((entries.rows > entries.cols).any())
            above = above or bool((entries.rows < entries.cols).any())
            yield Entries(entries.rows, entries.cols, entries.values)
            yield self._mirrored(entries)
        if below and above:
            add_notice(
                self.notices,
                f"{self._name} is marked symmetric but has entries on both sides of the diagonal. "
                "Each is mirrored, so one that is listed twice counts twice; if so, mark it "
                "general.",
            )

    def _listed_entries(self) -> Iterator[Entries]:
        seen = 0
        for part in self._promised_parts():
            if not self._header.sparse:
                yield self._in_triangle(seen, part.values)
            elif self._swapped:
                yield Entries(part.cols, part.rows, part.values, _ascending(part.cols, part.rows))
            else:
                yield Entries(part.rows, part.cols, part.values, part.ordered)
            seen += len(part.values)

    def _mirrored(self, entries: Entries) -> Entries:
        off_diagonal = entries.rows != entries.cols
        values = entries.values[off_diagonal]
        if self._header.mirror_sign < 0:
            overflows = values.dtype.kind == "i" and (values == -(2**63)).any()
            if overflows or entries.values[~off_diagonal].any():
                raise JLError(
                    f"{self._name} is marked skew-symmetric, but has an entry on its diagonal or "
                    "one that cannot be negated.\nMend the entry, or mark the file general."
                )
            values = 0 - values  # unlike -values, this leaves no negative zeros
        return Entries(entries.cols[off_diagonal], entries.rows[off_diagonal], values)

    def _in_triangle(self, first: int, values: Array) -> Entries:
        """Place values of a lower triangle that is listed column by column, from number `first`."""
        last_row = self.shape[0] - 1
        last_column = last_row - 1 if self._header.mirror_sign < 0 else last_row
        # Counted from the end, the columns have 1, 2, 3, ... values.
        from_end = self._header.entries - 1 - np.arange(first, first + len(values))
        later_columns = ((np.sqrt(8.0 * from_end + 1) - 1) // 2).astype(np.int64)
        rounded_up = _triangular(later_columns) > from_end
        later_columns[rounded_up] -= 1
        later_rows = from_end - _triangular(later_columns)
        return Entries(last_row - later_rows, last_column - later_columns, values)

    def _promised_parts(self) -> Iterator[ParsedEntries]:
        """The parts, with an error unless they hold as many entries as the header says."""
        promised, found = self._header.entries, 0
        if promised >= _MAX_ENTRIES:
            raise count_error(self._name, self._header, "fewer")
        for part in self._parts():
            found += len(part.values)
            if found <= promised:
                yield part
        if found != promised:
            raise count_error(self._name, self._header, str(found))
        if found and self._lines.ends_within_word:
            add_notice(self.notices, cut_short_notice(self._name))

    def _parts(self) -> Iterator[ParsedEntries]:
        line_number = self._header.lines + 1
        for text, part in self._lines.parsed(self._parse, self._header.lines):
            if part.used < len(text):
                line = bytes(text[part.used :]).partition(b"\n")[0]
                line_number += count_lines(text[: part.used])
                raise entry_error(self._name, self._header, line_number, line)
            if part.values.dtype.kind == "f" and self.dtype.kind != "f":
                self.dtype = part.values.dtype
                add_notice(
                    self.notices,
                    f"{self._name} is marked integer, but not all its values are written as "
                    "64-bit integers; they are read as float64.",
                )
            line_number += part.lines
            yield part

    def _parse(self, text: memoryview) -> ParsedEntries:
        header = self._header
        part = parse_entries(text, header.indices, header.kind, header.shape)
        if part.used < len(text) and header.kind in "iu":
            return parse_entries(text, header.indices, "f", header.shape)
        return part


def _triangular(numbers: Array) -> Array:
    return np.asarray(numbers * (numbers + 1) // 2)


def _ascending(rows: Array, cols: Array) -> bool:
    """Strictly, by row and then column."""
    steps = np.diff(rows)
    return bool(((steps > 0) | ((steps == 0) & (np.diff(cols) > 0))).all())
