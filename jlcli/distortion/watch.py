"""Watching a projection: a uniform sample of its rows, gathered in the same pass."""

import math
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from jlcli.core.blocks import Array, Block, stack
from jlcli.distortion.all_pairs import pair_count, rows_for_pairs, tally_some_pairs
from jlcli.distortion.distances import Points
from jlcli.distortion.tally import Tally
from jlcli.kernels import bits

_USUAL_ROWS = 256
_FEWEST_ROWS = 16
_SAMPLE_BYTES = 24 << 20


def usual_pairs(row_bytes: int) -> int:
    """All pairs of 256 rows, or of fewer if they are so wide that it would be slow."""
    return pair_count(max(_FEWEST_ROWS, min(_USUAL_ROWS, _SAMPLE_BYTES // row_bytes)))


def _priorities(seed: int, start: int, stop: int) -> Array:
    """The rows with the lowest of these are a uniform sample, however the rows were divided up."""
    return bits.uniforms(bits.random_words(bits.stream_key(seed, "rows"), np.arange(start, stop)))


class _Member(NamedTuple):
    priority: float
    row: int
    original: Block  # that one row, as is its image
    reduced: Array


class RowSample:
    """The `size` rows of lowest priority so far. Samples of separate rows add up."""

    def __init__(
        self, seed: int, size: int, cutoff: float, seen: int, members: list[_Member]
    ) -> None:
        self.seed, self.size = seed, size
        self.cutoff = cutoff  # no row with a higher priority can end up in the sample
        self.seen = seen
        self.members = members

    @classmethod
    def for_pairs(cls, pairs: int, rows: int | None, seed: int) -> "RowSample":
        return cls.empty(rows_for_pairs(pairs), rows, seed)

    @classmethod
    def empty(cls, size: int, rows: int | None, seed: int) -> "RowSample":
        # Knowing the count saves copying rows that later ones would displace. Fewer than `size`
        # fall under this cutoff with a chance below 1e-13.
        cutoff = (size + 8 * math.sqrt(size) + 64) / rows if rows else 1.0
        return cls(seed, size, cutoff, seen=0, members=[])

    def of(self, start: int, original: Block, reduced: Array) -> "RowSample":
        """A sample like this one, of the given rows alone."""
        priority = _priorities(self.seed, start, start + len(reduced))
        low = np.flatnonzero(priority <= self.cutoff)
        low = low[np.argsort(priority[low])[: self.size]]
        members = []
        for row in low.tolist():
            only = np.array([row])  # indexing by an array copies, so the chunk can be freed
            member = _Member(float(priority[row]), start + row, original[only], reduced[only])
            members.append(member)
        return RowSample(self.seed, self.size, self.cutoff, len(reduced), members)

    def __add__(self, other: "RowSample") -> "RowSample":
        members = sorted(self.members + other.members, key=attrgetter("priority"))[: self.size]
        is_full = members and len(members) == self.size
        cutoff = members[-1].priority if is_full else self.cutoff
        return RowSample(self.seed, self.size, cutoff, self.seen + other.seen, members)

    def tally(self, pairs: int, eps: float, row_bytes: int, threads: int) -> Tally:
        """The statistics of `pairs` pairs of the sampled rows, or of all if there are fewer."""
        if not self.members:
            return Tally(eps, 0)
        return tally_some_pairs(self.points(), pairs, eps, row_bytes, threads)

    def points(self) -> Points:
        """In order of priority, so that any leading part is a uniform sample too."""
        return Points.of(
            np.array([member.row for member in self.members]),
            stack([member.original for member in self.members]),
            np.concatenate([member.reduced for member in self.members]),
        )
