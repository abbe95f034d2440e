"""Directions, distances and products of rows, dense or sparse, in float64."""

import numpy as np

from jlcli.core.blocks import Array, Block, Csr, as_dtype, dense
from jlcli.kernels import distances
from jlcli.kernels.raw import raw

_STRIP_BYTES = 1 << 19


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
