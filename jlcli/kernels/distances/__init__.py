"""Lengths of rows and distances between them."""

from typing import TYPE_CHECKING

import numpy as np

from jlcli.core.blocks import Array, Block, Csr, DType, as_dtype, dense
from jlcli.kernels import dispatch
from jlcli.kernels.distances import reference
from jlcli.kernels.raw import raw

if TYPE_CHECKING:
    loops = reference
else:
    loops = dispatch.load("distances", reference)


def as_floats(block: Block, dtype: DType) -> Block:
    """What `as_dtype` gives, but many times as fast from float16 to float32."""
    if isinstance(block, Csr) or block.dtype != np.float16 or dtype != np.float32:
        return as_dtype(block, dtype)
    floats = np.empty(block.shape, np.float32)
    loops.widen_halves(dense(block), floats)
    return floats


def squared_lengths(block: Block) -> Array:
    """‖x‖² in float64, for each row x of a contiguous block of float32 or float64."""
    squares = np.empty(len(block))
    loops.squared_lengths(raw(block), squares)
    return squares
