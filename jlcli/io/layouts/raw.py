"""Dense values laid end to end, in a file or a stream."""

from __future__ import annotations

import io
import mmap
from collections.abc import Callable, Iterator

import numpy as np

from jlcli.core.blocks import Array, DType
from jlcli.io.bytes.scratch import RandomAccess, fill, raw_bytes
from jlcli.io.checks import real_dtype, truncated
from jlcli.io.layouts.grid import Grid
from jlcli.io.source import Chunk, Source, row_range, rows_per, split

# Each map holds a file descriptor, and a small one is slower than a copy.
MAP_BYTES = 1 << 18
STRIDE_BYTES = 1 << 14  # the shortest read that is worth a system call
_STREAM_BYTES = 64 << 20


class RawFile(Grid):
    """Values in a file, from the offset that `place` gives.

    Rows are mapped a window at a time, and a window is unmapped when its last view goes.
    """

    def __init__(
        self,
        name: str,
        format_name: str,
        shape: tuple[int, int],
        stored: DType,
        place: tuple[RandomAccess, int],
        close: Callable[[], None],
    ) -> None:
        dtype = real_dtype(name, stored)
        super().__init__(
            name=name, format=format_name, rows=shape[0], cols=shape[1], dtype=dtype, seekable=True
        )
        self._file, self._offset = place
        self._stored, self._close = stored, close
        self._bytes = shape[0] * shape[1] * stored.itemsize
        self.grain = 1, rows_per(STRIDE_BYTES, stored.itemsize)
        self._require_size()

    def _require_size(self) -> None:
        if (found := self._file.size() - self._offset) < self._bytes:
            raise truncated(self.name, self._bytes, found)

    def read(self, rows: slice, cols: slice) -> Array:
        # Touching a map past the end of a file that has shrunk would kill the process.
        self._require_size()
        shape = rows.stop - rows.start, cols.stop - cols.start
        stride = self.cols * self._stored.itemsize
        offset = self._offset + rows.start * stride + cols.start * self._stored.itemsize
        if shape[1] == self.cols:
            block = self._window(offset, shape[0] * stride).view(self._stored).reshape(shape)
        else:
            block = np.empty(shape, self._stored)
            for index, row in enumerate(block):
                self._file.read_into(raw_bytes(row), offset + index * stride)
        return block.astype(self.dtype, copy=False)

    def _window(self, offset: int, size: int) -> Array:
        if size >= MAP_BYTES:
            lead = offset % mmap.ALLOCATIONGRANULARITY
            try:
                window = mmap.mmap(
                    self._file.file.fileno(),
                    lead + size,
                    access=mmap.ACCESS_READ,
                    offset=offset - lead,
                )
                return np.frombuffer(window, np.uint8, size, lead)
            except OSError:
                pass  # not every file system can map
        copy = np.empty(size, np.uint8)
        self._file.read_into(copy.data, offset)
        return copy

    def close(self) -> None:
        self._close()


class RawStream(Source):
    """Values that can only be read in order. `reopen` gives a stream at the first of them."""

    def __init__(
        self,
        name: str,
        format_name: str,
        shape: tuple[int, int],
        stored: DType,
        reopen: Callable[[], io.RawIOBase],
        close: Callable[[], None],
    ) -> None:
        dtype = real_dtype(name, stored)
        super().__init__(name=name, format=format_name, rows=shape[0], cols=shape[1], dtype=dtype)
        self._stored, self._reopen, self._close = stored, reopen, close
        self._height = shape[0]

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        start, stop = row_range(self.rows, start, stop)
        stream = self._reopen()
        stride = self.cols * self._stored.itemsize
        step = min(size, rows_per(_STREAM_BYTES, stride))
        for first in range(0, stop, step):
            block = np.empty((min(step, stop - first), self.cols), self._stored)
            if (count := fill(stream, raw_bytes(block))) < block.nbytes:
                raise truncated(self.name, self._height * stride, first * stride + count)
            # Reading past the end also makes a decompressor verify its checksum.
            if first + len(block) == self._height and stream.read(1):
                self.notice(surplus_notice(self.name))
            yield from split(Chunk(first, block.astype(self.dtype, copy=False)), size, start)

    def close(self) -> None:
        self._close()


def surplus_notice(name: str) -> str:
    return f"{name} goes on after its array, as joined files do; only the first array is read."
