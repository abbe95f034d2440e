""".fvecs, .ivecs and .bvecs: each row is its length, as a little-endian int32, then its values.

There is no signature, so the type comes from the extension, and every row's length is checked.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from jlcli.core.blocks import Array, DType
from jlcli.errors import JLError
from jlcli.io.adapters.spool import replayable
from jlcli.io.bytes.scratch import fill, raw_bytes
from jlcli.io.bytes.streams import Input
from jlcli.io.checks import MAX_DENSE_COLUMNS
from jlcli.io.layouts.raw import RawFile
from jlcli.io.options import OpenSettings, ReadOptions
from jlcli.io.registry import extension_of
from jlcli.io.source import Chunk, Source, row_range, rows_per, split

_DTYPES = {".fvecs": "<f4", ".ivecs": "<i4", ".bvecs": "u1"}
_LENGTH = np.dtype("<i4")
_STREAM_BYTES = 16 << 20


def read(data: Input, key: str | None, options: ReadOptions, settings: OpenSettings) -> Source:
    cols = int.from_bytes(data.peek(_LENGTH.itemsize), "little", signed=True)
    if not 0 < cols <= MAX_DENSE_COLUMNS:
        raise _misfit(data.name, f"its first row claims {cols:,} values")
    source = _Vecs(data, cols, np.dtype(_DTYPES[extension_of(data.name)]))
    # Incomplete rows are dropped only from a source that knows its length.
    return replayable(source) if options.drop_incomplete else source


def _misfit(name: str, fault: str) -> JLError:
    return JLError(
        f"{name} is truncated or damaged, or is not an {extension_of(name)} file: {fault}.\n"
        "Copy it again, and check that its extension names the type of its values."
    )


class _Vecs(Source):
    def __init__(self, data: Input, cols: int, stored: DType) -> None:
        self._data, self._stored = data, stored
        self._record_bytes = _LENGTH.itemsize + cols * stored.itemsize
        self._records: RawFile | None = None  # the file as a matrix of bytes, if it can seek
        if data.plain:
            file = data.random_access()
            shape = self._whole_records(file.size()), self._record_bytes
            self._records = RawFile(data.name, "vecs", shape, np.dtype("u1"), (file, 0), data.close)
        super().__init__(
            name=data.name,
            format=extension_of(data.name).removeprefix("."),
            rows=self._records.rows if self._records else None,
            cols=cols,
            dtype=np.dtype(stored.name),
            rereadable=data.rereadable,
            seekable=data.plain,
        )

    def _whole_records(self, size: int) -> int:
        count, rest = divmod(size, self._record_bytes)
        if rest:
            fault = f"it ends {rest:,} bytes into a row of {self._record_bytes:,}"
            raise _misfit(self._data.name, fault)
        return count

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        start, stop = row_range(self.rows, start, stop)
        if self._records:
            for first in range(start, stop, size):
                rows = slice(first, min(first + size, stop))
                yield self._decoded(first, self._records.read(rows, slice(0, self._record_bytes)))
            return
        for chunk in self._streamed(min(size, rows_per(_STREAM_BYTES, self._record_bytes))):
            yield from split(chunk, size, start, stop)
            if chunk.stop >= stop:
                return

    def _streamed(self, size: int) -> Iterator[Chunk]:
        stream, first = self._data.stream(), 0
        while True:
            records = np.empty((size, self._record_bytes), np.uint8)
            count = self._whole_records(fill(stream, raw_bytes(records)))
            if count == 0:
                return
            yield self._decoded(first, records[:count])
            first += count

    def _decoded(self, first: int, records: Array) -> Chunk:
        lengths = records[:, : _LENGTH.itemsize].view(_LENGTH)[:, 0]
        wrong = np.flatnonzero(lengths != self.cols)
        if len(wrong):
            raise _misfit(
                self.name,
                f"row {first + wrong[0]:,} (counting from 0) claims {lengths[wrong[0]]:,} values, "
                f"but the first has {self.cols:,}",
            )
        values = records[:, _LENGTH.itemsize :].view(self._stored)
        return Chunk(first, values.astype(self.dtype, copy=False))

    def close(self) -> None:
        self._data.close()
