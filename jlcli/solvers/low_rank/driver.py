"""From a source and a plan to the factors, with the evidence of how good they are."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass

from jlcli.core.blocks import Array, DType
from jlcli.io import Source
from jlcli.solvers.low_rank.convergence import Convergence
from jlcli.solvers.low_rank.dense import CentredDense
from jlcli.solvers.low_rank.error import ApproximationError, approximation_error
from jlcli.solvers.low_rank.factors import Factors, leading_factors
from jlcli.solvers.low_rank.plan import Plan
from jlcli.solvers.low_rank.routes import find_pairs
from jlcli.solvers.low_rank.sparse import CentredSparse


@dataclass(frozen=True)
class Decomposition:
    factors: Factors
    variance_shares: Array  # of each component
    error: ApproximationError
    convergence: Convergence
    passes: int


@contextmanager
def decompose(
    source: Source, plan: Plan, dtype: DType, for_scores: bool, threads: int
) -> Iterator[Decomposition]:
    """The source must be replayable. U and the scores can be read until the context ends."""
    read_matrix = CentredSparse if source.sparse else CentredDense
    with (
        closing(read_matrix(source, plan, threads)) as matrix,
        closing(find_pairs(matrix)) as pairs,
    ):
        factors = leading_factors(matrix, pairs, dtype)
        error = approximation_error(matrix, factors, for_scores)
        shares = (factors.singular_values**2 / (matrix.squares or 1.0)).clip(max=1)
        yield Decomposition(factors, shares, error, pairs.convergence, matrix.passes)
