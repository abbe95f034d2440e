"""A map at k = d, which loses nothing, and the few-bit codes of the rows that it has rotated."""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from jlcli.core.blocks import Array, DType, dense
from jlcli.kernels import rotation
from jlcli.kernels.rotation import Rounds, record_bytes
from jlcli.transforms.base import Transform
from jlcli.transforms.hadamard import Fjlt
from jlcli.transforms.orthogonal import Orthogonal


class Quantized(NamedTuple):
    records: Array  # uint8, a row each, laid out as `rotation_reference.quantize` says
    cosines: Array  # between each rotated row and its levels


class Rotation:
    """The rotation R of a square `fjlt` or `orthogonal` map. Threads may share it.

    It takes and gives rows of `dtype`, float32 or float64. The loops apply `fjlt` themselves, in
    the same pass as the rounding. `orthogonal` is a product with its matrix.
    """

    def __init__(self, transform: Transform, dtype: DTypeLike, threads: int = 1) -> None:
        if transform.input_dim != transform.output_dim:
            raise ValueError("a rotation must keep every dimension")
        self.dim = transform.input_dim
        self.dtype: DType = np.dtype(dtype)
        self._map: Rounds | Array
        if isinstance(transform, Fjlt):
            self._map = transform.plan(self.dtype)
        elif isinstance(transform, Orthogonal):
            self._map = transform.matrix(self.dtype, threads)
        else:
            raise ValueError(f"{transform.method} is not a rotation")

    def forward(self, rows: Array) -> Array:
        """R x for each row x."""
        rows = self._readable(rows)
        if not isinstance(self._map, Rounds):
            return np.asarray(rows @ self._map)
        rotated = np.empty(rows.shape, self.dtype)
        rotation.loops.mix_rounds(rows, self._map, rotated)
        return rotated

    def quantize(self, rows: Array, centre: Array, bits: int, step: float) -> Quantized:
        """Round R(x - centre) to 2^bits levels. A row that overflows has no finite length."""
        rows, centre = self._readable(rows), dense(centre, self.dtype)
        records = np.empty((len(rows), record_bytes(self.dim, bits)), np.uint8)
        cosines = np.empty(len(rows))
        if isinstance(self._map, Rounds):
            rotation.loops.quantize(rows, centre, self._map, bits, step, records, cosines)
        else:
            with np.errstate(over="ignore", invalid="ignore"):
                rotated = (rows - centre) @ self._map
            origin = np.zeros_like(centre)
            rotation.loops.quantize(rotated, origin, None, bits, step, records, cosines)
        return Quantized(records, cosines)

    def restore(self, records: Array, centre: Array, bits: int) -> Array:
        """The points that the records stand for, in their own coordinates."""
        records, centre = dense(records), dense(centre, self.dtype)
        rows = np.empty((len(records), self.dim), self.dtype)
        if isinstance(self._map, Rounds):
            rotation.loops.restore(records, centre, self._map, bits, rows)
            return rows
        rotation.loops.restore(records, np.zeros_like(centre), None, bits, rows)
        return np.asarray(rows @ self._map.T + centre)

    def _readable(self, rows: Array) -> Array:
        if isinstance(self._map, Rounds) and rows.dtype == np.float16:
            return dense(rows)  # the loops convert float16 themselves
        return dense(rows, self.dtype)
