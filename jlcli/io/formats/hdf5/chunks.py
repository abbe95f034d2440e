"""Inflating the gzip chunks of a dataset on several threads. HDF5 itself would use one."""

from __future__ import annotations

import importlib
import math
import zlib
from collections.abc import Callable
from functools import cache
from itertools import product
from typing import TypeAlias

import h5py
import numpy as np

from jlcli.core.blocks import Array
from jlcli.core.parallel import run_lanes
from jlcli.io.formats.hdf5.nodes import Dataset
from jlcli.io.formats.hdf5.storage import filter_codes, unwritten_chunks

Box: TypeAlias = tuple[slice, ...]  # a start and a stop on every axis, all within the dataset
Corner: TypeAlias = tuple[int, ...]  # the position of a chunk's first value
Inflate: TypeAlias = Callable[[memoryview, int], bytes | bytearray]

SMALLEST_CHUNK_BYTES = 1 << 13  # below this, Python's work on a chunk outweighs the gain
_BYTES_IN_FLIGHT = 256 << 20
_RUNS_PER_LANE = 4
_CHECKSUM_BYTES = 4
_GZIP = h5py.h5z.FILTER_DEFLATE
_SHUFFLE = h5py.h5z.FILTER_SHUFFLE
_FLETCHER32 = h5py.h5z.FILTER_FLETCHER32


class _Undecodable(Exception):
    """A chunk is not what its filters promise."""


def has_plain_type(dataset: Dataset) -> bool:
    """Whether the stored bytes are those of its NumPy type, so that HDF5 need not convert them."""
    if not dataset.is_numeric:
        return False
    return bool(dataset.handle.id.get_type() == h5py.h5t.py_create(dataset.dtype, logical=True))


def can_inflate(dataset: Dataset) -> bool:
    codes = filter_codes(dataset)
    if codes.count(_GZIP) != 1 or not set(codes) <= {_GZIP, _SHUFFLE, _FLETCHER32}:
        return False
    if not dataset.chunks or not has_plain_type(dataset) or unwritten_chunks(dataset):
        return False
    return math.prod(dataset.chunks) * dataset.dtype.itemsize >= SMALLEST_CHUNK_BYTES


class GzipChunks:
    """A dataset for which `can_inflate` holds."""

    def __init__(self, dataset: Dataset) -> None:
        self._handle, self._dtype = dataset.direct, dataset.dtype
        self._chunk_shape = dataset.chunks or ()
        self._chunk_bytes = math.prod(self._chunk_shape) * self._dtype.itemsize
        self._filters = filter_codes(dataset)
        # netCDF takes its checksum before it compresses, and h5py afterwards.
        inner_checksums = self._filters[: self._filters.index(_GZIP)].count(_FLETCHER32)
        self._inflated_bytes = self._chunk_bytes + _CHECKSUM_BYTES * inner_checksums
        self._lanes = min(dataset.file.opened.threads, _BYTES_IN_FLIGHT // self._chunk_bytes)
        self._inflate = fastest_inflate()

    def read_into(self, out: Array, box: Box) -> None:
        starts = (
            range(span.start - span.start % side, span.stop, side)
            for span, side in zip(box, self._chunk_shape, strict=True)
        )
        corners = list(product(*starts))
        lanes = max(1, min(self._lanes, len(corners)))
        # Neighbouring chunks share cache lines of `out`, so a lane takes a run of them. The runs
        # wait in one queue, so that a lane that is held up takes fewer.
        length = max(1, len(corners) // (_RUNS_PER_LANE * lanes))
        run_starts = iter(range(0, len(corners), length))

        def work(lane: int) -> None:
            for first in run_starts:
                for corner in corners[first : first + length]:
                    self._copy_chunk(corner, out, box)

        run_lanes(work, lanes)

    def _copy_chunk(self, corner: Corner, out: Array, box: Box) -> None:
        overlap = tuple(
            slice(max(span.start, first), min(span.stop, first + side))
            for span, first, side in zip(box, corner, self._chunk_shape, strict=True)
        )
        place = _seen_from(tuple(span.start for span in box), overlap)
        try:
            out[place] = self._decoded(corner)[_seen_from(corner, overlap)]
        except _Undecodable:
            # HDF5 has the last word. It refuses damage, and knows the rare ways to skip a filter.
            out[place] = self._handle[overlap]

    def _decoded(self, corner: Corner) -> Array:
        skipped_filters, stored = self._handle.id.read_direct_chunk(corner)
        if skipped_filters:
            raise _Undecodable
        data = np.frombuffer(stored, np.uint8)
        for code in reversed(self._filters):
            if code == _FLETCHER32:
                data = _without_checksum(data)
            elif code == _SHUFFLE:
                data = _unshuffled(data, self._dtype.itemsize)
            else:
                data = np.frombuffer(self._inflate(data.data, self._inflated_bytes), np.uint8)
        # HDF5 would make up the rest of a short chunk from whatever is in memory.
        if len(data) != self._chunk_bytes:
            raise ValueError(f"a chunk holds {len(data):,} bytes, not {self._chunk_bytes:,}")
        return data.view(self._dtype).reshape(self._chunk_shape)


def _seen_from(origin: Corner, box: Box) -> Box:
    pairs = zip(box, origin, strict=True)
    return tuple(slice(span.start - first, span.stop - first) for span, first in pairs)


@cache
def fastest_inflate() -> Inflate:
    """libdeflate, of the extra `hdf5`, takes half the time of zlib. Both verify the checksum."""
    try:
        deflate = importlib.import_module("deflate")
    except ImportError:
        return inflate_with_zlib

    def inflate_with_libdeflate(stream: memoryview, size: int) -> bytes | bytearray:
        try:
            inflated: bytearray = deflate.zlib_decompress(stream, size)
        except deflate.DeflateError:
            return inflate_with_zlib(stream, size)  # which tells a long stream from a broken one
        return inflated

    return inflate_with_libdeflate


def inflate_with_zlib(stream: memoryview, size: int) -> bytes:
    inflater = zlib.decompressobj()
    try:
        inflated = inflater.decompress(stream, size + 1)
    except zlib.error:
        raise _Undecodable from None
    if len(inflated) > size:
        raise ValueError("a chunk holds more bytes than its shape has room for")
    if not inflater.eof:
        raise _Undecodable
    return inflated


def _unshuffled(data: Array, width: int) -> Array:
    """Shuffling stores the first byte of every value, then the second, and any remainder last."""
    whole = len(data) - len(data) % width
    result = np.empty_like(data)
    for offset, plane in enumerate(data[:whole].reshape(width, -1)):
        result[offset:whole:width] = plane
    result[whole:] = data[whole:]
    return result


def _without_checksum(data: Array) -> Array:
    """Fletcher's checksum is two sums modulo 65,535, over big-endian 16-bit words."""
    if len(data) < _CHECKSUM_BYTES:
        raise _Undecodable
    body, stored = data[:-_CHECKSUM_BYTES], data[-_CHECKSUM_BYTES:].view("<u2")
    # Zeros in front change neither sum. An odd last byte is the high half of a word.
    row_words = 256
    padded_bytes = len(body) + len(body) % 2
    lead = -padded_bytes % (2 * row_words)
    padded = np.zeros(lead + padded_bytes, np.uint8)
    padded[lead : lead + len(body)] = body
    words = padded.view(">u2").reshape(-1, row_words)
    # The second sum counts each word once for itself, and once for each word after it.
    row_sums = words.sum(axis=1, dtype=np.uint32) % 65535
    column_sums = words.sum(axis=0, dtype=np.int64) % 65535
    across_rows = int(row_sums @ np.arange(len(words) - 1, -1, -1)) * row_words
    within_rows = int(column_sums @ np.arange(row_words, 0, -1))
    sums = [int(column_sums.sum()) % 65535, (across_rows + within_rows) % 65535]
    if sums != (stored % 65535).tolist():
        raise _Undecodable
    return body
