"""Text in any encoding and with any line ends, as pieces of whole UTF-8 lines."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import TypeVar, cast

from jlcli.core.parallel import ordered_map, thread_count
from jlcli.errors import JLError
from jlcli.io.bytes.encodings import (
    ByteStream,
    TranscodedStream,
    Transcoder,
    find_encoding,
    not_text_error,
)
from jlcli.io.bytes.streams import Input
from jlcli.io.options import OpenSettings, ReadOptions
from jlcli.kernels.text import count_byte

Result = TypeVar("Result")

PIECE_BYTES = 4 << 20
MAX_LINE_BYTES = 1 << 30
_MAX_THREADS = 8
_LINE = re.compile(rb"[^\n]*\n")
_QUOTED = re.compile(rb'"[^"]*"')
_LONE_RETURN = re.compile(rb"\r[^\r\n]")


def each_line(text: memoryview) -> Iterator[str]:
    """Lazily, and without their newlines."""
    return (match[0][:-1].decode(errors="surrogateescape") for match in _LINE.finditer(text))


class Lines:
    """The lines of an input. Each ends with a newline, the last one too."""

    def __init__(self, data: Input, options: ReadOptions, settings: OpenSettings) -> None:
        self._data = data
        self.encoding = find_encoding(data.peek(16), options.encoding)
        # More threads would hold back rows that a pipe has already delivered.
        self._threads = min(thread_count(settings.threads), _MAX_THREADS) if data.rereadable else 1
        self.ends_within_word = False  # known once the last piece has been read
        self._returns_end_lines = False  # as on the classic Mac OS
        # A pipe's first row must not wait for its second.
        first_lines = b"".join(islice(self.peek(), 2 if data.rereadable else 1))
        if _LONE_RETURN.search(_QUOTED.sub(b"x", first_lines)):
            self._returns_end_lines = True

    def peek(self) -> Iterator[bytes]:
        """The first lines, for as long as the caller goes on, without using the input up."""
        transcoder, seen, rest, more = self._transcoder(), 0, b"", True
        while more:
            more = seen < len(self._data.head) or self._data.peek_more()
            fresh = transcoder.convert(self._data.head[seen:], final=not more)
            if not self._returns_end_lines and b"\n" not in fresh and fresh.count(b"\r") > 1:
                self._returns_end_lines = True
                yield from self.peek()
                return
            if seen == 0 and b"\0" in fresh[:64]:
                raise not_text_error(self._data.name, self._data.head)
            seen = len(self._data.head)
            *lines, rest = (rest + fresh).split(b"\n")
            self._require_short(len(rest))
            yield from (line + b"\n" for line in lines)
        if rest:
            yield rest + b"\n"

    def map(
        self, parse: Callable[[memoryview], Result], skip: int, quoted: bool = False
    ) -> Iterator[Result]:
        """Parse every piece after the first `skip` lines, in order.

        A piece's text is valid only until the next result is asked for. With `quoted`, a piece
        ends outside double quotes wherever it can.
        """
        # Fresh memory costs more than the read, so a buffer comes back once its result is used.
        spare: list[bytearray] = []
        pieces = _without_first_lines(self._pieces(spare, quoted), skip)
        for result, piece in ordered_map(lambda text: (parse(text), text), pieces, self._threads):
            yield result
            spare.append(cast(bytearray, piece.obj))

    def parsed(
        self, parse: Callable[[memoryview], Result], skip: int, quoted: bool = False
    ) -> Iterator[tuple[memoryview, Result]]:
        """Like `map`, with each piece's text beside its result."""
        return self.map(lambda text: (text, parse(text)), skip, quoted)

    def _pieces(self, spare: list[bytearray], quoted: bool) -> Iterator[memoryview]:
        stream: ByteStream = self._data.stream()
        if self.encoding != "utf-8" or self._returns_end_lines:
            stream = TranscodedStream(stream, self._transcoder())
        rest, ended = b"", False
        while not ended:
            self._require_short(len(rest))
            buffer = spare.pop() if spare else bytearray()
            if len(buffer) < max(PIECE_BYTES, 2 * len(rest) + 2):
                buffer = bytearray(max(PIECE_BYTES, 3 * len(rest) + 2))
            buffer[: len(rest)] = rest
            size, ended = self._fill(buffer, len(rest), stream)
            if ended and size and buffer[size - 1] != ord("\n"):
                self.ends_within_word = not buffer[size - 1 : size].isspace()
                buffer[size] = ord("\n")
                size += 1
            cut = buffer.rfind(b"\n", 0, size) + 1
            if quoted and not ended:
                cut = _last_cut_outside_quotes(buffer, cut) or cut
            rest = bytes(buffer[cut:size])
            if cut:
                yield memoryview(buffer)[:cut]

    def _fill(self, buffer: bytearray, size: int, stream: ByteStream) -> tuple[int, bool]:
        """Read until one byte is left, or a pipe pauses. Returns the size, and whether it ended."""
        while size < len(buffer) - 1:
            count = stream.readinto(memoryview(buffer)[size:-1])
            if not count:
                return size, True
            size += count
            if buffer.rfind(b"\n", 0, size) >= 0 and self._data.idle():
                break
        return size, False

    def _transcoder(self) -> Transcoder:
        return Transcoder(self._data.name, self.encoding, self._returns_end_lines)

    def _require_short(self, length: int) -> None:
        if length > MAX_LINE_BYTES:
            raise JLError(
                f"{self._data.name} has a line past the limit of {MAX_LINE_BYTES:,} bytes.\n"
                "Put each point on a line of its own."
            )


def _last_cut_outside_quotes(buffer: bytearray, cut: int) -> int:
    """The last line start up to `cut` with an even number of quotes before it."""
    quotes = count_byte(memoryview(buffer)[:cut], b'"')
    while quotes % 2 == 1:
        earlier = buffer.rfind(b"\n", 0, buffer.rfind(b'"', 0, cut)) + 1
        quotes -= buffer.count(b'"', earlier, cut)
        cut = earlier
    return cut


def _without_first_lines(pieces: Iterable[memoryview], count: int) -> Iterator[memoryview]:
    for piece in pieces:
        start = 0
        for line in islice(_LINE.finditer(piece), count):
            start = line.end()
            count -= 1
        if start < len(piece):
            yield piece[start:]
