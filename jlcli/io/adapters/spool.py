"""Keeping a stream's rows, so that they can be counted and read again."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator

import numpy as np

from jlcli.blocks import Block, Csr, stack
from jlcli.io.bytes.scratch import Scratch
from jlcli.io.checks import require_rows
from jlcli.io.source import Chunk, Derived, Source, row_range, rows_per

_PASS_BYTES = 8 << 20


class _Piece:
    """One chunk, put aside."""

    def __init__(self, chunk: Chunk, scratch: Scratch) -> None:
        block = chunk.values
        self.cols = block.shape[1]
        self.values = scratch.keep(block.data if isinstance(block, Csr) else block)
        self.pattern = self.labels = None
        if isinstance(block, Csr):
            self.pattern = scratch.keep(block.indptr), scratch.keep(block.indices)
        if chunk.labels is not None:
            encoded = [label.encode(errors="surrogatepass") for label in chunk.labels]
            ends = np.cumsum([0, *map(len, encoded)])
            self.labels = scratch.keep(ends), scratch.keep(np.frombuffer(b"".join(encoded), "u1"))

    def read_values(self, start: int, stop: int) -> Block:
        if self.pattern is None:
            return self.values[start:stop]
        indptr = self.pattern[0][start : stop + 1]
        entries = slice(indptr[0], indptr[-1])
        return Csr(indptr - indptr[0], self.pattern[1][entries], self.values[entries], self.cols)

    def read_labels(self, start: int, stop: int) -> list[str]:
        if self.labels is None:
            return []
        ends = self.labels[0][start : stop + 1]
        text = self.labels[1][ends[0] : ends[-1]].tobytes()
        cuts = (ends - ends[0]).tolist()
        return [
            text[cuts[i] : cuts[i + 1]].decode(errors="surrogatepass") for i in range(stop - start)
        ]


class Spool:
    """Chunks go in one after another, and any range of rows comes out."""

    def __init__(self) -> None:
        self._scratch = Scratch()
        self._pieces: list[_Piece] = []
        self._starts = [0]
        self.nonzeros = 0

    @property
    def rows(self) -> int:
        return self._starts[-1]

    def add(self, chunk: Chunk) -> None:
        self._pieces.append(_Piece(chunk, self._scratch))
        self._starts.append(self.rows + len(chunk.values))
        if isinstance(chunk.values, Csr):
            self.nonzeros += len(chunk.values.data)

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        start, stop = row_range(self.rows, start, stop)
        for first in range(start, stop, size):
            yield self._read(first, min(first + size, stop))

    def _read(self, start: int, stop: int) -> Chunk:
        blocks, labels = [], []
        row = start
        while row < stop:
            index = bisect_right(self._starts, row) - 1
            offset, end = self._starts[index], min(stop, self._starts[index + 1])
            blocks.append(self._pieces[index].read_values(row - offset, end - offset))
            labels += self._pieces[index].read_labels(row - offset, end - offset)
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


def replayable(source: Source) -> Source:
    """A source with known `rows` that can be read again. Closing it closes the original."""
    if source.rereadable and source.rows is not None:
        return source
    spool = Spool()
    try:
        for chunk in one_pass(source):
            spool.add(chunk)
        require_rows(source.name, spool.rows)
    except BaseException:
        spool.close()
        raise
    return _Replay(source, spool)
