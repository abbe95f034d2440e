"""A whole search: the queries go in batches, and each batch takes one pass over the base."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jlcli.core.blocks import Array, Block, dense, stack
from jlcli.core.limits import require_holdable
from jlcli.errors import JLError
from jlcli.execution.runner import LocalRunner
from jlcli.io import Source, open_source
from jlcli.records.distortion import Metric
from jlcli.searching.hits import Hits, distances_of
from jlcli.searching.reading import Rows
from jlcli.searching.scan import Base, Scan, StreamedBase, batch_size
from jlcli.searching.scoring import codec_of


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
    allowed: Array | None = None  # a mask over the base's rows, which leaves at least k

    @property
    def count(self) -> int:
        """How many rows to rank."""
        return self.k + 1 if self.own_rows else self.k

    def require_answerable(self, base: Source) -> None:
        """As far as that shows before the scan."""
        if base.rows is not None:
            self.require_enough(base.name, base.rows)
        require_holdable("One query's neighbours", self.k, 16, "Lower --neighbors.")

    def require_enough(self, name: str, rows: int) -> None:
        if self.count <= rows:
            return
        available = f"only {rows:,} rows" if rows > 1 else "only one row"
        if self.own_rows:
            available += f", so each has {rows - 1:,} others"
        raise JLError(f"--neighbors is {self.k:,}, but {name} has {available}.\nLower it.")


class Search:
    """Ranks the base's rows as they are: exactly, or by estimates if they are codes."""

    def __init__(self, question: Question, base: Base, depth: int | None = None) -> None:
        """`depth` is how many rows the scan keeps for a query, if that is more than it returns."""
        self.question, self.base = question, base
        self.base_rows = base.source.rows or 0  # of a stream, known after the first answer
        self._depth = depth or question.count
        self._batch_size = batch_size(base.source, self._depth)
        self.batches = -(-(question.queries.rows or 0) // self._batch_size)

    def answers(self) -> Iterator[Answer]:
        question = self.question
        for batch in range(self.batches):
            start = batch * self._batch_size
            queries = self._read_queries(start, start + self._batch_size)
            label = "Searching" if self.batches == 1 else f"Searching, {batch + 1}/{self.batches}"
            hits = self._best(queries, label)
            if question.own_rows:
                hits = hits.without(np.arange(start, start + len(queries))).best(question.k)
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

    def _best(self, queries: Block, label: str) -> Hits:
        """The best hits of each query, in order."""
        job = Scan(self.base.scoring, queries, self._depth, self.question.allowed)
        scanned = self.base.total(label, job, len(queries))
        self.base_rows = scanned.rows
        self.question.require_enough(self.base.source.name, scanned.rows)
        return scanned.ranking.best()


def nearest_distances(points: Array, threads: int) -> Array:
    """How far each row is from the nearest of the others."""
    with open_source(points) as source:
        base = StreamedBase(source, "l2", LocalRunner([source], threads))
        search = Search(Question(source, own_rows=True, metric="l2", k=1), base)
        return np.concatenate([answer.distances[:, 0] for answer in search.answers()])
