"""The first pass: the centre, the rows' names, and the sampled rows that the evidence needs."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from jlcli.blocks import Array, DType, dense
from jlcli.errors import JLError
from jlcli.io import Chunk, Source, require_finite
from jlcli.io.formats.compressed.writer import LabelStore
from jlcli.io.names import BATCH_NAMES
from jlcli.io.source import rows_per
from jlcli.kernels import scan
from jlcli.kernels.bits import distinct_draws, stream_key
from jlcli.nearest.reading import Rows, among
from jlcli.nearest.vectors import as_floats, row_lengths
from jlcli.parallel import ordered_map
from jlcli.progress import stage

_CHUNK_BYTES = 16 << 20  # as float64
_MOST_CHUNK_ROWS = 1 << 15  # since narrow rows may have long labels
_TYPICAL_ROWS = 128
_TYPICAL_BYTES = 16 << 20
_DRAGGED = 3  # how many times as far as most rows the mean may lie from their middle
_SMALLEST_SPREAD = 1e-30  # float32 lengths lose digits not far below this


@dataclass(frozen=True)
class Survey:
    mean: Array
    sampled: Rows  # every row that was asked for

    def rows(self, numbers: Array) -> Rows:
        return self.sampled[np.searchsorted(self.sampled.numbers, numbers)]


def chunk_rows(source: Source) -> int:
    return min(_MOST_CHUNK_ROWS, rows_per(_CHUNK_BYTES, 8 * source.cols))


def typical_rows(source: Source) -> Array:
    """The rows by which the centre is judged. They must not depend on the rotation's seed."""
    rows = source.rows or 0
    count = min(rows, _TYPICAL_ROWS, rows_per(_TYPICAL_BYTES, 8 * source.cols))
    return np.sort(distinct_draws(stream_key(0, "typical rows"), rows, count))


def survey(
    source: Source, wanted: Sequence[Array], labels: LabelStore | None, threads: int
) -> Survey:
    """Read every row once, and refuse values that are not finite."""
    numbers = np.sort(np.concatenate(wanted))
    numbers = numbers[np.diff(numbers, prepend=-1) > 0]
    sampled = np.empty((len(numbers), source.cols), source.dtype)
    mean, rows = np.zeros(source.cols), 0

    def work(chunk: Chunk) -> tuple[Chunk, Array]:
        Rows.of(chunk).require_exact(source.name)
        taken = among(numbers, chunk)
        sampled[np.searchsorted(numbers, taken)] = dense(chunk.values[taken - chunk.start])
        chunk_mean = _mean(dense(as_floats(chunk.values)))
        if not np.isfinite(chunk_mean).all():
            require_finite(source.name, chunk)
            raise too_long(source.name)
        return chunk, chunk_mean

    chunks = source.chunks(chunk_rows(source))
    with stage("Finding the centre", source.rows) as advance:
        for chunk, chunk_mean in ordered_map(work, chunks, threads):
            rows += len(chunk.values)
            mean += (chunk_mean - mean) * (len(chunk.values) / rows)
            if labels and chunk.labels:
                labels.add(chunk.labels)
            advance(len(chunk.values))
    return Survey(mean, Rows(numbers, sampled))


def _mean(values: Array) -> Array:
    sums = np.empty(values.shape[1])
    scan.loops.offset_sums(values, sums)
    return np.asarray(values[0] + sums / len(values))


def store_names(source: Source, labels: LabelStore) -> None:
    """Copy the row names that a source keeps apart from its chunks."""
    if source.names.stored_rows and not source.names.labelled:
        names = source.names.stored_rows.stream()
        while batch := list(islice(names, BATCH_NAMES)):
            labels.add(batch)


@dataclass(frozen=True)
class Centre:
    values: Array  # float64, but exact in the type of the points
    avoids_outliers: bool


def choose_centre(name: str, mean: Array, typical: Array, dtype: DType) -> Centre:
    """The mean, unless outliers have dragged it far from nine rows in ten.

    A row's error grows with its distance from the centre, so such a mean would spoil them all.
    """
    typical = dense(typical, np.float64)
    if 0 < np.abs(typical - mean).max() < _SMALLEST_SPREAD:
        raise JLError(
            f"The rows of {name} differ by less than {_SMALLEST_SPREAD:g}, too little for the "
            "float32 lengths that are stored.\nRescale the data."
        )
    middle = np.sort(typical, axis=0)[len(typical) // 2]
    distances = row_lengths(typical - middle)
    radius = np.sort(distances)[9 * len(typical) // 10]
    dragged = radius > 0 and row_lengths((mean - middle)[None])[0] > _DRAGGED * radius
    centre = _mean(typical[distances <= radius]) if dragged else mean
    return Centre(centre.astype(dtype).astype(np.float64), bool(dragged))


def too_long(name: str) -> JLError:
    return JLError(
        f"Some rows of {name} lie too far from the centre for the float32 lengths that are "
        "stored.\nRescale the data, or remove its outliers."
    )
