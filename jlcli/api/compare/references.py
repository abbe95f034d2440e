"""PCA and `compress` at the projections' sizes. Both learn from rows, so others judge them."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from jlcli.api.compare.judge import Judge, Task, failed, untried
from jlcli.api.compare.sample import Sample
from jlcli.api.lowrank import lowrank
from jlcli.codec.fitted import FittedCodec
from jlcli.codec.fitting import Spectrum, byte_range
from jlcli.core.blocks import Array, Block, dense, operand, stack
from jlcli.errors import JLError
from jlcli.kernels.bits import distinct_draws, stream_key
from jlcli.records.compare import COMPRESS, PCA, REFERENCES, HeldOut, Trial
from jlcli.solvers.low_rank.factor_file.reader import load_factors

_MOST_FITTED_COLUMNS = 1600  # finding the axes of more takes seconds


class References(NamedTuple):
    tasks: list[Task]
    held_out: HeldOut | None


def reference_tasks(sample: Sample, sizes: list[int], judge: Judge) -> References:
    """They share the projections' judge if there are enough other rows to fit them to."""
    fitted = sample.spare
    if len(fitted) < len(sample.rows) // 2:
        count = len(sample.rows)
        if count // 2 <= judge.neighbors:
            return References([_too_few_rows], None)
        shuffled = distinct_draws(stream_key(judge.seed, "held out"), count, count)
        fitted = stack([fitted, sample.rows[shuffled[count // 2 :]]])
        judged = sample.rows[np.sort(shuffled[: count // 2])]
        judge = Judge(judged, judge.neighbors, judge.metric, judge.seed)
    tasks: list[Task] = [
        partial(_try_pca, fitted, sizes, judge),
        partial(_try_compress, fitted, [k * sample.value_bytes for k in sizes], judge),
    ]
    return References(tasks, HeldOut(fitted=len(fitted), judged=len(judge.rows)))


def _too_few_rows() -> list[Trial]:
    reason = "too few rows to fit to some and judge on others"
    return [failed(untried(name, None), reason) for name in REFERENCES]


def _try_pca(fitted: Block, sizes: list[int], judge: Judge) -> list[Trial]:
    """The axes are found once, for the largest size that the rows allow."""
    most = min(len(fitted) - 1, fitted.shape[1])
    beyond = [
        failed(untried(PCA, k), f"the rows it is fitted to give only {most:,} axes")
        for k in sizes
        if k > most
    ]
    sizes = [k for k in sizes if k <= most]
    if not sizes:
        return beyond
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


def _try_compress(fitted: Block, budgets: list[int], judge: Judge) -> list[Trial]:
    """The fitted codec, whose axes are found once. Past 8 bits an axis, more bytes buy nothing."""
    cols = fitted.shape[1]
    if cols > _MOST_FITTED_COLUMNS:
        return [
            failed(
                untried(COMPRESS, None), "slow at this width; jl compress measures its own recall"
            )
        ]
    spectrum = Spectrum.of(dense(fitted), judge.metric, judge.seed)
    least = byte_range(cols, judge.metric).start
    codecs = [spectrum.codec(max(least, budget)) for budget in budgets]
    trials = []
    for size, codec in {codec.record_bytes: codec for codec in codecs}.items():
        trial = untried(COMPRESS, None)
        records, trial["seconds"] = judge.timed(partial(_encoded, codec))
        trial["bytes_per_row"], trial["flags"] = size, f"--bytes {size}"
        trials.append(judge.measured(trial, codec.decode(records), exact_queries=True))
    return trials


def _encoded(codec: FittedCodec, rows: Block) -> Array:
    return codec.encode(dense(rows)).records
