"""Watching a projection: a uniform sample of its rows, gathered in the same pass."""

import math
from dataclasses import dataclass, field, replace
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from jlcli.blocks import Array, Block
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
    point: Points


@dataclass(frozen=True)
class RowSample:
    """The `size` rows of lowest priority so far. Samples of separate rows add up."""

    seed: int
    size: int
    cutoff: float  # no row with a higher priority can end up in the sample
    seen: int = 0
    members: list[_Member] = field(default_factory=list)

    @classmethod
    def for_pairs(cls, pairs: int, rows: int | None, seed: int) -> "RowSample":
        size = rows_for_pairs(pairs)
        # Knowing the count saves copying rows that later ones would displace. Fewer than `size`
        # fall under this cutoff with a chance below 1e-13.
        cutoff = (size + 8 * math.sqrt(size) + 64) / rows if rows else 1.0
        return cls(seed, size, cutoff)

    def of(self, start: int, original: Block, reduced: Array) -> "RowSample":
        """A sample like this one, of the given rows alone."""
        priority = _priorities(self.seed, start, start + len(reduced))
        low = np.flatnonzero(priority <= self.cutoff)
        low = low[np.argsort(priority[low])[: self.size]]
        members = []
        for row in low:
            only = np.array([row])  # indexing by an array copies, so the chunk can be freed
            point = Points.of(start + only, original[only], reduced[only])
            members.append(_Member(float(priority[row]), point))
        return replace(self, seen=len(reduced), members=members)

    def __add__(self, other: "RowSample") -> "RowSample":
        members = sorted(self.members + other.members, key=attrgetter("priority"))[: self.size]
        is_full = members and len(members) == self.size
        cutoff = members[-1].priority if is_full else self.cutoff
        return replace(self, cutoff=cutoff, seen=self.seen + other.seen, members=members)

    def tally(self, pairs: int, eps: float, row_bytes: int, threads: int) -> Tally:
        """The statistics of `pairs` pairs of the sampled rows, or of all if there are fewer."""
        if not self.members:
            return Tally(eps, 0)
        points = Points.joined([member.point for member in self.members])
        return tally_some_pairs(points, pairs, eps, row_bytes, threads)
