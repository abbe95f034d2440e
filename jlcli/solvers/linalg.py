"""Small stand-ins for a tall matrix, built as its rows stream by."""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np
from numpy.typing import DTypeLike

from jlcli.core.blocks import Array, Block, as_dtype, dense, stored_values
from jlcli.core.limits import require_holdable
from jlcli.errors import JLError
from jlcli.execution.runner import Step
from jlcli.io import Chunk, require_finite
from jlcli.kernels.distances import column_lengths
from jlcli.transforms.base import Sketching

SKETCH_CHUNK_BYTES = 16 << 20
UNIT_ROUNDOFF = 2.0**-53
_RUN_LENGTH = 128  # rows summed apart from the earlier ones, in multiples of the sketch's height
_FACTOR_ENTRIES = 1 << 21  # gathered before each QR
_SQUARES_AT_A_TIME = 1 << 17  # short sums stay accurate in float32
_SMALLEST_HALF = 64  # of a triangle that is inverted by halves
_SHORTEST_COLUMN, _LONGEST_COLUMN = 1e-100, 1e100  # between these, no square leaves the range


class SketchSum:
    """SA. Rows are summed in runs, so that rounding error grows very slowly with their number."""

    def __init__(self, transform: Sketching, cols: int, dtype: DTypeLike) -> None:
        require_holdable(
            "The sketch", transform.output_dim, cols, "Raise --eps, or set a lower -k."
        )
        self._transform = transform
        self._run = np.zeros((transform.output_dim, cols), dtype)
        self._earlier: Array | None = None
        self._rows_in_run = 0

    def add(self, rows: Block, first_row: int, threads: int, shift: Array | None = None) -> None:
        """Add these rows, less `shift` if they are dense."""
        self._transform.add_sketch(self.sums_for(len(rows)), rows, first_row, shift, threads)

    def sums_for(self, rows: int) -> Array:
        """The array to which the sketch of so many more rows is to be added."""
        if self._rows_in_run >= _RUN_LENGTH * len(self._run):
            self._earlier = self.value()
            self._run = np.zeros_like(self._run)
            self._rows_in_run = 0
        self._rows_in_run += rows
        return self._run

    def value(self) -> Array:
        return self._run if self._earlier is None else self._earlier + self._run


class TriangularFactor:
    """R of a QR factorisation: it has the same column lengths and angles as all the rows given."""

    def __init__(self) -> None:
        self._pending: list[Array] = []

    def add(self, rows: Block) -> None:
        cols = rows.shape[1]
        enough = max(4 * cols, _FACTOR_ENTRIES // cols)
        for start in range(0, len(rows), enough):
            some = rows[start : start + enough]
            held = sum(map(len, self._pending)) + len(some)
            require_holdable("The direct solve's matrix", held, cols, "Reduce the columns first.")
            self._pending.append(dense(some, np.float64))
            if held >= enough:
                self._pending = [self.value()]

    def value(self) -> Array:
        return triangular_factor(np.concatenate(self._pending))


def triangular_factor(matrix: Array) -> Array:
    require_no_overflow(matrix)
    return require_no_overflow(np.asarray(np.linalg.qr(matrix, mode="r")))


def quick_triangular_factor(matrix: Array) -> Array:
    """R to about eight digits, by Cholesky's method where that gives so many."""
    triangle = cholesky_factor(matrix.T @ matrix, least_eigenvalue=1e-6)
    return triangular_factor(matrix) if triangle is None else triangle


def cholesky_factor(gram: Array, least_eigenvalue: float) -> Array | None:
    """Cholesky QR: the R of a matrix from its Gram matrix, or None if that would be inaccurate.

    The error is about the unit roundoff over the least eigenvalue of the columns' cosines, so the
    caller says how small that may be. The columns' lengths do not matter.
    """
    lengths = np.sqrt(gram.diagonal())
    if not ((lengths > _SHORTEST_COLUMN) & (lengths < _LONGEST_COLUMN)).all():
        return None
    cosines = gram / lengths / lengths[:, None]
    try:
        np.linalg.cholesky(cosines - least_eigenvalue * np.eye(len(gram)))  # fails on a smaller one
        return np.asarray(np.linalg.cholesky(cosines).T * lengths)
    except np.linalg.LinAlgError:
        return None


def triangular_inverse(triangle: Array) -> Array:
    """R⁻¹, which turns a matrix into its Q. Columns of unlike lengths cost it no digits."""
    scales = unit_scales(triangle)
    return np.asarray(_inverse_by_halves(triangle * scales) * scales[:, None])


def _inverse_by_halves(triangle: Array) -> Array:
    """NumPy's own inverse cannot use the zeros, and takes several times as long."""
    half = len(triangle) // 2
    if half < _SMALLEST_HALF:
        return np.asarray(np.linalg.inv(triangle))
    inverse = np.zeros_like(triangle)
    first = inverse[:half, :half] = _inverse_by_halves(triangle[:half, :half])
    last = inverse[half:, half:] = _inverse_by_halves(triangle[half:, half:])
    inverse[:half, half:] = -(first @ triangle[:half, half:]) @ last
    return inverse


def finite_values(name: str, chunk: Chunk, dtype: DTypeLike) -> tuple[Block, float]:
    """The chunk's values in this type, with the sum of their squares, which proves them finite."""
    block = as_dtype(chunk.values, dtype)
    squares = sum_of_squares(block)
    if not np.isfinite(squares):
        require_finite(name, chunk)
    return block, squares


def sum_of_squares(block: Block) -> float:
    values = stored_values(block).ravel()
    total = 0.0
    for start in range(0, len(values), _SQUARES_AT_A_TIME):
        run = values[start : start + _SQUARES_AT_A_TIME]
        total += float(run @ run)
    if values.dtype == np.float32 and not 1e-20 < total < 1e36:  # the squares may be out of range
        total = float(np.einsum("i,i", values, values, dtype=np.float64))
    return total


def unit_scales(matrix: Array) -> Array:
    """Powers of two that bring each column's length near 1. Scaling by them is exact."""
    exponents = np.frexp(column_lengths(matrix))[1]
    return np.asarray(np.ldexp(1.0, -exponents.clip(-1000, 1000)))


def quotient(numerators: Array, denominators: Array, where: Array) -> Array:
    """numerators / denominators where the mask is set, and 0 elsewhere."""
    return np.asarray(np.divide(numerators, denominators, out=np.zeros(where.shape), where=where))


def require_no_overflow(values: Array) -> Array:
    if not np.isfinite(values).all():
        wider = ", or work in float64" if values.dtype == np.float32 else ""
        raise JLError(f"The result overflows {values.dtype}.\nRescale the data{wider}.")
    return values


def look_ahead(steps: Iterable[Step], rows: int) -> tuple[bool, Iterator[Step]]:
    """Whether a stream has more than so many rows, and the whole stream again."""
    rest = iter(steps)
    head: list[Step] = []
    for step in rest:
        head.append(step)
        if step[0].stop > rows:
            # Popping lets go of each step once it has been used.
            return True, chain((head.pop(0) for _ in range(len(head))), rest)
    return False, iter(head)
