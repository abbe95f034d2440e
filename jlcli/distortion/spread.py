"""The distribution of any number of ratios, in bounded memory."""

import math

import numpy as np

from jlcli.core.blocks import Array
from jlcli.records.distortion import Histogram

_MOST_KEPT = 1 << 20
# Beyond that, ratios are counted in bins of their leading bits, 4,096 to a factor of two.
_DROPPED_BITS = 40
_BINNED_RANGE = (2.0**-100, 2.0**100)
_MOST_BARS = 60


class Spread:
    """Exact up to a million ratios, and within 0.013% beyond. Count and extremes stay exact."""

    def __init__(self, expected: int) -> None:
        self.count = 0
        self.total = 0.0
        self.least, self.greatest = math.inf, -math.inf
        self._kept: list[Array] | None = [] if expected <= _MOST_KEPT else None
        self._is_sorted = False  # of the first kept array
        self._first_bin, self._bins = 0, np.zeros(0, np.int64)

    def add(self, ratios: Array, least: float, greatest: float) -> None:
        self.count += ratios.size
        self.total += float(ratios.sum())
        self.least, self.greatest = min(self.least, least), max(self.greatest, greatest)
        if self._kept is not None:
            self._kept.append(ratios.ravel())
            return
        if least < _BINNED_RANGE[0] or greatest > _BINNED_RANGE[1]:
            ratios = ratios.clip(*_BINNED_RANGE)
        bins = ratios.ravel().view(np.int64) >> _DROPPED_BITS
        first = int(bins.min())
        bins -= first
        self._add_bins(first, np.bincount(bins))

    def merge(self, other: "Spread") -> None:
        self.count += other.count
        self.total += other.total
        self.least, self.greatest = min(self.least, other.least), max(self.greatest, other.greatest)
        if self._kept is not None:
            self._kept += other._kept or []
        elif other.count:
            self._add_bins(other._first_bin, other._bins)

    def _add_bins(self, first: int, counts: Array) -> None:
        if not len(self._bins):
            self._first_bin = first
        before = max(0, self._first_bin - first)
        after = max(0, first + len(counts) - self._first_bin - len(self._bins))
        if before or after:
            self._first_bin -= before
            self._bins = np.pad(self._bins, (before, after))
        offset = first - self._first_bin
        self._bins[offset : offset + len(counts)] += counts

    @property
    def worst(self) -> float:
        return max(1 - self.least, self.greatest - 1)

    def median_error(self) -> float:
        """The median of |ratio - 1|."""
        ratios, counts = self._weighted_values()
        errors = np.abs(ratios - 1)
        order = np.argsort(errors, kind="stable")
        return float(errors[order[np.searchsorted(np.cumsum(counts[order]), self.count / 2)]])

    def _weighted_values(self) -> tuple[Array, Array]:
        """The ratios in ascending order, and how many each stands for."""
        if self._kept is not None:
            if len(self._kept) > 1 or not self._is_sorted:
                self._kept, self._is_sorted = [np.sort(np.concatenate(self._kept))], True
            return self._kept[0], np.ones(self.count, np.int64)
        used = np.flatnonzero(self._bins)
        lower_ends = (used + self._first_bin) << _DROPPED_BITS
        middles = lower_ends + (1 << (_DROPPED_BITS - 1))
        values = middles.view(np.float64).clip(self.least, self.greatest)
        values[values < 2 * _BINNED_RANGE[0]] = self.least
        return values, self._bins[used]

    def quantiles(self, shares: list[float]) -> list[float]:
        """As `numpy.quantile` defines them."""
        values, weights = self._weighted_values()
        ranks = np.multiply(shares, self.count - 1)
        ends = np.cumsum(weights)
        below = values[np.searchsorted(ends, np.floor(ranks), "right")]
        above = values[np.searchsorted(ends, np.ceil(ranks), "right")]
        return [float(value) for value in below + (above - below) * (ranks % 1)]

    def histogram(self, eps: float) -> Histogram:
        """Equal bars that show the ε band, with edges on its ends where they are fine enough.

        The last bar is stretched to take in a far tail.
        """
        low = min(self.least, 1 - 1.2 * eps)
        high = max(min(self.greatest, 2 * self.quantiles([0.99])[0]), 1 + 1.2 * eps)
        least_width = (high - low) / (_MOST_BARS - 2)
        bars_per_eps = math.floor(eps / least_width)
        width = eps / bars_per_eps if bars_per_eps else least_width
        steps = np.arange(math.floor((low - 1) / width), math.ceil((high - 1) / width) + 1)
        edges = np.maximum(1 + width * steps, 0).round(12)
        edges[0], edges[-1] = min(edges[0], self.least), max(edges[-1], self.greatest)
        values, weights = self._weighted_values()
        counts = np.histogram(values, edges, weights=weights)[0]
        return Histogram(edges=edges.tolist(), counts=counts.tolist())
