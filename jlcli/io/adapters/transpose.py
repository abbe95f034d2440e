"""Swapping a source's axes, through disk when it is large."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from jlcli.core.blocks import Csr, dense
from jlcli.io.adapters.spool import one_pass, replayable
from jlcli.io.extras import for_other_rows
from jlcli.io.layouts.entries import Entries, EntrySorter
from jlcli.io.layouts.grid import TILE_BYTES, Tiles
from jlcli.io.names import NameList, Names
from jlcli.io.source import Chunk, Derived, Source, rows_per


def transpose(source: Source) -> Source:
    """The transposed source, which owns the original. Row and column names trade places."""
    names = source.names
    values = None if names.labelled or names.columns_carried else source.flipped()
    if values is None:
        if source.rows is None or names.labelled:
            source = replayable(source)
        values = _Transposed(source)
    return values.changed(
        name=source.name,
        format=source.format,
        names=_traded_names(source),
        seekable=source.seekable,
        paths=source.paths,
        contents=source.contents,
        by_position=source.by_position,
        applied=source.applied,
        extras=for_other_rows(values),
    )


def _traded_names(source: Source) -> Names:
    """Names that were carried are carried still: labels as a header, and a header as labels."""
    names = source.names
    columns = names.stored_rows
    if names.labelled and columns is None:
        labels = [label for chunk in one_pass(source) for label in chunk.labels or ()]
        columns = NameList.of(labels)
    return Names(
        columns=columns,
        columns_carried=names.labelled,
        label_heading=(names.label_heading or "") if names.columns_carried else None,
        stored_rows=names.columns,
    )


class _Transposed(Derived):
    """Reads all of the original when the first rows are asked for."""

    def __init__(self, inner: Source) -> None:
        super().__init__(inner, rows=inner.cols, cols=inner.rows or 0, rereadable=True)
        self._store: Tiles | EntrySorter | None = None

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        self._store = self._store or (self._sort() if self.sparse else self._tile())
        labels = self.inner.names.header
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
