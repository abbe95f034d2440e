"""The bytes of one input, whether they are in a file or a pipe, compressed or not."""

from __future__ import annotations

import io
import os
import stat
import sys
from typing import IO, TYPE_CHECKING, BinaryIO, cast

from jlcli.core.progress import stage
from jlcli.errors import JLError
from jlcli.io.bytes.decompression import SIGNATURE_BYTES, compression_of, decompressed
from jlcli.io.bytes.scratch import RandomAccess
from jlcli.io.checks import STANDARD_INPUT, library_errors

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

_COPY_BYTES = 1 << 20
_IDLE_SECONDS = 0.05
# These start with a bare count, and a count such as 35,615 has the bytes of gzip's signature.
_RAW_ENDINGS = (".fvecs", ".bvecs", ".ivecs", ".fbin", ".f16bin", ".u8bin", ".i8bin", ".ibin")


class Input:
    """Peek at the first bytes, then take them all with `stream` or `random_access`."""

    def __init__(self, path: str) -> None:
        self.name = STANDARD_INPUT if path == "-" else path
        self._raw = _open(path)
        self._spool: RandomAccess | None = None
        self._head = b""
        self._taken = False
        try:
            regular = _is_regular(self._raw) and self._raw.tell() == 0
            self._file = RandomAccess(self._raw) if regular else None
            self.paths = [path] if regular and path != "-" else []
            # The stream that `head` comes from, and that stands at the end of it.
            self._rest = _Cursor(self._file) if self._file else cast(io.RawIOBase, self._raw)
            head = self.peek(SIGNATURE_BYTES)
            self.compression = None if path.lower().endswith(_RAW_ENDINGS) else compression_of(head)
            if self.compression:
                self._rest = self._decompressed(_Resumed(self._head, self._rest))
                self._head = b""
        except BaseException:
            self.close()
            raise

    @property
    def rereadable(self) -> bool:
        return self._file is not None

    @property
    def plain(self) -> bool:
        """Whether `random_access` is free, because this is an uncompressed regular file."""
        return self.rereadable and not self.compression

    def peek(self, size: int) -> bytes:
        """The first `size` bytes, or all if there are fewer."""
        while len(self._head) < size and self.peek_more():
            pass
        return self._head[:size]

    def peek_more(self) -> bool:
        """Lengthen `head` by what has arrived, waiting only if nothing has."""
        more = self._rest.read(max(1 << 16, len(self._head))) or b""
        self._head += more
        return bool(more)

    @property
    def head(self) -> bytes:
        return self._head

    def stream(self) -> io.RawIOBase:
        """A raw stream from the first byte. A pipe gives only one."""
        if self._file:
            return self._decompressed(_Cursor(self._file))
        if self._taken:
            raise JLError(f"{self.name} is a pipe and cannot be read twice.\nSave it to a file.")
        self._taken = True
        return _Resumed(self._head, self._rest)

    def idle(self) -> bool:
        """Whether this is a pipe whose writer has paused."""
        if self._file or sys.platform == "win32" or isinstance(self._raw, io.BytesIO):
            return False
        import select

        return not select.select([self._raw], [], [], _IDLE_SECONDS)[0]

    def random_access(self) -> RandomAccess:
        """All the bytes as a file, spooled if they are not one already."""
        if self._file and self.plain:
            return self._file
        if not self._spool:
            self._spool = RandomAccess.temporary()
            stream = self.stream()
            with stage("Copying bytes to a temporary file", None) as advance:
                while data := stream.read(_COPY_BYTES):
                    self._spool.append(data)
                    advance(len(data))
        return self._spool

    def seekable_stream(self) -> BinaryIO:
        """For libraries that want a file object."""
        return io.BufferedReader(_Cursor(self.random_access()))

    def close(self) -> None:
        self._raw.close()
        if self._spool:
            self._spool.close()

    def _decompressed(self, stream: io.RawIOBase) -> io.RawIOBase:
        if self.compression is None:
            return stream
        kind = f"{self.compression} data"
        return Guarded(decompressed(self.compression, stream), self.name, kind)


def _open(path: str) -> BinaryIO:
    if path != "-":
        try:
            return open(path, "rb", buffering=0)
        except OSError as error:
            raise JLError(f"Cannot read {path}: {error.strerror}.\nCheck the path.") from error
    if sys.stdin is None or sys.stdin.isatty():
        raise JLError("Nothing is piped to standard input.\nPipe a matrix in, or name a file.")
    try:
        return open(sys.stdin.fileno(), "rb", buffering=0, closefd=False)
    except io.UnsupportedOperation:  # a stand-in, as in a notebook or a test
        return io.BytesIO(sys.stdin.buffer.read())


def _is_regular(file: BinaryIO) -> bool:
    return not isinstance(file, io.BytesIO) and stat.S_ISREG(os.fstat(file.fileno()).st_mode)


class _Reader(io.RawIOBase):
    def readable(self) -> bool:
        return True


class _Cursor(_Reader):
    """One reader's place in a shared file."""

    def __init__(self, file: RandomAccess) -> None:
        self._file = file
        self._position = 0

    def readinto(self, buffer: WriteableBuffer) -> int:
        count = self._file.read_into(memoryview(buffer).cast("B"), self._position)
        self._position += count
        return count

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        position = offset
        if whence == os.SEEK_CUR:
            position += self._position
        elif whence == os.SEEK_END:
            position += self._file.size()
        if position < 0:
            raise OSError("an offset lies before the start of the file")
        self._position = position
        return position


class _Resumed(_Reader):
    """A stream with the bytes that were peeked at put back in front."""

    def __init__(self, head: bytes, rest: io.RawIOBase) -> None:
        self._head = io.BytesIO(head)
        self._rest = rest

    def readinto(self, buffer: WriteableBuffer) -> int:
        return self._head.readinto(buffer) or self._rest.readinto(buffer) or 0


class Guarded(_Reader):
    """A decompressing stream whose failures are JLErrors."""

    def __init__(self, stream: io.BufferedIOBase | IO[bytes], name: str, kind: str) -> None:
        self._stream = cast(io.BufferedIOBase, stream)  # a zip member is one, but not by its type
        self._name, self._kind = name, kind

    def readinto(self, buffer: WriteableBuffer) -> int:
        with library_errors(self._name, self._kind):
            return self._stream.readinto1(memoryview(buffer)[:_COPY_BYTES])
