"""Scores estimated from the records of the fitted codec, which rules rows out by their leads.

A row's *lead* is its coordinates along the strongest axes, in 4 bits each. Neighbours are alike
along those above all, so a pair's cosine about the centre is taken to be at most that of their
leads, plus a margin. Only a row that could be a neighbour even so is decoded. This is a model and
no bound: an estimate that exceeds it is cut down to it, and may lose its row its place. So a score
depends on its pair alone, whatever the blocks and threads, and measured recall counts that loss.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jlcli.codec.fitted import FittedCodec
from jlcli.core.blocks import Array, Block, dense
from jlcli.kernels import search
from jlcli.kernels.distances import LONGEST, row_lengths
from jlcli.kernels.search import LEAD_LEVELS, OCTET, PANEL, LeadQueries, LeadRows, LeadTerms
from jlcli.records.distortion import Metric
from jlcli.searching.exact import OutOfRange
from jlcli.searching.hits import Hits
from jlcli.searching.reading import Rows
from jlcli.searching.vectors import divided

# The lead accounts for this share of the variance of the product of two rows.
_LEAD_SHARE = 0.92
_LEAD_GRAIN = 32  # axes
# In deviations of the product along the other axes, and of the leads' rounding.
_MARGIN = 3
# The best step of 16 even levels for a normal variable, and its squared error, in deviations.
_LEVEL_STEP, _LEVEL_ERROR = 0.3352, 0.0115
_LARGEST_BYTE = 127
_SCALE_ROUNDING = 2.5e-4  # relative; a step and a half of the stored scale
_ROTATED_WITHOUT_BLAS = 8  # queries


@dataclass(frozen=True)
class PreparedRows(Rows):
    """Records, with all that scoring needs of them whatever the queries."""

    leads: LeadRows


class _Split(NamedTuple):
    """A query's score of a row is constant + factor·offset - scale·⟨vector, y⟩."""

    constant: Array
    factor: Array
    vector: Array


class FittedScoring:
    """With ĉ for the centre's direction, a row x = c + y has these offsets and scales.

    l2: ‖y‖² and 2, for the vector q - c. Between directions, `cosine` is half of that.
    dot: ⟨ĉ, x⟩ and 1, for the part of q that is orthogonal to ĉ.
    cosine, for other rows: those of `dot`, over an estimate of ‖x‖.
    """

    def __init__(self, codec: FittedCodec, metric: Metric) -> None:
        self.codec, self._metric = codec, metric
        self._is_about_centre = metric == "l2" or codec.by_direction
        self._centre_length = float(row_lengths(codec.centre[None])[0])
        self._axis = codec.centre / (self._centre_length or 1)
        self._deviations = codec.deviations.astype(np.float64)
        shares = np.cumsum(self._deviations**4) / np.sum(self._deviations**4)
        steps = np.searchsorted(shares, _LEAD_SHARE) // _LEAD_GRAIN + 1
        self._lead = min(codec.width, int(steps) * _LEAD_GRAIN)
        self._padded_lead = -(-self._lead // OCTET) * OCTET
        variances = np.square(self._deviations)
        self._usual_lead_length = math.sqrt(variances[: self._lead].sum() / variances.sum())

    def prepared(self, rows: Rows) -> PreparedRows:
        if isinstance(rows, PreparedRows):
            return rows
        records, count = dense(rows.values), len(rows)
        steps = (_LEVEL_STEP * self._deviations[: self._lead]).astype(np.float32)
        panels = np.empty((-(-count // PANEL), PANEL * self._padded_lead // 2), np.uint8)
        sums = np.empty((4, count))
        search.loops.make_leads(
            records, self.codec.trellis, steps, self._rotated_axis, panels, sums
        )
        lead_squares, rest_squares, overlaps, along = sums
        squares = lead_squares + rest_squares
        offsets, scales = self._row_terms(records, squares, along)
        terms = np.zeros((3, len(panels) * PANEL))
        # This makes a rounded lead as long as all of h, in the direction of the lead itself.
        stretches = np.sqrt(squares * lead_squares) / overlaps
        terms[:, :count] = offsets, scales, scales * stretches
        return PreparedRows(rows.numbers, records, LeadRows(records, panels, terms))

    @cached_property
    def _rotated_axis(self) -> Array:
        return self.codec.rotate(self._axis)

    def _row_terms(self, records: Array, squares: Array, along: Array) -> tuple[Array, Array]:
        """The offsets, and the scales of h, given ‖h‖² and ⟨ĉ, h⟩."""
        lengths, scales = self.codec.numbers(records)
        # Where the codes are finer than the stored scale, its rounding would blur tight clusters.
        as_long_as_row = lengths / np.sqrt(squares)
        is_alike = np.abs(scales - as_long_as_row) <= _SCALE_ROUNDING * scales
        scales = np.where(is_alike, as_long_as_row, scales)
        if self._metric == "l2":
            return np.square(lengths), 2 * scales
        if self._is_about_centre:
            return np.square(lengths) / 2, scales
        centre = self._centre_length
        offsets = centre + scales * along
        if self._metric == "dot":
            return offsets, scales
        # A row that is shorter than its own error has no direction to speak of. The floor keeps
        # it from being everything's nearest.
        squared_errors = np.abs(np.square(scales) * squares - np.square(lengths))
        squared_norms = centre**2 + np.square(lengths) + 2 * centre * scales * along
        norms = np.sqrt(np.maximum(squared_norms, squared_errors / 4))
        norms[norms == 0] = 1
        return offsets / norms, scales / norms

    def ranker(self, queries: Block) -> "FittedRanker":
        constant, factor, vectors = self._split(dense(queries, np.float64))
        rotated = self._rotated(vectors)
        lengths = row_lengths(rotated)
        directions = dense(divided(rotated, lengths))

        leads, steps, margins = self._query_leads(directions)
        terms = LeadTerms(
            constant=constant,
            factor=factor,
            length=lengths,
            step=lengths * steps,
            zero=np.rint((LEAD_LEVELS - 1) / 2 * leads.sum(axis=1)),
            margin=lengths * margins,
        )
        return FittedRanker(self, LeadQueries(leads, directions, np.column_stack(terms)))

    def _query_leads(self, directions: Array) -> tuple[Array, Array, Array]:
        """Their leads in bytes, what a unit of a product with those is worth, and their margins."""
        # The rows' leads count in deviations, so the queries are multiplied by those.
        weighted, rest = np.hsplit(directions * self._deviations, [self._lead])
        steps = np.abs(weighted).max(axis=1) / _LARGEST_BYTE
        leads = np.zeros((len(directions), self._padded_lead), np.int8)
        leads[:, : self._lead] = rounded = np.rint(dense(divided(weighted, steps)))
        unknown_variances = (
            np.square(rest).sum(axis=1)
            + np.square(weighted - rounded * steps[:, None]).sum(axis=1)
            + np.square(weighted).sum(axis=1) * _LEVEL_ERROR
        )
        # The kernel stretches a margin as it does the row's lead, so the usual stretch is undone.
        margins = _MARGIN * np.sqrt(unknown_variances) * self._usual_lead_length
        lead_lengths = np.linalg.norm(directions[:, : self._lead], axis=1)
        return leads, _LEVEL_STEP * steps / np.where(lead_lengths > 0, lead_lengths, 1), margins

    def _rotated(self, vectors: Array) -> Array:
        if len(vectors) > _ROTATED_WITHOUT_BLAS:
            return self.codec.rotate(vectors)
        # BLAS would wake its threads, which then spin through all of so short a scan.
        return np.asarray(np.einsum("qd,ad->qa", vectors, self.codec.axes))

    def _split(self, queries: Array) -> _Split:
        lengths, ones = row_lengths(queries), np.ones(len(queries))
        if self._metric == "cosine":
            queries = dense(divided(queries, lengths))
        elif not max(lengths.max(), self._centre_length) < LONGEST:
            raise OutOfRange
        if not self._is_about_centre:
            along = queries @ self._axis
            constant = ones if self._metric == "cosine" else np.zeros(len(queries))
            return _Split(constant, -along, queries - along[:, None] * self._axis)
        shifted = queries - self.codec.centre
        squares = np.square(row_lengths(shifted))
        if self._metric == "l2":
            return _Split(squares, ones, shifted)
        is_zero = lengths == 0  # and so at right angles to every row
        shifted[is_zero] = 0
        return _Split(np.where(is_zero, 1, squares / 2), np.where(is_zero, 0, ones), shifted)


@dataclass(frozen=True)
class FittedRanker:
    scoring: FittedScoring
    queries: LeadQueries

    def best_hits(self, rows: Rows, heaps: Array, allowed: Array | None = None) -> Hits:
        leads, trellis = self.scoring.prepared(rows).leads, self.scoring.codec.trellis
        scores, places = heaps.copy(), np.full(heaps.shape, -1)
        flags = None if allowed is None else allowed.view(np.uint8)
        search.loops.rank_by_leads(leads, trellis, flags, self.queries, scores, places)
        new = np.flatnonzero(places >= 0)
        return Hits(new // heaps.shape[1], places.ravel()[new], scores.ravel()[new])
