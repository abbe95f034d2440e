"""PCA and `compress` at the projections' sizes. Both learn from rows, so others judge them."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from jlcli.api.compare.judge import Judge, Task, failed, untried
from jlcli.api.compare.maps import WIDE
from jlcli.api.compare.sample import Sample
from jlcli.api.lowrank import lowrank
from jlcli.codec.fitted import FittedCodec
from jlcli.codec.fitting import Spectrum, byte_range
from jlcli.codec.plain import STEPS, Codec
from jlcli.compression.references import plain_codec
from jlcli.core.blocks import Array, Block, dense, operand, stack
from jlcli.errors import JLError
from jlcli.kernels.bits import distinct_draws, stream_key
from jlcli.kernels.distances import row_lengths
from jlcli.records.compare import COMPRESS, PCA, REFERENCES, HeldOut, Trial
from jlcli.solvers.low_rank.factor_file.reader import load_factors

_ROWS_PER_NEIGHBOR = 4  # among fewer judged rows, even chance finds many of the neighbours
_LONGEST_FITTED_ROW = 1e30  # the codec works in float32
_MOST_FITTED_COLUMNS = 1600  # the axes of more take seconds, so those get the plain codec
_MOST_WIDE_FITTED_ROWS = 1000
_MOST_VALUES_OF_AXES = 1 << 22
_MOST_DECODED_VALUES = 1 << 23

_CodecsByFlags = dict[str, Codec | FittedCodec]


class References(NamedTuple):
    tasks: list[Task]
    held_out: HeldOut | None


def reference_tasks(sample: Sample, sizes: list[int], judge: Judge) -> References:
    """They share the projections' judge if there are enough other rows to fit them to."""
    fitted = sample.spare
    if len(fitted) < len(sample.rows) // 2:
        count = len(sample.rows)
        if count // 2 < _ROWS_PER_NEIGHBOR * judge.neighbors:
            return References([_too_few_rows], None)
        shuffled = distinct_draws(stream_key(judge.seed, "held out"), count, count)
        fitted = stack([fitted, sample.rows[shuffled[count // 2 :]]])
        judged = sample.rows[np.sort(shuffled[: count // 2])]
        judge = Judge(judged, judge.neighbors, judge.metric, judge.seed)
    if fitted.shape[1] > WIDE:
        fitted = fitted[:_MOST_WIDE_FITTED_ROWS]
    tasks: list[Task] = [
        partial(_try_pca, fitted, sizes, judge),
        partial(_try_compress, fitted, sample, sizes, judge),
    ]
    return References(tasks, HeldOut(fitted=len(fitted), judged=len(judge.rows)))


def _too_few_rows() -> list[Trial]:
    reason = "too few rows to fit to some and judge on others"
    return [failed(untried(name, None), reason) for name in REFERENCES]


def _try_pca(fitted: Block, sizes: list[int], judge: Judge) -> list[Trial]:
    """The axes are found once, for the largest size. If none is within reach, a smaller one is."""
    most = min(len(fitted) - 1, fitted.shape[1])
    reason = f"too few rows for more than {most:,} axes"
    if (affordable := max(1, _MOST_VALUES_OF_AXES // fitted.shape[1])) < most:
        most, reason = affordable, "slow at this width; jl lowrank can do it"
    beyond = [failed(untried(PCA, k), reason) for k in sizes if k > most]
    sizes = [k for k in sizes if k <= most] or [most]
    try:
        factors = lowrank(
            operand(fitted), rank=sizes[-1], center=True, seed=judge.seed, threads=1
        ).values
    except JLError as error:
        return [failed(untried(PCA, k), error) for k in sizes] + beyond
    all_axes = load_factors(factors)
    trials = []
    for k in sizes:
        trial, axes = untried(PCA, k), replace(all_axes, axes=all_axes.axes[:k])
        reduced, trial["seconds"] = judge.timed(axes.operator(judge.rows.dtype))
        trial["bytes_per_row"] = k * reduced.itemsize
        trial["flags"] = f"--rank {k} --center --scores"
        trials.append(judge.measured(trial, reduced))
    return trials + beyond


def _try_compress(fitted: Block, sample: Sample, sizes: list[int], judge: Judge) -> list[Trial]:
    if len(judge.rows) * fitted.shape[1] > _MOST_DECODED_VALUES:
        return [failed(untried(COMPRESS, None), "slow at this width; jl compress measures it")]
    if row_lengths(fitted).max() > _LONGEST_FITTED_ROW:
        return [failed(untried(COMPRESS, None), "the values are too large")]
    budgets = [k * sample.value_bytes for k in sizes]
    make_codecs = _fitted_codecs if _fitting_pays(sample, budgets[0]) else _plain_codecs
    try:
        codecs = make_codecs(dense(fitted), budgets, judge)
    except JLError as error:
        return [failed(untried(COMPRESS, None), error)]
    trials = []
    for flags, codec in codecs.items():
        trial = untried(COMPRESS, None)
        records, trial["seconds"] = judge.timed(partial(_encoded, codec))
        trial["bytes_per_row"], trial["flags"] = codec.record_bytes, flags
        trials.append(judge.measured(trial, codec.decode(records), exact_queries=True))
    return trials


def _fitting_pays(sample: Sample, row_bytes: int) -> bool:
    """The axes take up to a byte for each pair of columns, which few rows do not make up for."""
    cols = sample.source.cols
    return cols <= _MOST_FITTED_COLUMNS and cols**2 <= 2 * sample.seen * row_bytes


def _fitted_codecs(rows: Array, budgets: list[int], judge: Judge) -> _CodecsByFlags:
    """The axes are found once. Past 8 bits an axis more bytes buy nothing, so some may coincide."""
    spectrum = Spectrum.of(rows, judge.metric, judge.seed)
    least = byte_range(rows.shape[1], judge.metric).start
    codecs = [spectrum.codec(max(least, budget)) for budget in budgets]
    return {f"--bytes {codec.record_bytes}": codec for codec in codecs}


def _plain_codecs(rows: Array, budgets: list[int], judge: Judge) -> _CodecsByFlags:
    """For each budget, the most bits that fit it, or else the fewest that there are."""
    fewest = plain_codec(rows, min(STEPS), judge.seed)
    by_bits = [fewest.with_bits(bits) for bits in sorted(STEPS, reverse=True)]
    codecs = [
        next((codec for codec in by_bits if codec.record_bytes <= budget), fewest)
        for budget in budgets
    ]
    return {f"--bits {codec.bits}": codec for codec in codecs}


def _encoded(codec: Codec | FittedCodec, rows: Block) -> Array:
    return codec.encode(dense(rows)).records
