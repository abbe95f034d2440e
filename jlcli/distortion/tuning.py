"""The search for the smallest map that keeps every pair of given points within ε.

A full check of one candidate also yields its worst pairs. Those witnesses are remembered, and rule
out most other candidates at almost no cost: for a nested family, every k at once.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from jlcli.core.blocks import Array, Block
from jlcli.core.parallel import ordered_map
from jlcli.core.progress import stage
from jlcli.distortion.all_pairs import tile_rows
from jlcli.distortion.distances import LARGEST, SMALLEST, Tile, centre_of, squared_distances
from jlcli.errors import JLError
from jlcli.records.distortion import CurvePoint
from jlcli.transforms.base import Transform, apply_in_blocks

_WITNESSES_PER_TILE = 64
# Room for another CPU's rounding of the same map.
_MARGIN = 1 - 1e-4
_CURVE_POINTS = 6

_Outcome = TypeVar("_Outcome")


@dataclass(frozen=True)
class Witnesses:
    """Pairs of rows that one map distorted most."""

    first: Array
    second: Array
    weights: Array  # 1 over the original squared distance
    errors: Array  # |ratio - 1| under that map

    @classmethod
    def joined(cls, parts: list["Witnesses"]) -> "Witnesses":
        return cls(
            np.concatenate([part.first for part in parts]),
            np.concatenate([part.second for part in parts]),
            np.concatenate([part.weights for part in parts]),
            np.concatenate([part.errors for part in parts]),
        )

    @property
    def worst(self) -> float:
        return float(np.nan_to_num(self.errors.max(initial=0), nan=LARGEST))


class Judge:
    """Finds a map's worst pairs. The original distances are computed once, for all candidates."""

    def __init__(self, points: Block, row_bytes: int, threads: int) -> None:
        self.points, self.threads = points, threads
        self._size = tile_rows(row_bytes)
        starts = range(0, len(points), self._size)
        self._corners = [(top, left) for top in starts for left in starts if top <= left]
        self._weights = list(self._over_tiles("Measuring distances", points, self._reciprocals))

    @property
    def closest_distance(self) -> float:
        """Between two points that are not identical; infinite if there are none."""
        largest_weight = max(float(weights.max()) for weights in self._weights)
        return largest_weight**-0.5 if largest_weight else math.inf

    def image(self, transform: Transform, rows: Block) -> Array:
        operator = transform.operator(rows.dtype, self.threads)
        return apply_in_blocks(transform, operator, rows, self.threads)

    def worst_pairs(self, transform: Transform) -> Witnesses:
        """A few of the worst pairs of every tile, and so the worst of all."""
        label = f"Trying k = {transform.output_dim:,}, seed {transform.seed}"
        image = self.image(transform, self.points)
        return Witnesses.joined(list(self._over_tiles(label, image, self._worst_of_tile)))

    def witness_errors(self, transform: Transform, witnesses: Witnesses) -> Array:
        """The witnesses' worst error under the map's first k coordinates, for every k from 1."""
        ends = np.concatenate([witnesses.first, witnesses.second])
        rows, places = np.unique(ends, return_inverse=True)
        first, second = places.reshape(2, -1)
        image = self.image(transform, self.points[rows]).astype(np.float64)
        ratios = np.cumsum(np.square(image[first] - image[second]), axis=1)
        rescaling = transform.output_dim / np.arange(1, transform.output_dim + 1)
        ratios *= witnesses.weights[:, None] * rescaling
        return np.asarray(np.abs(ratios - 1).max(axis=0))

    def _over_tiles(
        self, label: str, block: Block, use: Callable[[int, Array], _Outcome]
    ) -> Iterator[_Outcome]:
        """Call `use` with each tile's number and its squared distances, which it may overwrite."""
        centre = centre_of(block)

        def work(number: int) -> _Outcome:
            top, left = self._corners[number]
            rows = Tile(block[top : top + self._size], centre)
            columns = rows if top == left else Tile(block[left : left + self._size], centre)
            return use(number, squared_distances(rows, columns))

        with stage(label, len(self._corners)) as advance:
            for outcome in ordered_map(work, range(len(self._corners)), self.threads):
                yield outcome
                advance(1)

    def _reciprocals(self, number: int, distances: Array) -> Array:
        """1/distance², or 0 for pairs that are not judged: identical ones, and repeats."""
        top, left = self._corners[number]
        if top == left:
            distances = np.triu(distances, 1)
        judged = distances > 0
        if distances.max() > LARGEST or distances.min(initial=1, where=judged) < SMALLEST:
            raise JLError("Some squared distances overflow or underflow.\nRescale the data.")
        return np.divide(1, distances, out=distances, where=judged)

    def _worst_of_tile(self, number: int, distances: Array) -> Witnesses:
        weights = self._weights[number]
        errors = np.multiply(distances, weights, out=distances)  # the ratios, so far
        np.subtract(errors, 1, out=errors, where=weights > 0)
        np.abs(errors, out=errors)
        partners = errors.argmax(axis=1)
        worst_of_row = errors[np.arange(len(errors)), partners]
        rows = np.argsort(worst_of_row)[-_WITNESSES_PER_TILE:]
        rows = rows[worst_of_row[rows] != 0]
        top, left = self._corners[number]
        columns = partners[rows]
        return Witnesses(top + rows, left + columns, weights[rows, columns], worst_of_row[rows])


@dataclass
class Search:
    """The search over k for one seed."""

    judge: Judge
    candidate: Callable[[int], Transform]
    eps: float
    worst_errors: dict[int, float] = field(default_factory=dict)  # by each k that was checked

    def smallest(self, largest: int) -> int | None:
        """The smallest k up to `largest` that passes, if any is found."""
        widest = self.candidate(largest)
        return self._eliminate(widest) if widest.nested else self._bisect(largest)

    def curve(self, chosen: int, largest: int) -> list[CurvePoint]:
        """The worst error at the chosen k, and at others spread around it."""
        spread = np.linspace(chosen / 2, min(largest, 1.5 * chosen), _CURVE_POINTS)
        dims = sorted({chosen, *(max(1, round(k)) for k in spread)})
        for k in dims:
            if k not in self.worst_errors:
                self._check(k)
        return [CurvePoint(k=k, worst=self.worst_errors[k]) for k in dims]

    @property
    def _allowed(self) -> float:
        return self.eps * _MARGIN

    def _check(self, k: int) -> Witnesses:
        witnesses = self.judge.worst_pairs(self.candidate(k))
        self.worst_errors[k] = witnesses.worst
        return witnesses

    def _eliminate(self, widest: Transform) -> int | None:
        """Exact: every smaller k has been refuted by one of its own pairs."""
        undecided = np.ones(widest.output_dim, bool)  # entry k - 1 is about k
        best, k = None, widest.output_dim
        while True:
            witnesses = self._check(k)
            undecided[k - 1] = False
            if witnesses.worst <= self._allowed:
                best = k
                undecided[k:] = False
            if len(witnesses.errors):
                undecided &= self.judge.witness_errors(widest, witnesses) <= self._allowed
            if not undecided.any():
                return best
            k = int(np.flatnonzero(undecided)[0]) + 1

    def _bisect(self, high: int) -> int | None:
        """Each k is a map of its own here, so this finds a passing k next to a failing one."""
        if self._check(high).worst > self._allowed:
            return None
        low = 0
        while high - low > max(1, high // 200):
            middle = (low + high) // 2
            if self._check(middle).worst <= self._allowed:
                high = middle
            else:
                low = middle
        return high
