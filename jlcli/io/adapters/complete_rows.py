"""Leaving out the rows that hold NaN, which is how a missing value reaches this layer."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from jlcli.core.blocks import Array, Block, Csr, dense, stored_values
from jlcli.errors import JLError
from jlcli.io.adapters.spool import Spool, watched_pass
from jlcli.io.checks import printable
from jlcli.io.extras import for_other_rows
from jlcli.io.source import Chunk, Derived, Source, split

DROP_HINT = "skip such rows (--drop-incomplete, in regress, predict and convert)"
_FLAGS_AT_ONCE = 1 << 20


def dropped_notice(name: str, count: int, gap: str) -> str:
    """`gap` says what one of the rows has, and in which column."""
    if count == 1:
        return f"Skipped 1 incomplete row of {name}, with {gap}."
    return f"Skipped {count:,} incomplete rows of {name}, such as one with {gap}."


def _first_gap(source: Source, chunk: Chunk) -> str | None:
    """For `dropped_notice`."""
    block = chunk.values
    gaps = np.isnan(stored_values(block))
    if not gaps.any():
        return None
    first = int(gaps.argmax())
    column = int(block.indices[first]) if isinstance(block, Csr) else first % source.cols
    if header := source.names.header:
        return f"no value in '{printable(header[column])}'"
    return f"NaN in column {column} (counting from 0)"


class CompleteRows(Derived):
    """One source without its incomplete rows, in a single pass."""

    def __init__(self, inner: Source, rows: int | None = None) -> None:
        names = replace(inner.names, stored_rows=None)
        super().__init__(
            inner, rows=rows, seekable=False, extras=for_other_rows(inner), names=names
        )

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        seen = kept = 0
        gap = None
        for chunk in self.inner.chunks(size):
            rest = _only(chunk, self._complete(chunk), kept)
            yield from split(rest, size, start, stop)
            seen, kept = chunk.stop, rest.stop
            if kept < seen:
                gap = gap or _first_gap(self, chunk)
        if gap:
            self._note_dropped(seen - kept, gap)

    def _complete(self, chunk: Chunk) -> Array:
        return _are_complete(chunk.values)

    def _note_dropped(self, count: int, gap: str) -> None:
        self.notice(dropped_notice(self.name, count, gap))


def complete_in_all(sources: Sequence[Source]) -> list[Source]:
    """Rereadable sources of one length, without the rows that any of them has incomplete."""
    flags = _Flags(sources)
    rows = sources[0].rows or 0
    kept = sum(
        int(flags.complete(start, min(start + _FLAGS_AT_ONCE, rows)).sum())
        for start in range(0, rows, _FLAGS_AT_ONCE)
    )
    names = [source.name for source in sources]
    if kept == rows:
        flags.close()
        return list(sources)
    if kept == 0:
        flags.close()
        raise JLError(
            f"Every row is incomplete in {' or '.join(names)}.\n"
            "Run without --drop-incomplete to see the first such cell."
        )
    sources[0].notice(
        dropped_notice(" and ".join(dict.fromkeys(names)), rows - kept, flags.first_gap)
    )
    return [_FlaggedRows(source, kept, flags) for source in sources]


class _Flags:
    """Which rows are complete in each of several sources. They are spooled, a byte a row."""

    def __init__(self, sources: Sequence[Source]) -> None:
        self._spools = [Spool(memory_bytes=_FLAGS_AT_ONCE) for _ in sources]
        self.first_gap = ""
        for source, spool in zip(sources, self._spools, strict=True):
            for chunk in watched_pass(source, "Finding incomplete rows"):
                spool.add(Chunk(chunk.start, _are_complete(chunk.values)[:, None]))
                if not self.first_gap and (gap := _first_gap(source, chunk)):
                    self.first_gap = f"{gap} of {source.name}"

    def complete(self, start: int, stop: int) -> Array:
        """Whether each of these rows is complete in all the sources."""
        columns = [dense(spool.read(start, stop).values) for spool in self._spools]
        return np.asarray(np.hstack(columns).all(axis=1))

    def close(self) -> None:
        for spool in self._spools:
            spool.close()


class _FlaggedRows(CompleteRows):
    def __init__(self, inner: Source, rows: int, flags: _Flags) -> None:
        super().__init__(inner, rows)
        self._flags = flags

    def _complete(self, chunk: Chunk) -> Array:
        return self._flags.complete(chunk.start, chunk.stop)

    def _note_dropped(self, count: int, gap: str) -> None:
        """That has been said once, for all the sources."""

    def close(self) -> None:
        self._flags.close()
        super().close()


def _are_complete(block: Block) -> Array:
    if not isinstance(block, Csr):
        return np.asarray(~np.isnan(block).any(axis=1))
    complete = np.ones(len(block), bool)
    complete[block.entry_rows()[np.isnan(block.data)]] = False
    return complete


def _only(chunk: Chunk, wanted: Array, start: int) -> Chunk:
    """The rows that the mask picks, numbered from `start`."""
    if wanted.all():
        return Chunk(start, chunk.values, chunk.labels)
    labels = None if chunk.labels is None else list(compress(chunk.labels, wanted))
    return Chunk(start, chunk.values[np.flatnonzero(wanted)], labels)
