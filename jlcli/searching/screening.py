"""Ruling out most pairs of a block of rows, from their products with the queries.

The score of row i and query j is, to within row.slack + query.slack + query.length·row.error,

    row.offset + query.offset - query.length · row.scale · products[i, j].
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from jlcli.core.blocks import Array, Block
from jlcli.kernels import search
from jlcli.searching.hits import Hits

FLOAT32_EPSILON = 2.0**-23
FLOAT64_SLACK = 1e-11  # relative; more than any sum in float64 loses here


@dataclass(frozen=True)
class QueryTerms:
    offset: Array
    slack: Array
    length: Array


@dataclass(frozen=True)
class RowTerms:
    offset: Array | float
    slack: Array | float
    scale: Array | float
    error: Array | float


class Pairs(NamedTuple):
    rows: Array  # within a block, ascending
    queries: Array


class Tile(Protocol):
    """A block of rows against all the queries."""

    @property
    def products(self) -> Array:
        """float32, with a line for each row and a column for each query."""

    @property
    def terms(self) -> RowTerms: ...

    def scores(self, pairs: Pairs) -> Array:
        """In float64. Equal rows get equal scores."""


class Scorer(Protocol):
    """Some queries, made ready for any number of blocks. Threads may share it."""

    @property
    def terms(self) -> QueryTerms: ...

    def tile(self, block: Block) -> Tile: ...


def screen(
    products: Array, rows: RowTerms, queries: QueryTerms, heaps: Array, allowed: Array | None = None
) -> Pairs:
    """The pairs that may be among their query's best, given the `heaps` of a `Ranking`.

    `allowed` is a mask of the rows that count.
    """
    table = np.empty((len(products), 4))
    offset = rows.offset if allowed is None else np.where(allowed, rows.offset, np.inf)
    for column, term in enumerate((offset, rows.slack, rows.scale, rows.error)):
        table[:, column] = term
    shifted = heaps + (queries.slack - queries.offset)[:, None]
    places = np.empty(products.size, np.int64)
    found = search.loops.screen(products, table, queries.length, queries.slack, shifted, places)
    return Pairs(*np.divmod(places[:found], products.shape[1]))


def best_hits(scorer: Scorer, tile: Tile, heaps: Array, allowed: Array | None = None) -> Hits:
    """The tile's pairs that are as good as those in `heaps`, and perhaps a few more."""
    pairs = screen(tile.products, tile.terms, scorer.terms, heaps, allowed)
    if not len(pairs.rows):
        return Hits.none()
    return Hits(pairs.queries, pairs.rows, tile.scores(pairs)).within(heaps[:, 0])
