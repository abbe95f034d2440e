"""Parquet's encoding of small integers: runs of one value, between runs of packed bits."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jlcli.core.blocks import Array
from jlcli.io.formats.parquet.thrift import read_varint

_GROUP = 8  # packed values come in groups of so many, which fill whole bytes
# The largest header that fits in a byte. Writers cut values without repeats into such runs.
_LONGEST_PACKED_RUN = 0x7F
_MOST_BITS = 25  # so that a value lies within 4 bytes, wherever in a byte it starts


class _Run(NamedTuple):
    is_packed: bool
    length: int  # in values
    stored: bytes  # the packed values, or the one that is repeated
    end: int  # in the data


def decode(data: bytes, bits: int, count: int, most_runs: int) -> Array:
    """So many values of so many bits. Raises ValueError or IndexError."""
    if bits > _MOST_BITS:
        raise ValueError("the values are too wide")
    runs = _runs(data, bits, count, most_runs)
    packed = b"".join(run.stored for run in runs if run.is_packed)
    if all(run.is_packed for run in runs):
        return _unpack(packed, bits, count)
    repeated = [-1 if run.is_packed else int.from_bytes(run.stored, "little") for run in runs]
    values = np.repeat(np.array(repeated, np.int64), [run.length for run in runs])
    is_placeholder = values < 0
    values[is_placeholder] = _unpack(packed, bits, int(is_placeholder.sum()))
    return values


def _runs(data: bytes, bits: int, count: int, most_runs: int) -> list[_Run]:
    """Those that hold so many values. The last is cut to fit."""
    runs: list[_Run] = []
    position, missing = 0, count
    while missing:
        if len(runs) == most_runs:
            raise ValueError("there are too many runs")
        run = _run_at(data, position, bits)
        runs.append(run if run.length <= missing else run._replace(length=missing))
        position, missing = run.end, missing - runs[-1].length
    return runs


def _run_at(data: bytes, position: int, bits: int) -> _Run:
    header, start = read_varint(data, position)
    is_packed, number = header % 2 == 1, header // 2  # of groups, or of repeats
    end = start + (number * bits if is_packed else -(-bits // 8))
    if number == 0 or end > len(data):
        raise ValueError("a run is empty or cut short")
    if data[position] == _LONGEST_PACKED_RUN:
        return _longest_packed_runs(data, position, run_bytes=end - position)
    return _Run(is_packed, number * _GROUP if is_packed else number, data[start:end], end)


def _longest_packed_runs(data: bytes, position: int, run_bytes: int) -> _Run:
    """All such runs that follow one another from here, as one."""
    headers = data[position : len(data) - run_bytes + 1 : run_bytes]
    count = len(headers) - len(headers.lstrip(bytes([_LONGEST_PACKED_RUN])))
    runs = np.frombuffer(data, np.uint8, count * run_bytes, position).reshape(count, run_bytes)
    length = count * (_LONGEST_PACKED_RUN // 2) * _GROUP
    return _Run(True, length, runs[:, 1:].tobytes(), position + count * run_bytes)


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
