"""From a source and a plan to the factors, with the evidence of how good they are."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass

from jlcli.core.blocks import DType
from jlcli.io import Source
from jlcli.solvers.low_rank.centred import Centred
from jlcli.solvers.low_rank.dense import CentredDense
from jlcli.solvers.low_rank.error import ApproximationError, approximation_error
from jlcli.solvers.low_rank.factors import Factors, leading_factors
from jlcli.solvers.low_rank.plan import Plan
from jlcli.solvers.low_rank.routes import by_gram_matrix, by_subspace_iteration
from jlcli.solvers.low_rank.sparse import CentredSparse


@dataclass(frozen=True)
class Decomposition:
    factors: Factors
    error: ApproximationError
    converged: int  # how many of the leading components have
    residual: float  # the largest ‖AᵀAv - σ²v‖/σ² that is above rounding, or 0
    passes: int


@contextmanager
def decompose(
    source: Source, plan: Plan, dtype: DType, for_scores: bool, threads: int
) -> Iterator[Decomposition]:
    """The source must be replayable. U and the scores can be read until the context ends."""
    find_pairs = by_gram_matrix if plan.method == "gram" else by_subspace_iteration
    with (
        closing(_read_matrix(source, plan, threads)) as matrix,
        closing(find_pairs(matrix, plan)) as pairs,
    ):
        factors = leading_factors(matrix, pairs, plan.rank, dtype)
        error = approximation_error(matrix, factors, for_scores)
        yield Decomposition(
            factors=factors,
            error=error,
            converged=pairs.converged_count(plan.rank),
            residual=pairs.relative_residual(plan.rank),
            passes=matrix.passes,
        )


def _read_matrix(source: Source, plan: Plan, threads: int) -> Centred:
    with_gram = plan.method == "gram"
    if source.sparse:
        return CentredSparse(source, plan.center, with_gram, plan.width, threads)
    return CentredDense(source, plan.center, with_gram, threads)
