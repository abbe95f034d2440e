"""Exact scores of rows that are given as they are, dense or sparse."""

from dataclasses import dataclass

import numpy as np

from jlcli.core.blocks import Array, Block, Csr, as_dtype, dense, spread_rows, typical_row
from jlcli.errors import JLError
from jlcli.io import Source
from jlcli.kernels.distances import LONGEST, SHORTEST, as_floats, row_lengths
from jlcli.records.distortion import Metric
from jlcli.searching import vectors
from jlcli.searching.screening import FLOAT32_EPSILON, FLOAT64_SLACK, Pairs, QueryTerms, RowTerms
from jlcli.searching.vectors import divided

# Squared lengths at which a row's squares and products are all safe in float32.
_LEAST_SQUARE, _GREATEST_SQUARE = 1e-24, 1e30
# BLAS does about a hundred products in the time of one sparse product.
_DENSE_ENOUGH = 0.05
_NARROW = 512
_LEAST_COSINE_DISTANCE = 1e-28  # rounding alone can part two equal directions by this much
_TIE_BITS = 40


class OutOfRange(JLError):
    """Some values are not finite, or are too large or too small to be multiplied."""

    def __init__(self, *_: object) -> None:
        super().__init__(
            "Some squared distances overflow or underflow, so neighbours cannot be ranked.\n"
            "Rescale the data."
        )


def stays_sparse(source: Source) -> bool:
    """Whether the source's rows are better multiplied as they are than made dense."""
    if not source.sparse or source.cols <= _NARROW:
        return False
    if source.nonzeros is None or source.rows is None:
        return True
    return source.nonzeros < _DENSE_ENOUGH * source.rows * source.cols


def like_rows_of(source: Source, block: Block) -> Block:
    """Queries as floats, and in the storage in which the source's rows will be multiplied."""
    block = as_floats(block)
    return vectors.as_sparse(block) if stays_sparse(source) else dense(block)


@dataclass(frozen=True)
class ExactRows:
    """A block of rows, ready to be scored against some queries."""

    scorer: "ExactScorer"
    points: Block  # for `cosine`, of length 1 or 0
    is_zero: Array | None  # for `cosine`

    def scores(self, pairs: Pairs) -> Array:
        scorer = self.scorer
        if scorer.metric == "dot":
            return -vectors.pair_products(self.points, scorer.points, *pairs)
        squares = vectors.pair_distances(self.points, scorer.points, *pairs)
        if self.is_zero is None:
            if ((squares > 0) & (squares < SHORTEST**2)).any():
                raise OutOfRange
            return squares
        no_angle = self.is_zero[pairs.rows] | scorer.is_zero[pairs.queries]
        return np.where(no_angle, 1, _tie_rounded(squares / 2))


@dataclass(frozen=True)
class ExactTile(ExactRows):
    products: Array
    terms: RowTerms


class ExactScorer:
    """`queries` must come from `like_rows_of`.

    The products are of differences from a centre near the queries, which keeps them accurate far
    from the origin. `cosine` is half the squared distance between directions, and a row of zeros
    is at right angles to everything.
    """

    def __init__(self, queries: Block, metric: Metric) -> None:
        self.metric = metric
        lengths = row_lengths(queries)
        self.is_zero = lengths == 0
        self.points = divided(queries, lengths) if metric == "cosine" else queries
        self._centre = _centre_of(self.points)
        if metric == "dot":
            _require_in_range(lengths)
            shifted = self.points
        else:
            shifted = self._centred(as_dtype(self.points, np.float64))
            lengths = row_lengths(shifted)
        if not lengths.max() < LONGEST:
            raise OutOfRange
        self.terms = self._query_terms(lengths)
        self._directions = _Directions(divided(shifted, lengths))

    def _query_terms(self, lengths: Array) -> QueryTerms:
        if self.metric == "dot":
            if self._centre is None:
                return QueryTerms(np.zeros_like(lengths), np.zeros_like(lengths), lengths)
            centre = self._centre.astype(np.float64)
            slack = FLOAT64_SLACK * lengths * np.linalg.norm(centre)
            return QueryTerms(-(dense(self.points) @ centre), slack, lengths)
        offset = np.square(lengths)
        if self.metric == "cosine":
            offset = np.where(self.is_zero, offset + 1, offset) / 2
        return QueryTerms(offset, FLOAT64_SLACK * offset + SHORTEST**2, lengths)

    def takes_as_it_is(self, block: Block) -> bool:
        """Whether `rows` has nothing to convert, and so costs nothing for rows that go unused."""
        both_dense = not isinstance(block, Csr) and not isinstance(self.points, Csr)
        return both_dense and block.dtype == self.points.dtype and self.metric != "cosine"

    def rows(self, block: Block) -> ExactRows:
        points = as_floats(block)
        points = vectors.as_sparse(points) if isinstance(self.points, Csr) else dense(points)
        if self.metric != "cosine":
            return ExactRows(self, points, None)
        lengths = row_lengths(points)
        return ExactRows(self, divided(points, lengths), lengths == 0)

    def tile(self, block: Block) -> ExactTile:
        prepared = self.rows(block)
        points, is_zero = prepared.points, prepared.is_zero
        rows = self._scaled(points)
        # Each term of a sum in float32 adds at most one rounding, and making the factors a few.
        rounding = (self._directions.terms + 8) * FLOAT32_EPSILON
        squares, error = np.square(rows.lengths), rounding * rows.lengths
        if self.metric == "dot":
            _require_in_range(rows.lengths)
            terms = RowTerms(0, 0, rows.units, error)
        elif is_zero is None:
            terms = RowTerms(squares, rounding * squares, 2 * rows.units, 2 * error)
        else:
            offset = np.where(is_zero, squares + 1, squares) / 2
            terms = RowTerms(offset, rounding * offset + _LEAST_COSINE_DISTANCE, rows.units, error)
        return ExactTile(self, points, is_zero, self._directions.times(rows.values), terms)

    def _centred(self, points: Block) -> Block:
        if self._centre is None:
            return points
        return np.asarray(dense(points) - self._centre)

    def _scaled(self, points: Block) -> "_ScaledRows":
        centred = self._centred(points)
        if not isinstance(centred, Csr):
            values = centred.astype(np.float32, copy=False)
            squares = np.einsum("ij,ij->i", values, values).astype(np.float64)
            unsafe = ~((squares > _LEAST_SQUARE) & (squares < _GREATEST_SQUARE))
            if not centred[unsafe].any():
                return _ScaledRows(values, 1, np.sqrt(squares))
            centred = self._centred(as_dtype(points, np.float64))
        lengths = row_lengths(centred)
        if not lengths.max() < LONGEST:
            raise OutOfRange
        return _ScaledRows(divided(centred, lengths), lengths, lengths)


@dataclass(frozen=True)
class _ScaledRows:
    """Row i, less the centre, is units[i]·values[i]. The values suit float32."""

    values: Block
    units: Array | float
    lengths: Array


class _Directions:
    """Vectors of length 1 or 0, ready to be multiplied with blocks of the same storage."""

    def __init__(self, directions: Block) -> None:
        self._columns: Array | None = None
        if isinstance(directions, Csr):
            # Only the columns that a query uses, since there may be billions of them.
            self._columns, places = np.unique(directions.indices, return_inverse=True)
            narrow = Csr(directions.indptr, places, directions.data, len(self._columns) + 1)
            self._transposed = narrow.to_scipy().T.tocsr()
            self.terms = 0  # that are summed in float32
        else:
            self._transposed = directions.astype(np.float32).T
            self.terms = directions.shape[1]

    def times(self, block: Block) -> Array:
        if self._columns is None or not isinstance(block, Csr):
            return np.asarray(dense(block, np.float32) @ self._transposed)
        places = np.searchsorted(self._columns, block.indices)
        shared = np.append(self._columns, -1)[places] == block.indices
        narrow = block.keeping(shared, places[shared], len(self._columns) + 1)
        return np.asarray((narrow.to_scipy() @ self._transposed).astype("f4").toarray(order="C"))


def _centre_of(points: Block) -> Array | None:
    """A point among these, in their type. None if the origin serves as well."""
    if isinstance(points, Csr):
        return None
    sample, centre = dense(spread_rows(points)), typical_row(points)
    spread = np.sort(row_lengths(sample - centre))[len(sample) // 2]
    return centre if row_lengths(centre[None])[0] > 2 * spread else None


def _require_in_range(lengths: Array) -> None:
    if not (lengths < LONGEST).all() or ((lengths > 0) & (lengths < SHORTEST)).any():
        raise OutOfRange


def _tie_rounded(distances: Array) -> Array:
    """Cosine distances without their last digits, so that equal angles tie despite rounding."""
    fractions, exponents = np.frexp(distances)
    rounded = np.ldexp(np.rint(np.ldexp(fractions, _TIE_BITS)), exponents - _TIE_BITS)
    return np.where(distances < _LEAST_COSINE_DISTANCE, 0, rounded)
