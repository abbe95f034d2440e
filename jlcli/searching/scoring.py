"""How each kind of base is scored: its points exactly, or estimates from a codec's records."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from jlcli.codec.fitted import FittedCodec
from jlcli.codec.kinds import AnyCodec
from jlcli.codec.plain import Codec
from jlcli.core.blocks import Array, Block, dense
from jlcli.io import Source
from jlcli.io.extras import CODEC
from jlcli.records.distortion import Metric
from jlcli.searching.estimates import code_scorer
from jlcli.searching.exact import ExactScorer, OutOfRange, in_storage, stays_sparse
from jlcli.searching.fitted import FittedScoring
from jlcli.searching.hits import Hits
from jlcli.searching.reading import Rows
from jlcli.searching.screening import Scorer, Tile, best_hits


class Ranker(Protocol):
    """Some queries, made ready for any number of blocks. Threads may share it."""

    def best_hits(self, rows: Rows, heaps: Array, allowed: Array | None = None) -> Hits:
        """The pairs that are as good as those in the `heaps` of a `Ranking`, and perhaps more.

        Their rows count from the block's first. `allowed` is a mask over the block.
        """


class Scoring(Protocol):
    def ranker(self, queries: Block) -> Ranker: ...


def codec_of(source: Source) -> AnyCodec | None:
    """What decodes the source's values, if they are the records of a compressed file."""
    codec = CODEC.of(source)
    return codec if isinstance(codec, AnyCodec) else None


def scoring_of(source: Source, metric: Metric) -> Scoring:
    if codec := codec_of(source):
        return code_scoring(source.name, codec, metric)
    return _ExactScoring(source.name, metric, stays_sparse(source))


def code_scoring(name: str, codec: AnyCodec, metric: Metric) -> Scoring:
    if isinstance(codec, Codec):
        return _PlainScoring(name, metric, codec)
    if codec.by_direction and metric != "cosine":  # its estimates leave the rows' lengths out
        return _DecodedScoring(name, metric, codec)
    return FittedScoring(codec, metric)


def checked_tile(scorer: Scorer, rows: Rows, name: str) -> Tile:
    """The tile of these rows, or an error that says which value is at fault."""
    rows.require_exact(name)
    try:
        return scorer.tile(rows.values)
    except OutOfRange:
        rows.require_finite(name)
        raise


@dataclass(frozen=True)
class TileRanker:
    name: str
    scorer: Scorer

    def best_hits(self, rows: Rows, heaps: Array, allowed: Array | None = None) -> Hits:
        return best_hits(self.scorer, checked_tile(self.scorer, rows, self.name), heaps, allowed)


@dataclass(frozen=True)
class _ExactScoring:
    name: str
    metric: Metric
    is_sparse: bool

    def ranker(self, queries: Block) -> Ranker:
        return TileRanker(self.name, ExactScorer(in_storage(queries, self.is_sparse), self.metric))


@dataclass(frozen=True)
class _PlainScoring:
    name: str
    metric: Metric
    codec: Codec

    def ranker(self, queries: Block) -> Ranker:
        scorer = code_scorer(dense(queries, np.float64), self.metric, self.codec)
        return TileRanker(self.name, scorer)


@dataclass(frozen=True)
class _DecodedScoring:
    name: str
    metric: Metric
    codec: FittedCodec

    def ranker(self, queries: Block) -> Ranker:
        exact = _ExactScoring(self.name, self.metric, is_sparse=False)
        return _DecodingRanker(self.codec, exact.ranker(queries))


@dataclass(frozen=True)
class _DecodingRanker:
    codec: FittedCodec
    exact: Ranker

    def best_hits(self, rows: Rows, heaps: Array, allowed: Array | None = None) -> Hits:
        points = Rows(rows.numbers, self.codec.decode(dense(rows.values)))
        return self.exact.best_hits(points, heaps, allowed)
