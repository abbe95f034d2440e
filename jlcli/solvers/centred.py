"""A matrix with its mean row taken away, which exists only as passes over a source."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from jlcli.blocks import Array, Csr, as_dtype, minus_row, operand, stored_values
from jlcli.errors import JLError
from jlcli.io import Chunk, Source
from jlcli.io.source import rows_per
from jlcli.parallel import ordered_map
from jlcli.progress import stage
from jlcli.solvers.accumulators import finite_values
from jlcli.streaming import float_dtype

Share = TypeVar("Share")

CHUNK_BYTES = 8 << 20


class Centred:
    """(A - mean)/‖A‖_F, where mean = shift + rest.

    `shift` is taken from the rows themselves, which saves the digits that a large offset would
    cost. Sparse columns get one only if they are mostly full. `rest` is taken from the products.
    """

    def __init__(self, source: Source, center: bool, width: int, threads: int) -> None:
        self.source, self.threads = source, threads
        self.dtype: np.dtype[Any] = float_dtype(np.dtype(float) if source.sparse else source.dtype)
        # Each chunk yields a cols × width share, so it must be worth at least that much.
        worthwhile = 8 * source.cols * width // source.row_bytes
        self.size = max(worthwhile, rows_per(CHUNK_BYTES, source.row_bytes))

        def moments(chunk: Chunk) -> tuple[Any, ...]:
            """Squares, whether any value is nonzero, and each column's sum and stored count."""
            block, squares = finite_values(source.name, chunk, self.dtype)
            columns: tuple[Any, Any] = 0, 0
            if center and isinstance(block, Csr):
                sums = np.bincount(block.indices, block.data, block.cols)
                columns = sums, np.bincount(block.indices, minlength=block.cols)
            elif center:
                columns = stored_values(block).sum(axis=0, dtype=float), len(block)
            return squares, bool(squares or stored_values(block).any()), *columns

        totals: list[Any] = [0.0, 0, np.zeros(source.cols), 0]
        for more in self._map("Reading", moments):
            totals = [total + part for total, part in zip(totals, more, strict=True)]
        squares, nonzero, sums, counts = totals
        largest, rows = float(np.finfo(self.dtype).max), source.rows or 1
        if nonzero and not max(largest**-1.8, 1e-280) < squares < min(largest, 1e150) ** 1.9:
            raise JLError(f"{source.name}'s squares overflow or underflow.\nRescale it.")
        self.scale: float = squares**0.5 or 1.0
        self.mean: Array = sums / rows
        self.shift: Array = np.where(2 * counts > rows, self.mean, 0).astype(self.dtype)
        self.rest: Array = self.mean - self.shift

    def _map(self, label: str, function: Callable[[Chunk], Share]) -> Iterator[Share]:
        with stage(label, self.source.rows) as advance:
            for share in ordered_map(function, self.source.chunks(self.size), self.threads):
                yield share
                advance(self.size)

    def products(
        self, label: str, basis: Array, use: Callable[[Chunk, Array], Share]
    ) -> Iterator[Share]:
        """`use(chunk, its centred product with basis)`. The chunk is centred but for `rest`."""
        scaled = (basis / self.scale).astype(self.dtype)
        offset = (self.rest @ scaled).astype(self.dtype)
        shifted = self.shift.any()

        def share(chunk: Chunk) -> Share:
            rows = as_dtype(chunk.values, self.dtype)
            rows = minus_row(rows, self.shift) if shifted else rows
            return use(replace(chunk, values=rows), operand(rows) @ scaled - offset)

        return self._map(label, share)
