"""What `lowrank` found."""

from typing import TypedDict


class LowRankRecord(TypedDict):
    rank: int
    centered: bool
    singular_values: list[float]
    variance_kept: float
    frobenius_error: float
    relative_error: float
    passes: int
    seed: int
