"""Keeping a source's chunks from one pass to the next, where that costs little memory."""

from __future__ import annotations

import mmap
import sys
from collections.abc import Iterator

from jlcli.core.blocks import Block
from jlcli.io.source import Chunk, Derived, Source

_HELD_BYTES = 256 << 20
_LABEL_BYTES = 72  # a short string and its place in a list
_MOST_WINDOWS = 128  # each holds a file descriptor


class Retained(Derived):
    """For work of many passes. Mapping a file anew takes as long as a pass over it does.

    Mapped windows are kept for free, since the system takes their pages back when it needs them.
    A source that does not fit is read again each time.
    """

    def __init__(self, inner: Source) -> None:
        super().__init__(inner)
        self._size: int | None = None  # the chunk size of the last pass, if that was whole
        self._kept: list[Chunk] | None = None

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        if start != 0 or stop is not None:
            self._size, self._kept = None, None
            return self.inner.chunks(size, start, stop)
        if size == self._size and self._kept is not None:
            return iter(self._kept)
        known_not_to_fit = size == self._size
        if known_not_to_fit or _address_space_is_capped():
            return self.inner.chunks(size)
        return self._read_and_keep(size)

    def _read_and_keep(self, size: int) -> Iterator[Chunk]:
        self._size, self._kept = None, None
        kept: list[Chunk] | None = []
        held_bytes = windows = 0
        for chunk in self.inner.chunks(size):
            if _is_mapped(chunk.values):
                windows += 1
            else:
                held_bytes += chunk.values.nbytes
            held_bytes += _LABEL_BYTES * len(chunk.labels or ())
            if held_bytes > _HELD_BYTES or windows > _MOST_WINDOWS:
                kept = None
            if kept is not None:
                kept.append(chunk)
            yield chunk
        self._size, self._kept = size, kept

    def close(self) -> None:
        self._kept = None
        super().close()


def _is_mapped(block: Block) -> bool:
    """Follows the chain of views, arrays by `base` and memoryviews by `obj`, to their owner."""
    owner: object = block
    while (base := getattr(owner, "base", getattr(owner, "obj", None))) is not None:
        owner = base
    return isinstance(owner, mmap.mmap)


def _address_space_is_capped() -> bool:
    if sys.platform == "win32":
        return False
    import resource

    return resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY
