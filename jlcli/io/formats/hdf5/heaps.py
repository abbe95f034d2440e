"""Checking the global heaps, where HDF5 keeps strings, before HDF5 parses them.

On a heap in which an item has no size, the library loops for ever and cannot be interrupted.
"""

from __future__ import annotations

import io
import os
import struct
from typing import TYPE_CHECKING

from jlcli.io.bytes.scratch import RandomAccess

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

SIGNATURE = b"GCOL\x01"
_HEADER_BYTES = 16  # of a heap, and of each item in it
_WINDOW_BYTES = 1 << 16
# Both headers end in a size. The file's superblock says how wide that is.
_HEADERS = {2: struct.Struct("<H6xH6x"), 4: struct.Struct("<H6xI4x"), 8: struct.Struct("<H6xQ")}


def require_sound_heap(file: RandomAccess, start: int, size_width: int) -> None:
    """Raise ValueError unless the items of the heap that starts here lead to its end."""
    header = _HEADERS.get(size_width, _HEADERS[8])
    window, window_start = _read_window(file, start), start
    end = start + header.unpack_from(window)[1]
    if end > file.size():
        return  # HDF5 refuses that by itself
    position = start + _HEADER_BYTES
    while position + _HEADER_BYTES <= end:
        if position + _HEADER_BYTES > window_start + _WINDOW_BYTES:
            window, window_start = _read_window(file, position), position
        number, size = header.unpack_from(window, position - window_start)
        # Item 0 is the free space, whose size includes its header. Others are padded to 8 bytes.
        step = size if number == 0 else _HEADER_BYTES + size + -size % 8
        position += step
        if step == 0 or position > end:
            raise ValueError("a heap of strings has an item of impossible size")


def _read_window(file: RandomAccess, start: int) -> bytearray:
    window = bytearray(_WINDOW_BYTES)
    file.read_into(memoryview(window), start)
    return window


class HeapGuard(io.RawIOBase):
    """The file as HDF5 reads it. Each heap is checked on its way there, wherever it lies."""

    def __init__(self, file: RandomAccess) -> None:
        self._file = file
        self._position = 0
        self.size_width = 8

    def readinto(self, buffer: WriteableBuffer) -> int:
        with memoryview(buffer) as view:
            count = self._file.read_into(view, self._position)
            is_heap = view[: len(SIGNATURE)].tobytes() == SIGNATURE
        if is_heap:
            require_sound_heap(self._file, self._position, self.size_width)
        self._position += count
        return count

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        if whence == os.SEEK_CUR:
            offset += self._position
        elif whence == os.SEEK_END:
            offset += self._file.size()
        self._position = offset
        return offset
