"""Blocks of a problem's rows: as they are read, and then shifted and weighted for a pass."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from jlcli.core.blocks import Array, Block, Csr, as_dtype, dense, minus_row, stack, typical_row
from jlcli.errors import JLError
from jlcli.execution.runner import Step
from jlcli.io import Chunk, require_finite
from jlcli.kernels import least_squares
from jlcli.solvers.least_squares.problem import Problem, Tally

_LINE_VALUES = 8  # float64 values in a cache line
_SAMPLED_ROWS = 64


def joined_width(problem: Problem) -> int:
    """That of [1, table, second source], padded to whole cache lines as the C loops need."""
    used = 1 + max(problem.cols, int(problem.target_columns[-1]))
    return -(-used // _LINE_VALUES) * _LINE_VALUES


@dataclass(frozen=True)
class Rows:
    """Consecutive rows in float64. They are not copied until they must be: the loops join the
    table and the second source, and take away the shift, as they go.
    """

    problem: Problem
    start: int
    table: Block
    beside: Array  # the second source, which may have no columns
    shift: Array  # what is still to be taken from the joined rows

    @classmethod
    def read(cls, problem: Problem, steps: Sequence[Step]) -> "Rows":
        table, *others = (_float64_rows(chunks) for chunks in zip(*steps, strict=True))
        beside = dense(others[0]) if others else np.empty((len(table), 0))
        return cls(problem, steps[0][0].start, table, beside, np.zeros(joined_width(problem)))

    def __len__(self) -> int:
        return len(self.table)

    def densified(self) -> "Rows":
        return replace(self, table=dense(self.table))

    def typical(self) -> Array:
        """A shift for each column of [W, b], from rows as they were read."""
        problem = self.problem
        rows = self if problem.weight_column is None else self._drawn_by_weight()
        if not problem.intercept or not len(rows):
            return np.zeros(problem.unknowns + problem.targets)
        features = typical_row(rows.table)[problem.features]
        return np.concatenate([[0.0], features, typical_row(rows.targets())])

    def tally(self) -> Tally:
        """Of rows as they were read."""
        sample = sample_of(self.table)
        constants = np.where((sample == sample[0]).all(axis=0), sample[0], 0)
        for column in np.flatnonzero(constants).tolist():
            if (_column(self.table, column) != constants[column]).any():
                constants[column] = 0
        weight = len(self) if self.problem.weight_column is None else self._weights().sum()
        return Tally(len(self), float(weight), constants[self.problem.features])

    def prepared(self, shift: Array) -> "Rows":
        """Rows as they were read, less this shift of [W, b], and then weighted."""
        problem = self.problem
        joined_shift = np.zeros_like(self.shift)
        joined_shift[problem.columns] = shift
        rows = replace(self, shift=joined_shift)
        if problem.weight_column is not None:
            return rows._weighted(problem.weight_column, np.sqrt(self._weights()))
        return rows.with_table_shifted() if isinstance(self.table, Csr) else rows

    @property
    def table_shift(self) -> Array:
        return self.shift[1 : 1 + self.problem.cols]

    def with_table_shifted(self) -> "Rows":
        """The same rows, with nothing left to take from the table."""
        if not self.table_shift.any():
            return self
        remaining = self.shift.copy()
        remaining[: 1 + self.problem.cols] = 0
        return replace(self, table=_minus(self.table, self.table_shift), shift=remaining)

    def targets(self) -> Array:
        """These rows of b, as a new array."""
        column = self.problem.target_column
        b = self.beside if column is None else _column(self.table, column)[:, None]
        return np.asarray(b - self.shift[self.problem.target_columns])

    def ones(self) -> Array:
        """The column of an intercept, in prepared rows."""
        column = self.problem.weight_column
        return np.ones(len(self)) if column is None else _column(self.table, column)

    def joined(self, part: slice = slice(None)) -> Array:
        table = dense(self.table[part])
        out = np.empty((len(table), len(self.shift)))
        least_squares.loops.joined_rows(table, self.beside[part], self.shift, out)
        return out

    def _weights(self) -> Array:
        assert self.problem.weight_column is not None
        weights = _column(self.table, self.problem.weight_column)
        if len(negative := np.flatnonzero(weights < 0)):
            raise JLError(
                f"{self.problem.names[0]} has the negative weight {weights[negative[0]]:g} in row "
                f"{self.start + negative[0]} (counting from 0, without any skipped rows).\n"
                "Give each row a weight of 0 or more, such as 1 over the variance of its noise."
            )
        return weights

    def _drawn_by_weight(self) -> "Rows":
        """A few rows, each as often as its weight says. One of weight 0 may hold anything."""
        totals = np.cumsum(self._weights())
        marks = (np.arange(_SAMPLED_ROWS) + 0.5) / _SAMPLED_ROWS * totals[-1]
        drawn = np.searchsorted(totals, marks, "right")
        drawn = drawn[drawn < len(self)]
        return replace(self, table=self.table[drawn], beside=self.beside[drawn])

    def _weighted(self, column: int, roots: Array) -> "Rows":
        """The column of weights becomes that of an intercept: ones, weighted like the rest."""
        table = self.with_table_shifted().table
        if isinstance(table, Csr):
            data = np.where(table.indices == column, 1, table.data)
            table = replace(table, data=data * np.repeat(roots, np.diff(table.indptr)))
        else:
            table = table * roots[:, None]
            table[:, column] = roots
        beside = self.targets() * roots[:, None] if self.beside.size else self.beside
        return replace(self, table=table, beside=beside, shift=np.zeros_like(self.shift))


def require_finite_steps(problem: Problem, steps: Sequence[Step]) -> None:
    """Name the first NaN or infinity. That costs a trip through the rows, so a pass asks for it
    only when its own sums are not finite.
    """
    for step in steps:
        for name, chunk in zip(problem.names, step, strict=True):
            require_finite(name, chunk)


def sample_of(block: Block) -> Array:
    """A few rows from all through the block."""
    return dense(block[np.arange(0, len(block), len(block) // _SAMPLED_ROWS + 1)])


def _float64_rows(chunks: Sequence[Chunk]) -> Block:
    blocks = [chunk.values for chunk in chunks]
    return as_dtype(blocks[0] if len(blocks) == 1 else stack(blocks), np.float64)


def _column(table: Block, column: int) -> Array:
    if not isinstance(table, Csr):
        return table[:, column]
    entries = np.flatnonzero(table.indices == column)
    if len(entries) == len(table):
        return np.asarray(table.data[entries])
    values = np.zeros(len(table))
    values[np.searchsorted(table.indptr, entries, "right") - 1] = table.data[entries]
    return values


def _minus(table: Block, row: Array) -> Block:
    """`minus_row`, which is far quicker where sparse rows store every entry that changes."""
    if isinstance(table, Csr):
        taken = row[table.indices]
        if np.count_nonzero(taken) == len(table) * np.count_nonzero(row):
            return replace(table, data=np.subtract(table.data, taken, out=taken))
    return minus_row(table, row)
