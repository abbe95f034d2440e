"""What `regress` found."""

from typing import Literal, TypedDict

# direct: factored in one pass. precise: refined over several. sketch: only the sketch was solved.
FitMode = Literal["direct", "precise", "sketch"]


class TargetFit(TypedDict):
    """The lists follow `terms`, and are None where that is."""

    name: str
    residual_norm: float
    r_squared: float | None
    estimated_ratio_to_best: float | None
    at_rounding_level: bool  # whether the residual is too small to tell from rounding
    coefficients: list[float] | None
    standard_errors: list[float] | None  # due to the noise in the data
    sketch_errors: list[float] | None  # due to the sketch


class FitRecord(TypedDict):
    mode: FitMode
    residual_norm: float
    r_squared: float | None
    estimated: bool
    rank: int
    best_at_rank: int | None  # set when "best" means the best in this many directions only
    iterations: int
    backward_error: float | None
    intercept: bool
    ridge: float
    terms: list[str] | None
    targets: list[TargetFit]
