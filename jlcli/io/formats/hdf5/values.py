"""Reading a dataset a part at a time, by the fastest way that its storage allows."""

from __future__ import annotations

import math
from typing import Protocol

import numpy as np

from jlcli.core.blocks import Array, DType
from jlcli.io.formats.hdf5.chunks import Box, GzipChunks, can_inflate, has_plain_type
from jlcli.io.formats.hdf5.nodes import Dataset
from jlcli.io.formats.hdf5.storage import require_readable
from jlcli.io.layouts.raw import RawFile


class Values(Protocol):
    """An array in a file: one dataset, or what several datasets encode."""

    shape: tuple[int, ...]
    dtype: DType
    chunks: tuple[int, ...] | None

    def read(self, box: Box) -> Array: ...


class StoredValues:
    """A dataset's values as they are stored. Making one checks that they are all there."""

    def __init__(self, dataset: Dataset) -> None:
        require_readable(dataset)
        self.shape, self.dtype, self.chunks = dataset.shape, dataset.dtype, dataset.chunks
        self._dataset = dataset
        self._gzip = GzipChunks(dataset) if can_inflate(dataset) else None
        self._mapped = _mapped_rows(dataset)
        # Strings of varying length lie in heaps. A virtual dataset needs the direct handle.
        in_heaps = self.dtype.hasobject and not dataset.is_virtual
        self._handle = dataset.handle if in_heaps else dataset.direct

    def read(self, box: Box) -> Array:
        shape = tuple(span.stop - span.start for span in box)
        with self._dataset.errors():
            if self._mapped and shape[1:] == self.shape[1:] and shape[0]:
                return self._mapped.read(box[0], slice(0, self._mapped.cols)).reshape(shape)
            if self._gzip:
                block = np.empty(shape, self.dtype)
                self._gzip.read_into(block, box)
                return block
            # HDF5 reads elements whole, so the axes of an array type are cut afterwards.
            outer_axes = len(self._dataset.outer_shape or ())
            return np.asarray(self._handle[box[:outer_axes]][(..., *box[outer_axes:])])

    def read_into(self, out: Array, box: Box) -> None:
        if self._gzip:
            with self._dataset.errors():
                self._gzip.read_into(out, box)
        else:
            out[...] = self.read(box)

    def __getitem__(self, rows: slice) -> Array:
        """A range of the first axis."""
        start, stop, _ = rows.indices(self.shape[0])
        return self.read((slice(start, stop), *(slice(0, side) for side in self.shape[1:])))


def _mapped_rows(dataset: Dataset) -> RawFile | None:
    """A dataset that lies in one piece can be mapped into memory, which spares a copy."""
    if dataset.file.being_written or dataset.is_virtual or not dataset.shape or not dataset.size:
        return None
    offset = dataset.handle.id.get_offset()
    if offset is None or offset % dataset.dtype.itemsize or not has_plain_type(dataset):
        return None
    shape = dataset.shape[0], math.prod(dataset.shape[1:])
    place = dataset.file.bytes, offset
    return RawFile(dataset.name, "hdf5", shape, dataset.dtype, place, close=lambda: None)


class Vector:
    """A 1-D dataset, read by slices. It keeps the last chunk of a read, where the next starts."""

    def __init__(self, dataset: Dataset) -> None:
        self._values = StoredValues(dataset)
        self.shape, self.dtype = dataset.shape, dataset.dtype
        # Part of a chunk that is not compressed can be read alone.
        compressed = dataset.properties.get_nfilters() > 0
        self._grain = dataset.chunks[0] if dataset.chunks and compressed else 1
        self._kept: tuple[int, Array] = 0, np.empty(0, self.dtype)  # where it starts, and values

    def __getitem__(self, span: slice) -> Array:
        start, stop, _ = span.indices(self.shape[0])
        kept_start, kept = self._kept
        values = kept[start - kept_start :] if kept_start <= start else kept[:0]
        reached = start + len(values)
        if reached < stop:
            end = min(self.shape[0], stop + -stop % self._grain)
            values = self._extended(values, slice(reached, end))
        self._kept = start, values
        return values[: stop - start]

    def _extended(self, values: Array, further: slice) -> Array:
        if not len(values):
            return self._values[further]
        joined = np.empty((len(values) + further.stop - further.start, *self.shape[1:]), self.dtype)
        joined[: len(values)] = values
        later_axes = (slice(0, side) for side in self.shape[1:])
        self._values.read_into(joined[len(values) :], (further, *later_axes))
        return joined
