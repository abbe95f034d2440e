"""Lengths and distances in NumPy."""

import numpy as np

from jlcli.core.blocks import Array, Csr, operand
from jlcli.kernels.raw import RawBlock, from_raw

_WORKING_ENTRIES = 1 << 20


def pair_distances(
    left: RawBlock, right: RawBlock, first: Array, second: Array, out: Array
) -> None:
    """out = ‖left[first] - right[second]‖² in float64. Only identical rows give 0."""
    left_rows, right_rows = from_raw(left), from_raw(right)
    step = max(1, 4 * _WORKING_ENTRIES * len(left_rows) // max(1, left_rows.nbytes))
    for start in range(0, len(out), step):
        some = slice(start, start + step)
        a = operand(left_rows[first[some]]).astype(np.float64)
        b = operand(right_rows[second[some]]).astype(np.float64)
        with np.errstate(over="ignore"):
            gaps = a - b
            sums = (gaps * gaps).sum(axis=1)
        underflowed = (sums == 0) & ((gaps != 0).sum(axis=1) > 0)
        out[some] = np.where(underflowed, np.finfo(np.float64).smallest_normal, sums)


def squared_lengths(rows: RawBlock, out: Array) -> None:
    """out = ‖row‖² in float64."""
    block = from_raw(rows)
    with np.errstate(over="ignore", invalid="ignore"):
        if isinstance(block, Csr):
            squares = np.square(block.data, dtype=np.float64)
            out[...] = np.bincount(block.entry_rows(), squares, minlength=len(block))
        else:
            out[...] = np.einsum("ij,ij->i", block, block, dtype=np.float64)


def widen_halves(halves: Array, out: Array) -> None:
    """out = the float16 values as float32."""
    out[...] = halves
