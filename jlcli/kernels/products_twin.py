"""The NumPy twins of the loops in `products_c`: their definition, and the path without a compiler.

Each has its C function's signature, and writes into arrays that the caller provides.
"""

import numpy as np

from jlcli.blocks import Array
from jlcli.kernels.numeric_twin import hash_rows, hashed_entries


def fused_product(rows: Array, shift: Array, vectors: Array, inner: Array, outer: Array) -> None:
    """inner += vectors (rows - shift)ᵀ, then outer += inner (rows - shift)."""
    rows = rows - shift if shift.any() else rows
    inner += vectors @ rows.T
    outer += inner @ rows


def joined_rows(table: Array, beside: Array, shift: Array, out: Array) -> None:
    """out = [1, table - shift, beside - shift], padded with zeros.

    `shift` has an entry for each column of `out`, and is a multiple of 64 bytes.
    """
    used = 1 + table.shape[1] + beside.shape[1]
    out[:, 0] = 1
    out[:, 1:used] = np.hstack([table, beside]) - shift[1:used]
    out[:, used:] = 0


def joined_sketch(
    table: Array, beside: Array, shift: Array, key: int, edges: Array, first_row: int, out: Array
) -> None:
    """out = S times the joined rows, from column `first_row` of S on."""
    out[:] = 0
    hash_rows(_joined(table, beside, shift), key, edges, first_row, None, 0, 1, out)


def joined_gram(table: Array, beside: Array, shift: Array, multiplier: Array, out: Array) -> None:
    """out = YᵀY, where Y is the joined rows times the square `multiplier`."""
    product = _joined(table, beside, shift) @ multiplier
    out[:] = product.T @ product


def _joined(table: Array, beside: Array, shift: Array) -> Array:
    rows = np.empty((len(table), len(shift)), table.dtype)
    joined_rows(table, beside, shift, rows)
    return rows


def sketch_product(
    a: Array,
    b: Array,
    key: int,
    edges: Array,
    first_row: int,
    probes: Array,
    lane: int,
    lanes: int,
    a_sketch: Array,
    b_sketch: Array,
    probed: Array,
    squares: Array,
) -> None:
    """For the rows that a CountSketch sends to this lane: add them to both sketches, add
    probes·bᵀa to `probed`, and add the sums of their squares to `squares`. There are four probes.
    """
    hash_rows(a, key, edges, first_row, None, lane, lanes, a_sketch)
    hash_rows(b, key, edges, first_row, None, lane, lanes, b_sketch)
    places = hashed_entries(key, edges, first_row + np.arange(len(a)))[0][:, 0]
    low, high = (len(a_sketch) * end // lanes for end in (lane, lane + 1))
    a, b = (rows[(places >= low) & (places < high)] for rows in (a, b))
    probed += probes @ b.T @ a
    squares += [np.square(rows).sum(dtype=np.float64) for rows in (a, b)]
