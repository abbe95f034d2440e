"""The job that rules rows out by the error bound, so that only the rest need be measured.

A row cannot be a neighbour if the lower end of its score is past the K-th smallest upper end.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jlcli.codec.plain import Codec
from jlcli.core.blocks import Array
from jlcli.core.parallel import ordered_map
from jlcli.records.distortion import Metric
from jlcli.searching.estimates import CodeScorer, CodeTile, code_scorer
from jlcli.searching.hits import Hits, Ranking
from jlcli.searching.reading import Rows
from jlcli.searching.screening import Pairs, screen

_MOST_PAIRS = 1 << 19  # that wait for tighter limits
_FIRST_ROWS = 128
_STRIP_PAIRS = 1 << 15
_CROWDED = 2  # candidate pairs a row, past which most rows of a block will be read anyway
# Past this share of a block's rows, ruling out the rest saves less time than it takes. The next
# blocks are then accepted unseen, but for one in so many, since later rows may be different.
_HOPELESS_SHARE, _BLOCKS_PER_TRY = 0.8, 16


class Candidates(NamedTuple):
    rows: Array
    per_query: Array  # how many of them each query could not rule out


class Shortlist:
    """The rows that may be neighbours. Shortlists of separate rows add up.

    Candidate pairs wait, since later rows may yet rule them out. When too many wait, their rows
    are accepted for good, at one bit a row. That costs reading, and never loses a neighbour.
    """

    def __init__(self, queries: int, count: int, rows: int) -> None:
        self.uppers = Ranking(queries, count)
        self.overflowed = False
        self._rows = rows
        self._waiting: list[Hits] = [Hits.none()]  # scored by their lower ends
        self._waiting_pairs = 0
        self._accepted = np.zeros(-(-rows // 8), np.uint8)
        self._accepted_pairs = np.zeros(queries, np.int64)

    def add(self, lowers: Hits) -> None:
        self._waiting.append(lowers)
        self._waiting_pairs += len(lowers)
        if self._waiting_pairs > _MOST_PAIRS:
            kept = self._still_waiting()
            if 2 * len(kept) > _MOST_PAIRS:
                self._accept_pairs(kept)
                self.overflowed, kept = True, Hits.none()
            self._waiting, self._waiting_pairs = [kept], len(kept)

    def accept(self, candidates: Candidates) -> None:
        rows = candidates.rows
        np.bitwise_or.at(self._accepted, rows // 8, (1 << rows % 8).astype(np.uint8))
        self._accepted_pairs += candidates.per_query

    def _accept_pairs(self, pairs: Hits) -> None:
        per_query = np.bincount(pairs.queries, minlength=len(self._accepted_pairs))
        self.accept(Candidates(pairs.rows, per_query))

    def finish(self) -> Candidates:
        """All the candidates, each row once and in order."""
        self._accept_pairs(self._still_waiting())
        self._waiting, self._waiting_pairs = [Hits.none()], 0
        used_bytes = np.flatnonzero(self._accepted)
        flags = np.unpackbits(self._accepted[used_bytes, None], axis=1, bitorder="little")
        lines, bits = np.nonzero(flags)
        return Candidates(8 * used_bytes[lines] + bits, self._accepted_pairs)

    def _still_waiting(self) -> Hits:
        self.uppers.best()
        return Hits.joined([part.within(self.uppers.limits) for part in self._waiting])

    def __add__(self, other: "Shortlist") -> "Shortlist":
        total = Shortlist(len(self._accepted_pairs), self.uppers.count, self._rows)
        total.uppers = self.uppers + other.uppers
        total._accepted = self._accepted | other._accepted
        total._accepted_pairs = self._accepted_pairs + other._accepted_pairs
        total.add(Hits.joined([*self._waiting, *other._waiting]))
        return total


class _Found(NamedTuple):
    """What one block adds to a shortlist."""

    uppers: Hits
    lowers: Hits
    accepted: Candidates | None = None
    share_accepted: float | None = None  # of its rows, if they were examined


@dataclass(frozen=True)
class RuleOut:
    """Makes the shortlist of a compressed source. `t` is `bound.largest_cosine` for all pairs."""

    queries: Array
    metric: Metric
    count: int
    codec: Codec
    rows: int
    t: float
    allowed: Array | None = None

    def __call__(self, blocks: Iterable[Rows], threads: int) -> Shortlist:
        scorer = code_scorer(self.queries, self.metric, self.codec)
        shortlist = Shortlist(len(self.queries), self.count, self.rows)

        is_hopeless = False

        def work(numbered: tuple[int, Rows]) -> _Found:
            block, rows = numbered
            if is_hopeless and block % _BLOCKS_PER_TRY:
                return _Found(Hits.none(), Hits.none(), self._everything(rows))
            return self._examine(scorer, rows, shortlist)

        for found in ordered_map(work, enumerate(_starting_small(blocks, self.count)), threads):
            if found.share_accepted is not None:
                is_hopeless = found.share_accepted > _HOPELESS_SHARE
            shortlist.uppers.add(found.uppers)
            shortlist.add(found.lowers)
            if found.accepted is not None:
                shortlist.accept(found.accepted)
        return shortlist

    def _everything(self, rows: Rows) -> Candidates:
        allowed = rows.marked_by(self.allowed)
        numbers = rows.numbers if allowed is None else rows.numbers[allowed]
        return Candidates(numbers, np.full(len(self.queries), len(numbers)))

    def _examine(self, scorer: CodeScorer, rows: Rows, shortlist: Shortlist) -> _Found:
        tile, heaps = scorer.tile(rows.values), shortlist.uppers.heaps
        allowed = rows.marked_by(self.allowed)
        pairs = screen(tile.products, tile.true_terms(self.t), scorer.terms, heaps, allowed)
        if not shortlist.overflowed or len(pairs.rows) <= _CROWDED * len(rows):
            uppers, lowers = self._narrowed(tile, pairs, heaps)
            numbers = rows.numbers
            return _Found(uppers.renumbered(numbers), lowers.renumbered(numbers), share_accepted=0)
        # Narrowing so many intervals would take longer than measuring the rows. Only the best
        # estimates go on, to tighten the limits.
        per_query = np.bincount(pairs.queries, minlength=len(heaps))
        accepted = Candidates(rows.numbers[np.flatnonzero(np.bincount(pairs.rows))], per_query)
        best = screen(tile.products, tile.terms, scorer.terms, heaps, allowed)
        uppers, _ = self._narrowed(tile, best, heaps)
        share = len(accepted.rows) / len(rows)
        return _Found(uppers.renumbered(rows.numbers), Hits.none(), accepted, share)

    def _narrowed(self, tile: CodeTile, pairs: Pairs, heaps: Array) -> tuple[Hits, Hits]:
        """The upper and the lower ends that still matter, once the intervals are narrowed."""
        uppers, lowers, limits = [Hits.none()], [Hits.none()], heaps[:, 0]
        for start in range(0, len(pairs.rows), _STRIP_PAIRS):
            some = Pairs(*(side[start : start + _STRIP_PAIRS] for side in pairs))
            lower, upper = tile.intervals(some, self.t)
            uppers.append(Hits(some.queries, some.rows, upper).within(limits))
            lowers.append(Hits(some.queries, some.rows, lower).within(limits))
        return Hits.joined(uppers), Hits.joined(lowers)


def _starting_small(blocks: Iterable[Rows], count: int) -> Iterator[Rows]:
    """Blocks that grow to full size, since nearly every pair passes until there are limits."""
    seen = 0
    for rest in blocks:
        while len(rest):
            size = max(_FIRST_ROWS, count, seen // 2)
            block, rest = rest[:size], rest[size:]
            seen += len(block)
            yield block
