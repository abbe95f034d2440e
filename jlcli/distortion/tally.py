"""The statistics of a set of pairs: the one place where distortion is judged."""

import math
from typing import Any

import numpy as np

from jlcli.blocks import Array
from jlcli.distortion.distances import (
    LARGEST,
    SMALLEST,
    TOLERANCE,
    Points,
    direct_distances,
    rescaled_ratio,
)
from jlcli.distortion.spread import Spread

_QUANTILES = [0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99]
_SCATTERED_PAIRS = 1500
_LISTED_PAIRS = 5
# BLAS may round two copies of a row differently, so images this close still count as together.
_ROUNDING_UNITS = 16


class Tally:
    """Counts pairs as they come. `expected` is how many there will be in all."""

    def __init__(self, eps: float, expected: int) -> None:
        self.eps, self.expected = eps, expected
        self.pairs = self.violations = self.identical = self.split = 0
        self.spread = Spread(expected)
        # Each is (-|ratio - 1|, row, row, ratio), so that sorting puts the worst first.
        self.worst_pairs: list[tuple[float, int, int, float]] = []
        self._scatter: list[Array] = []
        self._inner_count, self._inner_squares, self._inner_worst = 0, 0.0, 0.0

    def blank(self) -> "Tally":
        return Tally(self.eps, self.expected)

    def merge(self, other: "Tally") -> None:
        self.pairs += other.pairs
        self.violations += other.violations
        self.identical += other.identical
        self.split += other.split
        self.spread.merge(other.spread)
        self._list(other.worst_pairs)
        self._scatter += other._scatter
        self._inner_count += other._inner_count
        self._inner_squares += other._inner_squares
        self._inner_worst = max(self._inner_worst, other._inner_worst)

    def add_pairs(self, left: Points, right: Points, first: Array, second: Array) -> None:
        """Measure and count the pairs (left[first], right[second])."""
        before = direct_distances(left.original, right.original, first, second)
        after = direct_distances(left.reduced, right.reduced, first, second)
        self.add(left, right, first, second, before, after)

    def add(
        self, left: Points, right: Points, first: Array, second: Array, before: Array, after: Array
    ) -> None:
        """Count pairs with known squared distances. `first` and `second` broadcast to them."""
        if not before.size:
            return
        self._add_inner_products(left, right, first, second, before, after)
        self._add_scatter(before, after)
        self.pairs += before.size
        ratios = after / before
        first, second = np.broadcast_arrays(first, second)
        if min(before.min(), after.min()) < SMALLEST or max(before.max(), after.max()) > LARGEST:
            same = before == 0
            self._add_identical(left, right, first[same], second[same], after[same])
            odd = (np.maximum(before, after) > LARGEST) | (before < SMALLEST)
            odd = ~same & (odd | ((after > 0) & (after < SMALLEST)))
            pairs = zip(first[odd], second[odd], strict=True)
            ratios[odd] = [rescaled_ratio(left, right, *pair) for pair in pairs]
            first, second, ratios = first[~same], second[~same], ratios[~same]
        if ratios.size:
            self._add_ratios(left, right, first, second, ratios)

    def _add_ratios(
        self, left: Points, right: Points, first: Array, second: Array, ratios: Array
    ) -> None:
        errors = np.abs(ratios - 1)
        if (worst := errors.max()) > LARGEST:
            np.minimum(ratios, LARGEST, out=ratios)  # a report holds no infinity
        if worst > self.eps - 8 * TOLERANCE:
            # The last digits decide these, so they are taken from the differences.
            if (close := np.abs(errors - self.eps) < 8 * TOLERANCE).any():
                pairs = first[close], second[close]
                before = direct_distances(left.original, right.original, *pairs)
                after = direct_distances(left.reduced, right.reduced, *pairs)
                usable = (before > SMALLEST) & (before < LARGEST)
                ratios[close] = np.where(usable, after / before, ratios[close])
            self.violations += int(
                np.count_nonzero((ratios < 1 - self.eps) | (ratios > 1 + self.eps))
            )
        self.spread.add(ratios, float(ratios.min()), float(ratios.max()))
        bar = -self.worst_pairs[-1][0] if len(self.worst_pairs) == _LISTED_PAIRS else -1.0
        if worst > bar:
            places = np.flatnonzero(errors > bar)
            if len(places) > _LISTED_PAIRS:
                order = np.argpartition(errors.ravel()[places], -_LISTED_PAIRS)
                places = places[order[-_LISTED_PAIRS:]]
            where = np.unravel_index(places, ratios.shape)
            self._list_rows(left.rows[first[where]], right.rows[second[where]], ratios[where])

    def _add_identical(
        self, left: Points, right: Points, first: Array, second: Array, after: Array
    ) -> None:
        rounding = _ROUNDING_UNITS * float(np.finfo(left.reduced.values.dtype).eps)
        allowed = rounding**2 * left.reduced.norms[first]
        apart = np.flatnonzero(after > np.where(allowed < LARGEST, allowed, 0))
        self.identical += len(after)
        self.split += len(apart)
        self.violations += len(apart)
        some = apart[:_LISTED_PAIRS]
        self._list_rows(
            left.rows[first[some]], right.rows[second[some]], np.full(len(some), np.inf)
        )

    def _add_inner_products(
        self, left: Points, right: Points, first: Array, second: Array, before: Array, after: Array
    ) -> None:
        """2⟨x, y⟩ = ‖x‖² + ‖y‖² - ‖x - y‖², so the distances give these errors for free."""
        errors = before - after
        for points, index in ((left, first), (right, second)):
            errors += points.reduced.norms[index] - points.original.norms[index]
        for points, index in ((left, first), (right, second)):
            norms = points.original.norms[index]
            errors *= np.where((norms > SMALLEST) & (norms < LARGEST), (2 * norms) ** -0.5, np.nan)
        errors = errors.ravel()
        if not (squares := float(errors @ errors)) < LARGEST:
            errors = errors[np.abs(errors) < 1e100]
            squares = float(errors @ errors)
        self._inner_count += errors.size
        self._inner_squares += squares
        self._inner_worst = max(self._inner_worst, errors.max(initial=0), -errors.min(initial=0))

    def _add_scatter(self, before: Array, after: Array) -> None:
        stride = max(1, self.expected // _SCATTERED_PAIRS)
        places = np.arange((stride // 2 - self.pairs) % stride, before.size, stride)
        if len(places):
            self._scatter.append(np.column_stack([before.flat[places], after.flat[places]]))

    def _list_rows(self, first: Array, second: Array, ratios: Array) -> None:
        triples = zip(first.tolist(), second.tolist(), ratios.tolist(), strict=True)
        self._list([(-abs(ratio - 1), min(i, j), max(i, j), ratio) for i, j, ratio in triples])

    def _list(self, pairs: list[tuple[float, int, int, float]]) -> None:
        self.worst_pairs = sorted({*self.worst_pairs, *pairs})[:_LISTED_PAIRS]

    def scatter(self) -> list[list[float]]:
        """Original and reduced distances of pairs spread evenly over those counted."""
        squares = np.concatenate([np.zeros((0, 2)), *self._scatter])
        return list(np.sqrt(squares[squares.max(axis=1) < LARGEST]).tolist())

    def record(self, exhaustive: bool) -> dict[str, Any]:
        """The `distortion` member of a report."""
        spread = self.spread
        record: dict[str, Any] = {
            "eps": self.eps,
            "exhaustive": exhaustive,
            "pairs": self.pairs,
            "violations": self.violations,
            "identical": self.identical,
            "identical_apart": self.split,
            **dict.fromkeys(["min_ratio", "max_ratio", "mean_ratio", "worst"]),
            "worst_pairs": [
                {"rows": [i, j], "ratio": ratio if ratio < math.inf else None}
                for _, i, j, ratio in self.worst_pairs
            ],
        }
        if spread.count:
            quantiles = dict(zip(map(str, _QUANTILES), spread.quantiles(_QUANTILES), strict=True))
            record |= {
                "min_ratio": spread.least,
                "max_ratio": spread.greatest,
                "mean_ratio": spread.total / spread.count,
                "worst": max(1 - spread.least, spread.greatest - 1),
                "quantiles": quantiles,
                "histogram": spread.histogram(self.eps),
            }
            if self._looks_rescaled(
                quantiles["0.05"], median := quantiles["0.5"], quantiles["0.95"]
            ):
                worst = max(1 - spread.least / median, spread.greatest / median - 1)
                record["rescaled"] = {"factor": median**0.5, "worst": min(worst, LARGEST)}
        if self._inner_count:
            rms = (self._inner_squares / self._inner_count) ** 0.5
            record["inner_products"] = {"rms_error": rms, "max_error": float(self._inner_worst)}
        return record

    def _looks_rescaled(self, low: float, median: float, high: float) -> bool:
        """Whether the ratios are tight around a value that is well away from 1."""
        if low <= 0 or not self.violations or self.spread.count < 3:
            return False
        width, offset = math.log(high) - math.log(low), abs(math.log(median))
        fits_band = width <= math.log((1 + self.eps) / (1 - self.eps))
        return offset > width if fits_band else width < 1.5 and offset > 2 * width
