"""Taking a vector as a single point, where one of its length is expected."""

from __future__ import annotations

from collections.abc import Iterator

from jlcli.errors import JLError
from jlcli.io.adapters.spool import replayable
from jlcli.io.adapters.transpose import transpose
from jlcli.io.source import Chunk, Derived, Source


def as_one_point(source: Source, width: int) -> Source:
    """A single column as one row, if it has `width` numbers. The result owns the source."""
    if source.rows is None:
        source = replayable(_AtMost(source, width))
    if source.rows != width:
        return source
    source.notice(f"The {width:,} numbers of {source.name} are read as one point.")
    return transpose(source)


class _AtMost(Derived):
    """A stream that is refused as soon as it is too long, since it may never end."""

    def __init__(self, inner: Source, width: int) -> None:
        super().__init__(inner)
        self._width = width

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        for chunk in self.inner.chunks(size, start, stop):
            if chunk.stop > self._width:
                raise JLError(
                    f"{self.name} has 1 column, but points of {self._width:,} are expected.\n"
                    "Give one point a row."
                )
            yield chunk
