"""As much of Thrift's compact protocol as Parquet's page headers and footer need."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

# The codes of the types.
_TRUE, _FALSE, _BYTE, _I32, _I64, _BINARY, _LIST, _STRUCT = 1, 2, 3, 5, 6, 8, 9, 12
_MOST_VARINT_BYTES = 10
_MOST_DEPTH = 4


def read_varint(data: bytes, position: int) -> tuple[int, int]:
    """A number stored seven bits to a byte, lowest first, and the position after it."""
    value = 0
    for index in range(_MOST_VARINT_BYTES):
        byte = data[position + index]
        value |= (byte & 0x7F) << (7 * index)
        if byte < 0x80:
            return value, position + index + 1
    raise ValueError("a number is too long")


def varint(value: int) -> bytes:
    encoded = bytearray()
    while value >= 0x80:
        encoded.append(value & 0x7F | 0x80)
        value >>= 7
    encoded.append(value)
    return bytes(encoded)


@dataclass
class Struct:
    """Fields by their numbers. Booleans are 0 or 1, and strings are left out."""

    integers: dict[int, int] = field(default_factory=dict)
    structs: dict[int, Struct] = field(default_factory=dict)


def read_struct(data: bytes, position: int = 0, depth: int = 0) -> tuple[Struct, int]:
    """A struct without lists, and the position after it. Raises ValueError or IndexError."""
    result, number = Struct(), 0
    while (header := data[position]) != 0:
        step, kind = divmod(header, 16)
        number, position = number + step, position + 1
        if step == 0 or depth > _MOST_DEPTH:
            raise ValueError("not a page header")
        if kind in (_TRUE, _FALSE):
            result.integers[number] = 1 if kind == _TRUE else 0
        elif kind in (_I32, _I64):
            zigzag, position = read_varint(data, position)
            result.integers[number] = (zigzag >> 1) ^ -(zigzag & 1)
        elif kind == _BINARY:
            length, position = read_varint(data, position)
            position += length
        elif kind == _STRUCT:
            result.structs[number], position = read_struct(data, position, depth + 1)
        else:
            raise ValueError("not a page header")
    return result, position + 1


class Encoded(NamedTuple):
    kind: int
    data: bytes


def boolean(value: bool) -> Encoded:
    """For a field of a struct, which holds it in its header."""
    return Encoded(_TRUE if value else _FALSE, b"")


def i8(value: int) -> Encoded:
    """A number that is not negative."""
    return Encoded(_BYTE, bytes([value]))


def i32(value: int) -> Encoded:
    """A number that is not negative."""
    return Encoded(_I32, varint(2 * value))


def i64(value: int) -> Encoded:
    """A number that is not negative."""
    return Encoded(_I64, varint(2 * value))


def string(text: str) -> Encoded:
    data = text.encode(errors="backslashreplace")
    return Encoded(_BINARY, varint(len(data)) + data)


def struct(fields: dict[int, Encoded]) -> Encoded:
    """Fields by their numbers, which ascend in steps of at most 15."""
    return Encoded(_STRUCT, struct_start(fields) + STRUCT_END)


STRUCT_END = b"\0"


def struct_start(fields: dict[int, Encoded]) -> bytes:
    """A struct without its end, so that the items of a last field can follow."""
    encoded, previous = bytearray(), 0
    for number, value in fields.items():
        encoded.append((number - previous) << 4 | value.kind)
        encoded += value.data
        previous = number
    return bytes(encoded)


def list_of(items: Sequence[Encoded]) -> Encoded:
    """At least one item, all of one type."""
    start = _list_start(items[0].kind, len(items))
    return Encoded(_LIST, start + b"".join(item.data for item in items))


def list_of_structs_start(count: int) -> Encoded:
    """A list whose items the caller writes after it."""
    return Encoded(_LIST, _list_start(_STRUCT, count))


def _list_start(kind: int, count: int) -> bytes:
    if count < 15:
        return bytes([count << 4 | kind])
    return bytes([0xF0 | kind]) + varint(count)
