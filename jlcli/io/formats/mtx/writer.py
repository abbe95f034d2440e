"""Writing Matrix Market files: coordinates for sparse data, an array for dense."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from jlcli.core.blocks import Array, Csr, DType, dense
from jlcli.io.adapters.spool import Spool
from jlcli.io.bytes.scratch import Scratch
from jlcli.io.layouts.grid import TILE_BYTES
from jlcli.io.output.staging import Sink
from jlcli.io.output.writer import Layout, Writer, require_float64
from jlcli.io.source import Chunk, rows_per
from jlcli.kernels.text import format_rows

_BATCH = 1 << 17  # values formatted at once


def _field(dtype: DType) -> str:
    if dtype.kind == "f":
        return "real"
    return "unsigned-integer" if dtype == np.uint64 else "integer"


class MtxWriter(Writer):
    @classmethod
    def needs_spool(cls, layout: Layout, sink: Sink) -> bool:
        """The entry count comes first, and an array goes column by column."""
        return True

    def put(self, chunk: Chunk) -> None:
        block = chunk.values
        assert isinstance(block, Csr)
        rows = block.entry_rows() + chunk.start
        for first in range(0, len(rows), _BATCH):
            part = slice(first, first + _BATCH)
            self._lines(block.data[part], (rows[part], block.indices[part]))

    def put_spooled(self, spool: Spool) -> None:
        field, size = _field(self.layout.dtype), f"{spool.rows} {self.layout.cols}"
        if self.layout.sparse:
            head = f"coordinate {field} general\n{size} {spool.nonzeros}"
        else:
            head = f"array {field} general\n{size}"
        self.sink.write(f"%%MatrixMarket matrix {head}\n".encode())
        if self.layout.sparse:
            super().put_spooled(spool)
            return
        for values in self._by_column(spool):
            for first in range(0, len(values), _BATCH):
                self._lines(values[first : first + _BATCH])

    def _by_column(self, spool: Spool) -> Iterator[Array]:
        """All the values, column by column, in parts."""
        scratch, cols = Scratch(), self.layout.cols
        try:
            chunks = spool.chunks(rows_per(TILE_BYTES, 8 * cols))
            tiles = [scratch.keep(dense(chunk.values).T) for chunk in chunks]
            step = rows_per(TILE_BYTES, 8 * spool.rows)
            for first in range(0, cols, step):
                parts = (tile[first : first + step] for tile in tiles)
                if step == 1:  # even one column may be too long to hold
                    yield from map(np.ravel, parts)
                else:
                    yield np.hstack(list(parts)).ravel()
        finally:
            scratch.close()

    def _lines(self, values: Array, places: tuple[Array, Array] | None = None) -> None:
        require_float64(self.sink.name, values)
        self.sink.write(format_rows(values[:, None], " ", places))
