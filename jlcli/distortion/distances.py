"""Squared distances that are right to nine digits, at nearly the speed of a Gram product."""

from functools import cached_property

import numpy as np

from jlcli.core.blocks import Array, Block, Csr, as_dtype, dense, typical_row
from jlcli.kernels.distances import as_floats, loops, squared_lengths
from jlcli.kernels.raw import raw

TOLERANCE = 1e-9
# Outside this range a sum of squares may have lost digits to underflow or overflow.
SMALLEST, LARGEST = 1e-280, 1e280
STRIP_ENTRIES = 1 << 15  # elementwise work goes strip by strip, to stay in cache


class Tile:
    """Rows, with what their Gram products need. Tiles that meet must share a centre."""

    def __init__(self, block: Block, centre: Array | None = None) -> None:
        self.values = as_floats(block)
        self.centre = centre

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def centred(self) -> Block:
        if isinstance(self.values, Csr) or self.centre is None:
            return as_dtype(self.values, np.float64)
        return np.asarray(self.values - self.centre)

    @cached_property
    def centred_norms(self) -> Array:
        return squared_lengths(self.centred)

    @cached_property
    def norms(self) -> Array:
        return squared_lengths(self.values)

    @property
    def terms(self) -> int:
        """The most terms in any of its sums."""
        if isinstance(self.values, Csr):
            return int(np.diff(self.values.indptr).max())
        return int(self.values.shape[1])


class Points:
    """The same points before and after a reduction, with their row numbers."""

    def __init__(self, rows: Array, original: Tile, reduced: Tile) -> None:
        self.rows, self.original, self.reduced = rows, original, reduced

    @classmethod
    def of(cls, rows: Array, original: Block, reduced: Block) -> "Points":
        return cls(rows, Tile(original), Tile(reduced))

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, some: slice | Array) -> "Points":
        return Points.of(self.rows[some], self.original.values[some], self.reduced.values[some])

    def centres(self) -> tuple[Array | None, Array | None]:
        return centre_of(self.original.values), centre_of(self.reduced.values)

    def about(self, centres: tuple[Array | None, Array | None]) -> "Points":
        original, reduced = self.original.values, self.reduced.values
        return Points(self.rows, Tile(original, centres[0]), Tile(reduced, centres[1]))


def centre_of(block: Block) -> Array | None:
    """Measuring from it keeps the Gram shortcut accurate far from 0."""
    return None if isinstance(block, Csr) else typical_row(block).astype(np.float64)


def direct_distances(left: Tile, right: Tile, first: Array, second: Array) -> Array:
    """Squared distances of the listed pairs, from their differences."""
    out = np.empty(len(first))
    first, second = np.ascontiguousarray(first, np.int64), np.ascontiguousarray(second, np.int64)
    loops.pair_distances(raw(left.values), raw(right.values), first, second, out)
    return out


def squared_distances(left: Tile, right: Tile) -> Array:
    """Every pair's squared distance. It is 0 for identical rows alone.

    ‖x‖² + ‖y‖² - 2⟨x, y⟩ is off by at most (terms + 4)·2⁻⁵²·(‖x‖² + ‖y‖²). Wherever that is not
    negligible beside the result, the distance is computed again from the difference.
    """
    # A result below this share of the lengths may be off by more than the tolerance.
    floor = min(0.25, (max(left.terms, right.terms) + 4) * 2.0**-52 / TOLERANCE)
    step = max(1, STRIP_ENTRIES // len(right))
    distances = _inner_products(left.centred, right.centred)
    if left is right:
        np.fill_diagonal(distances, 0)  # or each row's distance from itself would be recomputed
    for start in range(0, len(left), step):
        strip = distances[start : start + step]
        lengths = left.centred_norms[start : start + step, None] + right.centred_norms
        strip *= -2
        strip += lengths
        if strip.min() > floor * lengths.max() + SMALLEST and strip.max() < LARGEST:
            continue
        reliable = (strip > floor * lengths + SMALLEST) & (strip < LARGEST)
        first, second = np.nonzero(~reliable)
        strip[first, second] = direct_distances(left, right, start + first, second)
    if left is right:
        np.fill_diagonal(distances, 0)
    return distances


def rescaled_ratio(left: Points, right: Points, first: int, second: int) -> float:
    """The ratio of one pair whose squared distances are too large or too small for float64."""
    before, before_exponent = _scaled_distance(left.original, right.original, first, second)
    after, after_exponent = _scaled_distance(left.reduced, right.reduced, first, second)
    return float(np.ldexp(after / before, 2 * (after_exponent - before_exponent)))


def _scaled_distance(left: Tile, right: Tile, first: int, second: int) -> tuple[np.float64, int]:
    """(m, e) such that the pair's squared distance is m·4ᵉ."""
    x, y = _on_common_columns(left.values[first : first + 1], right.values[second : second + 1])
    largest = max(np.abs(x).max(initial=0), np.abs(y).max(initial=0))
    halvings = 1 if largest > 1e307 else 0  # so that the difference cannot overflow
    difference = np.ldexp(x, -halvings) - np.ldexp(y, -halvings)
    _, exponent = np.frexp(np.abs(difference).max(initial=0))
    return np.square(np.ldexp(difference, -exponent)).sum(), int(exponent) + halvings


def _on_common_columns(a: Block, b: Block) -> tuple[Array, Array]:
    if isinstance(a, Csr) and isinstance(b, Csr):
        columns = np.union1d(a.indices, b.indices)
        a, b = _on_columns(a, columns), _on_columns(b, columns)
    return dense(a, np.float64), dense(b, np.float64)


def _on_columns(block: Csr, columns: Array) -> Csr:
    """The block with only these columns, which are sorted."""
    places = np.searchsorted(columns, block.indices)
    kept = np.append(columns, -1)[places] == block.indices
    return block.keeping(kept, places[kept], len(columns))


def _inner_products(left: Block, right: Block) -> Array:
    """left rightᵀ, except that a sparse block's products of a row with itself may be wrong."""
    if not isinstance(left, Csr) or not isinstance(right, Csr):
        return np.asarray(dense(left) @ dense(right).T)
    # For a sample of well-filled rows, BLAS is done sooner than SciPy is even imported.
    if left is right and len(left) * left.cols < min(1 << 23, 20 * len(left.data)):
        filled = dense(left)
        return np.asarray(filled @ filled.T)
    columns, counts = np.unique(left.indices, return_counts=True)
    in_both = counts > 1 if left is right else np.isin(columns, right.indices)
    shared = columns[in_both]
    a, b = _on_columns(left, shared), _on_columns(right, shared)
    entries = (len(a) + len(b)) * len(shared)
    # BLAS does about a hundred products in the time of one sparse product.
    well_filled = entries < 10 * (len(a.data) + len(b.data))
    if entries < 1 << 20 or (well_filled and entries < 1 << 24):
        return np.asarray(dense(a) @ dense(b).T)
    return np.asarray((a.to_scipy() @ b.to_scipy().T).toarray(order="C"))
