"""How many of the true neighbours another form of the rows still finds."""

from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from jlcli.codec.bound import largest_cosine
from jlcli.codec.plain import Codec
from jlcli.core.blocks import Array, Block, dense
from jlcli.io import Source
from jlcli.kernels.bits import distinct_draws, stream_key
from jlcli.records.distortion import Metric, Neighbors
from jlcli.searching.estimates import CodeTile, code_scorer
from jlcli.searching.exact import ExactScorer, like_rows_of
from jlcli.searching.hits import Hits, Ranking
from jlcli.searching.reading import Rows
from jlcli.searching.scan import checked_tile
from jlcli.searching.screening import Pairs, Scorer, Tile, best_hits, screen

_TIE = 2e-9  # scores this close, relatively, count as equal
_CHANCE_OF_A_MISS = 1e-9  # that the bound rules out any true neighbour
_SPARSE_SHARE = 0.03  # of a block's pairs; measuring more one by one is slower than multiplying


def query_rows(rows: int, queries: int, seed: int) -> Array:
    """The ascending numbers of the rows that serve as queries."""
    return np.sort(distinct_draws(stream_key(seed, "queries"), rows, min(rows, queries)))


class Truth:
    """Sampled rows as queries, each against all the other rows. The first pass works it out."""

    def __init__(self, source: Source, queries: Rows, metric: Metric, k: int) -> None:
        self.name, self.queries, self.metric, self.k = source.name, queries, metric, k
        self.scorer = ExactScorer(like_rows_of(source, queries.values), metric)
        self.limits: Array | None = None  # the score of each query's last true neighbour


class Observed(NamedTuple):
    true: Hits
    found: Hits


class RecallMeter:
    """One pass over the original rows and another form of them, which `scorer` takes.

    A neighbour that is found is right if it is truly no farther than the last true one. So a tie
    is no miss, whichever way it is broken.
    """

    def __init__(self, truth: Truth, name: str, scorer: Scorer) -> None:
        self.truth, self._name, self._scorer = truth, name, scorer
        self._true = Ranking(len(truth.queries), truth.k + 1)
        self._found = Ranking(len(truth.queries), truth.k + 1)

    def observe(self, original: Rows, other: Block) -> Observed:
        """Search one block in both forms. Threads may do so at once; pass the result to `add`."""
        tile = checked_tile(self._scorer, Rows(original.numbers, other), self._name)
        found = best_hits(self._scorer, tile, self._found.heaps)
        true_scores = self._true_scores(original, Pairs(found.rows, found.queries))
        found = replace(found, measured=true_scores)
        true = self._true_hits(original, tile) if self.truth.limits is None else Hits.none()
        return Observed(true.renumbered(original.numbers), found.renumbered(original.numbers))

    def _true_hits(self, original: Rows, other: Tile) -> Hits:
        tile = checked_tile(self.truth.scorer, original, self.truth.name)
        return best_hits(self.truth.scorer, tile, self._true.heaps)

    def _true_scores(self, original: Rows, pairs: Pairs) -> Array:
        return self.truth.scorer.scores(original.values, pairs)

    def add(self, observed: Observed) -> None:
        self._true.add(observed.true)
        self._found.add(observed.found)

    def finish(self) -> Neighbors:
        truth = self.truth
        if truth.limits is None:
            truth.limits = self._others(self._true).scores.reshape(-1, truth.k)[:, -1:]
        true_scores = np.asarray(self._others(self._found).measured).reshape(-1, truth.k)
        recall = float((true_scores <= truth.limits + _TIE * np.abs(truth.limits)).mean())
        neighbors = Neighbors(k=truth.k, queries=len(truth.queries), recall=recall)
        if truth.metric != "l2":
            neighbors["metric"] = truth.metric
        return neighbors

    def _others(self, ranking: Ranking) -> Hits:
        return ranking.best().without(self.truth.queries.numbers).best(self.truth.k)


class CodeRecallMeter(RecallMeter):
    """For records. As in re-ranking, the error bound spares most rows their exact product."""

    def __init__(self, truth: Truth, codec: Codec, rows: int) -> None:
        queries = dense(truth.queries.values, np.float64)
        super().__init__(truth, truth.name, code_scorer(queries, truth.metric, codec))
        self._t = largest_cosine(codec.dim, _CHANCE_OF_A_MISS, rows * (len(queries) + 1))

    def _true_hits(self, original: Rows, other: Tile) -> Hits:
        terms = cast(CodeTile, other).true_terms(self._t)
        pairs = screen(other.products, terms, self._scorer.terms, self._true.heaps)
        if len(pairs.rows) > _SPARSE_SHARE * other.products.size:
            return super()._true_hits(original, other)
        return Hits(pairs.queries, pairs.rows, self._true_scores(original, pairs))
