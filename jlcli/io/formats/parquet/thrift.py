"""As much of Thrift's compact protocol as Parquet's page headers and footer need."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

# The codes of the types.
_TRUE, _FALSE, _BYTE, _I32, _I64, _DOUBLE, _BINARY, _LIST, _STRUCT = 1, 2, 3, 5, 6, 7, 8, 9, 12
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


def as_struct(data: bytes) -> Encoded:
    return Encoded(_STRUCT, data)


def fields_of(value: Encoded) -> dict[int, Encoded]:
    """The fields of a sound struct, each still encoded."""
    fields, _ = _split_struct(value.data, 0)
    return fields


def items_of(value: Encoded) -> list[Encoded]:
    """The items of a sound list, each still encoded."""
    items, _ = _split_list(value.data, 0)
    return items


def integer_of(value: Encoded) -> int:
    """A number that is not negative."""
    zigzag, _ = read_varint(value.data, 0)
    return zigzag // 2


def _split_struct(data: bytes, position: int) -> tuple[dict[int, Encoded], int]:
    fields, number = {}, 0
    while (header := data[position]) != 0:
        step, kind = divmod(header, 16)
        number, start = number + step, position + 1
        if step == 0:  # the number is written in full
            zigzag, start = read_varint(data, start)
            number = zigzag // 2
        # A boolean field is all in its header.
        position = start if kind in (_TRUE, _FALSE) else _end_of(kind, data, start)
        fields[number] = Encoded(kind, data[start:position])
    return fields, position + 1


def _split_list(data: bytes, position: int) -> tuple[list[Encoded], int]:
    count, kind = divmod(data[position], 16)
    position += 1
    if count == 15:
        count, position = read_varint(data, position)
    items = []
    for _ in range(count):
        start, position = position, _end_of(kind, data, position)
        items.append(Encoded(kind, data[start:position]))
    return items, position


def _end_of(kind: int, data: bytes, position: int) -> int:
    if kind in (_TRUE, _FALSE, _BYTE):
        return position + 1
    if kind == _DOUBLE:
        return position + 8
    if kind == _LIST:
        return _split_list(data, position)[1]
    if kind == _STRUCT:
        return _split_struct(data, position)[1]
    number, position = read_varint(data, position)
    return position + number if kind == _BINARY else position
