"""Scores estimated from the codes, and intervals that hold the true scores.

The queries are rotated, and the rows are not decoded. In the formulas, x = c + Rᵀy is a row, su is
the unbiased estimate of y, and `t` comes from `bound.largest_cosine`.
"""

from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from jlcli.codec.bound import cosine_interval, error_lengths, rounding_lengths
from jlcli.codec.plain import Codec, Codes
from jlcli.core.blocks import Array, Block, dense
from jlcli.kernels.distances import LONGEST, row_lengths
from jlcli.records.distortion import Metric
from jlcli.searching.code_products import code_products
from jlcli.searching.exact import OutOfRange
from jlcli.searching.screening import (
    FLOAT32_EPSILON,
    FLOAT64_SLACK,
    Pairs,
    QueryTerms,
    RowTerms,
    Tile,
)
from jlcli.searching.vectors import divided


class Interval(NamedTuple):
    lower: Array
    upper: Array


class CodeTile(Tile, Protocol):
    def true_terms(self, t: float) -> RowTerms:
        """Like `terms`, but with margins that hold the true scores."""

    def intervals(self, pairs: Pairs, t: float) -> Interval:
        """Narrower intervals than those of `true_terms`, under the same event."""


class CodeScorer(Protocol):
    @property
    def terms(self) -> QueryTerms: ...

    def tile(self, block: Block) -> CodeTile:
        """Of a block of records."""


def code_scorer(queries: Array, metric: Metric, codec: Codec) -> CodeScorer:
    if metric == "cosine":
        return _CosineScorer(queries, codec)
    return _LinearScorer(queries, metric, codec)


class _LinearScorer:
    """`l2` is ‖z‖² + ‖y‖² - 2⟨z, y⟩ with z = R(q - c). `dot` is -⟨q, c⟩ - ⟨z, y⟩ with z = Rq."""

    def __init__(self, queries: Array, metric: Metric, codec: Codec) -> None:
        self.codec, self.metric = codec, metric
        shifted = queries - codec.centre if metric == "l2" else queries
        lengths = row_lengths(shifted)
        if not lengths.max() < LONGEST:
            raise OutOfRange
        if metric == "l2":
            offset = size = np.square(lengths)
        else:
            offset, size = -(queries @ codec.centre), lengths * np.linalg.norm(codec.centre)
        self.terms = QueryTerms(offset, FLOAT64_SLACK * size, lengths)
        self.directions = codec.rotate(dense(divided(shifted, lengths)))
        self.multiplier = code_products(self.directions, codec.bits)

    def tile(self, block: Block) -> "_LinearTile":
        return _LinearTile(self, Codes.unpack(self.codec, dense(block)))


class _LinearTile:
    def __init__(self, scorer: _LinearScorer, codes: Codes) -> None:
        self._scorer, self._codes = scorer, codes
        is_l2 = scorer.metric == "l2"
        self._weight = 2 if is_l2 else 1  # of ⟨z, y⟩ in the score
        self._offsets = np.square(codes.lengths) if is_l2 else np.zeros(len(codes))
        self.products = scorer.multiplier.times(codes)
        self.terms = RowTerms(
            offset=self._offsets,
            slack=FLOAT64_SLACK * self._offsets,
            scale=self._weight * codes.scales,
            error=self._weight * scorer.multiplier.error * codes.estimate_lengths,
        )

    def scores(self, pairs: Pairs) -> Array:
        return self._scores_at(pairs, self._estimates(pairs))

    def true_terms(self, t: float) -> RowTerms:
        moved = rounding_lengths(self._codes)
        return replace(
            self.terms,
            slack=self.terms.slack + self._offset_rounding(moved),
            error=self.terms.error + self._weight * (t * error_lengths(self._codes) + moved),
        )

    def intervals(self, pairs: Pairs, t: float) -> Interval:
        codes, queries = self._codes, self._scorer.terms
        lengths, moved = codes.lengths[pairs.rows], rounding_lengths(codes)
        divisors = np.where(lengths > 0, lengths, 1)
        reach = t * error_lengths(codes)[pairs.rows] / divisors
        least, greatest = cosine_interval(self._estimates(pairs) / divisors, reach)
        slack = queries.slack[pairs.queries] + self._offset_rounding(moved)[pairs.rows]
        slack += self._weight * queries.length[pairs.queries] * moved[pairs.rows]
        return Interval(
            self._scores_at(pairs, lengths * greatest) - slack,
            self._scores_at(pairs, lengths * least) + slack,
        )

    def _estimates(self, pairs: Pairs) -> Array:
        """Of ⟨z, y⟩/‖z‖."""
        return self._codes.products(pairs.rows, self._scorer.directions, pairs.queries)

    def _scores_at(self, pairs: Pairs, projections: Array) -> Array:
        queries = self._scorer.terms
        varying = self._weight * queries.length[pairs.queries] * projections
        return np.asarray(queries.offset[pairs.queries] + (self._offsets[pairs.rows] - varying))

    def _offset_rounding(self, moved: Array) -> Array:
        """How far the row's own term can move when the row does."""
        if self._scorer.metric == "dot":
            return np.zeros_like(moved)
        return np.asarray(moved * (2 * self._codes.lengths + moved))


class _CosineScorer:
    """The cosine is ⟨q̂, c + Rᵀsu⟩/m, where m² = ‖c‖² + ‖y‖² + 2⟨Rc, su⟩ estimates ‖x‖².

    A query's direction q̂ is split into a·ĉ + w, with w orthogonal to the centre. Only w goes
    through the low-precision product, which keeps narrow cones of points apart. With h for the
    estimated cosine between a row and the centre, the score is

        (1 - a) + (1 - h) - [⟨Rw, su⟩/m + (1 - a)(1 - h)].
    """

    def __init__(self, queries: Array, codec: Codec) -> None:
        self.codec = codec
        self.centre_length = float(row_lengths(codec.centre[None])[0])
        if not self.centre_length < LONGEST:
            raise OutOfRange
        axis = codec.centre / (self.centre_length or 1)
        directions = dense(divided(queries, row_lengths(queries)))
        along = directions @ axis
        across = directions - along[:, None] * axis
        offset = 1 - along
        lengths = np.maximum(row_lengths(across), offset) + FLOAT64_SLACK
        self.terms = QueryTerms(offset, np.full_like(offset, FLOAT64_SLACK), lengths)
        self.axis = codec.rotate(axis[None])
        self.across = codec.rotate(across / lengths[:, None])
        self.multiplier = code_products(self.across, codec.bits)

    def tile(self, block: Block) -> "_CosineTile":
        return _CosineTile(self, Codes.unpack(self.codec, dense(block)))


class _CosineError(NamedTuple):
    """For each row, |estimate - cos| ≤ reach·sin + slack."""

    reach: Array
    slack: Array


class _CosineTile:
    def __init__(self, scorer: _CosineScorer, codes: Codes) -> None:
        self._scorer, self._codes = scorer, codes
        centre, rows = scorer.centre_length, np.arange(len(codes))
        along = codes.products(rows, scorer.axis, np.zeros_like(rows))
        squares = centre**2 + np.square(codes.lengths) + 2 * centre * along
        # A row that is shorter than its own error has no direction to speak of. The floor keeps
        # it from being everything's nearest.
        floor = error_lengths(codes) / 2 + rounding_lengths(codes)
        self._floored = squares <= np.square(floor)
        self._norms = np.sqrt(np.maximum(squares, np.square(floor)))
        self._offsets = 1 - (centre + along) / self._norms

        queries = scorer.terms
        self.products = scorer.multiplier.times(codes)
        self.products *= (codes.scales / self._norms).astype(np.float32)[:, None]
        shares = (queries.offset / queries.length).astype(np.float32)
        self.products += self._offsets.astype(np.float32)[:, None] * shares
        error = (scorer.multiplier.error + 4 * FLOAT32_EPSILON) * codes.estimate_lengths
        error = error / self._norms + 4 * FLOAT32_EPSILON * np.abs(self._offsets)
        self.terms = RowTerms(self._offsets, FLOAT64_SLACK * np.abs(self._offsets), 1, error)

    def scores(self, pairs: Pairs) -> Array:
        queries = self._scorer.terms
        across = self._codes.products(pairs.rows, self._scorer.across, pairs.queries)
        across *= queries.length[pairs.queries] / self._norms[pairs.rows]
        first, second = queries.offset[pairs.queries], self._offsets[pairs.rows]
        return np.asarray(first + second * (1 - first) - across)

    def true_terms(self, t: float) -> RowTerms:
        """The sine between a query and a row is at most the sum of their sines with the centre."""
        error, sines = self._error(t), np.ones(len(self._codes))
        if centre := self._scorer.centre_length:
            sines = np.minimum(
                sines, (self._codes.lengths + rounding_lengths(self._codes)) / centre
            )
        return replace(
            self.terms,
            slack=self.terms.slack + error.slack + error.reach * sines,
            error=self.terms.error + error.reach,
        )

    def intervals(self, pairs: Pairs, t: float) -> Interval:
        error = self._error(t)
        reach, slack = error.reach[pairs.rows], error.slack[pairs.rows]
        least, greatest = cosine_interval(1 - self.scores(pairs), reach, slack)
        return Interval(1 - greatest - FLOAT64_SLACK, 1 - least + FLOAT64_SLACK)

    def _error(self, t: float) -> _CosineError:
        """With r = t‖e‖/m, the numerator is off by r·sin and the denominator by r²/2.

        That takes one more event for each row: |⟨x̂, e⟩| ≤ t‖e‖.
        """
        codes, norms = self._codes, self._norms
        moved = rounding_lengths(codes)
        reach = (t * error_lengths(codes) + moved) / norms
        squares = (
            2 * moved * codes.estimate_lengths
            + FLOAT64_SLACK * (self._scorer.centre_length + codes.lengths) ** 2
        )
        slack = np.square(reach) / 2 + squares / np.square(norms)
        unknown = self._floored | (slack >= 0.5)
        # An estimate is at most ‖c + Rᵀsu‖/m from 0, so this slack allows any cosine.
        anything = 1 + (self._scorer.centre_length + codes.estimate_lengths) / norms
        return _CosineError(np.where(unknown, 0, reach), np.where(unknown, anything, slack))
