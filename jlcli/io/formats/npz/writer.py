"""Writing .npz: one dense member, one CSR matrix, or several named arrays."""

from __future__ import annotations

import json
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import IO, cast

import numpy as np

from jlcli.core.blocks import Array, Csr, DType, dense
from jlcli.io.adapters.spool import Spool
from jlcli.io.bytes.scratch import raw_bytes
from jlcli.io.formats.npy import header_bytes
from jlcli.io.output.destinations import DEFAULT_KEY
from jlcli.io.output.staging import Sink
from jlcli.io.output.writer import Layout, NamedArrays, StreamedArray, Writer
from jlcli.io.source import Chunk


class _Archive:
    """A zip file written front to back, with fixed dates so that equal data gives equal bytes."""

    def __init__(self, sink: Sink) -> None:
        self._sink: Sink | None = sink
        # Given a file that cannot seek, zipfile puts each member's sizes after its data.
        self._zip = zipfile.ZipFile(cast(IO[bytes], self), "w")
        self._member: IO[bytes] | None = None

    def write(self, data: bytes) -> int:
        return self._sink.write(data) if self._sink else len(data)

    def flush(self) -> None:
        """Nothing is held back."""

    def start(self, name: str, shape: tuple[int, ...], dtype: DType) -> None:
        self._end_member()
        self._member = self._zip.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True)
        self._member.write(header_bytes(shape, dtype))

    def extend(self, parts: Iterable[Array]) -> None:
        assert self._member
        for part in parts:
            self._member.write(raw_bytes(part))

    def add(self, name: str, array: Array) -> None:
        self.start(name, array.shape, array.dtype)
        self.extend([array])

    def set_comment(self, text: str) -> None:
        self._zip.comment = text.encode()

    def _end_member(self) -> None:
        if self._member:
            self._member.close()

    def finish(self) -> None:
        self._end_member()
        self._zip.close()

    def abandon(self) -> None:
        """Close without writing, so that a failed archive does not look whole."""
        self._sink = None
        with suppress(ValueError):
            self.finish()


class NpzWriter(Writer):
    """One member named X, or the members that `scipy.sparse.load_npz` reads."""

    def __init__(self, layout: Layout, sink: Sink) -> None:
        super().__init__(layout, sink)
        self._archive = _Archive(sink)

    @classmethod
    def needs_spool(cls, layout: Layout, sink: Sink) -> bool:
        return layout.rows is None or layout.sparse

    def begin(self) -> None:
        layout = self.layout
        if not layout.sparse:
            self._archive.start(DEFAULT_KEY, layout.shape(layout.rows or 0), layout.dtype)

    def put(self, chunk: Chunk) -> None:
        self._archive.extend([dense(chunk.values)])

    def put_spooled(self, spool: Spool) -> None:
        if not self.layout.sparse:
            super().put_spooled(spool)
            return

        def blocks() -> Iterable[Csr]:
            return (chunk.values for chunk in self.replay(spool) if isinstance(chunk.values, Csr))

        archive = self._archive
        archive.add("format", np.array(b"csr"))
        archive.add("shape", np.array([spool.rows, self.layout.cols]))
        archive.start("indptr", (spool.rows + 1,), np.dtype(np.int64))
        archive.extend(_joined_indptr(blocks()))
        archive.start("indices", (spool.nonzeros,), np.dtype(np.int64))
        archive.extend(block.indices for block in blocks())
        archive.start("data", (spool.nonzeros,), self.layout.dtype)
        archive.extend(block.data for block in blocks())

    def end(self) -> None:
        self._archive.finish()

    def close(self) -> None:
        self._archive.abandon()
        super().close()


def _joined_indptr(blocks: Iterable[Csr]) -> Iterator[Array]:
    """In pieces, the indptr of the blocks one above the other."""
    yield np.zeros(1, np.int64)
    entries = 0
    for block in blocks:
        yield entries + block.indptr[1:]
        entries += len(block.data)


def write_arrays(
    arrays: NamedArrays, attributes: Mapping[str, str], omitted: Sequence[str], sink: Sink
) -> None:
    """Write a member for each array. The attributes are the archive's comment, as JSON."""
    archive = _Archive(sink)
    try:
        for name, array in arrays.items():
            if isinstance(array, StreamedArray):
                archive.start(name, array.shape, array.dtype)
                archive.extend(block.astype(array.dtype, copy=False) for block in array.blocks)
            else:
                archive.add(name, np.asarray(array))
        if attributes:
            archive.set_comment(json.dumps(dict(attributes)))
        archive.finish()
    finally:
        archive.abandon()
