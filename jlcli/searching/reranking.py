"""Searches that choose candidates by their codes, and rank those by the original rows."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from jlcli.codec.plain import Codec
from jlcli.core.blocks import Array, Block, dense
from jlcli.core.parallel import ordered_map
from jlcli.core.progress import stage
from jlcli.searching.exact import ExactScorer, like_rows_of
from jlcli.searching.hits import Hits
from jlcli.searching.original import Original
from jlcli.searching.reading import Rows
from jlcli.searching.scan import Base, Scan, tile_rows
from jlcli.searching.scoring import scoring_of
from jlcli.searching.screening import Pairs
from jlcli.searching.searches import Question, Search
from jlcli.searching.shortlist import RuleOut

_LEAST_SHARED_ROWS = 256  # fewer are measured in the time that it takes to start a thread


class RerankedSearch(Search):
    """Keeps count of the work. A row counts once for each batch of queries."""

    def __init__(
        self, question: Question, base: Base, original: Original, depth: int | None = None
    ) -> None:
        super().__init__(question, base, depth)
        self.original = original
        self.rows_measured, self.rows_read = 0, original.rows_read_first
        self._queries_by_candidates: Counter[int] = Counter()

    @property
    def median_candidates(self) -> float:
        counts = sorted(self._queries_by_candidates)
        reached = np.cumsum([self._queries_by_candidates[count] for count in counts])
        middles = np.searchsorted(reached, [(reached[-1] + 1) // 2, reached[-1] // 2 + 1])
        return float(np.take(counts, middles).mean())

    def _read_candidates(self, numbers: Array, per_query: Array) -> Iterator[Rows]:
        """The original's rows with these ascending numbers, of which each query has so many."""
        others = per_query - 1 if self.question.own_rows else per_query
        self._queries_by_candidates.update(others.tolist())
        self.rows_measured += len(numbers)
        self.rows_read += self.original.rows_to_reach(numbers)
        size = tile_rows(self.original.source, len(per_query))
        with stage("Re-ranking", len(numbers)) as advance:
            for rows in self.original.read(numbers, size):
                yield rows
                advance(len(rows))

    def _threads_for(self, numbers: Array) -> int:
        return 1 if len(numbers) < _LEAST_SHARED_ROWS else self.original.threads


class BoundedSearch(RerankedSearch):
    """The candidates are all the rows that the plain codec's bound at `t` cannot rule out."""

    def __init__(
        self, question: Question, base: Base, original: Original, codec: Codec, t: float
    ) -> None:
        super().__init__(question, base, original)
        self._codec, self._t = codec, t

    def _best(self, queries: Block, label: str) -> Hits:
        question = self.question
        rule_out = RuleOut(
            queries=dense(queries, np.float64),
            metric=question.metric,
            count=question.count,
            codec=self._codec,
            rows=self.base_rows,
            t=self._t,
            allowed=question.allowed,
        )
        numbers, per_query = self.base.total(label, rule_out, len(queries)).finish()
        scan = Scan(scoring_of(self.original.source, question.metric), queries, question.count)
        blocks = self._read_candidates(numbers, per_query)
        return scan(blocks, self._threads_for(numbers)).ranking.best()


class CountedSearch(RerankedSearch):
    """The candidates are each query's `depth` best rows by their estimates."""

    def _best(self, queries: Block, label: str) -> Hits:
        candidates = super()._best(queries, label)
        candidates = candidates[np.argsort(candidates.rows, kind="stable")]
        scorer = ExactScorer(like_rows_of(self.original.source, queries), self.question.metric)

        def measured(rows: Rows) -> Hits:
            low, high = np.searchsorted(candidates.rows, [rows.numbers[0], rows.numbers[-1] + 1])
            its_queries, its_rows = candidates.queries[low:high], candidates.rows[low:high]
            rows.require_finite(self.original.source.name)
            pairs = Pairs(np.searchsorted(rows.numbers, its_rows), its_queries)
            return Hits(its_queries, its_rows, scorer.scores(rows.values, pairs))

        numbers = candidates.rows[np.diff(candidates.rows, prepend=-1) > 0]
        blocks = self._read_candidates(numbers, np.bincount(candidates.queries))
        parts = list(ordered_map(measured, blocks, self._threads_for(numbers)))
        return Hits.joined(parts).best(self.question.count)
