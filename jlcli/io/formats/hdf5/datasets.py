"""Reading HDF5 datasets a part at a time."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import h5py
import numpy as np

from jlcli.blocks import Array
from jlcli.errors import JLError, import_extra
from jlcli.io.checks import AGAIN, library_errors, matrix_shape, real_dtype
from jlcli.io.layouts.grid import Grid
from jlcli.io.layouts.raw import STRIDE_BYTES
from jlcli.io.source import rows_per

_KIND = "HDF5"


def require_readable(name: str, dataset: Any) -> None:
    """Check that the dataset's values are there, and load the filters that they need."""
    settings = dataset.id.get_create_plist()
    for index in range(settings.get_nfilters()):
        code = settings.get_filter(index)[0]
        if not h5py.h5z.filter_avail(code):
            import_extra(
                "hdf5plugin", "hdf5", f"{name} is compressed with HDF5 filter {code}, which"
            )
        if not h5py.h5z.filter_avail(code):
            raise JLError(
                f"{name} needs HDF5 filter {code}, which not even hdf5plugin has.\n"
                "Point HDF5_PLUGIN_PATH at the filter, or save the file with gzip."
            )
    if dataset.is_virtual or dataset.external or not dataset.size:
        return
    stored, promised = dataset.id.get_storage_size(), dataset.size * dataset.dtype.itemsize
    # Unwritten chunks are legal and read as the fill value, but a huge claim on no data is not.
    hollow = promised > max(1 << 32, stored << 20)
    if not stored or hollow or (not dataset.chunks and stored < promised):
        raise JLError(
            f"{name} promises {promised:,} bytes of values, but holds {stored:,}: "
            f"it was never written in full.\n{AGAIN}"
        )


class Vector:
    """A 1-D dataset that keeps the last chunk of each read, where the next one starts."""

    def __init__(self, name: str, dataset: Any) -> None:
        require_readable(name, dataset)
        self._name, self._dataset = name, dataset
        self.shape, self.dtype = dataset.shape, dataset.dtype
        self._grain = dataset.chunks[0] if dataset.chunks else 1
        self._kept: tuple[int, Array] = 0, np.empty(0, self.dtype)

    def __getitem__(self, span: slice) -> Array:
        first, kept = self._kept
        if not first <= span.start <= first + len(kept):
            first, kept = span.start, kept[:0]
        kept = kept[span.start - first :]
        if (reached := span.start + len(kept)) < span.stop:
            with library_errors(self._name, _KIND):
                fresh = self._dataset[reached : -(-span.stop // self._grain) * self._grain]
            kept = np.concatenate([kept, fresh]) if len(kept) else fresh
        self._kept = span.start, kept
        return kept[: span.stop - span.start]


class DatasetGrid(Grid):
    """With `reverse`, the axes are taken last to first, as MATLAB and loom store them."""

    def __init__(
        self, name: str, format_name: str, dataset: Any, reverse: bool, close: Callable[[], None]
    ) -> None:
        order, notices = slice(None, None, -1 if reverse else 1), list[str]()
        shape = dataset.shape[order]
        dtype = real_dtype(name, dataset.dtype)
        rows, cols = matrix_shape(name, shape, notices)
        super().__init__(
            name=name,
            format=format_name,
            rows=rows,
            cols=cols,
            dtype=dtype,
            seekable=True,
            grain_rows=dataset.chunks[order][0] if dataset.chunks else 1,
            notices=notices,
        )
        require_readable(name, dataset)
        self._dataset, self._order, self._close = dataset, order, close
        self._axes, self._inner = len(shape), math.prod(shape[2:])
        line = [1] * (len(shape) - 1) + [rows_per(STRIDE_BYTES, dtype.itemsize)]
        grain = [*(dataset.chunks or line)[order], 1]
        self.grain = grain[0], grain[1] * self._inner
        if dataset.chunks and not dataset.is_virtual:
            self._note_unwritten_chunks()

    def _note_unwritten_chunks(self) -> None:
        dataset = self._dataset
        sides = zip(dataset.shape, dataset.chunks, strict=True)
        total = math.prod(-(-side // chunk) for side, chunk in sides)
        if (missing := total - dataset.id.get_num_chunks()) > 0:
            self.notice(
                f"{missing:,} of the {total:,} chunks of {self.name} were never written, and are "
                f"read as {dataset.fillvalue}."
            )

    def read(self, rows: slice, cols: slice) -> Array:
        second = slice(cols.start // self._inner, -(-cols.stop // self._inner))
        index = (rows, second, *[slice(None)] * self._axes)[: self._axes]
        with library_errors(self.name, _KIND):
            block: Array = self._dataset[index[self._order]]
        block = block.transpose(range(self._axes)[self._order]).reshape(rows.stop - rows.start, -1)
        lead = cols.start % self._inner
        return block[:, lead : lead + cols.stop - cols.start].astype(self.dtype, copy=False)

    def close(self) -> None:
        self._close()
