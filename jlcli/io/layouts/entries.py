"""Sparse entries in any order become rows in order, with bounded memory.

Entries are kept as runs, each sorted by row. A range of rows is one slice from every run.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from jlcli.blocks import Array, Csr
from jlcli.errors import JLError
from jlcli.io.bytes.scratch import Scratch
from jlcli.io.source import Chunk, row_range, split

MEMORY_BYTES = 128 << 20
RUN_ENTRIES = 1 << 21
WINDOW_ENTRIES = 1 << 18
MARK_SPACING = 1 << 10  # a run on disk is indexed by the row of every so many entries
WINDOW_ROWS = 1 << 20  # with at most 2**40 columns, a place within a window fits in int64


class Entries(NamedTuple):
    """Valid int64 positions from 0, with their values."""

    rows: Array
    cols: Array
    values: Array
    ordered: bool = False  # whether they are known to ascend strictly by row, then column


def _joined(parts: Sequence[Entries]) -> Entries:
    if len(parts) == 1:
        return parts[0]
    rows, cols, values = (np.concatenate([part[field] for part in parts]) for field in (0, 1, 2))
    return Entries(rows, cols, values)


def to_csr(name: str, entries: Entries, first: int, shape: tuple[int, int]) -> Csr:
    """The rows from `first` on, at most WINDOW_ROWS of them, with duplicates summed."""
    rows, cols, values, ordered = entries
    if not ordered and not _ascending(places := (rows - first) * shape[1] + cols):
        order = np.argsort(places)
        places, rows, cols, values = places[order], rows[order], cols[order], values[order]
        if not _ascending(places):
            starts = np.flatnonzero(np.diff(places, prepend=-1))
            rows, cols, values = rows[starts], cols[starts], _sums(name, values, starts)
    indptr = np.searchsorted(rows, np.arange(first, first + shape[0] + 1))
    return Csr(indptr.astype(np.int64, copy=False), cols, values, shape[1])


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
    def __init__(self, entries: Entries, scratch: Scratch) -> None:
        self.marks = entries.rows[::MARK_SPACING].copy()
        self._arrays = [scratch.keep(array, copy=False) for array in entries[:3]]

    def read(self, start: int, stop: int) -> Entries:
        low, high = np.searchsorted(self.marks, [start, stop]).tolist()
        offset = max(0, low - 1) * MARK_SPACING
        rows = self._arrays[0][offset : high * MARK_SPACING]
        low, high = np.searchsorted(rows, [start, stop]).tolist()
        exact = slice(offset + low, offset + high)
        return Entries(rows[low:high], self._arrays[1][exact], self._arrays[2][exact])


class EntrySorter:
    """Takes all the entries when it is made. `dtype` may be changed until rows are read."""

    def __init__(
        self, name: str, shape: tuple[int, int], dtype: np.dtype[Any], parts: Iterable[Entries]
    ) -> None:
        self._name, self._shape, self.dtype = name, shape, dtype
        self._scratch = Scratch(MEMORY_BYTES)
        self._runs: list[_Run] = []
        self._spans: list[tuple[int, int]] = []  # each run's first and last row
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
            self._ordered &= part.ordered and (int(part.rows[0]), int(part.cols[0])) > last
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
            run = Entries(run.rows[order], run.cols[order], run.values[order])
        self._overlaps += bool(self._spans and run.rows[0] < self._spans[-1][1])
        self._runs.append(_Run(run, self._scratch))
        self._spans.append((int(run.rows[0]), int(run.rows[-1])))

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        start, stop = row_range(self._shape[0], start, stop)
        none = np.empty(0, np.int64)
        marks = np.sort(np.concatenate([none, *(run.marks for run in self._runs)]))
        spans = np.array(self._spans, np.int64).reshape(-1, 2)
        # A window reads from every overlapping run, so it grows with their number.
        reach = max(1, WINDOW_ENTRIES // MARK_SPACING, 8 * self._overlaps)
        while start < stop:
            ahead = int(np.searchsorted(marks, start)) + reach
            height = int(marks[ahead]) - start if ahead < len(marks) else WINDOW_ROWS
            height = min(max(height, 1), WINDOW_ROWS)
            end = min(stop, start + (height - height % size if height > size else height))
            touched = np.flatnonzero((spans[:, 0] < end) & (spans[:, 1] >= start))
            parts = [self._runs[index].read(start, end) for index in touched]
            rows, cols, values, _ = _joined(parts or [Entries(none, none, none)])
            window = Entries(rows, cols, values.astype(self.dtype, copy=False), self._ordered)
            block = to_csr(self._name, window, start, (end - start, self._shape[1]))
            yield from split(Chunk(start, block), size)
            start = end

    def close(self) -> None:
        self._scratch.close()
