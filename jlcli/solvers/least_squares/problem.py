"""A least-squares problem as a stream of rows, and the short matrix that stands in for it.

The solvers work on the augmented matrix [W, b]. W is the design matrix: a column of ones if there
is an intercept, and then the features. b has a column for each target.

With an intercept, a `shift` near its mean is taken from every column but the ones. That changes
only the intercept, and saves the digits that a large offset would cost. Otherwise the shift is 0.
"""

from dataclasses import dataclass, replace

import numpy as np

from jlcli.core.blocks import Array, Block, Csr, dense, minus_row, typical_row
from jlcli.execution.runner import Step
from jlcli.solvers.linalg import triangular_factor


@dataclass(frozen=True)
class Problem:
    """min ‖Wx - b‖² + ridge·‖x‖², where the intercept is not penalised.

    The features come from the table, which is the first source. The targets are the second source,
    or else one column of the table.
    """

    names: tuple[str, ...]  # of the sources
    cols: int  # of the table
    targets: int
    target_column: int | None
    intercept: bool
    ridge: float

    @property
    def features(self) -> Array:
        """The numbers of the table's columns that are features."""
        columns = np.arange(self.cols)
        if self.target_column is None:
            return columns
        return np.delete(columns, self.target_column)

    @property
    def first_feature(self) -> int:
        """The column of W at which the features begin."""
        return 1 if self.intercept else 0

    @property
    def unknowns(self) -> int:
        """The number of columns of W."""
        features = self.cols if self.target_column is None else self.cols - 1
        return self.first_feature + features

    def right_side(self, table: Block, step: Step) -> Array:
        """The rows of b that go with these float64 rows of the table."""
        if self.target_column is None:
            return dense(step[1].values, np.float64)
        if isinstance(table, Csr):
            return np.asarray(table.to_scipy()[:, [self.target_column]].toarray())
        return table[:, self.target_column, None]

    def choose_shift(self, table: Block, b: Array) -> Array:
        """A shift for each column of [W, b], from some rows."""
        if not self.intercept:
            return np.zeros(self.unknowns + self.targets)
        return np.concatenate([[0.0], typical_row(table)[self.features], typical_row(b)])

    def choose_table_shift(self, table: Block) -> Array:
        """A shift for each column of the table, from some rows. The features' are as above."""
        return typical_row(table) if self.intercept else np.zeros(self.cols)

    def table_shift(self, shift: Array) -> Array:
        """The shift for each column of the table."""
        table_shift = np.zeros(self.cols)
        table_shift[self.features] = shift[self.first_feature : self.unknowns]
        if self.target_column is not None:
            table_shift[self.target_column] = shift[-1]
        return table_shift

    def target_shift(self, shift: Array) -> Array:
        return shift[self.unknowns :]


@dataclass(frozen=True)
class Compressed:
    """A short matrix whose columns have the lengths and angles of those of [W, b] - shift."""

    matrix: Array
    shift: Array
    rows: int  # of the problem
    exact: bool  # an R factor is exact, and a sketch is not

    def __add__(self, other: "Compressed") -> "Compressed":
        """The stand-in for the rows of both."""
        # Shifts differ only with an intercept, and then the first column stands for the ones.
        reshifted = other.matrix + other.matrix[:, :1] * (other.shift - self.shift)
        if self.exact:
            matrix = triangular_factor(np.vstack([self.matrix, reshifted]))
        else:
            matrix = self.matrix + reshifted
        return replace(self, matrix=matrix, rows=self.rows + other.rows)


def shifted_if_sparse(table: Block, shift: Array) -> tuple[Block, Array | None]:
    """The rows, and the shift still to be applied: the loops shift dense rows as they go."""
    if isinstance(table, Csr):
        return minus_row(table, shift), None
    return table, shift
