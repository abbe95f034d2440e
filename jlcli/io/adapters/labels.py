"""Bringing the names that a file stores apart from its values into the chunks."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from jlcli.errors import JLError
from jlcli.io.checks import AGAIN
from jlcli.io.names import NameList
from jlcli.io.source import Chunk, Derived, Source


def carrying_names(source: Source) -> Source:
    """The source with all its names carried, so that they reach any output. It owns the other."""
    names = source.names
    if names.columns and not names.columns_carried:
        source = source.changed(names=replace(names, columns_carried=True))
    if names.stored_rows and not names.labelled:
        return _Labelled(source, names.stored_rows)
    return source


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
