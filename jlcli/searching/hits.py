"""Scored pairs of a query and a row, and the best of them for each query."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import get_args

import numpy as np

from jlcli.core.blocks import Array
from jlcli.errors import JLError
from jlcli.records.distortion import Metric


@dataclass(frozen=True)
class Hits:
    """Entry n is the pair of query `queries[n]` and row `rows[n]`."""

    queries: Array
    rows: Array
    scores: Array
    measured: Array | None = None  # what a recall meter has found out about each pair

    @classmethod
    def none(cls) -> "Hits":
        return cls(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))

    @classmethod
    def joined(cls, parts: Sequence["Hits"]) -> "Hits":
        measured = [part.measured for part in parts if part.measured is not None]
        return cls(
            np.concatenate([part.queries for part in parts]),
            np.concatenate([part.rows for part in parts]),
            np.concatenate([part.scores for part in parts]),
            np.concatenate(measured) if measured else None,
        )

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, some: Array) -> "Hits":
        measured = None if self.measured is None else self.measured[some]
        return Hits(self.queries[some], self.rows[some], self.scores[some], measured)

    def renumbered(self, numbers: Array) -> "Hits":
        """With the rows of a block replaced by their numbers in the whole input."""
        return replace(self, rows=numbers[self.rows])

    def within(self, limits: Array) -> "Hits":
        """Those whose score is not past their query's limit."""
        return self[self.scores <= limits[self.queries]]

    def without(self, own_rows: Array | None) -> "Hits":
        """All but each query's pair with its own row, if the queries are rows."""
        return self if own_rows is None else self[self.rows != own_rows[self.queries]]

    def best(self, count: int) -> "Hits":
        """The `count` lowest scores of each query, in order. Ties go to the lower row."""
        ordered = self[np.lexsort((self.rows, self.scores, self.queries))]
        return ordered[ordered.ranks() < count]

    def ranks(self) -> Array:
        """Each entry's place among those of its query, from 0. They must be in order of query."""
        return np.asarray(np.arange(len(self)) - np.searchsorted(self.queries, self.queries))


class Ranking:
    """The `count` best hits of each query so far. Rankings of separate rows add up.

    Other threads may read `heaps` at any time. It may lag behind, which only lets more pairs by.
    """

    def __init__(self, queries: int, count: int) -> None:
        self.count = count
        self.heaps = np.full((queries, count), np.inf)  # each query's scores, worst first
        self._parts = [Hits.none()]
        self._unsorted = 0

    @property
    def limits(self) -> Array:
        """For each query, a score that `count` rows are known to reach."""
        return self.heaps[:, 0]

    def add(self, hits: Hits) -> None:
        if not len(hits := hits.within(self.limits)):
            return
        self._parts.append(hits)
        self._unsorted += len(hits)
        if 2 * self._unsorted >= self.heaps.size:  # so that sorting costs little for each hit
            self.best()

    def best(self) -> Hits:
        best = Hits.joined(self._parts).best(self.count)
        heaps = np.full_like(self.heaps, np.inf)
        heaps[best.queries, self.count - 1 - best.ranks()] = best.scores
        self.heaps, self._parts, self._unsorted = heaps, [best], 0
        return best

    def __add__(self, other: "Ranking") -> "Ranking":
        total = Ranking(len(self.heaps), self.count)
        total.add(Hits.joined([*self._parts, *other._parts]))
        return total


def checked_metric(metric: Metric) -> Metric:
    if metric not in get_args(Metric):
        raise JLError(f"There is no metric {metric!r}.\nUse l2, cosine or dot.")
    return metric


def distances_of(scores: Array, metric: Metric) -> Array:
    """What users see: Euclidean distances, 1 - cos, or dot products. Estimates may overshoot."""
    if metric == "l2":
        return np.asarray(np.sqrt(np.maximum(scores, 0)))
    if metric == "cosine":
        return np.clip(scores, 0, 2)
    return np.asarray(0 - scores)  # never -0.0
