"""What `lowrank` found."""

from typing import Literal, TypeAlias, TypedDict

LowRankMethod: TypeAlias = Literal["gram", "block-krylov", "subspace-iteration"]


class LowRankRecord(TypedDict):
    rank: int
    centered: bool
    scaled: bool
    singular_values: list[float]
    variance_shares: list[float]
    variance_kept: float
    frobenius_error: float
    relative_error: float
    passes: int
    seed: int
    method: LowRankMethod
    converged: int  # how many of the leading components have
    residual: float  # the largest ‖AᵀAv - σ²v‖/σ² that is above rounding, or 0
