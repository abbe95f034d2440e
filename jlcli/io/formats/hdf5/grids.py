"""Dense values in an HDF5 file as a source: one array, or several side by side."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from jlcli.core.blocks import Array
from jlcli.io.checks import matrix_shape, real_dtype
from jlcli.io.formats.hdf5.chunks import SMALLEST_CHUNK_BYTES
from jlcli.io.formats.hdf5.files import OpenFiles
from jlcli.io.formats.hdf5.values import Values
from jlcli.io.layouts.grid import Grid
from jlcli.io.layouts.mixed_dtypes import common_dtype, joined_columns
from jlcli.io.layouts.raw import STRIDE_BYTES
from jlcli.io.source import Chunk, Source, row_range, rows_per, split

# So many chunks are read at once, for threads to share, if they fit in so many bytes.
_CHUNKS_AT_ONCE = 8
_BYTES_AT_ONCE = 32 << 20


class ValuesGrid(Grid):
    """With `reverse`, the axes are taken last to first, as MATLAB and loom store them."""

    def __init__(
        self, name: str, format_name: str, values: Values, opened: OpenFiles, reverse: bool = False
    ) -> None:
        self._values, self._opened, self._reverse = values, opened, reverse
        self._shape = self._points_first(values.shape)
        dtype = real_dtype(name, values.dtype)
        rows, cols = matrix_shape(name, self._shape, opened.notices)
        # The columns that one step along the second axis spans.
        self._inner_cols = math.prod(self._shape[2:])
        tall, wide = self._stored_grain()
        super().__init__(
            name=name,
            format=format_name,
            rows=rows,
            cols=cols,
            dtype=dtype,
            seekable=True,
            grain_rows=tall if values.chunks else 1,
            notices=opened.notices,
        )
        self.grain = tall * self._chunks_down(tall, wide), wide

    def _points_first(self, sides: tuple[int, ...]) -> tuple[int, ...]:
        return sides[::-1] if self._reverse else sides

    def _stored_grain(self) -> tuple[int, int]:
        """The rows and columns of a chunk, or else of a run of values that is worth a read."""
        run = rows_per(STRIDE_BYTES, self._values.dtype.itemsize)
        sides = self._values.chunks or (*[1] * (len(self._shape) - 1), run)
        tall, wide, *_ = (*self._points_first(sides), 1)
        return tall, wide * self._inner_cols

    def _chunks_down(self, tall: int, wide: int) -> int:
        """How many chunks to read above one another, where too few stand side by side."""
        if not self._values.chunks or tall * wide * self.dtype.itemsize < SMALLEST_CHUNK_BYTES:
            return 1
        wanted = math.ceil(_CHUNKS_AT_ONCE / math.ceil(self.cols / wide))
        return min(wanted, rows_per(_BYTES_AT_ONCE, tall * self.cols * self.dtype.itemsize))

    def read(self, rows: slice, cols: slice) -> Array:
        second_axis = slice(cols.start // self._inner_cols, -(-cols.stop // self._inner_cols))
        later_axes = [slice(0, side) for side in self._shape[2:]]
        box = (rows, second_axis, *later_axes)[: len(self._shape)]
        block = self._values.read(box[::-1]).T if self._reverse else self._values.read(box)
        first = cols.start % self._inner_cols
        wanted = block.reshape(len(block), -1)[:, first : first + cols.stop - cols.start]
        return wanted.astype(self.dtype, copy=False)

    def close(self) -> None:
        self._opened.close()


class SideBySide(Source):
    """Grids of one height as one matrix. Its column j is column `order[j]` of them all."""

    def __init__(
        self, name: str, grids: Sequence[ValuesGrid], order: Sequence[int], opened: OpenFiles
    ) -> None:
        super().__init__(
            name=name,
            format=grids[0].format,
            rows=grids[0].rows,
            cols=len(order),
            dtype=common_dtype([grid.dtype for grid in grids]),
            seekable=True,
            notices=opened.notices,
        )
        self._grids, self._order, self._opened = grids, np.asarray(order), opened

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        start, stop = row_range(self.rows, start, stop)
        tall = max(grid.grain[0] for grid in self._grids)
        step = max(1, size // tall) * tall
        for first in range(start, stop, step):
            rows = slice(first, min(first + step, stop))
            parts = [grid.read(rows, slice(0, grid.cols)) for grid in self._grids]
            yield from split(Chunk(first, joined_columns(self, parts)[:, self._order]), size)

    def close(self) -> None:
        self._opened.close()
