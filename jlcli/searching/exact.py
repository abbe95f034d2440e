"""Exact scores of rows that are given as they are, dense or sparse."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from jlcli.core.blocks import Array, Block, Csr, dense, spread_rows, typical_row
from jlcli.errors import JLError
from jlcli.io import Source
from jlcli.kernels import search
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
_DIRECTION_ROUNDING = 1e-15  # how far apart two ways of scaling a row to length 1 can put it
_TIE_BITS = 40
FEW_QUERIES = 32  # that are multiplied with each row as it is read, sooner than BLAS would be done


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


def in_storage(block: Block, is_sparse: bool) -> Block:
    """As floats, and sparse or dense as asked."""
    block = as_floats(block)
    return vectors.as_sparse(block) if is_sparse else dense(block)


def like_rows_of(source: Source, block: Block) -> Block:
    """Queries as floats, and in the storage in which the source's rows will be multiplied."""
    return in_storage(block, stays_sparse(source))


@dataclass(frozen=True)
class ExactTile:
    scorer: "ExactScorer"
    block: Block
    products: Array
    terms: RowTerms

    def scores(self, pairs: Pairs) -> Array:
        return self.scorer.scores(self.block, pairs)


class _Products(NamedTuple):
    """Of rows less the centre. Row i's products with the directions are units[i]·values[i]."""

    values: Array  # float32
    units: Array
    lengths: Array
    is_zero: Array  # whether the row itself is all zeros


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
            shifted = self._centred(self.points)
            lengths = row_lengths(shifted)
        if not lengths.max() < LONGEST:
            raise OutOfRange
        self.terms = self._query_terms(lengths)
        self._directions = _Directions(divided(shifted, lengths))

    def _query_terms(self, lengths: Array) -> QueryTerms:
        if self.metric == "dot":
            if self._centre is None:
                return QueryTerms(np.zeros_like(lengths), np.zeros_like(lengths), lengths)
            slack = FLOAT64_SLACK * lengths * np.linalg.norm(self._centre)
            return QueryTerms(-(dense(self.points) @ self._centre), slack, lengths)
        offset = np.square(lengths)
        if self.metric == "cosine":
            offset = np.where(self.is_zero, offset + 1, offset) / 2
        return QueryTerms(offset, FLOAT64_SLACK * offset + SHORTEST**2, lengths)

    def scores(self, block: Block, pairs: Pairs) -> Array:
        """In float64, for any pairs of a row of the block and a query."""
        if not len(pairs.rows):
            return np.zeros(0)
        places = pairs.rows
        if self._must_convert(block):  # so take only the rows that are needed
            used, places = np.unique(places, return_inverse=True)
            block = block[used]
        points = self._like_queries(block)
        if self.metric == "dot":
            return -vectors.pair_products(points, self.points, places, pairs.queries)
        if self.metric == "l2":
            squares = vectors.pair_distances(points, self.points, places, pairs.queries)
            if ((squares > 0) & (squares < SHORTEST**2)).any():
                raise OutOfRange
            return squares
        lengths = row_lengths(points)
        directions = divided(points, lengths)
        squares = vectors.pair_distances(directions, self.points, places, pairs.queries)
        no_angle = (lengths == 0)[places] | self.is_zero[pairs.queries]
        return np.where(no_angle, 1, _tie_rounded(squares / 2))

    def tile(self, block: Block) -> ExactTile:
        points = self._like_queries(block)
        rows = self._any_products(points) if isinstance(points, Csr) else self._products(points)
        return ExactTile(self, points, rows.values, self._row_terms(rows))

    def _must_convert(self, block: Block) -> bool:
        is_plain = not isinstance(block, Csr) and not isinstance(self.points, Csr)
        return not is_plain or block.dtype != self.points.dtype or self.metric == "cosine"

    def _like_queries(self, block: Block) -> Block:
        return in_storage(block, isinstance(self.points, Csr))

    def _row_terms(self, rows: _Products) -> RowTerms:
        # Each term of a sum in float32 adds at most one rounding, and making the factors a few.
        rounding = (self._directions.terms + 8) * FLOAT32_EPSILON
        squares, error = np.square(rows.lengths), rounding * rows.lengths
        if self.metric == "dot":
            _require_in_range(rows.lengths)
            return RowTerms(0, 0, rows.units, error)
        if self.metric == "l2":
            return RowTerms(squares, rounding * squares, 2 * rows.units, 2 * error)
        offset = np.where(rows.is_zero, squares + 1, squares) / 2
        slack = rounding * offset + _DIRECTION_ROUNDING * rows.lengths + _LEAST_COSINE_DISTANCE
        return RowTerms(offset, slack, rows.units, error + _DIRECTION_ROUNDING)

    def _products(self, points: Array) -> _Products:
        """In one pass over the rows, but for those that are too long or too short for float32."""
        products, squares = self._directions.times_shifted(
            points, self._centre, to_unit=self.metric == "cosine"
        )
        lengths = np.sqrt(squares, dtype=np.float64)
        rows = _Products(products, np.ones(len(points)), lengths, np.zeros(len(points), bool))
        unsafe = np.flatnonzero(~((squares > _LEAST_SQUARE) & (squares < _GREATEST_SQUARE)))
        if len(unsafe):
            for whole, part in zip(rows, self._any_products(points[unsafe]), strict=True):
                whole[unsafe] = part
        return rows

    def _any_products(self, points: Block) -> _Products:
        """Of rows of any length and storage, which are first scaled to length 1 in float64."""
        own_lengths = row_lengths(points)
        if self.metric == "cosine":
            points = divided(points, own_lengths)
        centred = self._centred(points)
        lengths = row_lengths(centred)
        if not lengths.max() < LONGEST:
            raise OutOfRange
        products = self._directions.times(divided(centred, lengths))
        return _Products(products, lengths, lengths, own_lengths == 0)

    def _centred(self, points: Block) -> Block:
        if self._centre is None:
            return points
        return np.asarray(dense(points) - self._centre)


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
            self._transposed = dense(directions, np.float32).T
            self.terms = directions.shape[1]

    def times_shifted(
        self, points: Array, centre: Array | None, to_unit: bool
    ) -> tuple[Array, Array]:
        """The products and the squared lengths that the kernel `shifted_products` defines."""
        directions = self._transposed.T
        centre = np.zeros(points.shape[1]) if centre is None else centre
        squares = np.empty(len(points), np.float32)
        products = np.empty((len(points), len(directions)), np.float32)
        multiply = partial(search.loops.shifted_products, points, to_unit, centre)
        if len(directions) <= FEW_QUERIES:
            multiply(directions, None, squares, products)
        else:
            shifted = np.empty(points.shape, np.float32)
            multiply(directions[:0], shifted, squares, products[:, :0])
            np.matmul(shifted, self._transposed, out=products)
        return products, squares

    def times(self, block: Block) -> Array:
        if self._columns is None or not isinstance(block, Csr):
            return np.asarray(dense(block, np.float32) @ self._transposed)
        places = np.searchsorted(self._columns, block.indices)
        shared = np.append(self._columns, -1)[places] == block.indices
        narrow = block.keeping(shared, places[shared], len(self._columns) + 1)
        return np.asarray((narrow.to_scipy() @ self._transposed).astype("f4").toarray(order="C"))


def _centre_of(points: Block) -> Array | None:
    """A point among these, in float64. None if the origin serves as well."""
    if isinstance(points, Csr):
        return None
    sample, centre = dense(spread_rows(points)), typical_row(points).astype(np.float64)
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
