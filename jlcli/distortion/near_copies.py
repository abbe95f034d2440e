"""Whether any two points are so close that rounding matters, which a sample of pairs would miss.

A random map makes close points close in every coordinate, and others in hardly any. So a few
coordinates of every image are kept, and close points show by sharing a cell of a coarse grid.
"""

import math

import numpy as np

from jlcli.core.blocks import Array

_COORDINATES = 6
_MOST_ROWS = 1 << 19  # which keeps memory flat
# In typical steps of one coordinate between points at the distance sought. Such a pair shares its
# cell 85% of the time, and one that is ten times closer 98%.
_CELL_WIDTH = 30
_MIXER = 0x2545F4914F6CDD1D


class NearCopies:
    """Those of separate rows add up. Past the most rows, nothing is kept or ruled out."""

    def __init__(self, rows: int = 0, parts: tuple[tuple[Array, Array], ...] = ()) -> None:
        self._rows = rows
        self._parts = parts if rows <= _MOST_ROWS else ()

    @classmethod
    def of(cls, images: Array, squared_lengths: Array) -> "NearCopies":
        """The points' own lengths tell exact copies, which rounding cannot harm, from near ones."""
        return cls(len(images), ((images[:, :_COORDINATES].T.copy(), squared_lengths),))

    def __add__(self, other: "NearCopies") -> "NearCopies":
        return NearCopies(self._rows + other._rows, self._parts + other._parts)

    def may_be_within(self, distance: float, output_dim: int) -> bool:
        if not self._parts:
            return True
        width = _CELL_WIDTH * distance
        keys = np.concatenate([_cell_keys(*part, width, output_dim) for part in self._parts])
        if np.diff(np.sort(keys)).all():  # the usual case, and a plain sort is far quicker
            return False
        order = np.argsort(keys)
        lengths = np.concatenate([lengths for _, lengths in self._parts])
        return bool(((np.diff(keys[order]) == 0) & (np.diff(lengths[order]) != 0)).any())


def _cell_keys(coordinates: Array, squared_lengths: Array, width: float, output_dim: int) -> Array:
    """The length is one more coordinate, since those of sparse points are often all 0."""
    keys = np.rint(np.sqrt(squared_lengths) / width).astype(np.int64)
    for cells in np.rint(coordinates * np.float64(math.sqrt(output_dim) / width)).astype(np.int64):
        keys *= _MIXER
        keys += cells
    return np.asarray(keys)
