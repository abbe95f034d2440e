"""The arrays of a compressed .npz file, read in place so that any row is quick to reach."""

import math
import zipfile

import numpy as np

from jlcli.core.blocks import Array
from jlcli.io.bytes.scratch import RandomAccess, raw_bytes
from jlcli.io.bytes.streams import Input
from jlcli.io.checks import library_errors
from jlcli.io.formats.compressed.header import damaged
from jlcli.io.formats.compressed.reader import open_compressed_file
from jlcli.io.formats.npy import parse_header
from jlcli.io.formats.npz.members import data_offset
from jlcli.io.options import OpenSettings, ReadOptions
from jlcli.io.source import Source

_COPY_BYTES = 4 << 20


def read_archive(
    data: Input, archive: zipfile.ZipFile, options: ReadOptions, settings: OpenSettings
) -> Source:
    """Closing the source closes `data`."""
    unpacked: list[RandomAccess] = []

    def close() -> None:
        for file in unpacked:
            file.close()
        data.close()

    def member(entry: zipfile.ZipInfo) -> _Member:
        if entry.compress_type == zipfile.ZIP_STORED:
            file = data.random_access()
            return _Member(data.name, file, data_offset(file, entry), entry.file_size)
        # Another program has deflated the archive, and a deflated stream cannot seek.
        unpacked.append(file := RandomAccess.temporary())
        with archive.open(entry) as stream:
            while piece := stream.read(_COPY_BYTES):
                file.append(piece)
        return _Member(data.name, file, 0, entry.file_size)

    try:
        with library_errors(data.name, "zip data"):
            entries = [entry for entry in archive.infolist() if entry.filename.endswith(".npy")]
            arrays = {entry.filename.removesuffix(".npy"): member(entry) for entry in entries}
        return open_compressed_file(data.name, arrays, close, options, settings)
    except BaseException:
        close()
        raise


class _Member:
    """A .npy file of `size` bytes that starts at `offset`."""

    def __init__(self, name: str, file: RandomAccess, offset: int, size: int) -> None:
        self._name, self._file = name, file

        def peek(count: int) -> bytes:
            head = bytearray(count)
            return bytes(head[: file.read_into(memoryview(head), offset)])

        header = parse_header(name, peek)
        self.shape, self.dtype = header.shape, header.dtype
        self._offset = offset + header.size
        if header.size + header.data_bytes > min(size, file.size() - offset):
            raise damaged(name, "an array ends early")

    def __getitem__(self, rows: slice) -> Array:
        part = np.empty((rows.stop - rows.start, *self.shape[1:]), self.dtype)
        row_bytes = math.prod(self.shape[1:]) * self.dtype.itemsize
        found = self._file.read_into(raw_bytes(part), self._offset + rows.start * row_bytes)
        if found < part.nbytes:
            raise damaged(self._name, "an array ends early")
        return part
