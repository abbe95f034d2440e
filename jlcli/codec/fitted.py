"""The fitted codec: bits spent along the data's own axes, and chosen by a trellis.

A record holds the codes of the coordinates of y = x - c, which decode to h. Then come ‖y‖ and
s/‖y‖, where s = ‖y‖²/⟨h, y⟩ makes sh an estimate of y, as in the plain codec. A codec that goes by
direction does all this to x/‖x‖, and stores ‖x‖ as a third number.
"""

import zlib
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jlcli.codec.logarithms import STORED, LogScale
from jlcli.codec.plain import Numbers
from jlcli.core.blocks import Array, DType, dense
from jlcli.errors import JLError
from jlcli.kernels import trellis
from jlcli.kernels.distances import as_floats, row_lengths
from jlcli.kernels.trellis import GROUP, MOST_BITS, Trellis
from jlcli.transforms.rotation import Quantized

# By bits, the (a, b) of the levels a·t/√(1 - b·t²), for t evenly spread between -1 and 1. They give
# the trellis its least squared error for N(0, 1). Files rely on these, and on the scales below.
LEVEL_CURVES = {
    1: (1.38, 0.46),
    2: (1.485, 0.673),
    3: (1.574, 0.732),
    4: (1.59, 0.789),
    5: (1.63, 0.819),
    6: (1.65, 0.835),
    7: (1.62, 0.855),
    8: (1.63, 0.866),
}
# Lengths are multiples of a typical one: 1,024 steps to a doubling near it, and 64 far from it.
_LENGTHS = LogScale(knots=(0, 16384, 49152, 65536), exponents=(-272, -16, 16, 272))
_RATIOS = LogScale(knots=(0, 65536), exponents=(-8, 8))  # s/‖y‖
_LEAST_RATIO, _GREATEST_RATIO = 2.0**-7, 2.0**7

# The estimate is ‖y‖/cos long, for the cosine between h and y. Without a limit, a row that lies
# along the dropped axes would have so long an estimate as to be every query's neighbour.
_LEAST_COSINE = 0.25
# How many times its deviation a segment's root mean square may be, before the gain gives way.
_OVERLOAD = 2
_FLOAT32, _FLOAT64 = np.dtype(np.float32), np.dtype(np.float64)


class Segment(NamedTuple):
    """Consecutive axes with the same bits."""

    width: int
    bits: int
    deviation: float  # of each coordinate of y/‖y‖


def number_bytes(by_direction: bool) -> int:
    """How many bytes of a record are not codes."""
    return STORED.itemsize * (3 if by_direction else 2)


@dataclass(frozen=True, eq=False)
class FittedCodec:
    """All that gives records their meaning. Equal codecs read each other's records."""

    centre: Array  # float64
    rough_axes: Array  # int8, a row each; see `axes`
    segments: tuple[Segment, ...]
    typical_length: float  # of y
    typical_norm: float | None  # of x, if the codec goes by direction
    dtype: DType  # of the points that decoding gives

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, FittedCodec)
            and self.segments == other.segments
            and self.typical_length == other.typical_length
            and self.typical_norm == other.typical_norm
            and np.array_equal(self.centre, other.centre)
            and np.array_equal(self.rough_axes, other.rough_axes)
        )

    def __hash__(self) -> int:
        return hash(self.segments)

    @property
    def dim(self) -> int:
        return len(self.centre)

    @property
    def width(self) -> int:
        """How many axes have bits."""
        return len(self.rough_axes)

    @property
    def by_direction(self) -> bool:
        return self.typical_norm is not None

    @cached_property
    def record_bytes(self) -> int:
        code_bytes = sum(-(-width // GROUP) * bits for width, bits, _ in self.segments)
        return code_bytes + number_bytes(self.by_direction)

    @property
    def axes_checksum(self) -> int:
        return zlib.crc32(self.rough_axes.data)

    @cached_property
    def axes(self) -> Array:
        """The rough axes, made orthonormal in order, as by Gram-Schmidt.

        The result is unique, and the rough axes are within 1% of orthogonal. So no BLAS or LAPACK
        can change it by more than rounding.
        """
        rough = self.rough_axes.astype(_FLOAT64)
        try:
            return np.asarray(np.linalg.solve(np.linalg.cholesky(rough @ rough.T), rough))
        except np.linalg.LinAlgError:
            raise JLError(
                "The axes of the compressed file are not independent, so jl did not write them.\n"
                "Run jl compress on the original."
            ) from None

    @cached_property
    def trellis(self) -> Trellis:
        widths, bits, deviations = zip(*self.segments, strict=True)
        return Trellis(
            widths=np.array(widths, np.int32),
            bits=np.array(bits, np.int32),
            deviations=np.array(deviations, np.float32),
            levels=level_table(),
        )

    @property
    def deviations(self) -> Array:
        """Of each axis."""
        return np.repeat(self.trellis.deviations, self.trellis.widths)

    def rotate(self, vectors: Array) -> Array:
        """The coordinates of each row along the axes, in float64 and without centring."""
        return np.asarray(vectors @ self.axes.T)

    def coordinates(self, records: Array, width: int | None = None) -> Array:
        """h for each record, or its first `width` values, in float32."""
        decoded = np.empty((len(records), self.width if width is None else width), _FLOAT32)
        trellis.loops.decode(dense(records), self.trellis, decoded)
        return decoded

    def numbers(self, records: Array) -> Numbers:
        stored = self._stored_numbers(records)
        lengths = self.typical_length * _LENGTHS.values(stored[:, 0])
        return Numbers(lengths, lengths * _RATIOS.values(stored[:, 1]))

    def norms(self, records: Array) -> Array:
        """What c + y is multiplied by to give x: ‖x‖ if the codec goes by direction, else 1."""
        if self.typical_norm is None:
            return np.ones(len(records))
        return self.typical_norm * _LENGTHS.values(self._stored_numbers(records)[:, 2])

    @np.errstate(over="ignore", invalid="ignore")
    def encode(self, rows: Array) -> Quantized:
        """A row that holds NaN, or lies too far out, gets a length or norm that is not finite."""
        rows = dense(as_floats(rows))
        if self.typical_norm is None:
            return self._encode(rows, is_zero=np.zeros(len(rows), bool))
        norms = row_lengths(rows)
        quantized = self._encode(unit_rows(rows, norms), is_zero=norms == 0)
        self._stored_numbers(quantized.records)[:, 2] = _LENGTHS.codes(norms / self.typical_norm)
        return quantized

    def decode(self, records: Array) -> Array:
        """The points, each as far from the centre as its original, or from 0 if by direction."""
        decoded = self.coordinates(records)
        stretches = self.numbers(records).lengths / row_lengths(decoded)
        with np.errstate(over="ignore", invalid="ignore"):
            points = self._points(decoded, stretches, self.norms(records), self.dtype)
        if np.isfinite(points).all():
            return points
        largest = np.finfo(self.dtype).max
        points = self._points(decoded, stretches, self.norms(records), _FLOAT64)
        return np.asarray(points.clip(-largest, largest).astype(self.dtype))

    def _points(self, decoded: Array, stretches: Array, norms: Array, dtype: DType) -> Array:
        points: Array = decoded @ (self._narrow_axes if dtype == _FLOAT32 else self.axes)
        points *= stretches.astype(dtype)[:, None]
        points += self.centre.astype(dtype)
        if self.by_direction:
            points = unit_rows(points, row_lengths(points))
            points *= norms.astype(dtype)[:, None]
        return points

    def _encode(self, rows: Array, is_zero: Array) -> Quantized:
        offsets = rows - (self._narrow_centre if rows.dtype == _FLOAT32 else self.centre)
        lengths = row_lengths(offsets)
        directions = dense(unit_rows(offsets, lengths, out=offsets), _FLOAT32)
        coordinates = directions @ self._narrow_axes.T
        records = np.empty((len(rows), self.record_bytes), np.uint8)
        sums = np.empty((len(rows), 2))
        trellis.loops.encode(coordinates, self._gains(coordinates), self.trellis, records, sums)
        decoded_lengths = np.sqrt(sums[:, 1])
        cosines = np.where(lengths > 0, sums[:, 0] / decoded_lengths, 1)
        scales = lengths / (decoded_lengths * np.maximum(cosines, _LEAST_COSINE))
        # A row of zeros has no direction, and counts as at right angles to every query. That puts
        # it √2 from them, where the origin is only 1.
        lengths[is_zero] = np.hypot(lengths[is_zero], 1)
        self._store(Numbers(lengths, scales), records)
        return Quantized(records, cosines)

    def _store(self, numbers: Numbers, records: Array) -> None:
        stored = self._stored_numbers(records)
        stored[:, 0] = _LENGTHS.codes(numbers.lengths / self.typical_length)
        rounded = self.typical_length * _LENGTHS.values(stored[:, 0])
        # The finer scale makes up for the length's rounding, so that a row's estimated distance
        # from itself stays near 0. That helps to tell near-duplicates apart.
        with np.errstate(divide="ignore"):
            ratios = numbers.scales / rounded * (1 + np.square(rounded / numbers.lengths)) / 2
        stored[:, 1] = _RATIOS.codes(np.fmin(np.fmax(ratios, _LEAST_RATIO), _GREATEST_RATIO))

    def _gains(self, coordinates: Array) -> Array:
        """For each row, the factor on all the deviations that fits them to its coordinates.

        Each segment counts by its share of the error, so one that hardly matters cannot put the
        levels of the others out of reach.
        """
        widths, bits, deviations, _ = self.trellis
        parts = np.split(coordinates, np.cumsum(widths)[:-1], axis=1)
        squares = np.column_stack([np.einsum("ij,ij->i", part, part) for part in parts])
        loads = squares / (widths * np.square(deviations, dtype=_FLOAT64))
        errors = widths * np.square(deviations) * 0.25**bits
        squared_gains = np.maximum(loads @ (errors / errors.sum()), loads.max(1) / _OVERLOAD**2)
        return dense(np.sqrt(np.fmax(squared_gains, np.finfo(_FLOAT32).eps)), _FLOAT32)

    def _stored_numbers(self, records: Array) -> Array:
        """A view, if the records are contiguous."""
        return dense(records)[:, -number_bytes(self.by_direction) :].view(STORED)

    @cached_property
    def _narrow_axes(self) -> Array:
        return self.axes.astype(_FLOAT32)

    @cached_property
    def _narrow_centre(self) -> Array:
        """In float32 if that is exact, so that subtracting it from float32 rows loses nothing."""
        narrow = self.centre.astype(_FLOAT32)
        return narrow if np.array_equal(narrow, self.centre) else self.centre


def unit_rows(rows: Array, lengths: Array, out: Array | None = None) -> Array:
    """Each row over its length, in the rows' type. A row of zeros stays one."""
    divisors = np.where(lengths > 0, lengths, 1).astype(rows.dtype)
    return np.asarray(np.divide(rows, divisors[:, None], out=out))


def level_table() -> Array:
    """A row for each number of bits. Only exactly rounded operations make it."""
    table = np.zeros((MOST_BITS, 2 << MOST_BITS), _FLOAT32)
    for bits, (slope, bend) in LEVEL_CURVES.items():
        count = 2 << bits
        places = np.arange(1 - count, count, 2) / count
        table[bits - 1, :count] = slope * places / np.sqrt(1 - bend * np.square(places))
    return table
