"""Products of sparse rows with a dense matrix."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import DTypeLike

from jlcli.core.blocks import Array
from jlcli.kernels import dispatch
from jlcli.kernels.sparse_products import reference

_CACHE_LINE = 64


if TYPE_CHECKING:
    loops = reference
else:
    loops = dispatch.load("sparse_products", reference)


def padded_zeros(rows: int, width: int, dtype: DTypeLike) -> Array:
    """A matrix for the loops: at least this wide, with each row on cache lines of its own."""
    row_bytes = -(-width * np.dtype(dtype).itemsize // _CACHE_LINE) * _CACHE_LINE
    memory = np.zeros(rows * row_bytes + _CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    return memory[start : start + rows * row_bytes].reshape(rows, row_bytes).view(dtype)
