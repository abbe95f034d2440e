"""Keeping a stream's rows, so that they can be counted and read again."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jlcli.core.blocks import Array, Csr, stack
from jlcli.core.progress import stage
from jlcli.io.bytes.scratch import Scratch, Stored
from jlcli.io.checks import require_rows
from jlcli.io.names import NameList
from jlcli.io.source import Chunk, Derived, Source, row_range, rows_per

_PASS_BYTES = 8 << 20
_LABEL_MEMORY_BYTES = 1 << 20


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


class EncodedLabels(NamedTuple):
    text: Array  # their UTF-8 bytes, end to end
    ends: Array  # where each ends, counted from the first byte of the spool's first label


class LabelSpool:
    """Row labels go in batch by batch, and any range of them comes out."""

    def __init__(self) -> None:
        self._scratch = Scratch(_LABEL_MEMORY_BYTES)
        self._offsets: list[Array | Stored] = []  # of each batch's labels, and of its end
        self._texts: list[Array | Stored] = []
        self._starts = [0]
        self.text_bytes = 0

    @property
    def count(self) -> int:
        return self._starts[-1]

    def add(self, labels: Sequence[str]) -> None:
        encoded = [label.encode(errors="surrogatepass") for label in labels]
        offsets = np.cumsum([self.text_bytes, *map(len, encoded)], dtype=np.int64)
        self._offsets.append(self._scratch.keep(offsets))
        self._texts.append(self._scratch.keep(np.frombuffer(b"".join(encoded), np.uint8)))
        self._starts.append(self.count + len(labels))
        self.text_bytes = int(offsets[-1])

    def encoded(self, start: int, stop: int) -> EncodedLabels:
        """A range of at least one label. It ends early if the labels do."""
        texts, ends = [], []
        for batch, rows in _parts(self._starts, start, min(stop, self.count)):
            offsets = self._offsets[batch][rows.start : rows.stop + 1]
            (origin,) = self._offsets[batch][:1]
            texts.append(self._texts[batch][offsets[0] - origin : offsets[-1] - origin])
            ends.append(offsets[1:])
        return EncodedLabels(np.concatenate(texts), np.concatenate(ends))

    def read(self, start: int, stop: int) -> list[str]:
        encoded = self.encoded(start, stop)
        text = encoded.text.tobytes()
        origin = encoded.ends[-1] - len(text)
        spans = pairwise([0, *(encoded.ends - origin).tolist()])
        return [text[first:last].decode(errors="surrogatepass") for first, last in spans]

    def names(self) -> NameList:
        """All that have been added so far."""
        return NameList.sliced(self.read, self.count)

    def close(self) -> None:
        self._scratch.close()


class Spool:
    """Chunks go in one after another, and any range of rows comes out."""

    def __init__(self, memory_bytes: int | None = None) -> None:
        self._scratch = Scratch(memory_bytes)
        self._blocks: list[_KeptCsr | Array | Stored] = []
        self._labels = LabelSpool()
        self._starts = [0]
        self.nonzeros = 0

    @property
    def rows(self) -> int:
        return self._starts[-1]

    def add(self, chunk: Chunk) -> None:
        if isinstance(chunk.values, Csr):
            self._blocks.append(_KeptCsr(chunk.values, self._scratch))
            self.nonzeros += len(chunk.values.data)
        else:
            self._blocks.append(self._scratch.keep(chunk.values))
        if chunk.labels:
            self._labels.add(chunk.labels)
        self._starts.append(self.rows + len(chunk.values))

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        start, stop = row_range(self.rows, start, stop)
        for first in range(start, stop, size):
            yield self.read(first, min(first + size, stop))

    def read(self, start: int, stop: int) -> Chunk:
        """A range of at least one row, all of which have been added."""
        blocks = [self._blocks[index][rows] for index, rows in _parts(self._starts, start, stop)]
        labels = self._labels.read(start, stop) if self._labels.count else None
        return Chunk(start, blocks[0] if len(blocks) == 1 else stack(blocks), labels)

    def close(self) -> None:
        self._scratch.close()
        self._labels.close()


def _parts(starts: list[int], start: int, stop: int) -> Iterator[tuple[int, slice]]:
    """The batches that a range of rows lies in, each with its own rows within that range."""
    while start < stop:
        index = bisect_right(starts, start) - 1
        end = min(stop, starts[index + 1])
        yield index, slice(start - starts[index], end - starts[index])
        start = end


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
