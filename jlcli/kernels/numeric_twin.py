"""The NumPy twins of the numeric C loops: their definition, and the path without a compiler.

Each has its C function's signature, and writes into arrays that the caller provides.
"""

import numpy as np

from jlcli.blocks import Array, Csr, operand
from jlcli.kernels.bits import word_table
from jlcli.kernels.raw import RawBlock, from_raw

_WORKING_ENTRIES = 1 << 20


def hashed_entries(key: int, edges: Array, indices: Array) -> tuple[Array, Array]:
    """The places and values of a sparse sign map's entries, one row per input coordinate.

    Each part draws 32 bits. Scaled to the part's size they give the place; the lowest is the sign.
    """
    parts = len(edges) - 1
    draws = word_table(key, indices, (parts + 1) // 2).astype("<u8").view("<u4")[:, :parts]
    places = edges[:-1] + (draws.astype(np.int64) * np.diff(edges) >> 32)
    return places, (1.0 - 2.0 * (draws & 1)) / np.sqrt(parts)


def hash_columns(rows: RawBlock, key: int, edges: Array, out: Array) -> None:
    """out = rows Sᵀ for the sparse sign map S."""
    block = from_raw(rows)
    if isinstance(block, Csr):
        row, column, value = block.entry_rows(), block.indices, block.data
    else:
        row, column = np.nonzero(block)
        value = block[row, column]
    out[...] = 0
    step = max(1, _WORKING_ENTRIES // len(edges))
    for start in range(0, len(value), step):
        some = slice(start, start + step)
        places, weights = hashed_entries(key, edges, column[some])
        terms = (weights * value[some, None]).astype(out.dtype)
        np.add.at(out.reshape(-1), (places + row[some, None] * out.shape[1]).ravel(), terms.ravel())


def hash_rows(
    rows: RawBlock,
    key: int,
    edges: Array,
    first_row: int,
    shift: Array | None,
    lane: int,
    lanes: int,
    out: Array,
) -> None:
    """out += S (rows - shift), from column `first_row` of S on, once every lane has been run.

    The lanes write to separate entries, so they may run at the same time.
    """
    from scipy.sparse import csc_array

    block, low, high = from_raw(rows), len(out) * lane // lanes, len(out) * (lane + 1) // lanes
    step = max(1, 4 * _WORKING_ENTRIES // len(edges))
    for start in range(0, len(block), step):
        some = block[start : start + step]
        places, weights = hashed_entries(key, edges, first_row + start + np.arange(len(some)))
        starts = np.arange(len(some) + 1) * places.shape[1]
        entries = (weights.ravel().astype(out.dtype), places.ravel(), starts)
        stripe = csc_array(entries, shape=(len(out), len(some)))[low:high]
        if isinstance(some, Csr):
            out[low:high] += (stripe @ some.to_scipy()).toarray()
        else:
            out[low:high] += stripe @ (some if shift is None else some - shift)


def pair_distances(
    left: RawBlock, right: RawBlock, first: Array, second: Array, out: Array
) -> None:
    """out = ‖left[first] - right[second]‖² in float64. Only identical rows give 0."""
    one, other = from_raw(left), from_raw(right)
    step = max(1, _WORKING_ENTRIES * len(one) // max(1, one.nbytes // 4))
    for start in range(0, len(out), step):
        some = slice(start, start + step)
        a, b = (
            operand(rows).astype(np.float64) for rows in (one[first[some]], other[second[some]])
        )
        with np.errstate(over="ignore"):
            gaps = a - b
            sums = (gaps * gaps).sum(axis=1)
        out[some] = np.where((sums == 0) & ((gaps != 0).sum(axis=1) > 0), 2.0**-1022, sums)
