"""The pass that compresses a least-squares problem to its sketch, or to its R factor."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from jlcli.core.blocks import Array, Block, Csr, minus_row
from jlcli.core.parallel import ordered_map
from jlcli.execution.runner import Step
from jlcli.solvers.least_squares.problem import Compressed, Problem, shifted_if_sparse
from jlcli.solvers.linalg import SketchSum, TriangularFactor, finite_values, look_ahead
from jlcli.transforms.base import Sketching


@dataclass(frozen=True)
class _Rows:
    """Consecutive rows of the problem, finite and in float64."""

    start: int
    table: Block
    b: Array


@dataclass(frozen=True)
class Compress:
    """Sketches the rows. With no transform, or no more rows than its sketch, it factors them."""

    problem: Problem
    transform: Sketching | None
    length_unknown: bool

    def __call__(self, steps: Iterable[Step], threads: int) -> Compressed:
        transform = self.transform
        if transform and self.length_unknown:
            is_longer, steps = look_ahead(steps, transform.output_dim)
            if not is_longer:
                transform = None
        rest = ordered_map(self._checked, steps, threads)
        first = next(rest)
        shift = self.problem.choose_shift(first.table, first.b)
        pieces = chain([first], rest)
        if transform is None:
            return self._factor(pieces, shift, self.problem.choose_table_shift(first.table))
        return self._sketch(pieces, shift, transform, threads)

    def _checked(self, step: Step) -> _Rows:
        blocks = [
            finite_values(name, chunk, np.float64)[0]
            for name, chunk in zip(self.problem.names, step, strict=True)
        ]
        return _Rows(step[0].start, blocks[0], self.problem.right_side(blocks[0], step))

    def _sketch(
        self, pieces: Iterator[_Rows], shift: Array, transform: Sketching, threads: int
    ) -> Compressed:
        # The table is sketched where it lies, apart from the few other columns, to save a copy.
        problem = self.problem
        table_sketch = SketchSum(transform, problem.cols, np.float64)
        side_sketch = SketchSum(transform, 1 + problem.targets, np.float64)
        table_shift = problem.table_shift(shift)
        rows = 0
        for piece in pieces:
            table, remaining_shift = shifted_if_sparse(piece.table, table_shift)
            if not problem.intercept:
                remaining_shift = None
            table_sketch.add(table, piece.start, threads, remaining_shift)
            side_sketch.add(self._ones_and_targets(piece, shift), piece.start, 1)
            rows += len(piece.b)
        matrix = _side_by_side(table_sketch.value(), side_sketch.value())
        return Compressed(self._augmented(matrix), shift, rows, exact=False)

    def _factor(self, pieces: Iterator[_Rows], shift: Array, table_shift: Array) -> Compressed:
        factor = TriangularFactor()
        rows = 0
        for piece in pieces:
            table = minus_row(piece.table, table_shift)
            side = self._ones_and_targets(piece, shift)
            if isinstance(table, Csr):
                factor.add(_sparse_side_by_side(table, side))
            else:
                factor.add(_side_by_side(table, side))
            rows += len(piece.b)
        return Compressed(self._augmented(factor.value()), shift, rows, exact=True)

    def _ones_and_targets(self, piece: _Rows, shift: Array) -> Array:
        """[1, b], or [0, b] without an intercept."""
        ones = np.full(len(piece.b), 1.0 if self.problem.intercept else 0.0)
        return np.column_stack([ones, piece.b - self.problem.target_shift(shift)])

    def _augmented(self, matrix: Array) -> Array:
        """The columns of [W, b], from those of [1, table, b]."""
        problem = self.problem
        ones = [0] if problem.intercept else []
        targets = 1 + problem.cols + np.arange(problem.targets)
        return matrix.take([*ones, *(1 + problem.features), *targets], axis=1)


def _side_by_side(table: Array, ones_and_targets: Array) -> Array:
    """[1, table, b]."""
    return np.hstack([ones_and_targets[:, :1], table, ones_and_targets[:, 1:]])


def _sparse_side_by_side(table: Csr, ones_and_targets: Array) -> Csr:
    from scipy.sparse import csr_array, hstack

    side = csr_array(ones_and_targets)
    return Csr.from_scipy(hstack([side[:, :1], table.to_scipy(), side[:, 1:]]))
