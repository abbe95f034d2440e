"""Where an output's bytes go until the run has succeeded."""

from __future__ import annotations

import os
import signal
import stat
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO, Protocol

from jlcli.core import leftovers
from jlcli.errors import JLError
from jlcli.io.bytes.scratch import RandomAccess, write_all
from jlcli.io.output.destinations import Destination


@contextmanager
def signals_deferred() -> Iterator[None]:
    """Hold back Ctrl-C and its like during a step that must not stop halfway."""
    caught: list[int] = []
    handlers = {}
    if threading.current_thread() is threading.main_thread():
        for number in filter(_can_be_deferred, leftovers.STOP_SIGNALS):
            handlers[number] = signal.signal(number, lambda got, _: caught.append(got))
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for number in dict.fromkeys(caught):
            signal.raise_signal(number)


def _can_be_deferred(number: int) -> bool:
    """A handler in C could not be put back, and a host program may have one for a rare signal."""
    handler = signal.getsignal(number)
    if number in leftovers.COMMON_STOP_SIGNALS:
        return handler is not None
    return callable(handler)


def hidden_name(path: str) -> str:
    """An unused name beside a file, so that renaming to it is atomic."""
    folder, name = os.path.split(path)
    return os.path.join(folder, f".{name[:40]}.{os.urandom(6).hex()}.tmp")


class _Compressor(Protocol):
    def compress(self, data: bytes | memoryview, /) -> bytes: ...

    def flush(self) -> bytes: ...


def _version_of(path: str) -> object:
    """Differs once the file has been written to or replaced."""
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns


def _compressor(extension: str | None) -> _Compressor | None:
    if extension == ".gz":
        import zlib

        return zlib.compressobj(4, wbits=31)
    if extension == ".bz2":
        import bz2

        return bz2.BZ2Compressor()
    if extension == ".xz":
        import lzma

        return lzma.LZMACompressor(preset=1)
    return None


class Sink:
    """A temporary file that will replace a regular file, or else the stream itself."""

    file: BinaryIO

    def __init__(self, destination: Destination) -> None:
        self.destination = destination
        self.name = destination.name
        self.target = os.path.realpath(destination.path)
        self.staged = None if destination.is_stream else hidden_name(self.target)
        self._compressor = _compressor(destination.compression)
        self._opened: list[BinaryIO] = []
        self._spooled = False
        self._target_version = _version_of(self.target)

    def open(self, streams: bool = True) -> None:
        """A format that is not written front to back gets a file even when bound for a pipe."""
        with self.errors():
            if self.staged:
                leftovers.note_temporary(self.staged)
                self.file = self._own(open(self.staged, "xb+", buffering=0))  # noqa: SIM115
                self._inherit(self.staged)
            elif streams:
                self.file = self._stream()
            else:
                self.file, self._spooled = self._own(RandomAccess.temporary().file), True

    def _own(self, file: BinaryIO) -> BinaryIO:
        self._opened.append(file)
        return file

    def _stream(self) -> BinaryIO:
        if self.destination.path == "-":
            return sys.stdout.buffer
        return self._own(open(self.destination.path, "ab", buffering=0))

    def _inherit(self, staged: str) -> None:
        """Take over the owner and mode of the file that is replaced, before any data is in."""
        with suppress(OSError):
            old = os.stat(self.target)
            with suppress(OSError, AttributeError):
                os.chown(staged, old.st_uid, old.st_gid)
            os.chmod(staged, stat.S_IMODE(old.st_mode))

    @property
    def rewinds(self) -> bool:
        """Whether a writer may go back and change what it has written."""
        return self.staged is not None and self._compressor is None

    @contextmanager
    def errors(self) -> Iterator[None]:
        """Name the destination, not the temporary file, when the system refuses."""
        try:
            yield
        except BrokenPipeError:
            raise
        except OSError as error:
            raise JLError(
                f"Cannot write {self.name}: {error.strerror or error}.\n"
                "Free some space, or write somewhere else."
            ) from error

    def require_room(self, size: int) -> None:
        """Fail now rather than when the disk is full."""
        if self.rewinds and hasattr(os, "fstatvfs"):
            disk = os.fstatvfs(self.file.fileno())
            if disk.f_blocks and size > (free := disk.f_bfree * disk.f_frsize):
                raise JLError(
                    f"{self.name} needs {size:,} bytes, but its disk has space for {free:,}.\n"
                    "Free some space, or keep sparse data sparse in .mtx, .npz or .h5."
                )

    def write(self, data: bytes | memoryview) -> int:
        with self.errors():
            write_all(self.file, self._compressor.compress(data) if self._compressor else data)
            self.file.flush()
        return len(data)

    def finish(self) -> None:
        """Only now does a compressed stream get its trailer, so a failed one looks truncated."""
        if self._compressor:
            trailer, self._compressor = self._compressor.flush(), None
            self.write(trailer)
        with self.errors():
            if self._spooled:
                spool, self.file = self.file, self._stream()
                spool.seek(0)
                while data := spool.read(1 << 20):
                    self.write(data)
            for file in self._opened:
                file.close()

    def target_has_changed(self) -> bool:
        """Whether someone has written the destination since this sink was made."""
        return _version_of(self.target) != self._target_version

    def put_in_place(self) -> None:
        if self.staged:
            with self.errors():
                os.replace(self.staged, self.target)

    def discard(self) -> None:
        for file in self._opened:
            with suppress(OSError):
                file.close()
        if self.staged:
            with suppress(OSError):
                os.unlink(self.staged)
