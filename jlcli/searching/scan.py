"""The job that ranks all rows for a batch of queries."""

from collections.abc import Iterable
from dataclasses import dataclass

from jlcli.codec.plain import Codec
from jlcli.core.blocks import Block, dense
from jlcli.core.parallel import ordered_map
from jlcli.execution.runner import Step
from jlcli.io import Source
from jlcli.io.extras import CODEC
from jlcli.io.source import rows_per
from jlcli.records.distortion import Metric
from jlcli.searching.estimates import code_scorer
from jlcli.searching.exact import ExactScorer, OutOfRange, stays_sparse
from jlcli.searching.hits import Hits, Ranking
from jlcli.searching.reading import Rows
from jlcli.searching.screening import Scorer, Tile, best_hits

_TILE_PAIRS = 1 << 20
_TILE_BYTES = 8 << 20  # of rows as float64
_CODE_TILE_BYTES = 4 << 20  # of unpacked codes
_MOST_TILE_ROWS = 1 << 15
_BATCH_BYTES = 64 << 20
_MOST_BATCH_QUERIES = 4096
_COPIES_OF_QUERIES = 3
_BYTES_A_HIT = 128  # while the best are being sorted


def codec_of(source: Source) -> Codec | None:
    """What decodes the source's values, if they are the records of a compressed file."""
    codec = CODEC.of(source)
    return codec if isinstance(codec, Codec) else None


def point_bytes(source: Source) -> int:
    """About how much memory one point takes while it is scored."""
    if codec := codec_of(source):
        return 8 * codec.dim
    return source.row_bytes if stays_sparse(source) else 8 * source.cols


def tile_rows(source: Source, queries: int) -> int:
    """How many rows to score at a time."""
    codec = codec_of(source)
    fitting = rows_per(_TILE_BYTES, point_bytes(source))
    if codec:
        fitting = rows_per(_CODE_TILE_BYTES, codec.dim)
    return min(fitting, rows_per(_TILE_PAIRS, queries), _MOST_TILE_ROWS)


def batch_size(base: Source, count: int) -> int:
    """How many queries one pass over the base answers."""
    query_bytes = _COPIES_OF_QUERIES * point_bytes(base) + _BYTES_A_HIT * count
    return min(_MOST_BATCH_QUERIES, rows_per(_BATCH_BYTES, query_bytes))


def checked_tile(scorer: Scorer, rows: Rows, name: str) -> Tile:
    """The tile of these rows, or an error that says which value is at fault."""
    rows.require_exact(name)
    try:
        return scorer.tile(rows.values)
    except OutOfRange:
        rows.require_finite(name)
        raise


@dataclass(frozen=True)
class Scanned:
    ranking: Ranking
    rows: int

    def __add__(self, other: "Scanned") -> "Scanned":
        return Scanned(self.ranking + other.ranking, self.rows + other.rows)


@dataclass(frozen=True)
class Scan:
    """Finds the `count` best rows of each query. With a `codec` the rows are its records."""

    name: str
    queries: Block
    metric: Metric
    count: int
    codec: Codec | None = None

    def __call__(self, steps: Iterable[Step], threads: int) -> Scanned:
        return self.rank((Rows.of(chunk) for (chunk,) in steps), threads)

    def rank(self, blocks: Iterable[Rows], threads: int) -> Scanned:
        scorer = self._scorer()
        ranking, seen = Ranking(len(self.queries), self.count), 0

        def work(rows: Rows) -> tuple[Hits, int]:
            tile = checked_tile(scorer, rows, self.name)
            return best_hits(scorer, tile, ranking.heaps).renumbered(rows.numbers), len(rows)

        for hits, count in ordered_map(work, blocks, threads):
            ranking.add(hits)
            seen += count
        return Scanned(ranking, seen)

    def _scorer(self) -> Scorer:
        if self.codec:
            return code_scorer(dense(self.queries), self.metric, self.codec)
        return ExactScorer(self.queries, self.metric)
