"""Parquet's encoding of small integers: runs of one value, between runs of packed bits."""

from __future__ import annotations

import numpy as np

from jlcli.blocks import Array
from jlcli.io.formats.parquet.thrift import read_varint

_GROUP = 8  # packed values come in groups of so many, which fill whole bytes
_MOST_BITS = 25  # so that a value lies within 4 bytes, wherever in a byte it starts


def decode(data: bytes, bits: int, count: int, most_runs: int) -> Array:
    """So many values of so many bits. Raises ValueError or IndexError."""
    if bits > _MOST_BITS:
        raise ValueError("the values are too wide")
    lengths: list[int] = []
    repeated: list[int] = []  # the value of each run, or -1 for one that is packed
    packed: list[bytes] = []
    position = found = 0
    while found < count:
        header, position = read_varint(data, position)
        run, is_packed = divmod(header, 2)
        size = run * bits if is_packed else -(-bits // 8)
        stored = data[position : position + size]
        length = min(run * _GROUP if is_packed else run, count - found)
        if len(stored) < size or length == 0 or len(lengths) == most_runs:
            raise ValueError("a run is cut short, or there are too many")
        if is_packed:
            packed.append(stored)
        repeated.append(-1 if is_packed else int.from_bytes(stored, "little"))
        lengths.append(length)
        position, found = position + size, found + length
    if len(packed) == len(lengths):
        return _unpack(b"".join(packed), bits, count)
    values = np.repeat(np.array(repeated, np.int64), lengths)
    is_placeholder = values < 0
    values[is_placeholder] = _unpack(b"".join(packed), bits, int(is_placeholder.sum()))
    return values


def _unpack(data: bytes, bits: int, count: int) -> Array:
    """Each of the eight places in a group is at the same bit of every group."""
    groups = -(-count // _GROUP)
    padded = data + bytes(bits + 4)
    values = np.empty((groups, _GROUP), np.int64)
    for place in range(_GROUP):
        byte, shift = divmod(place * bits, 8)
        words: Array = np.ndarray(groups, "<u4", padded, byte, (bits,))
        values[:, place] = (words >> shift) & ((1 << bits) - 1)
    return values.reshape(-1)[:count]
