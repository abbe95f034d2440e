"""The sweep that shifts rows and totals them, in NumPy."""

import numpy as np

from jlcli.core.blocks import Array


def shift_and_total(rows: Array, shift: Array, shifted: Array, sums: Array, squares: Array) -> None:
    """shifted = rows - shift, rounded once. Add each of its columns' sum and sum of squares.

    The sums are taken before that rounding, which would lose the shift beside a huge value.
    `rows` and `shifted` are separate arrays of one type, and the others are float64.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        differences = rows - shift
        shifted[...] = differences
        # NumPy sums pairwise only along the last axis.
        columns = np.array(differences.T, float, order="C")
        sums += columns.sum(axis=1)
        squares += np.square(columns, out=columns).sum(axis=1)
