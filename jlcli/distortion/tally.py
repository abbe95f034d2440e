"""The statistics of a set of pairs: the one place where distortion is judged."""

import math
from typing import NamedTuple

import numpy as np

from jlcli.core.blocks import Array
from jlcli.distortion.distances import (
    LARGEST,
    SMALLEST,
    TOLERANCE,
    Points,
    direct_distances,
    rescaled_ratio,
)
from jlcli.distortion.spread import Spread
from jlcli.records.distortion import Distortion, InnerProducts, Pair, Rescaling

_QUANTILES = [0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99]
_SCATTERED_PAIRS = 1500
_LISTED_PAIRS = 5
_BORDER = 8 * TOLERANCE  # a ratio this near the edge of the band could be on either side
# BLAS may round two copies of a row differently, so images this close still count as together.
_ROUNDING_UNITS = 16


class _Pairs:
    """The pairs (left[first], right[second]). The two index arrays broadcast together."""

    def __init__(self, left: Points, right: Points, first: Array, second: Array) -> None:
        self.left, self.right = left, right
        self.first, self.second = first, second

    def __getitem__(self, chosen: Array | tuple[Array, ...]) -> "_Pairs":
        first, second = np.broadcast_arrays(self.first, self.second)
        return _Pairs(self.left, self.right, first[chosen], second[chosen])

    def original_distances(self) -> Array:
        return direct_distances(self.left.original, self.right.original, self.first, self.second)

    def reduced_distances(self) -> Array:
        return direct_distances(self.left.reduced, self.right.reduced, self.first, self.second)

    def rescaled_ratios(self) -> list[float]:
        ends = zip(self.first, self.second, strict=True)
        return [rescaled_ratio(self.left, self.right, first, second) for first, second in ends]


class _ListedPair(NamedTuple):
    error: float  # |ratio - 1|
    rows: tuple[int, int]
    ratio: float  # infinite for identical points that came out apart


class _InnerProductErrors:
    """Errors of ⟨x, y⟩, relative to ‖x‖‖y‖."""

    def __init__(self, count: int = 0, sum_of_squares: float = 0.0, largest: float = 0.0) -> None:
        self.count = count
        self.sum_of_squares = sum_of_squares
        self.largest = largest

    def merge(self, other: "_InnerProductErrors") -> None:
        self.count += other.count
        self.sum_of_squares += other.sum_of_squares
        self.largest = max(self.largest, other.largest)

    def add(self, pairs: _Pairs, before: Array, after: Array) -> None:
        """2⟨x, y⟩ = ‖x‖² + ‖y‖² - ‖x - y‖², so the distances give these errors for free."""
        ends = ((pairs.left, pairs.first), (pairs.right, pairs.second))
        errors = before - after
        for points, index in ends:
            errors += points.reduced.norms[index] - points.original.norms[index]
        for points, index in ends:
            norms = points.original.norms[index]
            errors *= np.where((norms > SMALLEST) & (norms < LARGEST), (2 * norms) ** -0.5, np.nan)
        errors = errors.ravel()
        sum_of_squares = float(errors @ errors)
        if not sum_of_squares < LARGEST:  # some point has no usable length
            errors = errors[np.abs(errors) < 1e100]
            sum_of_squares = float(errors @ errors)
        largest = float(max(errors.max(initial=0), -errors.min(initial=0)))
        self.merge(_InnerProductErrors(errors.size, sum_of_squares, largest))

    def record(self) -> InnerProducts:
        rms = math.sqrt(self.sum_of_squares / self.count)
        return InnerProducts(rms_error=rms, max_error=self.largest)


class Tally:
    """Counts pairs as they come. `expected` is how many there will be in all."""

    def __init__(self, eps: float, expected: int) -> None:
        self.eps, self.expected = eps, expected
        self.pairs = self.violations = self.identical = self.identical_apart = 0
        self.spread = Spread(expected)
        self._worst_pairs: list[_ListedPair] = []
        self._scatter: list[Array] = []
        self._inner_products = _InnerProductErrors()

    def blank(self) -> "Tally":
        """An empty tally for a share of the same pairs, to be merged later."""
        return Tally(self.eps, self.expected)

    def merge(self, other: "Tally") -> None:
        self.pairs += other.pairs
        self.violations += other.violations
        self.identical += other.identical
        self.identical_apart += other.identical_apart
        self.spread.merge(other.spread)
        self._keep_worst(other._worst_pairs)
        self._scatter += other._scatter
        self._inner_products.merge(other._inner_products)

    def add_pairs(self, left: Points, right: Points, first: Array, second: Array) -> None:
        """Measure and count the pairs (left[first], right[second])."""
        pairs = _Pairs(left, right, first, second)
        self.add(left, right, first, second, pairs.original_distances(), pairs.reduced_distances())

    def add(
        self, left: Points, right: Points, first: Array, second: Array, before: Array, after: Array
    ) -> None:
        """Count pairs with known squared distances. `first` and `second` broadcast to them."""
        if not before.size:
            return
        pairs = _Pairs(left, right, first, second)
        self._inner_products.add(pairs, before, after)
        self._add_scatter(before, after)
        self.pairs += before.size
        ratios = after / before
        if min(before.min(), after.min()) < SMALLEST or max(before.max(), after.max()) > LARGEST:
            identical = before == 0
            self._add_identical(pairs[identical], after[identical])
            extreme = _out_of_range(before) | _out_of_range(after)
            extreme &= ~identical
            ratios[extreme] = pairs[extreme].rescaled_ratios()
            pairs, ratios = pairs[~identical], ratios[~identical]
        if ratios.size:
            self._add_ratios(pairs, ratios)

    def _add_ratios(self, pairs: _Pairs, ratios: Array) -> None:
        errors = np.abs(ratios - 1)
        worst = errors.max()
        if worst > LARGEST:
            np.minimum(ratios, LARGEST, out=ratios)  # a report holds no infinity
        if worst > self.eps - _BORDER:
            _recompute(ratios, pairs, where=np.abs(errors - self.eps) < _BORDER)
            beyond = (ratios < 1 - self.eps) | (ratios > 1 + self.eps)
            self.violations += int(np.count_nonzero(beyond))
        self.spread.add(ratios, float(ratios.min()), float(ratios.max()))
        list_is_full = len(self._worst_pairs) == _LISTED_PAIRS
        error_to_beat = self._worst_pairs[-1].error if list_is_full else -1.0
        if worst > error_to_beat:
            places = np.flatnonzero(errors > error_to_beat)
            if len(places) > _LISTED_PAIRS:
                order = np.argpartition(errors.ravel()[places], -_LISTED_PAIRS)
                places = places[order[-_LISTED_PAIRS:]]
            chosen = np.unravel_index(places, ratios.shape)
            self._list(pairs[chosen], ratios[chosen])

    def _add_identical(self, pairs: _Pairs, after: Array) -> None:
        reduced = pairs.left.reduced
        rounding = _ROUNDING_UNITS * float(np.finfo(reduced.values.dtype).eps)
        allowed = rounding**2 * reduced.norms[pairs.first]
        apart = np.flatnonzero(after > np.where(allowed < LARGEST, allowed, 0))
        self.identical += len(after)
        self.identical_apart += len(apart)
        self.violations += len(apart)
        listed = apart[:_LISTED_PAIRS]
        self._list(pairs[listed], np.full(len(listed), np.inf))

    def _add_scatter(self, before: Array, after: Array) -> None:
        stride = max(1, self.expected // _SCATTERED_PAIRS)
        places = np.arange((stride // 2 - self.pairs) % stride, before.size, stride)
        if len(places):
            self._scatter.append(np.column_stack([before.flat[places], after.flat[places]]))

    def _list(self, pairs: _Pairs, ratios: Array) -> None:
        first_rows = pairs.left.rows[pairs.first].tolist()
        second_rows = pairs.right.rows[pairs.second].tolist()
        candidates = [
            _ListedPair(abs(ratio - 1), (min(first, second), max(first, second)), ratio)
            for first, second, ratio in zip(first_rows, second_rows, ratios.tolist(), strict=True)
        ]
        self._keep_worst(candidates)

    def _keep_worst(self, candidates: list[_ListedPair]) -> None:
        distinct = {*self._worst_pairs, *candidates}  # a sample may draw a pair twice
        ranked = sorted(distinct, key=lambda pair: (-pair.error, pair.rows))
        self._worst_pairs = ranked[:_LISTED_PAIRS]

    def scatter(self) -> list[list[float]]:
        """Original and reduced distances of pairs spread evenly over those counted."""
        squares = np.concatenate([np.zeros((0, 2)), *self._scatter])
        return list(np.sqrt(squares[squares.max(axis=1) < LARGEST]).tolist())

    def record(self, exhaustive: bool) -> Distortion:
        """The `distortion` member of a report."""
        record = Distortion(
            eps=self.eps,
            exhaustive=exhaustive,
            pairs=self.pairs,
            violations=self.violations,
            identical=self.identical,
            identical_apart=self.identical_apart,
            min_ratio=None,
            max_ratio=None,
            mean_ratio=None,
            worst=None,
            worst_pairs=[
                Pair(rows=list(pair.rows), ratio=pair.ratio if pair.ratio < math.inf else None)
                for pair in self._worst_pairs
            ],
        )
        if self.spread.count:
            self._describe_ratios(record)
        if self._inner_products.count:
            record["inner_products"] = self._inner_products.record()
        return record

    def _describe_ratios(self, record: Distortion) -> None:
        spread = self.spread
        quantiles = dict(zip(map(str, _QUANTILES), spread.quantiles(_QUANTILES), strict=True))
        record["min_ratio"], record["max_ratio"] = spread.least, spread.greatest
        record["mean_ratio"] = spread.total / spread.count
        record["worst"] = spread.worst
        record["quantiles"] = quantiles
        record["histogram"] = spread.histogram(self.eps)
        median = quantiles["0.5"]
        if self._looks_rescaled(quantiles["0.05"], median, quantiles["0.95"]):
            worst = max(1 - spread.least / median, spread.greatest / median - 1)
            record["rescaled"] = Rescaling(factor=median**0.5, worst=min(worst, LARGEST))

    def _looks_rescaled(self, low: float, median: float, high: float) -> bool:
        """Whether the ratios are tight around a value that is well away from 1."""
        if low <= 0 or not self.violations or self.spread.count < 3:
            return False
        width, offset = math.log(high) - math.log(low), abs(math.log(median))
        band_width = math.log((1 + self.eps) / (1 - self.eps))
        if width <= band_width:
            return offset > width
        return width < 1.5 and offset > 2 * width


def _out_of_range(squared_distances: Array) -> Array:
    too_small = (squared_distances > 0) & (squared_distances < SMALLEST)
    return np.asarray(too_small | (squared_distances > LARGEST))


def _recompute(ratios: Array, pairs: _Pairs, where: Array) -> None:
    """Take these ratios from the differences, since their last digits decide the verdict."""
    if where.any():
        before, after = pairs[where].original_distances(), pairs[where].reduced_distances()
        usable = (before > SMALLEST) & (before < LARGEST)
        ratios[where] = np.where(usable, after / before, ratios[where])
