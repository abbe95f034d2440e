"""Text in any encoding and with any line ends, as pieces of whole UTF-8 lines."""

from __future__ import annotations

import codecs
import io
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from jlcli.errors import JLError
from jlcli.io.bytes.streams import Input
from jlcli.io.options import OpenSettings, ReadOptions
from jlcli.parallel import ordered_map, thread_count

Result = TypeVar("Result")

PIECE_BYTES = 4 << 20
MAX_LINE_BYTES = 1 << 30
_QUOTED = re.compile(rb'"[^"]*"')
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def _encoding(head: bytes, requested: str | None) -> str:
    """A byte-order mark decides, then the user, then where the zero bytes are."""
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    if requested:
        try:
            b"\n\0\0\0".decode(requested, "ignore")
        except (LookupError, ValueError):
            raise JLError(
                f"{requested} is not a known text encoding.\nTry utf-8, cp1252 or shift_jis."
            ) from None
        if (name := codecs.lookup(requested).name) not in ("utf-16", "utf-32"):
            return name
    for zeros, others, name in ((1, 0, "utf-16-le"), (0, 1, "utf-16-be")):
        if 4 * head[zeros::2].count(0) > len(head) and 0 not in head[others::2]:
            return name
    return "utf-8"


class Lines:
    """Bytes that are not UTF-8 pass through, because numbers read the same in any code page."""

    def __init__(self, data: Input, options: ReadOptions, settings: OpenSettings) -> None:
        self._data = data
        self.encoding = _encoding(data.peek(16), options.encoding)
        # More threads would hold back rows that a pipe has already delivered.
        self._threads = min(thread_count(settings.threads), 8) if data.rereadable else 1
        self._old_mac = False
        first = b"".join(line for line, _ in zip(self.peek(), range(2), strict=False))
        self._old_mac = self._old_mac or bool(re.search(rb"\r[^\r\n]", _QUOTED.sub(b"x", first)))

    def peek(self) -> Iterator[bytes]:
        """The first lines, for as long as the caller goes on, without using the input up."""
        decode = self._decoder()
        seen, rest, more = 0, b"", True
        while more:
            more = seen < len(self._data.head) or self._data.peek_more()
            fresh = decode(self._data.head[seen:], not more)
            seen = len(self._data.head)
            if not self._old_mac and b"\n" not in fresh and fresh.count(b"\r") > 1:
                self._old_mac, decode = True, self._decoder()
                seen, rest = 0, b""
                continue
            if b"\0" in fresh[:64] and seen == len(fresh):
                raise self._binary()
            *lines, rest = (rest + fresh).split(b"\n")
            self._require_short(len(rest))
            yield from (line + b"\n" for line in lines)
        if rest:
            yield rest + b"\n"

    def map(self, parse: Callable[[memoryview], Result], skip: int) -> Iterator[Result]:
        """Parse every piece after the first `skip` lines, in order.

        A piece's text is valid only until the next result is asked for.
        """
        # Fresh memory costs more than the read, so a buffer comes back once its result is used.
        spare: list[Any] = []
        pieces = _without_lines(self._pieces(spare), skip)
        for result, piece in ordered_map(lambda text: (parse(text), text), pieces, self._threads):
            yield result
            spare.append(piece.obj)

    def _pieces(self, spare: list[bytearray]) -> Iterator[memoryview]:
        stream = self._data.stream()
        if self.encoding != "utf-8" or self._old_mac:
            stream = _Decoded(stream, self._decoder())
        rest, ended = b"", False
        while not ended:
            self._require_short(len(rest))
            buffer = spare.pop() if spare else bytearray()
            if len(buffer) < max(PIECE_BYTES, 2 * len(rest) + 2):
                buffer = bytearray(max(PIECE_BYTES, 3 * len(rest) + 2))
            view, size = memoryview(buffer), len(rest)
            view[:size] = rest
            while size < len(buffer) - 1:
                count = stream.readinto(view[size:-1])
                size, ended = size + count, not count
                if ended or (buffer.rfind(b"\n", 0, size) >= 0 and self._data.idle()):
                    break
            if ended and size and buffer[size - 1] != ord("\n"):
                buffer[size], size = ord("\n"), size + 1
            cut = buffer.rfind(b"\n", 0, size) + 1
            rest = bytes(view[cut:size])
            if cut:
                yield view[:cut]

    def _decoder(self) -> Callable[[bytes, bool], bytes]:
        errors = "surrogateescape" if self.encoding.startswith("utf-8") else "strict"
        decoder: Any = codecs.getincrementaldecoder(self.encoding)(errors)
        if self._old_mac:
            decoder = io.IncrementalNewlineDecoder(decoder, translate=True)

        def decode(data: bytes, final: bool) -> bytes:
            try:
                return bytes(decoder.decode(data, final).encode(errors="surrogateescape"))
            except UnicodeError as error:
                raise JLError(
                    f"{self._data.name} is truncated, or is not {self.encoding} text.\n"
                    "Name its encoding with --encoding, or save it as UTF-8."
                ) from error

        return decode

    def _require_short(self, length: int) -> None:
        if length > MAX_LINE_BYTES:
            raise JLError(
                f"{self._data.name} has a line past the limit of {MAX_LINE_BYTES:,} bytes.\n"
                "Put each point on a line of its own."
            )

    def _binary(self) -> JLError:
        return unknown_format(self._data.name, self._data.head)


_FOREIGN = {
    rb"\x80[\2-\5]": "a Python pickle, which jl never loads",
    rb"\x28\xb5\x2f\xfd": "compressed with zstd; pipe it through zstd -dc",
    rb"\x1f\x8b|BZh[1-9]1AY|\xfd7zXZ": "compressed twice",
    rb"ARROW1\0|FEA1[^\n]*\0": "an Arrow or Feather file",
    rb"CDF[\1\2\5]": "a classic netCDF file",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook",
    rb"RDA\d\nA\n|(RD[XB]\d\n)?[XB]\n\0\0": "R data",
    rb"(?s).{257}ustar(\0|  \0)": "a tar archive",
    rb"version https://git-lfs": "a Git LFS pointer; fetch the data with git lfs pull",
    rb"(?i)\s*<(!doctype|html|\?xml)": "a web page or XML",
    rb"\s*(\[\s*[\[{]|\{\s*\")": "JSON",
}


def foreign_format(head: bytes) -> str | None:
    return next((what for mark, what in _FOREIGN.items() if re.match(mark, head)), None)


def unknown_format(name: str, head: bytes) -> JLError:
    what = foreign_format(head) or "damaged, or in a format that jl does not know"
    return JLError(
        f"{name} is {what}.\njl reads .npy, .npz, HDF5, .mat, Matrix Market, Parquet and tables "
        "of text such as CSV."
    )


def _without_lines(pieces: Iterable[memoryview], skip: int) -> Iterator[memoryview]:
    for piece in pieces:
        at = 0
        for newline in re.finditer(b"\n", piece) if skip else ():
            at, skip = newline.end(), skip - 1
            if not skip:
                break
        if at < len(piece):
            yield piece[at:]


class _Decoded:
    def __init__(self, stream: Any, decode: Callable[[bytes, bool], bytes]) -> None:
        self._stream, self._decode = stream, decode
        self._ready = io.BytesIO()
        self._ended = False

    def readinto(self, buffer: memoryview) -> int:
        while not (count := self._ready.readinto(buffer)) and not self._ended:
            data = self._stream.read(1 << 18)
            self._ended = not data
            self._ready = io.BytesIO(self._decode(data, self._ended))
        return count
