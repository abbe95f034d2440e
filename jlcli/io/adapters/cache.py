"""Keeping a source's chunks from one pass to the next, where that costs little memory."""

from __future__ import annotations

import mmap
import sys
from collections.abc import Iterator

from jlcli.blocks import Block
from jlcli.io.source import Chunk, Derived, Source

_HELD_BYTES = 256 << 20
_MOST_WINDOWS = 128  # each holds a file descriptor


class Retained(Derived):
    """For work of many passes. Mapping a file anew takes as long as a pass over it does.

    Mapped windows are kept for free, since the system takes their pages back when it needs them.
    A source that does not fit is read again each time.
    """

    def __init__(self, inner: Source) -> None:
        super().__init__(inner)
        self._size = 0  # of the last whole pass
        self._kept: list[Chunk] | None = None

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        whole = start == 0 and stop is None
        if whole and size == self._size and self._kept is not None:
            yield from self._kept
            return
        keeping = whole and size != self._size and not _address_space_is_capped()
        kept, held, windows, self._kept = [], 0, 0, None
        for chunk in self.inner.chunks(size, start, stop):
            if keeping:
                kept.append(chunk)
                mapped = _is_mapped(chunk.values)
                windows, held = windows + mapped, held + chunk.values.nbytes * (not mapped)
                if held > _HELD_BYTES or windows > _MOST_WINDOWS:
                    keeping, kept = False, []
            yield chunk
        self._size, self._kept = size if whole else 0, kept if keeping else None

    def close(self) -> None:
        self._kept = None
        super().close()


def _is_mapped(block: Block) -> bool:
    owner: object = block
    while (base := getattr(owner, "base", getattr(owner, "obj", None))) is not None:
        owner = base
    return isinstance(owner, mmap.mmap)


def _address_space_is_capped() -> bool:
    if sys.platform == "win32":
        return False
    import resource

    return resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY
