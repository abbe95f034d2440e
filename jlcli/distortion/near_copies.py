"""Whether any two points are so close that rounding matters, which a sample of pairs would miss.

A random map makes close points close in every coordinate, and others in hardly any. So each point
gets a key for its cell in a coarse grid over a few coordinates, and close points share their key.
"""

import math

import numpy as np

from jlcli.core.blocks import Array

_COORDINATES = 6
_MOST_ROWS = 1 << 20  # which keeps memory flat
# In typical steps of one coordinate between points at the distance sought. Such a pair shares its
# cell about 85% of the time, and one that is ten times closer 98%.
_CELL_WIDTH = 30
_MIXER = np.uint64(0x2545F4914F6CDD1D)
_EXPONENT_BITS = np.uint64(0x7FF << 52)  # of a float64
# A key ends with a hash of the point's exact length. That tells near copies from exact ones, which
# rounding cannot harm.
_LENGTH_BITS = 16


class NearCopies:
    """The keys of some rows. Past the most rows, nothing is kept or ruled out."""

    def __init__(self, rows: int = 0, keys: bytes = b"") -> None:
        self._rows, self._keys = rows, bytearray(keys)

    @classmethod
    def of(cls, start: int, images: Array, squared_lengths: Array, share: float) -> "NearCopies":
        """For pairs that are closer than this share of their length."""
        if start >= _MOST_ROWS:
            return cls(len(images))
        keys = _cell_keys(images, np.sqrt(squared_lengths), share) >> _LENGTH_BITS << _LENGTH_BITS
        keys |= squared_lengths.view(np.uint64) * _MIXER >> 64 - _LENGTH_BITS
        return cls(len(images), keys.tobytes())

    def __add__(self, other: "NearCopies") -> "NearCopies":
        """In place: a block for each chunk would keep the chunks' own memory from being reused."""
        self._rows += other._rows
        self._keys += other._keys
        return self

    @property
    def may_exist(self) -> bool:
        if self._rows > _MOST_ROWS:
            return True
        keys = np.sort(np.frombuffer(self._keys, np.uint64))
        differences = keys[1:] ^ keys[:-1]
        return bool(((differences != 0) & (differences >> _LENGTH_BITS == 0)).any())


def _cell_keys(images: Array, lengths: Array, share: float) -> Array:
    """A cell's width goes by the power of two near the length, which close points share."""
    powers = ((lengths * math.sqrt(2)).view(np.uint64) & _EXPONENT_BITS).view(np.float64)
    per_width = 1 / (_CELL_WIDTH * share * powers)
    # The length is one more coordinate, since those of sparse points are often all 0.
    keys = np.rint(lengths * per_width).astype(np.int64).view(np.uint64)
    cells = images[:, :_COORDINATES].T.astype(np.float64, order="C")
    cells *= per_width * math.sqrt(images.shape[1])
    for coordinate in np.rint(cells, out=cells).astype(np.int64).view(np.uint64):
        keys *= _MIXER
        keys += coordinate
    return np.asarray(keys * _MIXER)
