"""The scan: a job's pass over a base that is read anew each time, or held in memory."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Generic, Protocol

from jlcli.codec.fitted import FittedCodec
from jlcli.core.blocks import Array, Block, Csr, dense
from jlcli.core.parallel import ordered_map, run_lanes
from jlcli.execution.runner import Runner, Step, Total
from jlcli.io import Source
from jlcli.io.source import rows_per
from jlcli.records.distortion import Metric
from jlcli.searching.exact import FEW_QUERIES, stays_sparse
from jlcli.searching.fitted import FittedScoring, PreparedRows
from jlcli.searching.hits import Hits, Ranking
from jlcli.searching.reading import Rows
from jlcli.searching.scoring import Ranker, Scoring, codec_of, scoring_of

_TILE_PAIRS = 1 << 20
_TILE_BYTES = 8 << 20  # of rows as float64
_CODE_TILE_BYTES = 4 << 20  # of unpacked codes, or of fitted records
_MOST_TILE_ROWS = 1 << 15
_BATCH_BYTES = 64 << 20
_MOST_BATCH_QUERIES = 4096
_COPIES_OF_QUERIES = 3
_BYTES_A_HIT = 128  # while the best are being sorted
_HELD_BYTES = 512 << 20  # in one block, as float64. Each mapped one holds a file descriptor.
_LEAST_SHARED_ROWS = 1 << 14  # fewer are scanned in the time that it takes to start a thread

# Given blocks of rows and a thread count. Its results for separate rows must add up.
RowJob = Callable[[Iterable[Rows], int], Total]


def point_bytes(source: Source) -> int:
    """About how much memory one point takes while it is scored."""
    if codec := codec_of(source):
        return 8 * codec.dim
    return source.row_bytes if stays_sparse(source) else 8 * source.cols


def tile_rows(source: Source, queries: int) -> int:
    """How many rows to multiply with so many queries at a time."""
    codec = codec_of(source)
    fitting = rows_per(_TILE_BYTES, point_bytes(source))
    if codec and not isinstance(codec, FittedCodec):
        fitting = rows_per(_CODE_TILE_BYTES, codec.dim)
    return min(fitting, rows_per(_TILE_PAIRS, queries), _MOST_TILE_ROWS)


def batch_size(base: Source, count: int) -> int:
    """How many queries one pass over the base answers."""
    query_bytes = _COPIES_OF_QUERIES * point_bytes(base) + _BYTES_A_HIT * count
    return min(_MOST_BATCH_QUERIES, rows_per(_BATCH_BYTES, query_bytes))


@dataclass(frozen=True)
class Scanned:
    ranking: Ranking
    rows: int

    def __add__(self, other: "Scanned") -> "Scanned":
        return Scanned(self.ranking + other.ranking, self.rows + other.rows)


@dataclass(frozen=True)
class Scan:
    """The job that finds the `count` best rows of each query, of those that a mask allows."""

    scoring: Scoring
    queries: Block
    count: int
    allowed: Array | None = None

    def __call__(self, blocks: Iterable[Rows], threads: int) -> Scanned:
        ranker = self.scoring.ranker(self.queries)
        if not isinstance(blocks, list):
            return self._rank(ranker, blocks, threads)
        # Blocks that are at hand may take less time than starting threads does, so kept threads
        # share them out.
        waiting, parts = iter(blocks), list[Scanned]()
        run_lanes(lambda _: parts.append(self._rank(ranker, waiting, threads=1)), threads)
        return sum(parts[1:], parts[0])

    def _rank(self, ranker: Ranker, blocks: Iterable[Rows], threads: int) -> Scanned:
        ranking, seen = Ranking(len(self.queries), self.count), 0

        def work(rows: Rows) -> tuple[Hits, int]:
            hits = ranker.best_hits(rows, ranking.heaps, rows.marked_by(self.allowed))
            return hits.renumbered(rows.numbers), len(rows)

        for hits, count in ordered_map(work, blocks, threads):
            ranking.add(hits)
            seen += count
        return Scanned(ranking, seen)


class Base(Protocol):
    """The rows that are searched. Of a compressed file, they are its records."""

    source: Source
    scoring: Scoring

    def total(self, label: str, job: RowJob[Total], queries: int) -> Total:
        """The job's result over all the rows, in blocks that suit so many queries."""


class StreamedBase:
    """Read again for each pass, here or on a cluster, so that memory stays flat."""

    def __init__(self, source: Source, metric: Metric, runner: Runner) -> None:
        self.source, self.scoring, self._runner = source, scoring_of(source, metric), runner

    def total(self, label: str, job: RowJob[Total], queries: int) -> Total:
        size = tile_rows(self.source, queries)
        if isinstance(self.scoring, FittedScoring):  # which keeps no table of products
            size = min(rows_per(_CODE_TILE_BYTES, self.source.cols), _MOST_TILE_ROWS)
        return self._runner.total(label, _OnSteps(job), size)


@dataclass(frozen=True)
class _OnSteps(Generic[Total]):
    job: RowJob[Total]

    def __call__(self, steps: Iterable[Step], threads: int) -> Total:
        return self.job((Rows.of(chunk) for (chunk,) in steps), threads)


class HeldBase:
    """Read once and kept, as the source gives its rows: mapped or in memory. It never changes."""

    def __init__(self, source: Source, metric: Metric, threads: int) -> None:
        self.source, self.scoring = source, scoring_of(source, metric)
        rows = source.rows or 0
        self._threads = min(threads, max(1, rows // _LEAST_SHARED_ROWS))
        size = min(rows_per(_HELD_BYTES, source.row_bytes), -(-rows // self._threads))
        chunks = source.chunks(size)
        self._blocks = list(ordered_map(self._held, map(Rows.of, chunks), self._threads))

    def _held(self, rows: Rows) -> Rows:
        if isinstance(self.scoring, FittedScoring):
            return self.scoring.prepared(rows)
        size = tile_rows(self.source, 1)
        for start in range(0, len(rows), size):  # or else every search would refuse them
            rows[start : start + size].require_finite(self.source.name)
        return rows if isinstance(rows.values, Csr) else Rows(rows.numbers, dense(rows.values))

    def total(self, label: str, job: RowJob[Total], queries: int) -> Total:
        return job(list(self._tiles(queries)), self._threads)

    def _tiles(self, queries: int) -> Iterator[Rows]:
        size = tile_rows(self.source, queries)
        is_read_in_place = self.source.dtype in ("f4", "f8") and not self.source.sparse
        if is_read_in_place and queries <= FEW_QUERIES:
            size = _MOST_TILE_ROWS  # since no copy of the rows is made
        for block in self._blocks:
            if isinstance(block, PreparedRows):
                yield block
            else:
                yield from (block[start : start + size] for start in range(0, len(block), size))
