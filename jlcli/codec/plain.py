"""The plain codec: a random rotation, and the same bits for every coordinate.

A record holds the codes of y = R(x - c), then ‖y‖ and the scale s = ‖y‖²/⟨u, y⟩ as float32. A code
j stands for the level u = (j - middle)·step.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from jlcli.core.blocks import Array, DType
from jlcli.errors import JLError
from jlcli.kernels import search
from jlcli.kernels.rotation import TRAILER_BYTES, record_bytes
from jlcli.transforms.base import Transform
from jlcli.transforms.hadamard import Fjlt
from jlcli.transforms.orthogonal import Orthogonal
from jlcli.transforms.rotation import Quantized, Rotation

# By bits: the step of the even grid with the least squared error for N(0, 1). Files rely on these.
STEPS = {1: 1.596, 2: 0.9957, 3: 0.586, 4: 0.3352, 5: 0.1881, 6: 0.1041, 7: 0.0569, 8: 0.0308}
ROTATIONS: dict[str, type[Transform]] = {"fjlt": Fjlt, "orthogonal": Orthogonal}

_FLOAT32, _FLOAT64 = np.dtype(np.float32), np.dtype(np.float64)


class Numbers(NamedTuple):
    """What each record holds beside its codes, as float64."""

    lengths: Array  # ‖y‖
    scales: Array  # s


def rotation_for(method: str, dim: int, seed: int) -> Transform:
    if method == "auto":
        method = "fjlt" if dim >= Fjlt.least_input_dim else "orthogonal"
    family = ROTATIONS[method]
    if dim < family.least_input_dim:
        raise JLError(
            f"{method} needs at least {family.least_input_dim} dimensions to pass for a random "
            f"rotation, but the points have {dim}.\nUse --method orthogonal."
        )
    if dim > family.largest_input_dim:
        raise JLError(f"{method} cannot rotate {dim:,} dimensions.\nUse jl project first.")
    return family(dim, dim, seed)


@dataclass(frozen=True, eq=False)
class Codec:
    """All that gives records their meaning. Equal codecs read each other's records."""

    transform: Transform  # a rotation: `fjlt` or `orthogonal` at k = d
    centre: Array  # float64
    bits: int
    dtype: DType  # of the points that decoding gives
    _rotations: dict[DType, Rotation] = field(default_factory=dict, repr=False)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Codec)
            and (self.transform, self.bits) == (other.transform, other.bits)
            and np.array_equal(self.centre, other.centre)
        )

    def __hash__(self) -> int:
        return hash((self.transform, self.bits))

    @property
    def dim(self) -> int:
        return self.transform.input_dim

    @property
    def record_bytes(self) -> int:
        return record_bytes(self.dim, self.bits)

    def with_bits(self, bits: int) -> "Codec":
        return Codec(self.transform, self.centre, bits, self.dtype, self._rotations)

    def encode(self, rows: Array) -> Quantized:
        """A row that holds NaN, or is too long for float32, gets a length that is not finite."""
        wide = not np.can_cast(rows.dtype, _FLOAT32)
        rotation = self._rotation(_FLOAT64 if wide else self._arithmetic)
        return rotation.quantize(rows, self.centre, self.bits, STEPS[self.bits])

    def decode(self, records: Array) -> Array:
        points = self._rotation(self._arithmetic).restore(records, self.centre, self.bits)
        if not math.isfinite(np.add.reduce(points, axis=None)):  # float32 may have overflowed
            points = self._rotation(_FLOAT64).restore(records, self.centre, self.bits)
            largest = np.finfo(self.dtype).max
            points = points.clip(-largest, largest)
        return points.astype(self.dtype, copy=False)

    def numbers(self, records: Array) -> Numbers:
        return stored_numbers(records)

    def rotate(self, vectors: Array) -> Array:
        """R v for each row v, in float64 and without centring."""
        return self._rotation(_FLOAT64).forward(vectors)

    @cached_property
    def _arithmetic(self) -> DType:
        """float32 where its rounding stays negligible beside a row's distance from the centre."""
        with np.errstate(over="ignore"):
            exact_centre = np.array_equal(self.centre.astype(_FLOAT32), self.centre)
        if self.dtype == _FLOAT32 and exact_centre and isinstance(self.transform, Fjlt):
            return _FLOAT32
        return _FLOAT64

    def _rotation(self, dtype: DType) -> Rotation:
        if dtype not in self._rotations:
            self._rotations[dtype] = Rotation(self.transform, dtype)
        return self._rotations[dtype]


def stored_numbers(records: Array) -> Numbers:
    trailers = np.ascontiguousarray(records)[:, -TRAILER_BYTES:].view("<f4")
    return Numbers(trailers[:, 0].astype(_FLOAT64), trailers[:, 1].astype(_FLOAT64))


@dataclass(frozen=True)
class Codes:
    """Unpacked records. Row i's unbiased estimate of y is scales[i]·(codes[i] - middle)."""

    codes: Array  # uint8, with zeros up to a multiple of eight columns
    middle: float
    lengths: Array  # ‖y‖
    scales: Array  # s·step
    estimate_lengths: Array  # ‖su‖

    @classmethod
    def unpack(cls, codec: Codec, records: Array) -> Self:
        codes = np.empty((len(records), -(-codec.dim // 8) * 8), np.uint8)
        squares = np.empty(len(records))
        search.loops.unpack(np.ascontiguousarray(records), codec.dim, codec.bits, codes, squares)
        lengths, scales = stored_numbers(records)
        scales *= STEPS[codec.bits]
        return cls(codes, (2**codec.bits - 1) / 2, lengths, scales, scales * np.sqrt(squares))

    def __len__(self) -> int:
        return len(self.codes)

    def products(self, rows: Array, vectors: Array, columns: Array) -> Array:
        """⟨su, v⟩ for each pair of a row and a vector, in float64."""
        out = np.empty(len(rows))
        search.loops.pair_products(self.codes, self.middle, vectors, rows, columns, out)
        return np.asarray(out * self.scales[rows])
