"""A whole search: the queries go in batches, and each batch takes one pass over the base."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jlcli.codec.plain import Codec
from jlcli.core.blocks import Array, Block, dense, stack
from jlcli.core.progress import stage
from jlcli.errors import JLError
from jlcli.execution.runner import LocalRunner, Runner
from jlcli.io import Source, open_source
from jlcli.records.distortion import Metric
from jlcli.searching.exact import like_rows_of
from jlcli.searching.hits import Ranking, distances_of
from jlcli.searching.original import Original
from jlcli.searching.reading import Rows
from jlcli.searching.scan import Scan, batch_size, codec_of, tile_rows
from jlcli.searching.shortlist import RuleOut


class Answer(NamedTuple):
    """The neighbours of consecutive queries, a line for each, nearest first."""

    first_query: int
    neighbors: Array
    distances: Array


@dataclass(frozen=True)
class Question:
    """`queries` is replayable. If it holds the base's own rows, each is left out of its answer."""

    queries: Source
    own_rows: bool
    metric: Metric
    k: int

    @property
    def count(self) -> int:
        """How many rows to rank."""
        return self.k + 1 if self.own_rows else self.k

    def require_enough(self, name: str, rows: int) -> None:
        if self.count <= rows:
            return
        available = f"only {rows:,} rows" if rows > 1 else "only one row"
        if self.own_rows:
            available += f", so each has {rows - 1:,} others"
        raise JLError(f"--neighbors is {self.k:,}, but {name} has {available}.\nLower it.")


class Search:
    """Ranks the base's rows as they are: exactly, or by estimates if they are codes."""

    def __init__(self, question: Question, base: Source, runner: Runner) -> None:
        self.question, self.base, self.runner = question, base, runner
        self.base_rows = base.rows or 0  # of a stream, known after the first answer
        self._batch_size = batch_size(base, question.count)
        self.batches = -(-(question.queries.rows or 0) // self._batch_size)

    def answers(self) -> Iterator[Answer]:
        question = self.question
        for batch in range(self.batches):
            start = batch * self._batch_size
            queries = self._read_queries(start, start + self._batch_size)
            label = "Searching" if self.batches == 1 else f"Searching, {batch + 1}/{self.batches}"
            hits = self._rank(queries, label).best()
            own_rows = np.arange(start, start + len(queries)) if question.own_rows else None
            hits = hits.without(own_rows).best(question.k)
            shape = len(queries), question.k
            distances = distances_of(hits.scores, question.metric)
            yield Answer(start, hits.rows.reshape(shape), distances.reshape(shape))

    def _read_queries(self, start: int, stop: int) -> Block:
        source = self.question.queries
        block = stack([chunk.values for chunk in source.chunks(stop - start, start, stop)])
        if codec := codec_of(source):
            return codec.decode(dense(block))
        rows = Rows(start + np.arange(len(block)), block)
        rows.require_finite(source.name)
        rows.require_exact(source.name)
        return block

    def _rank(self, queries: Block, label: str) -> Ranking:
        question, base = self.question, self.base
        codec = codec_of(base)
        queries = dense(queries, np.float64) if codec else like_rows_of(base, queries)
        job = Scan(base.name, queries, question.metric, question.count, codec)
        scanned = self.runner.total(label, job, tile_rows(base, len(queries)))
        self.base_rows = scanned.rows
        question.require_enough(base.name, scanned.rows)
        return scanned.ranking


@dataclass(frozen=True)
class Reranking:
    original: Original
    codec: Codec
    t: float  # from `bound.largest_cosine`
    threads: int


class RerankedSearch(Search):
    """Rules rows out by their codes, and ranks the rest by the original."""

    def __init__(self, question: Question, base: Source, runner: Runner, how: Reranking) -> None:
        super().__init__(question, base, runner)
        self.how = how
        self.rows_read = 0
        self._queries_by_candidates: dict[int, int] = {}

    @property
    def median_candidates(self) -> float:
        counts = sorted(self._queries_by_candidates)
        reached = np.cumsum([self._queries_by_candidates[count] for count in counts])
        middles = np.searchsorted(reached, [(reached[-1] + 1) // 2, reached[-1] // 2 + 1])
        return float(np.take(counts, middles).mean())

    def _rank(self, queries: Block, label: str) -> Ranking:
        question, how = self.question, self.how
        points = dense(queries, np.float64)
        job = RuleOut(points, question.metric, question.count, how.codec, self.base_rows, how.t)
        candidates = self.runner.total(label, job, tile_rows(self.base, len(queries))).finish()
        self.rows_read += len(candidates.rows)
        others = candidates.per_query - (question.count - question.k)  # less a query's own row
        for count in others.tolist():
            self._queries_by_candidates[count] = self._queries_by_candidates.get(count, 0) + 1
        return self._measure(queries, candidates.rows)

    def _measure(self, queries: Block, numbers: Array) -> Ranking:
        question, original = self.question, self.how.original
        source = original.source
        job = Scan(source.name, like_rows_of(source, queries), question.metric, question.count)
        with stage("Re-ranking", len(numbers)) as advance:

            def blocks() -> Iterator[Rows]:
                for rows in original.read(numbers, tile_rows(source, len(queries))):
                    yield rows
                    advance(len(rows))

            return job.rank(blocks(), self.how.threads).ranking


def nearest_distances(points: Array, threads: int) -> Array:
    """How far each row is from the nearest of the others."""
    with open_source(points) as source:
        question = Question(source, own_rows=True, metric="l2", k=1)
        search = Search(question, source, LocalRunner([source], threads))
        return np.concatenate([answer.distances[:, 0] for answer in search.answers()])
