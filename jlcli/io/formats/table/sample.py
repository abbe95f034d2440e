"""A table's first lines, from which its layout is worked out."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

from jlcli.io.formats.table.cells import (
    could_be_copy_text,
    extents,
    is_comment,
    is_from_postgres,
    split_cells,
    without_remark,
    without_trailing_blanks,
)
from jlcli.io.formats.table.values import Kind, is_missing, is_number, kind_of

# Counted in lines, not in what has arrived, so that a pipe's timing cannot change the reading.
SAMPLE_ROWS = 24
_WIDE_SAMPLE_ROWS = 4  # enough, once they exceed _WIDE_BYTES
_WIDE_BYTES = 1 << 17
_MAX_LINES = 100_000


@dataclass
class Row:
    line: int  # from 1
    last_line: int
    cells: list[str]

    @cached_property
    def kinds(self) -> list[Kind]:
        return [kind_of(cell) for cell in self.cells]

    @cached_property
    def filled(self) -> int:
        """Its width without the empty cells at its end."""
        return len(without_trailing_blanks(self.cells))

    @property
    def numbers(self) -> list[str]:
        """The cells that hold numbers."""
        return [cell for cell, kind in zip(self.cells, self.kinds, strict=True) if kind == "number"]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    def kind(self, column: int) -> Kind:
        return self.kinds[column] if column < len(self.cells) else "missing"


def take_sample(lines: Iterator[bytes], suffices: Callable[[list[str]], bool]) -> list[str]:
    """The first lines, without their newlines. Only those with digits count towards the limit."""
    sample: list[str] = []
    rows = size = 0
    for raw in lines:
        line = raw[:-1].decode(errors="surrogateescape")
        sample.append(line)
        if not is_comment(line) and re.search("[0-9]", line):
            rows += 1
            size += len(line)
        if is_enough(rows, size) or len(sample) >= _MAX_LINES or suffices(sample):
            break
    return sample


def is_enough(rows: int, size: int) -> bool:
    """Whether so many rows, of so many bytes in all, make a sample."""
    return rows >= SAMPLE_ROWS or (rows >= _WIDE_SAMPLE_ROWS and size > _WIDE_BYTES)


def commonest(numbers: Iterable[int]) -> int:
    """Of equally common ones, the first. Of none, 0."""
    counts = Counter(numbers)
    return max(counts, key=counts.__getitem__, default=0)


def sample_rows(sample: list[str], delimiter: str) -> list[Row]:
    """The sample cut into cells, without comments and empty rows."""
    width = commonest(line.count(delimiter) + 1 for line in sample if line.strip())

    def is_row(cells: list[str]) -> bool:
        has_gap = could_be_copy_text(cells, delimiter) and any(map(is_missing, cells[1:]))
        return len(cells) == width and (has_gap or any(map(is_number, cells)))

    rows, line = [], 1
    for extent in extents(sample, delimiter, is_row):
        record = "\n".join(extent.lines)
        if not is_comment(record) and not is_from_postgres(record):
            cells = split_cells(without_remark(record), delimiter)
            rows.append(Row(line=line, last_line=line + len(extent.lines) - 1, cells=cells))
        line += len(extent.lines)
    return [row for row in rows if row.filled]
