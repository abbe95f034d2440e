"""How much another CPU's rounding can change the distances between rows that are read back.

The codes are fixed, but undoing the rotation rounds differently from one CPU to the next. Adding
the centre rounds again. Far from the origin, that turns a tiny difference into a whole step of the
points' type, in the few coordinates that lie halfway between two of its values.
"""

import math
from functools import cached_property

import numpy as np

from jlcli.codec.bound import ROUNDING
from jlcli.codec.plain import Codec, stored_numbers
from jlcli.core.blocks import Array, dense
from jlcli.io.source import rows_per
from jlcli.kernels.distances import as_floats, row_lengths
from jlcli.records.distortion import Distortion
from jlcli.searching.reading import Rows
from jlcli.searching.searches import nearest_distances

_STRIP_BYTES = 4 << 20


class RoundingAllowance:
    """For all the pairs of some rows, at any number of bits."""

    def __init__(self, rows: Rows, threads: int) -> None:
        self._rows, self._threads = rows, threads

    def worst_on_any_cpu(self, codec: Codec, found: Distortion) -> float:
        """The largest distortion that the pairs can have, given what was `found` on this CPU."""
        least, greatest = found["min_ratio"], found["max_ratio"]
        if least is None or greatest is None:  # the rows are all the same
            return 0.0
        points, size = self._distinct_points, rows_per(_STRIP_BYTES, 8 * codec.dim)
        strips = (points[start : start + size] for start in range(0, len(points), size))
        moves = np.concatenate([greatest_moves(codec, strip) for strip in strips])
        # Both ends of a pair move, and each is at least as far from the other as from its nearest.
        shift = 2 * float((moves / self._nearest_distances).max())
        shortest, longest = max(0, math.sqrt(least) - shift), math.sqrt(greatest) + shift
        return max(1 - shortest * shortest, longest * longest - 1)

    @cached_property
    def _distinct_points(self) -> Array:
        points = dense(as_floats(self._rows.values)) + 0.0  # which makes -0.0 equal 0.0 as bytes
        as_bytes = points.view(np.dtype((np.void, points[0].nbytes))).ravel()
        return np.asarray(points[np.unique(as_bytes, return_index=True)[1]])

    @cached_property
    def _nearest_distances(self) -> Array:
        return nearest_distances(self._distinct_points, self._threads)


def greatest_moves(codec: Codec, points: Array) -> Array:
    """For each point, how far apart any two CPUs can put it when they read its record."""
    records = codec.encode(points).records
    about_origin = Codec(codec.transform, np.zeros(codec.dim), codec.bits, np.dtype(np.float64))
    offsets = about_origin.decode(records)
    precision = float(np.finfo(codec.dtype).eps)
    lengths, _ = stored_numbers(records)
    errors = ROUNDING * precision / float(np.finfo(np.float32).eps) * lengths

    # Near the origin: both CPUs' errors in the rotation, and both their roundings of the sum.
    by_length = 2 * errors + precision * (row_lengths(codec.centre + offsets) + errors)
    # Far from it: most coordinates round to one value even if the whole error falls on them.
    lowest = (codec.centre + (offsets - errors[:, None])).astype(codec.dtype)
    highest = (codec.centre + (offsets + errors[:, None])).astype(codec.dtype)
    by_coordinate = row_lengths(np.subtract(highest, lowest, dtype=np.float64))
    return np.asarray(np.fmin(by_length, by_coordinate))
