"""The rows that a fitted codec learns from."""

import numpy as np

from jlcli.codec.fitting import Spectrum
from jlcli.compression.survey import SMALLEST_SPREAD, too_long, too_short
from jlcli.core.blocks import Array, Block, dense
from jlcli.core.progress import stage
from jlcli.io import Source
from jlcli.io.source import rows_per
from jlcli.kernels.bits import distinct_draws, stream_key
from jlcli.kernels.distances import as_floats
from jlcli.records.distortion import Metric

_MOST_ROWS = 1 << 14  # on 384 columns, a quarter as many lose half a point of recall
_SAMPLE_BYTES = 32 << 20  # as float32
_LEAST_ROWS_A_COLUMN = 3
_RUN_ROWS = 8  # that are read together


def rows_to_fit(source: Source, held_out: Array, seed: int) -> Array:
    """The ascending numbers of short runs of rows from all over the input."""
    rows = source.rows or 0
    affordable = max(_LEAST_ROWS_A_COLUMN * source.cols, rows_per(_SAMPLE_BYTES, 4 * source.cols))
    runs = -(-rows // _RUN_ROWS)
    wanted = (min(_MOST_ROWS, affordable) + len(held_out)) // _RUN_ROWS
    chosen = np.sort(distinct_draws(stream_key(seed, "fit"), runs, min(runs, wanted)))
    numbers = (_RUN_ROWS * chosen[:, None] + np.arange(_RUN_ROWS)).ravel()
    return np.setdiff1d(numbers[numbers < rows], held_out, assume_unique=True)


def spectrum_of(name: str, sample: Block, metric: Metric, seed: int) -> Spectrum:
    rows = dense(as_floats(sample))
    if not np.isfinite(np.ptp(rows, axis=0)).all():
        raise too_long(name)
    with stage("Fitting the axes", None):
        spectrum = Spectrum.of(rows, metric, seed)
    if spectrum.typical_length < SMALLEST_SPREAD:
        raise too_short(name)
    return spectrum
