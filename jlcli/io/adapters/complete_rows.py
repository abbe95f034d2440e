"""Leaving out the rows that hold NaN, which is how a missing value reaches this layer."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from jlcli.blocks import Array, Block, Csr
from jlcli.errors import JLError
from jlcli.io.adapters.spool import one_pass
from jlcli.io.source import Chunk, Derived, Source, split

DROP_HINT = "skip such rows (--drop-incomplete, in regress and convert)"


def dropped_notice(name: str, count: int) -> str:
    return f"Skipped {count:,} incomplete row{'s' * (count != 1)} of {name}."


def complete_in_all(sources: Sequence[Source]) -> list[Source]:
    """Rereadable sources of one length, without the rows that any of them has incomplete."""
    found = [
        chunk.start + _incomplete(chunk.values) for source in sources for chunk in one_pass(source)
    ]
    dropped = np.unique(np.concatenate(found))
    if not len(dropped):
        return list(sources)
    names = [source.name for source in sources]
    if len(dropped) == sources[0].rows:
        raise JLError(
            f"Every row is incomplete in {' or '.join(names)}.\n"
            "Run without --drop-incomplete to see the first such cell."
        )
    sources[0].notice(dropped_notice(" and ".join(names), len(dropped)))
    return [_WithoutRows(source, dropped) for source in sources]


class _WithoutRows(Derived):
    def __init__(self, inner: Source, dropped: Array) -> None:
        rows = (inner.rows or 0) - len(dropped)
        names = replace(inner.names, stored_rows=None)
        super().__init__(inner, rows=rows, seekable=False, anndata_path=None, names=names)
        self._dropped = dropped

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        for chunk in self.inner.chunks(size):
            first, last = np.searchsorted(self._dropped, [chunk.start, chunk.stop]).tolist()
            rest = _without(chunk, self._dropped[first:last] - chunk.start, chunk.start - first)
            yield from split(rest, size, start, stop)


class CompleteRows(Derived):
    """For a source on its own, in a single pass."""

    def __init__(self, inner: Source) -> None:
        names = replace(inner.names, stored_rows=None)
        super().__init__(inner, rows=None, seekable=False, anndata_path=None, names=names)

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        dropped = 0
        for chunk in self.inner.chunks(size):
            rows = _incomplete(chunk.values)
            yield from split(_without(chunk, rows, chunk.start - dropped), size, start, stop)
            dropped += len(rows)
        if dropped:
            self.notice(dropped_notice(self.name, dropped))


def _incomplete(block: Block) -> Array:
    if isinstance(block, Csr):
        return np.unique(block.entry_rows()[np.isnan(block.data)])
    return np.flatnonzero(np.isnan(block).any(axis=1))


def _without(chunk: Chunk, rows: Array, start: int) -> Chunk:
    if not len(rows):
        return Chunk(start, chunk.values, chunk.labels)
    kept = np.delete(np.arange(len(chunk.values)), rows)
    return Chunk(start, chunk.values[kept], chunk.labels and [chunk.labels[row] for row in kept])
