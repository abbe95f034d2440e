"""Products of sparse rows with a dense matrix. `reference` defines each loop."""

from typing import Protocol

import numpy as np
from numpy.typing import DTypeLike

from jlcli.core.blocks import Array
from jlcli.kernels import dispatch
from jlcli.kernels.sparse_products import reference

_CACHE_LINE = 64


class Loops(Protocol):
    def add_product(
        self, data: Array, indices: Array, indptr: Array, basis: Array, product: Array, /
    ) -> None: ...

    def add_transposed_product(
        self,
        data: Array,
        indices: Array,
        indptr: Array,
        product: Array,
        start: int,
        stop: int,
        image: Array,
        /,
    ) -> None: ...

    def add_column_totals(
        self,
        data: Array,
        indices: Array,
        indptr: Array,
        sums: Array,
        squares: Array,
        counts: Array,
        /,
    ) -> None: ...


loops: Loops = dispatch.load("sparse_products", reference)


def padded_zeros(rows: int, width: int, dtype: DTypeLike) -> Array:
    """A matrix for the loops: at least this wide, with each row on cache lines of its own."""
    row_bytes = -(-width * np.dtype(dtype).itemsize // _CACHE_LINE) * _CACHE_LINE
    memory = np.zeros(rows * row_bytes + _CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    return memory[start : start + rows * row_bytes].reshape(rows, row_bytes).view(dtype)
