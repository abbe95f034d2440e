"""Bringing the names that a file stores apart from its values into the chunks, and back out."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice

from jlcli.errors import JLError
from jlcli.io.checks import AGAIN
from jlcli.io.names import BATCH_NAMES, NameList
from jlcli.io.names.order import only_numbers
from jlcli.io.source import Chunk, Derived, Source, rows_per

_BATCH_BYTES = 8 << 20


def carrying_names(source: Source) -> Source:
    """The source with all its names carried, so that they reach any output. It owns the other."""
    names = source.names
    if names.columns and not names.columns_carried:
        source = source.changed(names=replace(names, columns_carried=True))
    if names.stored_rows and not names.labelled:
        return _Labelled(source, names.stored_rows)
    return source


def keeping_row_names(source: Source, select_rows: Callable[[Source], Source]) -> Source:
    """Apply a selection of rows to the stored names too. Its result must be replayable."""
    names = source.names
    if names.labelled or not names.stored_rows or only_numbers(names.stored_rows):
        return select_rows(source)
    return _StoredLabels(select_rows(_Labelled(source, names.stored_rows)))


class _Labelled(Derived):
    def __init__(self, inner: Source, row_names: NameList) -> None:
        super().__init__(inner, names=replace(inner.names, label_heading=row_names.heading))
        self._row_names = row_names

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        names = self._row_names.stream(start, stop)
        for chunk in self.inner.chunks(size, start, stop):
            labels = list(islice(names, len(chunk.values)))
            if len(labels) < len(chunk.values):
                raise JLError(f"{self.name} has fewer row names than rows.\n{AGAIN}")
            yield Chunk(chunk.start, chunk.values, labels)


class _StoredLabels(Derived):
    """The labels of a replayable source, as stored names."""

    def __init__(self, inner: Source) -> None:
        stored = NameList(self._labels, inner.rows or 0, inner.names.label_heading or "")
        super().__init__(inner, names=replace(inner.names, label_heading=None, stored_rows=stored))

    def _labels(self, start: int, stop: int) -> Iterator[list[str]]:
        size = min(BATCH_NAMES, rows_per(_BATCH_BYTES, self.row_bytes))
        for chunk in self.inner.chunks(size, start, stop):
            yield chunk.labels or []

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        for chunk in self.inner.chunks(size, start, stop):
            yield Chunk(chunk.start, chunk.values)
