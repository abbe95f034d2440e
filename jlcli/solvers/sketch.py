"""The subspace embedding SA, and how well it keeps A's column space."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from jlcli.core.blocks import Array
from jlcli.core.parallel import ordered_map
from jlcli.execution.runner import Step
from jlcli.io import Chunk
from jlcli.kernels.distances import column_lengths
from jlcli.solvers.least_squares.factorization import ranked_svd
from jlcli.solvers.linalg import SketchSum, TriangularFactor, finite_values, triangular_factor
from jlcli.transforms.base import Sketching
from jlcli.transforms.hashed import Sparse

_AFFORDABLE_WORK = 4e9  # rows × columns², about a second of QR
_NARROW = 32  # up to here the QR costs about as much as reading the rows
_CHECK_ROWS_PER_COLUMN = 16


def is_measurable(rows: int | None, cols: int) -> bool:
    """Whether it is cheap to gather A's own R factor, against which to measure the sketch."""
    return cols <= _NARROW or (rows is not None and rows * cols**2 <= _AFFORDABLE_WORK)


@dataclass(frozen=True)
class Embedding:
    sketch: Array
    rows: int
    factor: Array | None  # A's own R factor, if it was gathered

    def __add__(self, other: "Embedding") -> "Embedding":
        factor = None
        if self.factor is not None and other.factor is not None:
            factor = triangular_factor(np.vstack([self.factor, other.factor]))
        return Embedding(self.sketch + other.sketch, self.rows + other.rows, factor)

    def singular_values(self) -> Array:
        """The singular values of SU, for an orthonormal basis U of A's columns."""
        if self.factor is None:
            return np.zeros(0)
        lengths = column_lengths(self.factor)
        lengths[lengths == 0] = 1
        _, values, right = ranked_svd(self.factor / lengths)
        to_basis = right.T / values  # A / lengths times this is U
        image = triangular_factor(self.sketch.astype(float)) / lengths @ to_basis
        found = np.linalg.svd(image, compute_uv=False)
        return np.pad(found, (0, len(values) - len(found)))


def rounding_exceeds(allowance: float, sketch: Array, rounded: Array) -> bool:
    """Whether rounding the sketch changed some ‖SAx‖² by more than this share of it."""
    if rounded.dtype == sketch.dtype:
        return False
    exact, errors = _shortened(sketch), _shortened(rounded - sketch)
    lengths = column_lengths(exact)
    used = lengths > 0
    exact, errors = exact[:, used] / lengths[used], errors[:, used] / lengths[used]
    # No length changes by more than ‖errors‖ over the least singular value. Cholesky's method
    # shows quickly that this is large enough, as it usually is.
    sufficient = max(1e-12, (3 * float(np.linalg.norm(errors)) / allowance) ** 2)
    with suppress(np.linalg.LinAlgError):
        np.linalg.cholesky(exact.T @ exact - sufficient * np.eye(exact.shape[1]))
        return False
    found = Embedding(exact + errors, len(exact), triangular_factor(exact)).singular_values()
    return bool(np.abs(found**2 - 1).max() > allowance)


def _shortened(matrix: Array) -> Array:
    """A stand-in with few enough rows that factoring it is cheap."""
    cols = matrix.shape[1]
    height = max(256, _CHECK_ROWS_PER_COLUMN * cols)
    if len(matrix) <= 2 * height:
        return matrix
    shorter = np.zeros((height, cols))
    Sparse.for_fit(height, 0, cols).add_sketch(shorter, matrix, 0, None, 1)
    return shorter


@dataclass(frozen=True)
class Embed:
    """The pass that sketches A and, with `measure`, also factors it."""

    name: str
    cols: int
    transform: Sketching
    row_offset: int
    measure: bool

    def __call__(self, steps: Iterable[Step], threads: int) -> Embedding:
        sketch = SketchSum(self.transform, self.cols, np.float64)
        factor = TriangularFactor()
        rows = 0
        for chunk in ordered_map(self._checked, steps, threads):
            sketch.add(chunk.values, self.row_offset + chunk.start, threads)
            if self.measure:
                factor.add(chunk.values)
            rows += len(chunk.values)
        return Embedding(sketch.value(), rows, factor.value() if self.measure else None)

    def _checked(self, step: Step) -> Chunk:
        values, _ = finite_values(self.name, step[0], np.float64)
        return Chunk(step[0].start, values)
