"""Reading gzip, bzip2 and xz data, which may be several streams end to end."""

from __future__ import annotations

import io
import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Literal, Protocol, TypeAlias

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

Compression: TypeAlias = Literal["gzip", "bzip2", "xz"]

SIGNATURE_BYTES = 10
_SIGNATURES: dict[Compression, bytes] = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9](1AY&SY|\x17rE8P)",
    "xz": rb"\xfd7zXZ\0",
}
_READ_BYTES = 1 << 16


def compression_of(head: bytes) -> Compression | None:
    """How data that starts with these bytes is compressed, if it is."""
    for kind, signature in _SIGNATURES.items():
        if re.match(signature, head):
            return kind
    return None


def decompressed(kind: Compression, stream: io.RawIOBase) -> io.BufferedIOBase:
    """All the streams as one. Zeros may pad them; anything else that follows is an error."""
    if kind == "gzip":
        import gzip

        return gzip.GzipFile(fileobj=io.BufferedReader(stream, _READ_BYTES))
    if kind == "bzip2":
        import bz2

        return io.BufferedReader(_Streams(stream, bz2.BZ2Decompressor))
    import lzma

    return io.BufferedReader(_Streams(stream, lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ)))


class _Decompressor(Protocol):
    @property
    def eof(self) -> bool: ...

    @property
    def needs_input(self) -> bool: ...

    @property
    def unused_data(self) -> bytes: ...

    def decompress(self, data: bytes, max_length: int = ...) -> bytes: ...


class _Streams(io.RawIOBase):
    """Python's `bz2.open` and `lzma.open` take a padded or damaged later stream for the end."""

    def __init__(self, compressed: io.RawIOBase, start_stream: Callable[[], _Decompressor]) -> None:
        self._compressed = compressed
        self._start_stream = start_stream
        self._decompressor = start_stream()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: WriteableBuffer) -> int:
        target = memoryview(buffer).cast("B")
        while len(target) and (compressed := self._next_input()) is not None:
            if data := self._decompressor.decompress(compressed, len(target)):
                target[: len(data)] = data
                return len(data)
        return 0

    def _next_input(self) -> bytes | None:
        """What to feed the decompressor, or None at the end of the last stream."""
        if self._decompressor.eof:
            return self._next_stream()
        if not self._decompressor.needs_input:
            return b""
        if data := self._compressed.read(_READ_BYTES):
            return data
        raise EOFError("it ends in the middle of a stream")

    def _next_stream(self) -> bytes | None:
        start = self._decompressor.unused_data.lstrip(b"\0")
        while not start:
            if not (data := self._compressed.read(_READ_BYTES)):
                return None
            start = data.lstrip(b"\0")
        self._decompressor = self._start_stream()
        return start
