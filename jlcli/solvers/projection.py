"""The main job: map each block of rows, deliver it, and watch what happens to distances."""

import math
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from jlcli.core.blocks import Array, Block, Csr, DType, as_dtype, dense
from jlcli.core.parallel import ordered_map
from jlcli.distortion.fingerprint import Fingerprint
from jlcli.distortion.near_copies import NearCopies
from jlcli.distortion.rounding import Extent
from jlcli.distortion.watch import RowSample
from jlcli.errors import JLError
from jlcli.execution.runner import Step
from jlcli.io import Chunk, Source, require_finite
from jlcli.io.adapters.normalize import unit_rows
from jlcli.io.source import rows_per
from jlcli.transforms.base import MeasuringOperator

_CHUNK_BYTES = 16 << 20
_LARGEST_CHUNK_BYTES = 128 << 20


class PointMap(Protocol):
    """A random transform, or the axes of a saved PCA."""

    @property
    def input_dim(self) -> int: ...

    @property
    def output_dim(self) -> int: ...

    @property
    def batch(self) -> int:
        """The fewest rows at a time that the operator handles well."""

    def measuring_operator(self, dtype: DType, threads: int = 1) -> MeasuringOperator: ...


def chunk_rows(source: Source, point_map: PointMap) -> int:
    """How many rows to map at a time."""
    row_bytes = source.row_bytes + 8 * point_map.output_dim
    batch = min(point_map.batch, rows_per(_LARGEST_CHUNK_BYTES, row_bytes))
    return max(batch, rows_per(_CHUNK_BYTES, row_bytes))


class Projected:
    """What a pass learned of its rows. Those of separate rows add up."""

    def __init__(
        self,
        sample: RowSample,
        input_bytes: int,
        extent: Extent,
        near_copies: NearCopies,
        fingerprint: Fingerprint,
        image_fingerprint: Fingerprint,
    ) -> None:
        self.sample = sample
        self.input_bytes = input_bytes
        self.extent = extent
        self.near_copies = near_copies
        self.fingerprint = fingerprint
        self.image_fingerprint = image_fingerprint

    def __add__(self, other: "Projected") -> "Projected":
        return Projected(
            self.sample + other.sample,
            self.input_bytes + other.input_bytes,
            self.extent + other.extent,
            self.near_copies + other.near_copies,
            self.fingerprint + other.fingerprint,
            self.image_fingerprint + other.image_fingerprint,
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Project:
    """The job of one pass, as a runner takes it."""

    name: str
    point_map: PointMap
    arithmetic: DType  # float32 or float64
    stored: DType  # the same, or float16
    unit_length: bool
    rounding_share: float | None  # of their length, within which points are too close for rounding
    fingerprinted_rows: int  # a longer input cannot be the one that was verified
    sample: RowSample
    deliver: Callable[[Chunk], None]
    # Threads would cost one chunk more than they save, and hold a stream's rows until more come.
    in_turn: bool

    def __call__(self, steps: Iterable[Step], threads: int) -> Projected:
        operator = self.point_map.measuring_operator(self.arithmetic, threads)
        total = Projected(self.sample, 0, Extent(), NearCopies(), Fingerprint(), Fingerprint())

        def work(step: Step) -> tuple[Chunk, Projected]:
            # The sample so far lets a chunk skip rows that could no longer enter it.
            return self._project(step[0], operator, total.sample)

        for chunk, projected in ordered_map(work, steps, 1 if self.in_turn else threads):
            self.deliver(chunk)
            total += projected
        return total

    def _project(
        self, chunk: Chunk, operator: MeasuringOperator, sample: RowSample
    ) -> tuple[Chunk, Projected]:
        image, squared_lengths = operator(chunk.values)
        near_copies = NearCopies()
        if self.rounding_share:
            near_copies = NearCopies.of(chunk.start, image, squared_lengths, self.rounding_share)
        if self.unit_length:
            image = dense(unit_rows(image))
        image = image.astype(self.stored, copy=False)
        extent = Extent.of(chunk.values, squared_lengths, self.point_map.output_dim)
        if not math.isfinite(extent.longest):
            require_finite(self.name, chunk)
        self._require_no_overflow(chunk.start, image)
        fingerprint = image_fingerprint = Fingerprint()
        if chunk.stop <= self.fingerprinted_rows:
            fingerprint = Fingerprint.of(as_dtype(chunk.values, self.arithmetic), chunk.start)
            image_fingerprint = Fingerprint.of(image, chunk.start)
        projected = Projected(
            sample.of(chunk.start, chunk.values, image),
            _stored_bytes(chunk.values),
            extent,
            near_copies,
            fingerprint,
            image_fingerprint,
        )
        return Chunk(chunk.start, image, chunk.labels), projected

    def _require_no_overflow(self, first_row: int, image: Array) -> None:
        values = image.ravel()
        if image.dtype != np.float16 and np.isfinite(values @ values):  # the quickest test
            return
        overflowed = np.flatnonzero(~np.isfinite(image).all(axis=1))
        if not len(overflowed):
            return
        advice = "Rescale the data"
        if self.stored != np.float64:
            advice += f", or use --dtype float{16 * self.stored.itemsize}"
        raise JLError(
            f"Row {first_row + overflowed[0]} of {self.name} overflows {self.stored} when "
            f"projected.\n{advice}."
        )


def _stored_bytes(block: Block) -> int:
    """The size of the values, with 4 bytes for each index of a sparse block, as files have."""
    if isinstance(block, Csr):
        return int(block.data.nbytes + 4 * (len(block.indices) + len(block)))
    return block.nbytes


class WriteInPlace:
    """Puts each chunk at its place in a shared file. Doing so twice is harmless."""

    def __init__(self, path: str, offset: int) -> None:
        self.path, self.offset = path, offset

    def __call__(self, chunk: Chunk) -> None:
        values = dense(chunk.values)
        with open(os.open(self.path, os.O_WRONLY), "wb") as file:
            file.seek(self.offset + chunk.start * values[0].nbytes)
            file.write(values.data)
