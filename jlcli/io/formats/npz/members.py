"""The arrays in a .npz archive, each of which is a .npy file."""

from __future__ import annotations

import math
import struct
import zipfile

import numpy as np

from jlcli.core.blocks import Array
from jlcli.io.bytes.scratch import RandomAccess, fill, raw_bytes
from jlcli.io.bytes.streams import Guarded
from jlcli.io.checks import library_errors, real_dtype, truncated
from jlcli.io.formats.npy import parse_header

KIND = "zip data"
# A member's local header: 26 bytes, then the lengths of the two fields before its data.
_LOCAL_HEADER = struct.Struct("<26xHH")
_SKIP_BYTES = 1 << 20


def data_offset(file: RandomAccess, entry: zipfile.ZipInfo) -> int:
    """Where in the archive a member's bytes start."""
    local_header = bytearray(_LOCAL_HEADER.size)
    file.read_into(memoryview(local_header), entry.header_offset)
    return int(entry.header_offset + _LOCAL_HEADER.size + sum(_LOCAL_HEADER.unpack(local_header)))


class Member:
    """An array that is read in order, so that zipfile verifies its checksum at the end.

    Slices count values, as if it were flat. One that starts within or after the previous slice
    is cheap; any other reads the member again from its start.
    """

    def __init__(self, name: str, archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> None:
        self._name, self._archive, self.entry = name, archive, entry
        self.header = parse_header(name, self._peek)
        self.shape, self.dtype = self.header.shape, self.header.dtype
        found = entry.file_size - self.header.size
        if self.dtype.kind != "O" and found < self.header.data_bytes:
            raise truncated(name, self.header.data_bytes, found)
        self._stream: Guarded | None = None
        self._position = 0  # of the stream, in bytes
        self._previous = np.empty(0, np.uint8)  # the bytes just before that position

    def _peek(self, size: int) -> bytes:
        with self._archive.open(self.entry) as stream:
            return stream.read(size)

    def open(self) -> Guarded:
        """A new stream, at the start of the member's header."""
        with library_errors(self._name, KIND):
            return Guarded(self._archive.open(self.entry), self._name, KIND)

    def whole(self) -> Array:
        flat = self[0 : math.prod(self.shape)]
        return flat.reshape(self.shape, order="F" if self.header.fortran else "C")

    def __getitem__(self, span: slice) -> Array:
        if self.dtype.kind not in "SU":
            real_dtype(self._name, self.dtype)
        start = self.header.size + span.start * self.dtype.itemsize
        stop = self.header.size + span.stop * self.dtype.itemsize
        with library_errors(self._name, KIND):
            return self._bytes(start, stop).view(self.dtype)

    def _bytes(self, start: int, stop: int) -> Array:
        previous_start = self._position - len(self._previous)
        if self._stream is None or start < previous_start:
            self._stream, self._position, previous_start = self.open(), 0, 0
            self._previous = np.empty(0, np.uint8)
        overlap = self._previous[start - previous_start : stop - previous_start]
        if stop <= self._position:
            return overlap
        while self._position < start:
            self._read_into(np.empty(min(_SKIP_BYTES, start - self._position), np.uint8))
        self._previous = np.empty(stop - start, np.uint8)
        self._previous[: len(overlap)] = overlap
        self._read_into(self._previous[len(overlap) :])
        return self._previous

    def _read_into(self, buffer: Array) -> None:
        assert self._stream
        if fill(self._stream, raw_bytes(buffer)) < len(buffer):
            raise EOFError("an array ends early")
        self._position += len(buffer)
