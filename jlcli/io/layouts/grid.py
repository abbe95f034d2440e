"""Dense matrices of which any rectangle can be read, and the order to read them in."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable, Iterator

import numpy as np

from jlcli.core.blocks import Array
from jlcli.io.bytes.scratch import Scratch
from jlcli.io.source import Chunk, Derived, Source, row_range, rows_per, split

BAND_BYTES = 64 << 20  # the most that is read into memory at once
TILE_BYTES = 16 << 20


class Grid(Source):
    """Reads a band of rows at a time, in whole grains, so that nothing is decompressed twice."""

    grain = (1, 1)  # the rows and columns of the smallest piece that is worth reading

    @abstractmethod
    def read(self, rows: slice, cols: slice) -> Array:
        """A rectangle. Both slices have a start and a stop, within the matrix."""

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        start, stop = row_range(self.rows, start, stop)
        grain_rows, _ = self.grain
        band_rows = max(1, size // grain_rows) * grain_rows
        while start < stop:
            end = min(stop, start - start % grain_rows + band_rows)
            rows = slice(start, end)
            if end - start <= size or (end - start) * self.cols * self.dtype.itemsize <= BAND_BYTES:
                yield from split(Chunk(start, self.read(rows, slice(0, self.cols))), size)
            else:
                yield from self._through_tiles(rows, size)
            start = end

    def _through_tiles(self, rows: slice, size: int) -> Iterator[Chunk]:
        """A band that is too large for memory is read a few columns at a time, and put aside."""
        _, grain_cols = self.grain
        column_bytes = (rows.stop - rows.start) * self.dtype.itemsize
        width = rows_per(TILE_BYTES, column_bytes * grain_cols) * grain_cols
        spans = (slice(left, min(left + width, self.cols)) for left in range(0, self.cols, width))
        tiles = Tiles(self.read(rows, cols) for cols in spans)
        try:
            for chunk in tiles.chunks(size):
                yield Chunk(rows.start + chunk.start, chunk.values)
        finally:
            tiles.close()

    def flipped(self) -> Source | None:
        return _Flipped(self)


class _Flipped(Derived, Grid):
    def __init__(self, inner: Grid) -> None:
        grain_rows, grain_cols = inner.grain
        super().__init__(inner, rows=inner.cols, cols=inner.rows or 0, grain_rows=grain_cols)
        self._grid = inner
        self.grain = grain_cols, grain_rows

    def read(self, rows: slice, cols: slice) -> Array:
        return self._grid.read(cols, rows).T

    def flipped(self) -> Source:
        return self.inner


class Tiles:
    """Blocks of equal height that stand side by side, put aside and read back by rows."""

    def __init__(self, tiles: Iterable[Array]) -> None:
        self._scratch = Scratch()
        try:
            self._tiles = [self._scratch.keep(tile) for tile in tiles]
        except BaseException:
            self.close()
            raise
        self.cols = sum(tile.shape[1] for tile in self._tiles)

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        start, stop = row_range(len(self._tiles[0]), start, stop)
        step = max(size, rows_per(TILE_BYTES, self.cols * self._tiles[0].dtype.itemsize))
        for first in range(start, stop, step):
            rows = slice(first, min(first + step, stop))
            yield from split(Chunk(first, np.hstack([tile[rows] for tile in self._tiles])), size)

    def close(self) -> None:
        self._scratch.close()
