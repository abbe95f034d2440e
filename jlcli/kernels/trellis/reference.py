"""Trellis-coded quantisation with 8 states (Marcellin and Fischer, 1990), in NumPy.

A coordinate with B bits takes one of 2^(B+1) sorted levels, and level j is in subset j mod 4. One
bit is a step of the path, whose last four steps name the subset. The others hold j // 4.

A record starts with planes of bits, lowest bit first: the path, then the lowest bit of j // 4 for
the coordinates that have one, and so on. Each plane has a byte for each group of 8 coordinates.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jlcli.core.blocks import Array

GROUP = 8
MOST_BITS = 8
WIDEST = 4096  # coordinates

_STATES = 8  # the last three steps, newest lowest. A path starts in state 0.
_SUBSETS = 4
# By the last four steps, newest lowest.
_SUBSET_OF = np.array(
    [2 * ((steps & 0b1011).bit_count() % 2) + (steps >> 2 & 1) for steps in range(2 * _STATES)]
)


class Trellis(NamedTuple):
    """How the coordinates are coded. They come in segments, each with fewer bits than the last."""

    widths: Array  # int32, of each segment; multiples of GROUP, but for the last
    bits: Array  # int32
    deviations: Array  # float32, by which a segment's levels are multiplied
    levels: Array  # float32; row B - 1 starts with the levels for B bits, and has 512 columns


def encode(rows: Array, gains: Array, trellis: Trellis, records: Array, sums: Array) -> None:
    """Write the planes of the path whose levels are nearest to row / (gain · deviation).

    `rows` and `gains` are float32. With h for what `decode` will give, the two columns of `sums`
    take ⟨h, row⟩ and ‖h‖². At least one byte of a record follows the planes, and is left alone.
    """
    nearest = np.empty((*rows.shape, _SUBSETS), np.int16)
    errors = np.empty((*rows.shape, _SUBSETS), np.float32)
    for columns, deviation, levels in _segments(trellis):
        targets = rows[:, columns] * (1 / (gains[:, None] * deviation))
        for subset in range(_SUBSETS):
            own = levels[subset::_SUBSETS]
            found = np.searchsorted((own[:-1] + own[1:]) / 2, targets)
            nearest[:, columns, subset] = found
            errors[:, columns, subset] = np.square(targets - own[found])
    path = _best_path(errors)
    places = np.take_along_axis(nearest, _subsets(path)[:, :, None], axis=2)[:, :, 0]
    codes = path | places << 1
    for plane, (width, place) in enumerate(_planes(trellis)):
        records[:, place] = np.packbits(codes[:, :width] >> plane & 1, axis=1, bitorder="little")

    decoded = np.empty_like(rows)
    decode(records, trellis, decoded)
    sums[:, 0] = np.multiply(decoded, rows, dtype=np.float64).sum(axis=1)
    sums[:, 1] = np.square(decoded, dtype=np.float64).sum(axis=1)


def decode(records: Array, trellis: Trellis, out: Array) -> None:
    """out = each record's first coordinates, as level · deviation in float32."""
    codes = np.zeros(out.shape, np.int16)
    for plane, (width, place) in enumerate(_planes(trellis)):
        count = min(width, out.shape[1])
        bits = np.unpackbits(records[:, place], axis=1, count=count, bitorder="little")
        codes[:, :count] |= bits << plane
    numbers = _subsets(codes & 1) + _SUBSETS * (codes >> 1)
    for columns, deviation, levels in _segments(trellis):
        out[:, columns] = (levels * deviation)[numbers[:, columns]]


def _best_path(errors: Array) -> Array:
    """Viterbi's algorithm, given the error of each row, coordinate and subset."""
    count, width, _ = errors.shape
    totals = np.full((count, _STATES), np.inf, np.float32)
    totals[:, 0] = 0
    oldest_steps = np.empty((width, count, _STATES), bool)
    before = np.arange(2 * _STATES) >> 1
    for column in range(width):
        offers = totals[:, before] + errors[:, column, _SUBSET_OF]
        oldest_steps[column] = offers[:, _STATES:] < offers[:, :_STATES]
        totals = np.minimum(offers[:, _STATES:], offers[:, :_STATES])
    path = np.empty((count, width), np.int16)
    states = totals.argmin(axis=1)
    for column in reversed(range(width)):
        path[:, column] = states & 1
        came_from_high = oldest_steps[column, np.arange(count), states]
        states = np.where(came_from_high, states + _STATES, states) >> 1
    return path


def _subsets(path: Array) -> Array:
    steps = path.copy()
    for age in (1, 2, 3):
        steps[:, age:] |= path[:, :-age] << age
    return np.asarray(_SUBSET_OF[steps])


def _segments(trellis: Trellis) -> Iterator[tuple[slice, np.float32, Array]]:
    """The columns, the deviation and the levels of each."""
    start = 0
    for width, bits, deviation in zip(*trellis[:3], strict=True):
        yield slice(start, start + width), deviation, trellis.levels[bits - 1, : 2 << bits]
        start += width


def _planes(trellis: Trellis) -> Iterator[tuple[int, slice]]:
    """How many coordinates have a bit in each plane, and its bytes in a record."""
    start = 0
    for plane in range(trellis.bits[0]):
        width = int(trellis.widths[trellis.bits > plane].sum())
        stop = start + -(-width // GROUP)
        yield width, slice(start, stop)
        start = stop
