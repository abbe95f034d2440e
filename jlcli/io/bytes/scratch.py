"""Somewhere to put arrays until they are needed: memory at first, then a temporary file."""

from __future__ import annotations

import io
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO, cast

import numpy as np

from jlcli.core.blocks import Array
from jlcli.errors import JLError

MEMORY_BYTES = 32 << 20


def raw_bytes(array: Array) -> memoryview:
    """The array's bytes in C order, without a copy if it is contiguous."""
    return np.ascontiguousarray(array).reshape(-1).view(np.uint8).data


class RandomAccess:
    """An open file that any number of readers share, each with a position of its own."""

    def __init__(self, file: BinaryIO) -> None:
        self.file = file
        self._lock = threading.Lock()

    @classmethod
    def temporary(cls) -> RandomAccess:
        """A file without a name, so that not even SIGKILL leaves it behind."""
        import tempfile

        with _temporary_space():
            return cls(tempfile.TemporaryFile(buffering=0))

    def size(self) -> int:
        with self._lock:
            return self._seek(0, os.SEEK_END)

    def _seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        # Python's own complaint is a ValueError, which would pass for damage.
        assert not self.file.closed, "a file is read after it was closed"
        return self.file.seek(offset, whence)

    def read_into(self, buffer: memoryview, offset: int) -> int:
        """Fill the buffer, stopping short only at the file's end."""
        with self._lock:
            self._seek(offset)
            return fill(self.file, buffer)

    def append(self, data: bytes | memoryview) -> int:
        """Add to a temporary file, and return where the data starts."""
        with self._lock, _temporary_space():
            offset = self.file.seek(0, os.SEEK_END)
            write_all(self.file, data)
            return offset

    def close(self) -> None:
        self.file.close()


def fill(stream: io.RawIOBase | BinaryIO, buffer: memoryview) -> int:
    """Read until the buffer is full or the stream ends, and return the count."""
    readinto = cast(io.RawIOBase, stream).readinto  # files have it, though not by their type
    done = 0
    while done < len(buffer) and (count := readinto(buffer[done:])):
        done += count
    return done


def write_all(stream: io.RawIOBase | BinaryIO, data: bytes | memoryview) -> None:
    """An unbuffered file may take only a part at a time."""
    rest = memoryview(data)
    while len(rest):
        rest = rest[stream.write(rest) or 0 :]


@contextmanager
def _temporary_space() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise JLError(
            f"Cannot write a temporary file: {error.strerror or error}.\n"
            "Free some space, or point TMPDIR at a folder that has enough."
        ) from error


class Stored:
    """An array in a temporary file. Slicing its first axis reads that part back."""

    def __init__(self, file: RandomAccess, array: Array) -> None:
        self._file = file
        self._offset = file.append(raw_bytes(array))
        self._row_bytes = array[:1].nbytes
        self.shape: tuple[int, ...] = array.shape
        self.dtype = array.dtype

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, rows: slice) -> Array:
        start, stop, _ = rows.indices(len(self))
        part = np.empty((max(0, stop - start), *self.shape[1:]), self.dtype)
        self._file.read_into(raw_bytes(part), self._offset + start * self._row_bytes)
        return part


class Scratch:
    """Keeps arrays, of which only the first `budget` bytes stay in memory."""

    def __init__(self, budget: int | None = None) -> None:
        self._room = MEMORY_BYTES if budget is None else budget
        self._file: RandomAccess | None = None

    def keep(self, array: Array, copy: bool = True) -> Array | Stored:
        """Without `copy`, the array must not be a view that pins something much larger."""
        if array.nbytes <= self._room:
            self._room -= array.nbytes
            return np.array(array, order="C") if copy else array
        self._file = self._file or RandomAccess.temporary()
        return Stored(self._file, array)

    def close(self) -> None:
        if self._file:
            self._file.close()
