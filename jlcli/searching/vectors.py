"""Directions, distances and products of rows, dense or sparse, in float64."""

import numpy as np

from jlcli.core.blocks import Array, Block, Csr, as_dtype
from jlcli.kernels import search
from jlcli.kernels.raw import raw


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
    return _pair_sums(left, right, first, second, of_products=False)


def pair_products(left: Block, right: Block, first: Array, second: Array) -> Array:
    """⟨left[first[n]], right[second[n]]⟩ for each n."""
    return _pair_sums(left, right, first, second, of_products=True)


def _pair_sums(left: Block, right: Block, first: Array, second: Array, of_products: bool) -> Array:
    if left.dtype != right.dtype:
        left, right = as_dtype(left, np.float64), as_dtype(right, np.float64)
    out = np.empty(len(first))
    search.loops.pair_sums(raw(left), raw(right), first, second, of_products, out)
    return out
