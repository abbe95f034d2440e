"""Parquet's encoding of small integers: runs of one value, between runs of packed bits."""

from __future__ import annotations

import numpy as np

from jlcli.core.blocks import Array
from jlcli.io.formats.parquet.thrift import read_varint

_GROUP = 8  # packed values come in groups of so many, which fill whole bytes
# The largest header that fits in a byte. Writers cut values without repeats into such runs.
_LONGEST_PACKED_RUN = 0x7F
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
        header, start = read_varint(data, position)
        run, is_packed = divmod(header, 2)
        size = run * bits if is_packed else -(-bits // 8)
        stored = data[start : start + size]
        if len(stored) < size or run == 0 or len(lengths) == most_runs:
            raise ValueError("a run is cut short or empty, or there are too many")
        runs = 1
        if header == _LONGEST_PACKED_RUN and start == position + 1:
            runs, stored = _longest_packed_runs(data, position, 1 + size)
        if is_packed:
            packed.append(stored)
        repeated.append(-1 if is_packed else int.from_bytes(stored, "little"))
        lengths.append(min(runs * run * _GROUP if is_packed else run, count - found))
        position, found = position + runs * (start + size - position), found + lengths[-1]
    if len(packed) == len(lengths):
        return _unpack(b"".join(packed), bits, count)
    values = np.repeat(np.array(repeated, np.int64), lengths)
    is_placeholder = values < 0
    values[is_placeholder] = _unpack(b"".join(packed), bits, int(is_placeholder.sum()))
    return values


def _longest_packed_runs(data: bytes, position: int, run_bytes: int) -> tuple[int, bytes]:
    """How many such runs follow one another from here, and their values without the headers."""
    headers = data[position : len(data) - run_bytes + 1 : run_bytes]
    count = len(headers) - len(headers.lstrip(bytes([_LONGEST_PACKED_RUN])))
    runs = np.frombuffer(data, np.uint8, count * run_bytes, position).reshape(count, run_bytes)
    return count, runs[:, 1:].tobytes()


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
