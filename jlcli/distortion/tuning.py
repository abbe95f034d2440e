"""The search for the smallest map that keeps every pair of given points within ε.

A full check of one candidate also yields its worst pairs. Those witnesses are remembered, and rule
out most other candidates at almost no cost: for a nested family, every k at once.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jlcli.blocks import Array, Block
from jlcli.distortion.all_pairs import tile_rows
from jlcli.distortion.distances import LARGEST, SMALLEST, Tile, centre_of, squared_distances
from jlcli.errors import JLError
from jlcli.parallel import ordered_map
from jlcli.transforms.base import Transform, apply_in_blocks

_WITNESSES_PER_TILE = 64
# Room for another CPU's rounding of the same map.
_MARGIN = 1 - 1e-4
_CURVE_POINTS = 6


class Judge:
    """Finds a map's worst pairs. The original distances are computed once, for all candidates."""

    def __init__(self, points: Block, row_bytes: int, threads: int) -> None:
        self.points, self.threads = points, threads
        self._size = tile_rows(row_bytes)
        starts = range(0, len(points), self._size)
        self._corners = [(top, left) for top in starts for left in starts if top <= left]
        self._weights = list(self._over_tiles(points, self._reciprocals))

    def _over_tiles(self, block: Block, use: Callable[[int, Array], Any]) -> Iterator[Any]:
        centre = centre_of(block)

        def work(number: int) -> Any:
            top, left = self._corners[number]
            rows = Tile(block[top : top + self._size], centre)
            columns = rows if top == left else Tile(block[left : left + self._size], centre)
            return use(number, squared_distances(rows, columns))

        return ordered_map(work, range(len(self._corners)), self.threads)

    def _reciprocals(self, number: int, distances: Array) -> Array:
        """1/distance², or 0 for pairs that are not judged: identical ones, and repeats."""
        top, left = self._corners[number]
        distances = np.triu(distances, 1) if top == left else distances
        judged = distances > 0
        if distances.max() > LARGEST or distances.min(initial=1, where=judged) < SMALLEST:
            raise JLError("Some squared distances overflow or underflow.\nRescale the data.")
        return np.divide(1, distances, out=distances, where=judged)

    def image(self, transform: Transform, rows: Block) -> Array:
        operator = transform.operator(rows.dtype, self.threads)
        return apply_in_blocks(transform, operator, rows, self.threads)

    def worst_pairs(self, transform: Transform) -> tuple[float, Array]:
        """The worst error over all pairs, and bad pairs as rows of (row, row, 1/distance²)."""

        def worst_of(number: int, errors: Array) -> Array:
            weights = self._weights[number]
            errors *= weights
            errors -= weights > 0
            np.abs(errors, out=errors)
            partners = errors.argmax(axis=1)
            rows = np.argsort(errors[np.arange(len(errors)), partners])[-_WITNESSES_PER_TILE:]
            pairs = rows, partners[rows]
            top, left = self._corners[number]
            return np.column_stack([top + pairs[0], left + pairs[1], weights[pairs], errors[pairs]])

        found = np.concatenate(list(self._over_tiles(self.image(transform, self.points), worst_of)))
        return float(np.nan_to_num(found[:, 3].max(), nan=LARGEST)), found[found[:, 2] > 0, :3]

    def witness_errors(self, transform: Transform, witnesses: Array) -> Array:
        """The witnesses' worst error under the map's first k coordinates, for every k from 1."""
        ends = witnesses[:, :2].astype(np.int64)
        rows, places = np.unique(ends, return_inverse=True)
        image = self.image(transform, self.points[rows]).astype(np.float64)
        first, second = places.reshape(-1, 2).T
        ratios = np.cumsum(np.square(image[first] - image[second]), axis=1)
        ratios *= witnesses[:, 2:] * (transform.output_dim / np.arange(1, transform.output_dim + 1))
        return np.asarray(np.abs(ratios - 1).max(axis=0, initial=0))


@dataclass
class Search:
    """The search over k for one seed."""

    judge: Judge
    candidate: Callable[[int], Transform]
    eps: float
    checked: dict[int, float] = field(default_factory=dict)  # k → its worst error
    _witnesses: Array = field(default_factory=lambda: np.zeros((0, 3)))

    def passes(self, k: int) -> bool:
        self.checked[k], self._witnesses = self.judge.worst_pairs(self.candidate(k))
        return self.checked[k] <= self.eps * _MARGIN

    def smallest(self, largest: int) -> int | None:
        """The smallest k up to `largest` that passes, if any is found."""
        widest = self.candidate(largest)
        return self._eliminate(widest) if widest.nested else self._bisect(largest)

    def _eliminate(self, widest: Transform) -> int | None:
        """Exact: every smaller k has been refuted by one of its own pairs."""
        open_dims = np.ones(widest.output_dim, bool)
        best, k = None, widest.output_dim
        while True:
            if self.passes(k):
                best, open_dims[k:] = k, False
            open_dims[k - 1] = False
            if len(self._witnesses):
                open_dims &= (
                    self.judge.witness_errors(widest, self._witnesses) <= self.eps * _MARGIN
                )
            if not open_dims.any():
                return best
            k = int(open_dims.argmax()) + 1

    def _bisect(self, high: int) -> int | None:
        """Each k is a map of its own here, so this finds a passing k next to a failing one."""
        if not self.passes(high):
            return None
        low = 0
        while high - low > max(1, high // 200):
            middle = (low + high) // 2
            low, high = (low, middle) if self.passes(middle) else (middle, high)
        return high

    def curve(self, chosen: int, largest: int) -> list[dict[str, Any]]:
        """The worst error at the chosen k, and at others spread around it."""
        spread = np.linspace(chosen / 2, min(largest, 1.5 * chosen), _CURVE_POINTS)
        dims = sorted({chosen, *(max(1, round(k)) for k in spread)})
        for k in set(dims) - set(self.checked):
            self.passes(k)
        return [{"k": k, "worst": self.checked[k]} for k in dims]
