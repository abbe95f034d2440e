"""Measuring one reduction of the sample, with the code of `jl check`."""

import time
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from jlcli.bounds.goal import DEFAULT_EPS
from jlcli.core.blocks import Array, Block, operand
from jlcli.distortion.all_pairs import KnownPairs
from jlcli.distortion.neighbors import TrueNeighbors
from jlcli.errors import JLError
from jlcli.io import open_source
from jlcli.records.compare import Trial
from jlcli.records.distortion import Metric

# Tries a method at one size or several. Tasks run side by side.
Task: TypeAlias = Callable[[], list[Trial]]

_WARMING_ROWS = 64


class Judge:
    """The truth about some rows, found once. Threads may share it."""

    def __init__(self, rows: Block, neighbors: int, metric: Metric, seed: int) -> None:
        self.rows, self.neighbors, self.metric, self.seed = rows, neighbors, metric, seed
        self._pairs = KnownPairs(rows)
        self._nearest = TrueNeighbors(open_source(operand(rows)), neighbors, seed, metric)

    def timed(self, reduce: Callable[[Block], Array]) -> tuple[Array, float]:
        """The reduced rows, and the seconds for each. Other threads' work is not counted."""
        reduce(self.rows[:_WARMING_ROWS])  # so that imports and tables are not counted either
        began = time.thread_time()
        reduced = reduce(self.rows)
        return reduced, (time.thread_time() - began) / len(self.rows)

    def measured(self, trial: Trial, reduced: Array, exact_queries: bool = False) -> Trial:
        """The trial with its distortion and recall filled in."""
        if not np.isfinite(reduced).all():
            return failed(trial, f"the result overflows {reduced.dtype}")
        tally = self._pairs.tally(reduced, DEFAULT_EPS)
        found = self._nearest.recall(open_source(reduced), 1, exact_queries=exact_queries)
        trial["recall"] = found["recall"]
        if tally.spread.count:  # identical rows have no ratio
            trial["worst"], trial["typical"] = tally.spread.worst, tally.spread.median_error()
        return trial


def untried(method: str, k: int | None) -> Trial:
    return Trial(
        method=method,
        k=k,
        bytes_per_row=None,
        promised_eps=None,
        worst=None,
        typical=None,
        recall=None,
        seconds=None,
    )


def failed(trial: Trial, reason: str | JLError) -> Trial:
    """Of an error, only the cause is kept: its advice is for another command."""
    if isinstance(reason, JLError):
        reason = reason.message.partition("\n")[0].rstrip(".")
    trial["reason"] = reason
    return trial
