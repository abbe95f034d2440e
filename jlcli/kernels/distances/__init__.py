"""Lengths of rows and distances between them."""

from typing import TYPE_CHECKING

import numpy as np

from jlcli.core.blocks import Array, Block, Csr, DType, as_dtype, dense, float_dtype, stored_values
from jlcli.kernels import dispatch
from jlcli.kernels.distances import reference
from jlcli.kernels.raw import raw

# Within this range a length can be squared, and the square keeps its digits.
SHORTEST, LONGEST = 1e-140, 1e140

if TYPE_CHECKING:
    loops = reference
else:
    loops = dispatch.load("distances", reference)


def as_floats(block: Block, dtype: DType | None = None) -> Block:
    """What `as_dtype` gives, but many times as fast from float16 to float32.

    The default type is the narrower of float32 and float64 that holds the values.
    """
    dtype = float_dtype(block.dtype) if dtype is None else dtype
    if isinstance(block, Csr) or block.dtype != np.float16 or dtype != np.float32:
        return as_dtype(block, dtype)
    floats = np.empty(block.shape, np.float32)
    loops.widen_halves(dense(block), floats)
    return floats


def squared_lengths(block: Block) -> Array:
    """‖x‖² in float64, for each row x."""
    squares = np.empty(len(block))
    loops.squared_lengths(raw(as_floats(block)), squares)
    return squares


def row_lengths(block: Block) -> Array:
    """‖x‖ of each row, also where its square would overflow or underflow."""
    lengths = np.sqrt(squared_lengths(block))
    for row in np.flatnonzero(~((lengths > SHORTEST) & (lengths < LONGEST))):
        values = stored_values(block[row : row + 1]).astype(np.float64)
        lengths[row] = column_lengths(values.reshape(-1, 1))[0]
    return np.asarray(lengths)


def column_lengths(matrix: Array) -> Array:
    """Euclidean lengths, with no square that could overflow or underflow."""
    largest = np.abs(matrix).max(axis=0, initial=0)
    scaled = matrix / np.where(largest > 0, largest, 1)
    return np.asarray(largest * np.linalg.norm(scaled, axis=0))


def frobenius_norm(block: Block) -> float:
    return float(row_lengths(stored_values(block).reshape(1, -1))[0])
