"""The first pass: the centre, the rows' names, and the sampled rows that the evidence needs."""

from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from jlcli.core.blocks import Array, Block, DType, dense, typical_row
from jlcli.core.parallel import ordered_map
from jlcli.core.progress import stage
from jlcli.errors import JLError
from jlcli.io import Chunk, Source, require_finite
from jlcli.io.adapters.spool import LabelSpool
from jlcli.io.names import BATCH_NAMES
from jlcli.io.source import rows_per
from jlcli.kernels.bits import distinct_draws, stream_key
from jlcli.kernels.distances import as_floats, row_lengths
from jlcli.searching.reading import Rows, among, chunks_around

_CHUNK_BYTES = 16 << 20  # as float64
_MOST_CHUNK_ROWS = 1 << 15  # since narrow rows may have long labels
_MOST_ROWS_IN_FULL, _MOST_VALUES_IN_FULL = 1 << 16, 1 << 24  # past both, the mean is a sample's
_RUNS, _RUN_ROWS = 128, 32
_SUMMED_ROWS = 128  # at a time, which stay in the cache
_TYPICAL_ROWS = 128
_TYPICAL_BYTES = 16 << 20
_DRAGGED = 3  # how many times as far as most rows the mean may lie from their middle
SMALLEST_SPREAD = 1e-30  # float32 lengths lose digits not far below this


class Survey(NamedTuple):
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


def _rows_for_mean(source: Source) -> Array | None:
    """Runs of rows from all over a large input, or None for all its rows.

    Even if each run were one row repeated, their mean would add only 0.4% to the errors. It saves
    a pass over the input.
    """
    rows = source.rows or 0
    if rows <= _MOST_ROWS_IN_FULL or rows * source.cols <= _MOST_VALUES_IN_FULL:
        return None
    # One run in each stretch, at a random place, so that no period in the rows can fool them.
    stretch = rows // _RUNS
    places = distinct_draws(stream_key(0, "runs"), stretch - _RUN_ROWS, _RUNS)
    starts = stretch * np.arange(_RUNS) + places
    return np.asarray((starts[:, None] + np.arange(_RUN_ROWS)).ravel())


def survey(
    source: Source, wanted: Sequence[Array], labels: LabelSpool | None, threads: int
) -> Survey:
    """Take the mean, the `wanted` rows and the labels. Those rows must be finite."""
    numbers, averaged = _merged(wanted), _rows_for_mean(source)
    sampled = np.empty((len(numbers), source.cols), source.dtype)

    def work(chunk: Chunk) -> tuple[Chunk, _Mean]:
        Rows.of(chunk).require_exact(source.name)
        taken = among(numbers, chunk)
        sampled[np.searchsorted(numbers, taken)] = dense(chunk.values[taken - chunk.start])
        values = chunk.values
        if averaged is not None:
            values = values[among(averaged, chunk) - chunk.start]
        if not len(values):
            return chunk, _Mean(np.zeros(source.cols), 0)
        chunk_mean = _mean(dense(as_floats(values)))
        if not np.isfinite(chunk_mean).all():
            require_finite(source.name, chunk)
            raise too_long(source.name)
        return chunk, _Mean(chunk_mean, len(values))

    if averaged is None or source.names.labelled:
        chunks = source.chunks(chunk_rows(source))
    else:  # small pieces, which are not worth handing to a thread
        chunks, threads = chunks_around(source, _merged([numbers, averaged])), 1
    mean, rows, reached = np.zeros(source.cols), 0, 0
    with stage("Finding the centre", source.rows) as advance:
        for chunk, part in ordered_map(work, chunks, threads):
            if part.rows:
                rows += part.rows
                mean += (part.values - mean) * (part.rows / rows)
            if labels and chunk.labels:
                labels.add(chunk.labels)
            advance(chunk.stop - reached)
            reached = chunk.stop
    Rows(numbers, sampled).require_finite(source.name)
    return Survey(mean, Rows(numbers, sampled))


class _Mean(NamedTuple):
    values: Array
    rows: int


def _merged(parts: Sequence[Array]) -> Array:
    """Row numbers in order, each once."""
    numbers = np.sort(np.concatenate(parts))
    return np.asarray(numbers[np.diff(numbers, prepend=-1) > 0])


def _mean(values: Array) -> Array:
    """Summed as differences from the first row, so that a common offset costs no digits."""
    sums = np.zeros(values.shape[1])
    for start in range(0, len(values), _SUMMED_ROWS):
        offsets = np.subtract(values[start : start + _SUMMED_ROWS], values[0], dtype=np.float64)
        offsets[0] += sums
        # Files keep their bytes only if rows are added in order. NumPy sums one column in pairs.
        sums = offsets.sum(axis=0) if len(sums) > 1 else offsets.cumsum(axis=0)[-1]
    return np.asarray(values[0] + sums / len(values))


def store_names(source: Source, labels: LabelSpool) -> None:
    """Copy the row names that a source keeps apart from its chunks."""
    if source.names.stored_rows and not source.names.labelled:
        names = source.names.stored_rows.stream()
        while batch := list(islice(names, BATCH_NAMES)):
            labels.add(batch)


class Centre(NamedTuple):
    values: Array  # float64, but exact in the type of the points
    avoids_outliers: bool


def choose_centre(name: str, mean: Array, typical: Block, dtype: DType) -> Centre:
    """The mean, unless outliers have dragged it far from nine rows in ten.

    A row's error grows with its distance from the centre, so such a mean would spoil them all.
    """
    typical = dense(typical, np.float64)
    if 0 < np.abs(typical - mean).max() < SMALLEST_SPREAD:
        raise too_short(name)
    middle = typical_row(typical, most=len(typical) + 1)
    distances = row_lengths(typical - middle)
    radius = np.sort(distances)[9 * len(typical) // 10]
    dragged = radius > 0 and row_lengths((mean - middle)[None])[0] > _DRAGGED * radius
    centre = _mean(typical[distances <= radius]) if dragged else mean
    return Centre(centre.astype(dtype).astype(np.float64), bool(dragged))


def too_short(name: str) -> JLError:
    return JLError(
        f"The rows of {name} differ by less than {SMALLEST_SPREAD:g}, too little for the "
        "float32 arithmetic on their codes.\nRescale the data."
    )


def too_long(name: str) -> JLError:
    return JLError(
        f"Some rows of {name} lie too far from the centre for the float32 arithmetic on their "
        "codes.\nRescale the data, or remove its outliers."
    )
