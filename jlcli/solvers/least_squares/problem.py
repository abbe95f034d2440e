"""A least-squares problem, and the short matrix that stands in for its rows.

The solvers work on the augmented matrix [W, b]. W is the design matrix: a column of ones if there
is an intercept, and then the features. b has a column for each target. With weights, each row is
multiplied by the root of its weight.

With an intercept, a `shift` near its mean is first taken from every column but the ones. That
changes only the intercept, and saves the digits that a large offset would cost. Otherwise it is 0.
"""

from dataclasses import dataclass, replace

import numpy as np

from jlcli.core.blocks import Array
from jlcli.solvers.least_squares.householder import shortened


@dataclass(frozen=True)
class Problem:
    """min ‖Wx - b‖² + ridge·‖x‖², where the intercept is not penalised.

    The features come from the table, which is the first source. The targets are the second source,
    or else one column of the table. The passes read *joined* rows: [1, table, second source].
    The C loops supply that 1 unweighted. So with weights, the intercept's column is in the table
    instead, where the weights stood.
    """

    names: tuple[str, ...]  # of the sources
    cols: int  # of the table
    targets: int
    target_column: int | None
    weight_column: int | None
    intercept: bool
    ridge: float
    is_float32: bool  # whether the table is stored so, or in fewer digits still

    @property
    def features(self) -> Array:
        """The numbers of the table's columns that are features."""
        others = [at for at in (self.target_column, self.weight_column) if at is not None]
        return np.delete(np.arange(self.cols), others)

    @property
    def first_feature(self) -> int:
        """The column of W at which the features begin."""
        return 1 if self.intercept else 0

    @property
    def unknowns(self) -> int:
        """The number of columns of W."""
        return self.first_feature + len(self.features)

    @property
    def design_columns(self) -> Array:
        """Where the columns of W are in the joined rows."""
        if not self.intercept:
            return 1 + self.features
        ones = 0 if self.weight_column is None else 1 + self.weight_column
        return np.concatenate([[ones], 1 + self.features])

    @property
    def target_columns(self) -> Array:
        """Where the columns of b are in the joined rows."""
        if self.target_column is None:
            return 1 + self.cols + np.arange(self.targets)
        return np.array([1 + self.target_column])

    @property
    def columns(self) -> Array:
        """Where the columns of [W, b] are in the joined rows."""
        return np.concatenate([self.design_columns, self.target_columns])


@dataclass(frozen=True)
class Tally:
    """What a fit must know of its rows, beside their stand-in."""

    rows: int
    weight: float  # of all the rows
    constants: Array  # for each feature, the value that it has in every row, or else 0

    def __add__(self, other: "Tally") -> "Tally":
        constants = np.where(self.constants == other.constants, self.constants, 0)
        return Tally(self.rows + other.rows, self.weight + other.weight, constants)


@dataclass(frozen=True)
class StandIn:
    """A short matrix that gives each target the same least-squares problem as [W, b] does."""

    matrix: Array
    shift: Array  # for each column of [W, b]
    tally: Tally
    exact: bool  # an R factor is exact, and a sketch is not

    def __add__(self, other: "StandIn") -> "StandIn":
        """The stand-in for the rows of both."""
        # Shifts differ only with an intercept, and then the first column stands for the ones.
        reshifted = other.matrix + other.matrix[:, :1] * (other.shift - self.shift)
        if self.exact:
            matrix = shortened([self.matrix, reshifted], unknowns=len(self.shift))
        else:
            matrix = self.matrix + reshifted
        return replace(self, matrix=matrix, tally=self.tally + other.tally)
