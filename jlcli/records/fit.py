"""What `regress` found."""

from typing import Literal, TypedDict

FitMode = Literal["direct", "precise", "sketch"]


class TargetFit(TypedDict):
    name: str
    residual_norm: float
    r_squared: float | None
    estimated_ratio_to_best: float
    coefficients: list[float] | None


class FitRecord(TypedDict):
    mode: FitMode
    residual_norm: float
    r_squared: float | None
    estimated: bool
    rank: int
    iterations: int
    backward_error: float | None
    intercept: bool
    ridge: float
    terms: list[str] | None
    targets: list[TargetFit]
