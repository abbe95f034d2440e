"""The loops of the sparse sign maps in NumPy."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from jlcli.core.blocks import Array, Block, Csr
from jlcli.kernels.bits import word_table
from jlcli.kernels.raw import RawBlock, from_raw

LARGEST_TABLED_DIM = 2**16 - 1  # a table holds places of the output as uint16
_WORKING_ENTRIES = 1 << 20


class Entries(NamedTuple):
    """Columns of a sparse sign map: a row for each input coordinate, an entry for each part."""

    places: Array
    weights: Array


def hashed_entries(key: int, edges: Array, indices: Array) -> Entries:
    """The map's columns for these input coordinates.

    Each part draws 32 bits. Scaled to the part's size they give the place; the lowest is the sign.
    """
    parts = len(edges) - 1
    draws = word_table(key, indices, (parts + 1) // 2).astype("<u8").view("<u4")[:, :parts]
    places = edges[:-1] + ((draws.astype(np.int64) * np.diff(edges)) >> 32)
    return Entries(places, (1.0 - 2.0 * (draws & 1)) / np.sqrt(parts))


def hash_columns(rows: RawBlock, key: int, edges: Array, out: Array) -> None:
    """out = rows Sᵀ for the sparse sign map S."""
    _map_columns(from_raw(rows), partial(hashed_entries, key, edges), len(edges) - 1, out)


def tabulate_columns(key: int, edges: Array, table: Array) -> None:
    """Give each column of S a row of uint16: how many entries are positive, then all the places.

    Those of the positive entries come first, ascending. The others follow, descending.
    """
    places, weights = hashed_entries(key, edges, np.arange(len(table)))
    order = np.argsort(np.where(weights > 0, places, 2 * edges[-1] - places), axis=1)
    table[:, 0] = np.count_nonzero(weights > 0, axis=1)
    table[:, 1:] = np.take_along_axis(places, order, axis=1)


def look_up_columns(rows: RawBlock, table: Array, out: Array) -> None:
    """`hash_columns`, with S as `tabulate_columns` wrote it."""
    parts = table.shape[1] - 1

    def entries(columns: Array) -> Entries:
        positives, places = table[columns, :1], table[columns, 1:]
        signs = np.where(np.arange(parts) < positives, 1.0, -1.0)
        return Entries(places, signs / np.sqrt(parts))

    _map_columns(from_raw(rows), entries, parts, out)


def _map_columns(block: Block, entries: Callable[[Array], Entries], parts: int, out: Array) -> None:
    if isinstance(block, Csr):
        rows, columns, values = block.entry_rows(), block.indices, block.data
    else:
        rows, columns = np.nonzero(block)
        values = block[rows, columns]
    out[...] = 0
    step = max(1, _WORKING_ENTRIES // parts)
    for start in range(0, len(values), step):
        some = slice(start, start + step)
        places, weights = entries(columns[some])
        terms = (weights * values[some, None]).astype(out.dtype)
        flat_places = rows[some, None] * out.shape[1] + places
        np.add.at(out.reshape(-1), flat_places.ravel(), terms.ravel())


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

    block = from_raw(rows)
    low, high = len(out) * lane // lanes, len(out) * (lane + 1) // lanes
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
