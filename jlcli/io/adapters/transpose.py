"""Swapping a source's axes, through disk when it is large."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from jlcli.blocks import Csr, dense
from jlcli.io.adapters.spool import one_pass, replayable
from jlcli.io.layouts.entries import Entries, EntrySorter
from jlcli.io.layouts.grid import TILE_BYTES, Tiles
from jlcli.io.source import Chunk, Derived, Source, rows_per


def transpose(source: Source) -> Source:
    """The transposed source, which owns the original. Labels and column names trade places."""
    if shortcut := source.flipped():
        return shortcut
    if source.rows is None or source.label_name is not None:
        source = replayable(source)
    return _Transposed(source)


class _Transposed(Derived):
    """Reads all of the original when the first rows are asked for."""

    def __init__(self, inner: Source) -> None:
        names = None
        if inner.label_name is not None:
            names = [label for chunk in one_pass(inner) for label in chunk.labels or ()]
        label_name = (inner.label_name or "") if inner.column_names else None
        super().__init__(
            inner, rows=inner.cols, cols=inner.rows, column_names=names, label_name=label_name
        )
        self.rereadable = True
        self._store: Tiles | EntrySorter | None = None

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        self._store = self._store or (self._sort() if self.sparse else self._tile())
        labels = self.inner.column_names
        for chunk in self._store.chunks(size, start, stop):
            yield replace(chunk, labels=labels[chunk.start : chunk.stop]) if labels else chunk

    def _tile(self) -> Tiles:
        size = rows_per(TILE_BYTES, self.inner.cols * self.dtype.itemsize)
        return Tiles(dense(chunk.values).T for chunk in self.inner.chunks(size))

    def _sort(self) -> EntrySorter:
        swapped = (
            Entries(block.indices, block.entry_rows() + chunk.start, block.data)
            for chunk in one_pass(self.inner)
            if isinstance(block := chunk.values, Csr)
        )
        return EntrySorter(self.name, (self.inner.cols, self.cols), self.dtype, swapped)

    def flipped(self) -> Source:
        return self.inner

    def close(self) -> None:
        if self._store:
            self._store.close()
        super().close()
