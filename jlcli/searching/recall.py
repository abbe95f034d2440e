"""How many of the true neighbours another form of the rows still finds.

A neighbour that is found is right if it is truly no farther than the last true one. So a tie is no
miss, whichever way it is broken.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jlcli.core.blocks import Array, Block
from jlcli.io import Source
from jlcli.kernels.bits import distinct_draws, stream_key
from jlcli.records.distortion import Metric, Neighbors
from jlcli.searching.exact import ExactScorer, like_rows_of
from jlcli.searching.hits import Hits, Ranking
from jlcli.searching.reading import Rows
from jlcli.searching.scoring import TileRanker
from jlcli.searching.screening import Pairs, Scorer

_TIE = 2e-9  # scores this close, relatively, count as equal


def query_rows(rows: int, queries: int, seed: int) -> Array:
    """The ascending numbers of the rows that serve as queries."""
    return np.sort(distinct_draws(stream_key(seed, "queries"), rows, min(rows, queries)))


class Truth:
    """Sampled rows as queries, each against all the other rows.

    The first pass works out the `nearest`, for later meters of the same kind.
    """

    def __init__(self, source: Source, queries: Rows, metric: Metric, k: int) -> None:
        self.name, self.queries, self.metric, self.k = source.name, queries, metric, k
        self.scorer = ExactScorer(like_rows_of(source, queries.values), metric)
        self.ranker = TileRanker(source.name, self.scorer)
        self.nearest: Hits | None = None

    def scores(self, original: Rows, hits: Hits) -> Array:
        """The true scores of hits within a block."""
        return self.scorer.scores(original.values, Pairs(hits.rows, hits.queries))

    def record(self, recall: float) -> Neighbors:
        neighbors = Neighbors(k=self.k, queries=len(self.queries), recall=recall)
        if self.metric != "l2":
            neighbors["metric"] = self.metric
        return neighbors


def reaches(scores: Array, limits: Array) -> Array:
    """Whether each true score is as good as that of the last true neighbour."""
    return np.asarray(scores <= limits + _TIE * np.abs(limits))


class Observed(NamedTuple):
    true: Hits
    found: Hits


class RecallMeter:
    """One pass over the original rows and their images, which `scorer` takes."""

    def __init__(self, truth: Truth, name: str, scorer: Scorer) -> None:
        self._truth, self._ranker = truth, TileRanker(name, scorer)
        self._true = Ranking(len(truth.queries), truth.k + 1)
        self._found = Ranking(len(truth.queries), truth.k + 1)

    def observe(self, original: Rows, images: Block) -> Observed:
        """Search one block in both forms. Threads may do so at once; pass the result to `add`."""
        truth, true = self._truth, Hits.none()
        found = self._ranker.best_hits(Rows(original.numbers, images), self._found.heaps)
        found = replace(found, measured=truth.scores(original, found))
        if truth.nearest is None:
            true = truth.ranker.best_hits(original, self._true.heaps)
        return Observed(true.renumbered(original.numbers), found.renumbered(original.numbers))

    def add(self, observed: Observed) -> None:
        self._true.add(observed.true)
        self._found.add(observed.found)

    def finish(self) -> Neighbors:
        truth = self._truth
        if truth.nearest is None:
            truth.nearest = self._others(self._true)
        limits = truth.nearest.scores.reshape(-1, truth.k)[:, -1:]
        true_scores = np.asarray(self._others(self._found).measured).reshape(-1, truth.k)
        return truth.record(float(reaches(true_scores, limits).mean()))

    def _others(self, ranking: Ranking) -> Hits:
        return ranking.best().without(self._truth.queries.numbers).best(self._truth.k)
