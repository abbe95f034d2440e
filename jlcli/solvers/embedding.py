"""The subspace embedding SA, and how well it keeps A's column space."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from jlcli.blocks import Array, Block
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
        """The singular values of SU, for an orthonormal basis U of A's columns."""
        if self.factor is None:
            return np.zeros(0)
        lengths = column_lengths(self.factor)
        lengths[lengths == 0] = 1
        _, values, right = ranked_svd(self.factor / lengths)
        image = triangular_factor(self.sketch.astype(float)) / lengths @ (right.T / values)
        found = np.linalg.svd(image, compute_uv=False)
        return np.pad(found, (0, len(values) - len(found)))


@dataclass(frozen=True)
class Embed:
    """The one pass."""

    name: str
    cols: int
    transform: Sketching
    row_offset: int
    measure: bool

    def __call__(self, steps: Iterable[Step], threads: int) -> Embedding:
        def checked(step: Step) -> tuple[int, Block]:
            return step[0].start, finite_values(self.name, step[0], np.float64)[0]

        sketch, factor, rows = (
            SketchSum(self.transform, self.cols, np.float64),
            TriangularFactor(),
            0,
        )
        for start, block in ordered_map(checked, steps, threads):
            sketch.add(block, self.row_offset + start, threads)
            if self.measure:
                factor.add(block)
            rows += len(block)
        return Embedding(sketch.value(), rows, factor.value() if self.measure else None)
