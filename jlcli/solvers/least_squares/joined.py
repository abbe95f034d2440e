"""Dense blocks of a problem's rows, shifted and laid out for BLAS and the C loops."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jlcli.core.blocks import Array, dense
from jlcli.execution.runner import Step
from jlcli.io import Chunk
from jlcli.kernels import least_squares
from jlcli.solvers.least_squares.problem import Problem
from jlcli.transforms.hashed import Sparse

_LINE_VALUES = 8  # float64 values in a cache line


@dataclass(frozen=True)
class JoinedLayout:
    """The columns [1, table, second source], padded with zeros to whole cache lines."""

    problem: Problem

    @property
    def width(self) -> int:
        used = int(max(self.problem.cols, self.target_columns[-1])) + 1
        return -(-used // _LINE_VALUES) * _LINE_VALUES

    @property
    def design_columns(self) -> Array:
        """Where the columns of W are."""
        features = 1 + self.problem.features
        return np.concatenate([[0], features]) if self.problem.intercept else features

    @property
    def target_columns(self) -> Array:
        problem = self.problem
        if problem.target_column is None:
            return 1 + problem.cols + np.arange(problem.targets)
        return np.array([1 + problem.target_column])

    @property
    def columns(self) -> Array:
        """Where the columns of [W, b] are."""
        return np.concatenate([self.design_columns, self.target_columns])

    def join(self, steps: Sequence[Step], shift: Array) -> "JoinedBlock":
        """The rows of consecutive steps, less the shift of [W, b]."""
        table, *others = (_float64_rows(chunks) for chunks in zip(*steps, strict=True))
        joined_shift = np.zeros(self.width)
        joined_shift[self.columns] = shift
        beside = others[0] if others else table[:, :0]
        return JoinedBlock(steps[0][0].start, table, beside, joined_shift)


@dataclass(frozen=True)
class JoinedBlock:
    """Rows in a `JoinedLayout`. The loops join them as they go, so they need not be copied."""

    start: int
    table: Array
    beside: Array
    shift: Array

    def __len__(self) -> int:
        return len(self.table)

    def values(self, rows: slice = slice(None)) -> Array:
        table = self.table[rows]
        out = np.empty((len(table), len(self.shift)))
        least_squares.loops.joined_rows(table, self.beside[rows], self.shift, out)
        return out

    def sketch(self, transform: Sparse) -> Array:
        out = np.empty((transform.output_dim, len(self.shift)))
        key, edges = transform.hashing()
        least_squares.loops.joined_sketch(
            self.table, self.beside, self.shift, key, edges, self.start, out
        )
        return out

    def gram(self, multiplier: Array, solution: Array) -> Array:
        """The Gram matrix of [Y, b - Y·solution], where [Y, b] is the rows times `multiplier`."""
        width, size = multiplier.shape
        square, out = np.zeros((width, width)), np.empty((width, width))
        square[:, :size] = multiplier
        least_squares.loops.joined_gram(self.table, self.beside, self.shift, square, solution, out)
        return out[:size, :size]


def _float64_rows(chunks: Sequence[Chunk]) -> Array:
    if len(chunks) == 1:
        return dense(chunks[0].values, np.float64)
    return np.concatenate([dense(chunk.values, np.float64) for chunk in chunks])
