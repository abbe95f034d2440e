"""Shifting dense rows and totalling their columns, in one sweep."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from jlcli.core.blocks import Array
from jlcli.kernels import dispatch
from jlcli.kernels.moments import reference

if TYPE_CHECKING:
    loops = reference
else:
    loops = dispatch.load("moments", reference)


@dataclass(frozen=True)
class Shifted:
    rows: Array
    sums: Array  # of each column, in float64
    squares: Array  # likewise


def shift_rows(rows: Array, shift: Array) -> Shifted:
    """rows - shift in the rows' own type, which is float32 or float64."""
    cols = len(shift)
    result = Shifted(np.empty(rows.shape, rows.dtype), np.zeros(cols), np.zeros(cols))
    loops.shift_and_total(rows, shift.astype(float), result.rows, result.sums, result.squares)
    return result
