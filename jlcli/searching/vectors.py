"""Lengths, directions and products of rows, dense or sparse, in float64."""

import numpy as np

from jlcli.core.blocks import Array, Block, Csr, as_dtype, dense, float_dtype
from jlcli.kernels import distances
from jlcli.kernels.raw import raw

# Within this range a length can be squared, and the square keeps its digits.
SHORTEST, LONGEST = 1e-140, 1e140
_STRIP_BYTES = 1 << 19


def as_floats(block: Block) -> Block:
    """Contiguous, in the narrower of float32 and float64 that holds its values."""
    return distances.as_floats(block, float_dtype(block.dtype))


def row_lengths(block: Block) -> Array:
    """‖x‖ of each row, also where its square would overflow or underflow."""
    lengths = np.sqrt(distances.squared_lengths(as_floats(block)))
    for row in np.flatnonzero(~((lengths > SHORTEST) & (lengths < LONGEST))):
        line = block[row : row + 1]
        values = np.abs(line.data if isinstance(line, Csr) else line, dtype=np.float64)
        if largest := values.max(initial=0):
            lengths[row] = largest * np.sqrt(np.square(values / largest).sum())
    return np.asarray(lengths)


def divided(block: Block, divisors: Array) -> Block:
    """Each row over its divisor, in float64. A row whose divisor is 0 is left as it is."""
    divisors = np.where(divisors > 0, divisors, 1)
    if isinstance(block, Csr):
        data = block.data / divisors[block.entry_rows()]
        return Csr(block.indptr, block.indices, data, block.cols)
    return np.asarray(block / divisors[:, None])


def as_sparse(block: Block) -> Csr:
    if isinstance(block, Csr):
        return block
    rows, cols = np.nonzero(block)
    indptr = np.searchsorted(rows, np.arange(len(block) + 1))
    return Csr(indptr, np.ascontiguousarray(cols), block[rows, cols], block.shape[1])


def pair_distances(left: Block, right: Block, first: Array, second: Array) -> Array:
    """‖left[first[n]] - right[second[n]]‖² for each n, from the differences themselves."""
    if left.dtype != right.dtype:
        used, first = np.unique(first, return_inverse=True)
        left, right = as_dtype(left[used], np.float64), as_dtype(right, np.float64)
    out = np.empty(len(first))
    distances.loops.pair_distances(raw(left), raw(right), first, second, out)
    return out


def pair_products(left: Block, right: Block, first: Array, second: Array) -> Array:
    """⟨left[first[n]], right[second[n]]⟩ for each n."""
    out = np.empty(len(first))
    step = max(1, _STRIP_BYTES * len(left) // left.nbytes)
    for start in range(0, len(first), step):
        some = slice(start, start + step)
        a, b = as_dtype(left[first[some]], np.float64), as_dtype(right[second[some]], np.float64)
        if isinstance(a, Csr) and isinstance(b, Csr):
            out[some] = a.to_scipy().multiply(b.to_scipy()).sum(axis=1)
        else:
            out[some] = (dense(a) * dense(b)).sum(axis=1)
    return out
