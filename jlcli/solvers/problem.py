"""A least-squares problem as a stream, and the pass that compresses it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from jlcli.blocks import Array, Block, Csr, dense, minus_row
from jlcli.parallel import ordered_map
from jlcli.solvers.accumulators import (
    SketchSum,
    TriangularFactor,
    finite_values,
    look_ahead,
    triangular_factor,
)
from jlcli.streaming import Step
from jlcli.transforms.base import Sketching


@dataclass(frozen=True)
class Problem:
    """min ‖Ax - b‖² + ridge·‖x‖². A is the first source; b is the second, or a column of A."""

    names: tuple[str, ...]
    cols: int  # of the first source
    targets: int
    target_column: int | None
    intercept: bool
    ridge: float

    @property
    def features(self) -> Array:
        return np.delete(
            np.arange(self.cols), [] if self.target_column is None else self.target_column
        )

    @property
    def unknowns(self) -> int:
        return self.cols - (self.target_column is not None) + self.intercept

    def right_side(self, table: Block, step: Step) -> Array:
        if self.target_column is None:
            return dense(step[1].values, np.float64)
        if isinstance(table, Csr):
            return np.asarray(table.to_scipy()[:, [self.target_column]].toarray())
        return table[:, [self.target_column]]


@dataclass(frozen=True)
class Compressed:
    """A short matrix that stands for [1, table - shift, b - shift]: its sketch, or its R factor.

    With an intercept, a shift near the columns' means changes only the intercept, and saves the
    digits that a large offset would cost. Without one, the shift is 0.
    """

    matrix: Array
    shift: Array  # for the table's columns, then b's
    rows: int
    exact: bool

    def __add__(self, other: "Compressed") -> "Compressed":
        moved = other.matrix.copy()
        moved[:, 1:] += moved[:, :1] * (other.shift - self.shift)
        matrix = (
            triangular_factor(np.vstack([self.matrix, moved]))
            if self.exact
            else self.matrix + moved
        )
        return replace(self, matrix=matrix, rows=self.rows + other.rows)


@dataclass(frozen=True)
class Compress:
    """The first pass. With no transform it factors the rows themselves."""

    problem: Problem
    transform: Sketching | None
    length_unknown: bool

    def __call__(self, steps: Iterable[Step], threads: int) -> Compressed:
        problem, transform = self.problem, self.transform
        if transform and self.length_unknown:
            longer, steps = look_ahead(steps, transform.output_dim)
            transform = transform if longer else None
        pieces = ordered_map(self._checked, steps, threads)
        first = next(pieces)
        shift = np.zeros(problem.cols + problem.targets)
        if problem.intercept:
            shift = np.concatenate([_typical_row(first[1]), _typical_row(first[2])])
        table_shift, rows = shift[: problem.cols], 0
        factor = TriangularFactor()
        if transform:
            main = SketchSum(transform, problem.cols, np.float64)
            side = SketchSum(transform, 1 + problem.targets, np.float64)
        for start, table, b in chain([first], pieces):
            rows += len(b)
            beside = np.column_stack(
                [np.full(len(b), float(problem.intercept)), b - shift[problem.cols :]]
            )
            table, remaining = shifted_if_sparse(table, table_shift)
            if transform:
                main.add(table, start, threads, remaining if problem.intercept else None)
                side.add(beside, start, 1)
            else:
                factor.add(_side_by_side(beside[:, :1], table, remaining, beside[:, 1:]))
        if not transform:
            return Compressed(factor.value(), shift, rows, exact=True)
        matrix = np.hstack([side.value()[:, :1], main.value(), side.value()[:, 1:]])
        return Compressed(matrix, shift, rows, exact=False)

    def _checked(self, step: Step) -> tuple[int, Block, Array]:
        named = zip(self.problem.names, step, strict=True)
        table, *_ = [finite_values(name, chunk, np.float64)[0] for name, chunk in named]
        return step[0].start, table, self.problem.right_side(table, step)


def _typical_row(block: Block) -> Array:
    """A value from within each column. Sparse columns get one only if they are full."""
    if not isinstance(block, Csr):
        some = np.sort(block[:: len(block) // 64 + 1], axis=0)
        return np.asarray(some[len(some) // 2])
    full = np.bincount(block.indices, minlength=block.cols) == len(block)
    return np.where(full, dense(block[:1])[0], 0)


def shifted_if_sparse(table: Block, shift: Array) -> tuple[Block, Array | None]:
    """The rows, and the shift still to be applied: the loops shift dense rows as they go."""
    if not isinstance(table, Csr):
        return table, shift
    return minus_row(table, shift), None


def _side_by_side(ones: Array, table: Block, shift: Array | None, b: Array) -> Block:
    if not isinstance(table, Csr):
        return np.hstack([ones, table if shift is None else table - shift, b])
    from scipy.sparse import csr_array, hstack

    return Csr.from_scipy(hstack([csr_array(ones), table.to_scipy(), csr_array(b)]))
