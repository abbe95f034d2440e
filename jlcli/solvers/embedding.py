"""The subspace embedding SA, and how well it keeps A's column space."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from jlcli.blocks import Array
from jlcli.io import Chunk
from jlcli.parallel import ordered_map
from jlcli.solvers.accumulators import (
    SketchSum,
    TriangularFactor,
    column_lengths,
    finite_values,
    triangular_factor,
)
from jlcli.solvers.factorization import ranked_svd
from jlcli.streaming import Step
from jlcli.transforms.base import Sketching

_AFFORDABLE_WORK = 4e9  # rows × columns², about a second of QR
_NARROW = 32  # up to here the QR costs about as much as reading the rows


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

    def stretches(self) -> Array:
        return self.singular_values()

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
