"""Sparse entries in any order become rows in order, with bounded memory.

Entries are kept as runs, each sorted by row. A range of rows is one slice from every run.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from jlcli.core.blocks import Array, Csr, DType
from jlcli.errors import JLError
from jlcli.io.bytes.scratch import Scratch
from jlcli.io.source import Chunk, row_range, split

MEMORY_BYTES = 128 << 20
RUN_ENTRIES = 1 << 21
WINDOW_ENTRIES = 1 << 18
MARK_SPACING = 1 << 10  # a run on disk is indexed by the row of every so many entries
WINDOW_ROWS = 1 << 20  # with at most 2**40 columns, a place within a window fits in int64
_NOTHING = np.empty(0, np.int64)


class Entries(NamedTuple):
    """Valid int64 positions from 0, with their values."""

    rows: Array
    cols: Array
    values: Array
    ordered: bool = False  # whether they are known to ascend strictly by row, then column


def _joined(parts: Sequence[Entries]) -> Entries:
    if len(parts) == 1:
        return parts[0]
    return Entries(
        rows=np.concatenate([part.rows for part in parts]),
        cols=np.concatenate([part.cols for part in parts]),
        values=np.concatenate([part.values for part in parts]),
    )


def to_csr(name: str, entries: Entries, first: int, shape: tuple[int, int]) -> Csr:
    """The rows from `first` on, at most WINDOW_ROWS of them, with duplicates summed."""
    height, width = shape
    if not entries.ordered:
        entries = _sorted_and_summed(name, entries, (entries.rows - first) * width + entries.cols)
    indptr = np.searchsorted(entries.rows, np.arange(first, first + height + 1))
    return Csr(indptr.astype(np.int64, copy=False), entries.cols, entries.values, width)


def _sorted_and_summed(name: str, entries: Entries, places: Array) -> Entries:
    """`places` gives each entry's position in the flattened matrix."""
    if _ascending(places):
        return entries
    order = np.argsort(places)
    entries, places = _reordered(entries, order), places[order]
    if _ascending(places):
        return entries
    starts = np.flatnonzero(np.diff(places, prepend=-1))
    return Entries(entries.rows[starts], entries.cols[starts], _sums(name, entries.values, starts))


def _reordered(entries: Entries, order: Array) -> Entries:
    return Entries(entries.rows[order], entries.cols[order], entries.values[order])


def _ascending(numbers: Array) -> bool:
    return bool((numbers[1:] > numbers[:-1]).all())


def _sums(name: str, values: Array, starts: Array) -> Array:
    with np.errstate(over="ignore", invalid="ignore"):
        sums: Array = np.add.reduceat(values, starts, dtype=values.dtype)
    if values.dtype.kind in "iu":
        estimate = np.add.reduceat(values, starts, dtype=np.float64)
        if (np.abs(estimate - sums) > 2.0 ** (8 * values.itemsize - 1)).any():
            raise JLError(
                f"{name} repeats an entry, and the sum overflows {values.dtype}.\n"
                "Save the matrix with floating-point values."
            )
    return sums


class _Run:
    """Entries sorted by row and put aside, with the row of every so many kept as an index."""

    def __init__(self, entries: Entries, scratch: Scratch) -> None:
        self.first_row, self.last_row = int(entries.rows[0]), int(entries.rows[-1])
        self.marks = entries.rows[::MARK_SPACING].copy()
        self._rows = scratch.keep(entries.rows, copy=False)
        self._cols = scratch.keep(entries.cols, copy=False)
        self._values = scratch.keep(entries.values, copy=False)

    def read(self, start: int, stop: int) -> Entries:
        """The entries of these rows. The marks find them roughly, and the rows exactly."""
        first_mark, last_mark = np.searchsorted(self.marks, [start, stop]).tolist()
        offset = max(0, first_mark - 1) * MARK_SPACING
        rows = self._rows[offset : last_mark * MARK_SPACING]
        low, high = np.searchsorted(rows, [start, stop]).tolist()
        exact = slice(offset + low, offset + high)
        return Entries(rows[low:high], self._cols[exact], self._values[exact])


class EntrySorter:
    """Takes all the entries when it is made. `dtype` may be changed until rows are read."""

    def __init__(
        self, name: str, shape: tuple[int, int], dtype: DType, parts: Iterable[Entries]
    ) -> None:
        self._name, self._shape, self.dtype = name, shape, dtype
        self._scratch = Scratch(MEMORY_BYTES)
        self._runs: list[_Run] = []
        self._ordered = True  # whether the runs, end to end, need no sorting or summing
        self._overlaps = 0  # how many runs go back to earlier rows
        try:
            self._gather(parts)
        except BaseException:
            self.close()
            raise

    def _gather(self, parts: Iterable[Entries]) -> None:
        waiting: list[Entries] = []
        count, last = 0, (-1, -1)
        for part in parts:
            if not len(part.rows):
                continue
            if not part.ordered or (int(part.rows[0]), int(part.cols[0])) <= last:
                self._ordered = False
            last = int(part.rows[-1]), int(part.cols[-1])
            waiting.append(part)
            count += len(part.rows)
            if self._ordered or count >= RUN_ENTRIES:
                self._add_run(_joined(waiting))
                waiting, count = [], 0
        if waiting:
            self._add_run(_joined(waiting))

    def _add_run(self, run: Entries) -> None:
        if not run.ordered and (run.rows[1:] < run.rows[:-1]).any():
            order = np.argsort(run.rows)
            run = _reordered(run, order)
        if self._runs and run.rows[0] < self._runs[-1].last_row:
            self._overlaps += 1
        self._runs.append(_Run(run, self._scratch))

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        start, stop = row_range(self._shape[0], start, stop)
        marks = np.sort(np.concatenate([_NOTHING, *(run.marks for run in self._runs)]))
        first_rows = np.array([run.first_row for run in self._runs])
        last_rows = np.array([run.last_row for run in self._runs])
        while start < stop:
            end = min(stop, start + self._window_height(marks, start, size))
            touched = np.flatnonzero((first_rows < end) & (last_rows >= start))
            parts = [self._runs[index].read(start, end) for index in touched]
            yield from split(Chunk(start, self._block(parts, start, end)), size)
            start = end

    def _window_height(self, marks: Array, start: int, size: int) -> int:
        """How many rows to read at once: about WINDOW_ENTRIES, in whole chunks if possible."""
        # A window reads from every overlapping run, so it grows with their number.
        window_marks = max(1, WINDOW_ENTRIES // MARK_SPACING, 8 * self._overlaps)
        last_mark = int(np.searchsorted(marks, start)) + window_marks
        height = int(marks[last_mark]) - start if last_mark < len(marks) else WINDOW_ROWS
        height = min(max(height, 1), WINDOW_ROWS)
        return height - height % size if height > size else height

    def _block(self, parts: list[Entries], start: int, stop: int) -> Csr:
        joined = _joined(parts or [Entries(_NOTHING, _NOTHING, _NOTHING)])
        values = joined.values.astype(self.dtype, copy=False)
        window = Entries(joined.rows, joined.cols, values, self._ordered)
        return to_csr(self._name, window, start, (stop - start, self._shape[1]))

    def close(self) -> None:
        self._scratch.close()
