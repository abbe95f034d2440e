"""Products of a block of codes with all the queries, quickly and to within a known error."""

from typing import Protocol

import numpy as np

from jlcli.codec.plain import Codes
from jlcli.core.blocks import Array
from jlcli.kernels import search
from jlcli.kernels.search import PANEL, QUAD, WIDEST_ROW
from jlcli.searching.screening import FLOAT32_EPSILON

_LARGEST_BYTE = 127


class CodeProducts(Protocol):
    error: float  # the most by which a product is off, relative to ‖codes - middle‖

    def times(self, codes: Codes) -> Array:
        """⟨codes[i] - middle, directions[j]⟩ as float32."""


def code_products(directions: Array, bits: int) -> CodeProducts:
    """For vectors no longer than 1."""
    if search.loops.has_integer_products() and directions.shape[1] <= WIDEST_ROW:
        return _InBytes(directions, bits)
    return _InFloats(directions)


class _InFloats:
    def __init__(self, directions: Array) -> None:
        self._transposed = directions.astype(np.float32).T
        self.error = (directions.shape[1] + 8) * FLOAT32_EPSILON

    def times(self, codes: Codes) -> Array:
        used = codes.codes[:, : len(self._transposed)]
        levels = np.subtract(used, codes.middle, dtype=np.float32)
        return np.asarray(levels @ self._transposed)


class _InBytes:
    """Rounds each direction to bytes. By Cauchy-Schwarz, the error is at most how far it moved."""

    def __init__(self, directions: Array, bits: int) -> None:
        count, dim = directions.shape
        steps = (np.abs(directions).max(axis=1) / _LARGEST_BYTE).astype(np.float32)
        steps[steps < np.finfo(np.float32).tiny] = 1
        padded = np.zeros((-(-count // PANEL) * PANEL, -(-dim // 8) * 8), np.int8)
        rounded = padded[:count, :dim]
        rounded[:] = np.rint(directions / steps[:, None])
        moved = np.linalg.norm(directions - rounded * steps[:, None].astype(np.float64), axis=1)
        # The sums hold the middle as well, so in float32 they lose up to 2^bits times as much.
        self.error = float(moved.max()) + (2**bits + 8) * 2 * FLOAT32_EPSILON
        grouped = padded.reshape(-1, PANEL, padded.shape[1] // QUAD, QUAD).transpose(0, 2, 1, 3)
        self._panels = np.ascontiguousarray(grouped).reshape(len(grouped), -1)
        self._offsets = (rounded.sum(axis=1) * ((2**bits - 1) / 2)).astype(np.float32)
        self._steps = steps

    def times(self, codes: Codes) -> Array:
        out = np.empty((len(codes), len(self._steps)), np.float32)
        search.loops.integer_products(codes.codes, self._panels, self._offsets, self._steps, out)
        return out
