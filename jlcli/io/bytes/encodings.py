"""Turning text in any encoding into UTF-8.

Bytes that are not UTF-8 pass through, because numbers read the same in any code page.
"""

from __future__ import annotations

import codecs
import io
import re
from typing import Protocol

from jlcli.errors import JLError
from jlcli.io.formats.unsupported.binary import unknown_format
from jlcli.io.notices import add_notice

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_UNDECODED = re.compile("[\udc80-\udcff]+")
_READ_BYTES = 1 << 18


class ByteStream(Protocol):
    def readinto(self, buffer: memoryview, /) -> int | None: ...


def find_encoding(head: bytes, requested: str | None) -> str:
    """A byte-order mark decides, then the user, then where the zero bytes are."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    if requested:
        encoding = _canonical_name(requested)
        if encoding not in ("utf-16", "utf-32"):  # which leave the byte order open
            return encoding
    even, odd = head[0::2], head[1::2]
    if 4 * odd.count(0) > len(head) and 0 not in even:
        return "utf-16-le"
    if 4 * even.count(0) > len(head) and 0 not in odd:
        return "utf-16-be"
    return "utf-8"


def _canonical_name(encoding: str) -> str:
    try:
        b"\n\0\0\0".decode(encoding, "ignore")  # unlike a look-up, this refuses codecs such as hex
    except (LookupError, ValueError):
        raise JLError(
            f"{encoding} is not a known text encoding.\nTry utf-8, cp1252 or shift_jis."
        ) from None
    return codecs.lookup(encoding).name


def readable(text: str, name: str, notices: list[str]) -> str:
    """Words from the file `name`. Bytes that are not UTF-8 are most often from Windows."""
    if text.isascii() or not _UNDECODED.search(text):
        return text
    add_notice(notices, f"{name} is not UTF-8; its words are read as cp1252 (see --encoding).")
    return _UNDECODED.sub(_as_cp1252, text)


def _as_cp1252(undecoded: re.Match[str]) -> str:
    return undecoded[0].encode(errors="surrogateescape").decode("cp1252", "replace")


def not_text_error(name: str, head: bytes) -> JLError:
    """For first bytes with a zero byte among them, which text has only by accident."""
    controls = re.findall(rb"[\0-\x08\x0e-\x1f]", head)
    if set(controls) != {b"\0"} or 20 * len(controls) > len(head):
        return unknown_format(name)
    line = head.count(b"\n", 0, head.index(b"\0")) + 1
    return JLError(
        f"{name}, line {line} has a zero byte (NUL), so it may be damaged.\n"
        "If it is not, remove such bytes with tr -d '\\0'."
    )


class Transcoder:
    """Converts one stream's bytes, a part at a time."""

    def __init__(self, name: str, encoding: str, translate_newlines: bool) -> None:
        self._name, self._encoding = name, encoding
        errors = "surrogateescape" if encoding.startswith("utf-8") else "strict"
        decoder = codecs.getincrementaldecoder(encoding)(errors)
        self._decoder = (
            io.IncrementalNewlineDecoder(decoder, translate=True) if translate_newlines else decoder
        )

    def convert(self, data: bytes, final: bool) -> bytes:
        try:
            return self._decoder.decode(data, final).encode(errors="surrogateescape")
        except UnicodeError as error:
            raise JLError(
                f"{self._name} is truncated, or is not {self._encoding} text.\n"
                "Name its encoding with --encoding, or save it as UTF-8."
            ) from error


class TranscodedStream:
    def __init__(self, stream: ByteStream, transcoder: Transcoder) -> None:
        self._stream, self._transcoder = stream, transcoder
        self._raw = memoryview(bytearray(_READ_BYTES))
        self._ready = io.BytesIO()
        self._ended = False

    def readinto(self, buffer: memoryview) -> int:
        while not (count := self._ready.readinto(buffer)) and not self._ended:
            data = bytes(self._raw[: self._stream.readinto(self._raw) or 0])
            self._ended = not data
            self._ready = io.BytesIO(self._transcoder.convert(data, self._ended))
        return count
