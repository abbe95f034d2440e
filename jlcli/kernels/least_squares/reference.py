"""The loops of least squares in NumPy."""

import numpy as np

from jlcli.core.blocks import Array, SciPyMatrix, operand
from jlcli.kernels.hashing.reference import hash_rows
from jlcli.kernels.raw import RawBlock, from_raw

_SPLIT_ENTRIES = 1 << 15  # split at a time, so that they stay in cache


def fused_product(rows: Array, shift: Array, vectors: Array, inner: Array, outer: Array) -> None:
    """inner += vectors (rows - shift)ᵀ, then outer += inner (rows - shift)."""
    rows = rows - shift if shift.any() else rows
    inner += vectors @ rows.T
    outer += inner @ rows


def split(values: Array, offsets: Array) -> tuple[Array, Array]:
    """The leading part that adding a large offset leaves of each value, and the rest."""
    leading = values + offsets
    leading -= offsets
    return leading, values - leading


def split_product(
    rows: Array,
    shift: Array,
    column_offsets: Array,
    result_offsets: Array,
    vectors: Array,
    inner: Array,
    outer: Array,
) -> None:
    """`fused_product` with every factor split in two. The last three each hold the leading parts
    above the rests. The rests of `inner` are only written.
    """
    step = max(16, _SPLIT_ENTRIES // rows.shape[1])
    for start in range(0, len(rows), step):
        some = slice(start, start + step)
        high, low = split(rows[some] - shift, column_offsets)
        product_of_parts(high, low, result_offsets, vectors, inner[:, some], outer)


def product_of_parts(
    high: Array | SciPyMatrix,
    low: Array | SciPyMatrix,
    result_offsets: Array,
    vectors: Array,
    inner: Array,
    outer: Array,
) -> None:
    """`split_product` for rows that are already split."""
    count = len(result_offsets)
    vectors_high, vectors_low = vectors[:count], vectors[count:]
    rest = vectors_low @ high.T + (vectors_high + vectors_low) @ low.T
    results = inner[:count] + vectors_high @ high.T + rest
    inner[:count], inner[count:] = split(results, result_offsets[:, None])
    outer[:count] += inner[:count] @ high
    outer[count:] += inner[count:] @ high + results @ low


def add_sparse_gram(rows: RawBlock, out: Array) -> None:
    """Add the upper triangle of the rows' Gram matrix."""
    matrix: SciPyMatrix = operand(from_raw(rows))
    out += np.triu((matrix.T @ matrix).toarray())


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


def joined_gram(
    table: Array, beside: Array, shift: Array, multiplier: Array, solution: Array, out: Array
) -> None:
    """out = the Gram matrix of [Y, b - Y·solution], where [Y, b] is the joined rows times the
    square `multiplier`. The shape of `solution` says how many columns Y has.
    """
    product = _joined(table, beside, shift) @ multiplier
    size, targets = solution.shape
    product[:, size : size + targets] -= product[:, :size] @ solution
    out[:] = product.T @ product


def _joined(table: Array, beside: Array, shift: Array) -> Array:
    rows = np.empty((len(table), len(shift)), table.dtype)
    joined_rows(table, beside, shift, rows)
    return rows
