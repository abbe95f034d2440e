"""Reading chosen rows of a source, and no more of it than its format needs."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from jlcli.core.blocks import Array, Block, exceeds_float64, stack, stored_values
from jlcli.errors import JLError
from jlcli.io import Chunk, Source, require_finite
from jlcli.io.source import rows_per

_READ_BYTES = 8 << 20
# Reading through a gap of this size costs about as much as starting another read.
_GAP_BYTES = 64 << 10
_GAP_BYTES_OF_SHARDS = 2 << 20  # which are opened again for each read


@dataclass(frozen=True)
class Rows:
    """Some rows of a source, with their numbers, which ascend."""

    numbers: Array
    values: Block

    @classmethod
    def of(cls, chunk: Chunk) -> "Rows":
        return cls(np.arange(chunk.start, chunk.stop), chunk.values)

    @classmethod
    def joined(cls, parts: list["Rows"]) -> "Rows":
        if len(parts) == 1:
            return parts[0]
        numbers = np.concatenate([part.numbers for part in parts])
        return cls(numbers, stack([part.values for part in parts]))

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, some: slice | Array) -> "Rows":
        return Rows(self.numbers[some], self.values[some])

    def marked_by(self, mask: Array | None) -> Array | None:
        """The part of a mask over the source's rows that covers these, which are consecutive."""
        return None if mask is None else mask[self.numbers[0] : self.numbers[-1] + 1]

    def require_finite(self, name: str) -> None:
        """Refuse NaN and infinity, naming the first one's place."""
        if np.isfinite(stored_values(self.values)).all():
            return
        for index, number in enumerate(self.numbers.tolist()):
            require_finite(name, Chunk(number, self.values[index : index + 1]))

    def require_exact(self, name: str) -> None:
        """Refuse integers that are not themselves in float64."""
        if self.values.dtype.itemsize >= 8 and exceeds_float64(stored_values(self.values)):
            raise JLError(
                f"{name} holds integers beyond 2^53, whose differences float64 would round.\n"
                "Subtract each column's offset first."
            )


def among(numbers: Array, chunk: Chunk) -> Array:
    """Those of these ascending row numbers that lie in the chunk."""
    low, high = np.searchsorted(numbers, [chunk.start, chunk.stop])
    return numbers[low:high]


def chunks_around(source: Source, numbers: Array) -> Iterator[Chunk]:
    """Chunks that hold the rows with these ascending numbers, and few others if it can seek."""
    size = rows_per(_READ_BYTES, source.row_bytes)
    cuts = np.zeros(0, np.int64)
    if source.seekable:
        gap_bytes = _GAP_BYTES_OF_SHARDS if len(source.paths) > 1 else _GAP_BYTES
        gap = max(source.grain_rows, rows_per(gap_bytes, source.row_bytes))
        cuts = 1 + np.flatnonzero(np.diff(numbers) > gap)
    if len(numbers):
        for first, last in pairwise([0, *cuts.tolist(), len(numbers)]):
            start, stop = int(numbers[first]), int(numbers[last - 1]) + 1
            # A format may decode a whole chunk, from the start of a grain, wherever it stops.
            needed = stop - start + start % source.grain_rows
            yield from source.chunks(min(size, needed), start, stop)


def read_rows(source: Source, numbers: Array, size: int) -> Iterator[Rows]:
    """The rows with these ascending numbers, `size` at a time."""
    parts: list[Rows] = []
    held = 0
    for chunk in chunks_around(source, numbers):
        wanted = among(numbers, chunk)
        while len(wanted):
            taken, wanted = wanted[: size - held], wanted[size - held :]
            if len(taken) == len(chunk.values):  # all of it, which needs no copy
                parts.append(Rows(taken, chunk.values))
            else:
                parts.append(Rows(taken, chunk.values[taken - chunk.start]))
            held += len(taken)
            if held == size:
                yield Rows.joined(parts)
                parts, held = [], 0
    if parts:
        yield Rows.joined(parts)


def take_rows(source: Source, numbers: Array) -> Rows:
    """The rows with these ascending numbers, of which there is at least one."""
    (rows,) = read_rows(source, numbers, len(numbers))
    return rows


def names_of(source: Source, numbers: Array) -> list[str] | None:
    """The names of these rows, in any order and with repeats. None if the rows have no names."""
    if not source.names.has_row_names:
        return None
    distinct, places = np.unique(numbers, return_inverse=True)
    found: list[str] = []
    if stored := source.names.stored_rows:
        start = int(distinct[0])
        for batch in stored.batches(start, int(distinct[-1]) + 1):
            low, high = np.searchsorted(distinct, [start, start + len(batch)])
            found += [batch[number - start] for number in distinct[low:high].tolist()]
            start += len(batch)
    else:
        for chunk in chunks_around(source, distinct):
            labels = chunk.labels or []
            found += [labels[number - chunk.start] for number in among(distinct, chunk).tolist()]
    return [found[place] for place in places.tolist()]
