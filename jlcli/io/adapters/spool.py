"""Keeping a stream's rows, so that they can be counted and read again."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from jlcli.core.blocks import Array, Block, Csr, stack
from jlcli.core.progress import stage
from jlcli.io.bytes.scratch import Scratch
from jlcli.io.checks import require_rows
from jlcli.io.source import Chunk, Derived, Source, row_range, rows_per

_PASS_BYTES = 8 << 20


class _KeptCsr:
    """A sparse block, put aside. Slicing it reads those rows back."""

    def __init__(self, block: Csr, scratch: Scratch) -> None:
        self._indptr = scratch.keep(block.indptr)
        self._indices = scratch.keep(block.indices)
        self._data = scratch.keep(block.data)
        self._cols = block.cols

    def __getitem__(self, rows: slice) -> Csr:
        indptr = self._indptr[rows.start : rows.stop + 1]
        entries = slice(indptr[0], indptr[-1])
        return Csr(indptr - indptr[0], self._indices[entries], self._data[entries], self._cols)


class _KeptLabels:
    """Labels, put aside as UTF-8. Slicing them reads those rows back."""

    def __init__(self, labels: list[str], scratch: Scratch) -> None:
        encoded = [label.encode(errors="surrogatepass") for label in labels]
        self._offsets = scratch.keep(np.cumsum([0, *map(len, encoded)]))
        self._bytes = scratch.keep(np.frombuffer(b"".join(encoded), np.uint8))

    def __getitem__(self, rows: slice) -> list[str]:
        offsets: Array = self._offsets[rows.start : rows.stop + 1]
        text = self._bytes[offsets[0] : offsets[-1]].tobytes()
        spans = pairwise((offsets - offsets[0]).tolist())
        return [text[first:last].decode(errors="surrogatepass") for first, last in spans]


class _KeptChunk:
    def __init__(self, chunk: Chunk, scratch: Scratch) -> None:
        block = chunk.values
        self.values = _KeptCsr(block, scratch) if isinstance(block, Csr) else scratch.keep(block)
        self.labels = None if chunk.labels is None else _KeptLabels(chunk.labels, scratch)


class Spool:
    """Chunks go in one after another, and any range of rows comes out."""

    def __init__(self, memory_bytes: int | None = None) -> None:
        self._scratch = Scratch(memory_bytes)
        self._kept: list[_KeptChunk] = []
        self._starts = [0]
        self.nonzeros = 0

    @property
    def rows(self) -> int:
        return self._starts[-1]

    def add(self, chunk: Chunk) -> None:
        self._kept.append(_KeptChunk(chunk, self._scratch))
        self._starts.append(self.rows + len(chunk.values))
        if isinstance(chunk.values, Csr):
            self.nonzeros += len(chunk.values.data)

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        start, stop = row_range(self.rows, start, stop)
        for first in range(start, stop, size):
            yield self.read(first, min(first + size, stop))

    def read(self, start: int, stop: int) -> Chunk:
        """A range of at least one row, all of which have been added."""
        blocks: list[Block] = []
        labels: list[str] = []
        row = start
        while row < stop:
            index = bisect_right(self._starts, row) - 1
            kept, offset = self._kept[index], self._starts[index]
            end = min(stop, self._starts[index + 1])
            part = slice(row - offset, end - offset)
            blocks.append(kept.values[part])
            if kept.labels is not None:
                labels += kept.labels[part]
            row = end
        return Chunk(start, blocks[0] if len(blocks) == 1 else stack(blocks), labels or None)

    def close(self) -> None:
        self._scratch.close()


class _Replay(Derived):
    def __init__(self, inner: Source, spool: Spool) -> None:
        nonzeros = spool.nonzeros if inner.sparse else None
        super().__init__(inner, rows=spool.rows, nonzeros=nonzeros, rereadable=True, seekable=False)
        self._spool = spool

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        return self._spool.chunks(size, start, stop)

    def close(self) -> None:
        self._spool.close()
        super().close()


def one_pass(source: Source) -> Iterator[Chunk]:
    """All of a source, in chunks of a comfortable size."""
    return source.chunks(rows_per(_PASS_BYTES, source.row_bytes))


def watched_pass(source: Source, label: str) -> Iterator[Chunk]:
    """`one_pass`, with progress shown under this label."""
    with stage(label, source.rows) as advance:
        for chunk in one_pass(source):
            yield chunk
            advance(len(chunk.values))


def replayable(source: Source) -> Source:
    """A source with known `rows` that can be read again. Closing it closes the original."""
    if source.rereadable and source.rows is not None:
        return source
    spool = Spool()
    try:
        with stage("Counting rows" if source.rows is None else "Reading", source.rows) as advance:
            for chunk in one_pass(source):
                spool.add(chunk)
                advance(len(chunk.values))
        require_rows(source.name, spool.rows)
    except BaseException:
        spool.close()
        raise
    return _Replay(source, spool)
