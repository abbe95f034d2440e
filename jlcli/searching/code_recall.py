"""The recall that new queries will get from a codec's records, by the scan that `jl search` uses.

The queries are sampled rows, and any codec finds a row's own copies. New queries have none, so
copies are left out. *Near-copies* are a query's first few neighbours, if the next is many times as
far. New queries may or may not have those, so the recall is the lower of the two cases.
Looser groups have no such gap. They show in a far lower recall past each query's widest one.
"""

import math
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jlcli.codec.bound import largest_cosine
from jlcli.codec.kinds import AnyCodec
from jlcli.codec.plain import Codec
from jlcli.core.blocks import Array, Block, dense
from jlcli.records.distortion import Neighbors
from jlcli.searching.estimates import code_scorer
from jlcli.searching.exact import ExactScorer
from jlcli.searching.hits import Hits, Ranking
from jlcli.searching.reading import Rows
from jlcli.searching.recall import Observed, Truth, reaches
from jlcli.searching.scoring import code_scoring
from jlcli.searching.screening import Pairs, best_hits, screen

# Near-copies are looked for up to so many times k. More than that are hard to rank among
# themselves, and so flatter no recall. But they make a few candidates seem enough.
_MOST_NEAR_COPIES = 2
_GAP = 4  # how many times as far as the last near-copy the next row is
# Past a query's widest gap, any rows have somewhat more misses. So many times more reveal groups.
_MORE_MISSES = 1.5
_MOST_CROWDED = 0.01  # the share of the queries that may have more near-copies than are looked for
_MOST_CANDIDATES = 160
_SHARE_HELD = 0.999  # of the true neighbours, by the candidates
_NORMAL_QUANTILE = 1.96  # for 95%
_CHANCE_OF_A_MISS = 1e-9  # that the bound rules out any true neighbour
_SPARSE_SHARE = 0.03  # of a block's pairs; measuring more one by one is slower than multiplying


class CodeRecallMeter:
    """One pass over the original rows and their records."""

    def __init__(
        self, truth: Truth, codec: AnyCodec, rows: int, finds_candidates: bool = False
    ) -> None:
        self._truth, self._copies = truth, _Copies(truth)
        depth = (_MOST_NEAR_COPIES + 1) * truth.k
        self._true = Ranking(len(truth.queries), depth)
        self._found = Ranking(len(truth.queries), _MOST_CANDIDATES if finds_candidates else depth)
        self._with_copies = np.zeros(len(truth.queries), bool)
        self._held = np.ones(1)  # the share of the true neighbours among the best 1, 2, ... found
        self._is_crowded = False
        self._sides = (
            _PlainSides(truth, codec, rows) if isinstance(codec, Codec) else _Sides(truth, codec)
        )

    def observe(self, original: Rows, records: Block) -> Observed:
        """Search one block in both forms. Threads may do so at once; pass the result to `add`."""
        heaps = self._with_room(self._found)
        true_heaps = self._with_room(self._true) if self._truth.nearest is None else None
        repeats = self._copies.repeats(original).clip(max=self._found.count)
        allowed = repeats > 0
        true, found = self._sides.search(original, records, true_heaps, heaps, allowed)
        return Observed(
            self._measured(original, true, true.scores, repeats),
            self._measured(original, found, self._truth.scores(original, found), repeats),
        )

    def _with_room(self, ranking: Ranking) -> Array:
        """Its heaps, with more places at their limits. A block's copies take those."""
        heaps = ranking.heaps
        return np.hstack([np.repeat(heaps[:, :1], self._truth.k, axis=1), heaps])

    def _measured(self, original: Rows, hits: Hits, true_scores: Array, repeats: Array) -> Hits:
        """Each hit with its true score and its separation, and without the queries' own rows."""
        separations = self._copies.separations(original, hits, true_scores)
        hits = replace(hits, measured=np.column_stack([true_scores, separations]))
        hits = hits[np.repeat(np.arange(len(hits)), repeats[hits.rows])]
        return hits.renumbered(original.numbers).without(self._truth.queries.numbers)

    def add(self, observed: Observed) -> None:
        for ranking, hits in zip((self._true, self._found), observed, strict=True):
            is_copy = np.asarray(hits.measured)[:, 1] == 0
            self._with_copies[hits.queries[is_copy]] = True
            ranking.add(hits[~is_copy])

    def finish(self) -> Neighbors:
        truth, k, count = self._truth, self._truth.k, len(self._truth.queries)
        if truth.nearest is None:
            truth.nearest = self._true.best()
        true = _Table.of(truth.nearest, count, self._true.count)
        found = _Table.of(self._found.best(), count, self._found.count)
        radii = _near_copy_radii(true.separations, k)
        cases = [_shares_held(true.beyond(each), found.beyond(each), k) for each in (0, radii)]
        widest = _widest_gap_radii(true.separations, k)
        outside = _shares_held(true.beyond(widest), found.beyond(widest), k)
        if _has_far_more_misses(outside[:, k - 1], cases[0][:, k - 1], k):
            cases.append(outside)
            radii = widest
        self._held = np.minimum.reduce([shares.mean(axis=0) for shares in cases])
        recalls = min((shares[:, k - 1] for shares in cases), key=np.mean)
        crowded = _near_copy_radii(found.separations, k)[:, 0] >= true.separations[:, -k]
        self._is_crowded = bool(crowded.mean() > _MOST_CROWDED)

        neighbors = truth.record(float(recalls.mean()))
        neighbors["margin"] = _margin(recalls, k, self._copies.distinct_queries)
        if with_copies := np.count_nonzero(self._with_copies | (radii[:, 0] > 0) | crowded):
            neighbors["with_copies"] = int(with_copies)
        return neighbors

    def candidates(self) -> int | None:
        """After `finish`: how many best estimates hold 99.9% of the neighbours, if it is known."""
        k = self._truth.k
        can_show_a_miss = round(k * self._copies.distinct_queries * (1 - _SHARE_HELD), 6) >= 1
        count = int(np.searchsorted(self._held, _SHARE_HELD)) + 1
        if self._is_crowded or not can_show_a_miss or count > len(self._held):
            return None
        return max(count, k)


class _Sides:
    """Searches a block's records, and its original rows unless the truth is known."""

    def __init__(self, truth: Truth, codec: AnyCodec) -> None:
        self._truth = truth
        self._ranker = code_scoring(truth.name, codec, truth.metric).ranker(truth.queries.values)

    def search(
        self, original: Rows, records: Block, true_heaps: Array | None, heaps: Array, allowed: Array
    ) -> Observed:
        found = self._ranker.best_hits(Rows(original.numbers, records), heaps, allowed)
        if true_heaps is None:
            return Observed(Hits.none(), found)
        return Observed(self._truth.ranker.best_hits(original, true_heaps, allowed), found)


class _PlainSides:
    """As in re-ranking, the error bound spares most original rows their product."""

    def __init__(self, truth: Truth, codec: Codec, rows: int) -> None:
        queries = dense(truth.queries.values, np.float64)
        self._truth, self._scorer = truth, code_scorer(queries, truth.metric, codec)
        self._t = largest_cosine(codec.dim, _CHANCE_OF_A_MISS, rows * (len(queries) + 1))

    def search(
        self, original: Rows, records: Block, true_heaps: Array | None, heaps: Array, allowed: Array
    ) -> Observed:
        truth, tile = self._truth, self._scorer.tile(records)
        found = best_hits(self._scorer, tile, heaps, allowed)
        if true_heaps is None:
            return Observed(Hits.none(), found)
        terms = tile.true_terms(self._t)
        pairs = screen(tile.products, terms, self._scorer.terms, true_heaps, allowed)
        if len(pairs.rows) > _SPARSE_SHARE * tile.products.size:
            return Observed(truth.ranker.best_hits(original, true_heaps, allowed), found)
        true_scores = truth.scorer.scores(original.values, pairs)
        return Observed(Hits(pairs.queries, pairs.rows, true_scores), found)


class _Copies:
    """Tells how far rows are from being copies of the queries."""

    def __init__(self, truth: Truth) -> None:
        self._k = truth.k
        self._euclidean = ExactScorer(truth.scorer.points, "l2") if truth.metric == "dot" else None
        points = dense(truth.queries.values)
        # One column, which tells the queries apart best, shows most other rows to be no copies.
        self._column = int(np.count_nonzero(np.diff(np.sort(points, axis=0), axis=0), 0).argmax())
        self._values = np.sort(points[:, self._column])
        self.distinct_queries = len({point.tobytes() for point in points})

    def separations(self, original: Rows, hits: Hits, true_scores: Array) -> Array:
        """Squared distances, up to a factor, which are 0 for copies."""
        if self._euclidean is None:
            return true_scores
        return self._euclidean.scores(original.values, Pairs(hits.rows, hits.queries))

    def repeats(self, original: Rows) -> Array:
        """How many rows each stands for. Of a query's copies, the k-th stands for all the rest.

        Searching them all would leave that query no room for its neighbours.
        """
        points = dense(original.values)
        column = points[:, self._column]
        places = np.searchsorted(self._values, column).clip(max=len(self._values) - 1)
        copies: defaultdict[bytes, list[int]] = defaultdict(list)
        for row in np.flatnonzero(self._values[places] == column).tolist():
            copies[points[row].tobytes()].append(row)
        repeats = np.ones(len(points), np.int64)
        for rows in copies.values():
            if surplus := rows[self._k :]:
                repeats[surplus] = 0
                repeats[rows[self._k - 1]] += len(surplus)
        return repeats


class _Table(NamedTuple):
    """A line for each query's hits, in order. Infinity fills it up."""

    true_scores: Array
    separations: Array

    @classmethod
    def of(cls, hits: Hits, queries: int, depth: int) -> "_Table":
        table = np.full((queries, depth, 2), np.inf)
        if len(hits):
            table[hits.queries, hits.ranks()] = hits.measured
        return cls(table[:, :, 0], table[:, :, 1])

    def beyond(self, radii: Array | float) -> Array:
        """The true scores of the hits that are further than this from their query, in order."""
        is_near = self.separations <= radii
        order = np.argsort(is_near, axis=1, kind="stable")
        return np.take_along_axis(np.where(is_near, np.inf, self.true_scores), order, axis=1)


def _near_copy_radii(separations: Array, k: int) -> Array:
    """A column with the separation of each query's last near-copy, or 0. k rows must follow it."""
    ordered = np.sort(separations, axis=1)
    last, following = ordered[:, :-k], ordered[:, 1 : ordered.shape[1] - k + 1]
    is_gap = (following > _GAP**2 * last) & np.isfinite(ordered[:, k:])
    return np.asarray(np.where(is_gap, last, 0).max(axis=1, keepdims=True))


def _widest_gap_radii(separations: Array, k: int) -> Array:
    """A column with the separation after which each query's next grows most. k rows must follow."""
    ordered = np.sort(separations, axis=1)
    last, following = ordered[:, :-k], ordered[:, 1 : ordered.shape[1] - k + 1]
    is_usable = np.isfinite(ordered[:, k:]) & (last > 0)
    growths = np.divide(following, last, out=np.zeros_like(last), where=is_usable)
    widest = growths.argmax(axis=1, keepdims=True)
    return np.asarray(np.take_along_axis(np.where(is_usable, last, 0), widest, axis=1))


def _has_far_more_misses(recalls: Array, usual: Array, k: int) -> bool:
    least_misses = 1 - recalls.mean() - _margin(recalls, k, len(recalls))
    return bool(least_misses > _MORE_MISSES * (1 - usual.mean()))


def _shares_held(true_scores: Array, found_scores: Array, k: int) -> Array:
    """For each query, the share of its k true neighbours among the best 1, 2, ... that were found.

    A query that has only copies has no neighbour to miss.
    """
    wanted = np.count_nonzero(np.isfinite(true_scores[:, :k]), axis=1, keepdims=True)
    limits = np.take_along_axis(true_scores, np.maximum(wanted - 1, 0), axis=1)
    right = np.cumsum(reaches(found_scores, limits), axis=1)
    return np.where(wanted > 0, np.minimum(right / np.maximum(wanted, 1), 1), 1)


def _margin(recalls: Array, k: int, distinct_queries: int) -> float:
    """Half the width of a 95% interval for the mean. With no miss, that of the rule of three."""
    if distinct_queries < 2:
        return 1.0
    standard_error = float(recalls.std(ddof=1)) / math.sqrt(distinct_queries)
    return min(1.0, max(_NORMAL_QUANTILE * standard_error, 3 / (k * distinct_queries)))
