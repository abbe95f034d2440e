"""Every pair, tile by tile."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, combinations_with_replacement

import numpy as np

from jlcli.core.blocks import Array, Block
from jlcli.core.parallel import ordered_map
from jlcli.core.progress import stage
from jlcli.distortion.distances import STRIP_ENTRIES, Points, Tile, centre_of, squared_distances
from jlcli.distortion.tally import Tally

# Gives the points from a first one to a last, at most so many at a time: (size, start, stop).
Reader = Callable[[int, int, int], Iterator[Points]]

_TILE_ROWS = 1024
_TILE_BYTES = 48 << 20
_BAND_BYTES = 160 << 20


def pair_count(points: int) -> int:
    return points * (points - 1) // 2


def rows_for_pairs(pairs: int) -> int:
    """The fewest points that have so many pairs."""
    rows = math.isqrt(2 * pairs)
    while pair_count(rows) < pairs:
        rows += 1
    return rows


def tile_rows(row_bytes: int) -> int:
    return max(2, min(_TILE_ROWS, _TILE_BYTES // row_bytes))


def reader_of(points: Points) -> Reader:
    """A reader of points that are all in memory."""

    def read(size: int, start: int, stop: int) -> Iterator[Points]:
        for first in range(start, stop, size):
            yield points[first : min(first + size, stop)]

    return read


def tally_all_pairs(tally: Tally, read: Reader, rows: int, row_bytes: int, threads: int) -> None:
    """Hold one band of rows at a time, and stream the later rows past it."""
    size = tile_rows(row_bytes)
    if rows <= size:
        threads = 1  # there is only one task
    band_rows = size * max(1, min(8, _BAND_BYTES // (size * row_bytes)))
    with stage("Checking all pairs", pair_count(rows)) as advance:
        for start in range(0, rows, band_rows):
            stop = min(start + band_rows, rows)
            band = list(read(size, start, stop))
            centres = band[0].centres()
            band = [tile.about(centres) for tile in band]
            later = read(size, stop, rows) if stop < rows else []
            # The largest tasks go first, so that the threads end together.
            tasks = chain(
                ((band, tile.about(centres)) for tile in later),
                ((band[: end + 1], band[end]) for end in reversed(range(len(band)))),
            )
            for part in ordered_map(partial(_tally_against, tally), tasks, threads):
                tally.merge(part)
                advance(part.pairs)


def tally_some_pairs(points: Points, pairs: int, eps: float, row_bytes: int, threads: int) -> Tally:
    """The statistics of `pairs` pairs of points in memory, or of all if there are no more."""
    pairs = min(pairs, pair_count(len(points)))
    tally = Tally(eps, pairs)
    rows = rows_for_pairs(pairs)
    if pairs < pair_count(rows):  # the last row meets only as many as make up the number
        rows -= 1
        partners = np.arange(pairs - pair_count(rows))
        tally.add_pairs(points, points, partners, np.full_like(partners, rows))
    tally_all_pairs(tally, reader_of(points), rows, row_bytes, threads)
    return tally


class KnownPairs:
    """Rows in memory with the distances of all their pairs, for judging many reductions of them."""

    def __init__(self, rows: Block) -> None:
        self._count, centre = len(rows), centre_of(rows)
        self._parts = [
            slice(start, start + _TILE_ROWS) for start in range(0, len(rows), _TILE_ROWS)
        ]
        self._tiles = [Tile(rows[part], centre) for part in self._parts]
        self._distances = {
            (left, right): squared_distances(self._tiles[left], self._tiles[right])
            for left, right in combinations_with_replacement(range(len(self._tiles)), 2)
        }

    def tally(self, reduced: Array, eps: float) -> Tally:
        tally, centre = Tally(eps, pair_count(self._count)), centre_of(reduced)
        points = [
            Points(np.arange(self._count)[part], tile, Tile(reduced[part], centre))
            for part, tile in zip(self._parts, self._tiles, strict=True)
        ]
        for (left, right), before in self._distances.items():
            _add_tile_pairs(tally, points[left], points[right], before)
        return tally


def _tally_against(model: Tally, task: tuple[list[Points], Points]) -> Tally:
    """A new tally like `model`, of the pairs between some tiles and one more."""
    tally = model.blank()
    band, right = task
    for left in band:
        _add_tile_pairs(tally, left, right, squared_distances(left.original, right.original))
    return tally


def _add_tile_pairs(tally: Tally, left: Points, right: Points, before: Array) -> None:
    after = squared_distances(left.reduced, right.reduced)
    strip_rows = max(1, STRIP_ENTRIES // len(right))
    for start in range(0, len(left), strip_rows):
        stop = min(start + strip_rows, len(left))
        first_column = 0
        if left is right:
            # Only the pairs above the diagonal: a triangle, and then the rectangle beside it.
            first, second = np.triu_indices(stop - start, 1)
            first, second = start + first, start + second
            tally.add(left, right, first, second, before[first, second], after[first, second])
            first_column = stop
        first, second = np.arange(start, stop)[:, None], np.arange(first_column, len(right))
        strip = np.s_[start:stop, first_column:]
        tally.add(left, right, first, second, before[strip], after[strip])
