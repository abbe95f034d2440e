"""Fitting a codec to a sample: its axes, and how many bits each deserves.

Spending bits along the principal axes is the idea of SAQ (Li et al., 2025).
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from jlcli.codec.fitted import FittedCodec, Segment, number_bytes, unit_rows
from jlcli.core.blocks import Array, DType, dense, float_dtype, typical_row
from jlcli.kernels.bits import normals, stream_key
from jlcli.kernels.distances import as_floats, row_lengths
from jlcli.kernels.trellis import GROUP, MOST_BITS, WIDEST
from jlcli.records.distortion import Metric

LARGEST_DIM = WIDEST  # the covariance takes d² of memory, and its eigenvectors d³ of time

# The trellis's squared error for N(0, 1) at 0 to 8 bits, from its decibels.
_ERRORS = 10 ** (-np.array([0, 5.19, 10.68, 16.32, 22.14, 28.04, 33.98, 39.96, 45.95]) / 10)
# An axis counts as its variance to this power. It is above 1 because an error matters more along
# the axes in which neighbours differ. From 1.4 to 1.8 the recall is about the same.
_POWER = 1.4
# As a share of Ledoit and Wolf's. All of theirs suits new rows, but the sampled rows are coded too.
_SHRINKAGE = 0.3
_LEAST_SHRINKAGE = 1e-6  # which keeps every variance above the rounding of the others
_FAR = 3  # a row is an outlier beyond so many times the median distance
_STRIP_ROWS = 1024
_LARGEST_BYTE = 127


def byte_range(dim: int, metric: Metric) -> range:
    """The sizes that a record can have."""
    numbers = number_bytes(by_direction=metric == "cosine")
    return range(numbers + 1, numbers + MOST_BITS * -(-dim // GROUP) + 1)


@dataclass(frozen=True)
class Spectrum:
    """The principal axes of a sample. They serve for a codec of any size."""

    centre: Array
    axes: Array  # a row each, strongest first
    variances: Array  # of y/‖y‖ along each
    typical_length: float
    typical_norm: float | None
    dtype: DType
    seed: int

    @classmethod
    def of(cls, rows: Array, metric: Metric = "l2", seed: int = 0) -> Self:
        """For finite rows of at most LARGEST_DIM columns."""
        dtype = float_dtype(rows.dtype)
        rows, typical_norm = dense(as_floats(rows)), None
        if metric == "cosine":
            norms = row_lengths(rows)
            rows, typical_norm = unit_rows(rows, norms), _typical(norms)
        centre = _centre(rows).astype(dtype)
        covariance, lengths = _covariance_of_directions(rows, centre)
        variances, axes = np.linalg.eigh(covariance)
        variances = _shrunk(variances[::-1].clip(min=0), int(np.count_nonzero(lengths)))
        wide_centre, axes = centre.astype(np.float64), axes.T[::-1]
        return cls(wide_centre, axes, variances, _typical(lengths), typical_norm, dtype, seed)

    def codec(self, record_bytes: int) -> FittedCodec:
        """The best codec whose records have at most this size, which is not below `byte_range`."""
        code_bytes = record_bytes - number_bytes(by_direction=self.typical_norm is not None)
        bits_by_axis = _allot_bits(self.variances, code_bytes)
        segments, rough_axes = [], []
        for bits in range(MOST_BITS, 0, -1):
            own = np.flatnonzero(bits_by_axis == bits)
            if len(own):
                segments.append(Segment(len(own), bits, float(np.sqrt(self.variances[own].mean()))))
                rough_axes.append(_as_bytes(self._rotation(len(own), bits) @ self.axes[own]))
        return FittedCodec(
            centre=self.centre,
            rough_axes=np.vstack(rough_axes),
            segments=tuple(segments),
            typical_length=self.typical_length,
            typical_norm=self.typical_norm,
            dtype=self.dtype,
        )

    def _rotation(self, width: int, bits: int) -> Array:
        """It makes a segment's coordinates nearly Gaussian, with one variance."""
        gaussian = normals(stream_key(self.seed, f"segment {bits}"), np.arange(width), width)
        return np.asarray(np.linalg.qr(gaussian).Q)


def _centre(rows: Array) -> Array:
    """The mean, in which an outlier counts the less the farther out it is."""
    middle = typical_row(rows)
    distances = np.concatenate([row_lengths(strip - middle) for strip in _strips(rows)])
    reach = _FAR * _typical(distances)
    weights = np.square(reach / np.maximum(distances, reach))
    parts = zip(_strips(rows), _strips(weights), strict=True)
    total = sum(strip_weights @ (strip - middle) for strip, strip_weights in parts)
    return np.asarray(middle + total / weights.sum())


class _Moments(NamedTuple):
    covariance: Array
    lengths: Array


def _covariance_of_directions(rows: Array, centre: Array) -> _Moments:
    """Each row has a scale of its own, so only y/‖y‖ matters. Nor can an outlier turn the axes."""
    covariance, all_lengths = np.zeros((len(centre), len(centre))), []
    for strip in _strips(rows):
        offsets = strip - centre
        all_lengths.append(row_lengths(offsets))
        directions = dense(unit_rows(offsets, all_lengths[-1]), np.float32)
        covariance += directions.T @ directions
    lengths = np.concatenate(all_lengths)
    return _Moments(covariance / max(1, int(np.count_nonzero(lengths))), lengths)


def _strips(rows: Array) -> list[Array]:
    return [rows[start : start + _STRIP_ROWS] for start in range(0, len(rows), _STRIP_ROWS)]


def _shrunk(variances: Array, rows: int) -> Array:
    """Drawn towards their mean, after Ledoit and Wolf (2004); they add up to 1.

    A sample understates the weak axes, and with fewer rows than columns finds some to be empty.
    Rows outside it would lose those.
    """
    mean = 1 / len(variances)
    noise = _SHRINKAGE * (1 - np.square(variances).sum()) / max(1, rows)
    spread = np.square(variances - mean).sum()
    weight = max(_LEAST_SHRINKAGE, noise / spread) if noise < spread else 1
    return np.asarray((1 - weight) * variances + weight * mean)


def _typical(lengths: Array) -> float:
    positive = np.sort(lengths[lengths > 0])
    return float(positive[len(positive) // 2]) if len(positive) else 1.0


def _allot_bits(variances: Array, code_bytes: int) -> Array:
    """The bits of each axis. Each byte is one more bit for the group that gains most by it.

    A group gains less by each further bit, so the best bytes overall are also in order.
    """
    weights = np.add.reduceat(variances**_POWER, np.arange(0, len(variances), GROUP))
    gains = np.outer(weights, -np.diff(_ERRORS))
    best = np.argsort(-gains, axis=None, kind="stable")[:code_bytes]
    bits = np.bincount(best // MOST_BITS, minlength=len(weights))
    return np.repeat(-np.sort(-bits), GROUP)[: len(variances)]


def _as_bytes(axes: Array) -> Array:
    """Rounding turns an axis by about 1%, which moves 0.01% of its variance to the others."""
    largest = np.abs(axes).max(axis=1, keepdims=True)
    return np.asarray(np.rint(axes * (_LARGEST_BYTE / largest)).astype(np.int8))
