"""What `regress` found, and what `predict` did with it."""

from typing import Literal, TypedDict

# direct: exact. precise: exact, and then refined. sketch: only the sketch was solved.
FitMode = Literal["direct", "precise", "sketch"]


class TargetFit(TypedDict):
    """The lists follow `terms`, and are None where that is."""

    name: str
    residual_norm: float
    r_squared: float | None
    estimated_ratio_to_best: float | None
    at_rounding_level: bool  # whether the residual is too small to tell from rounding
    coefficients: list[float] | None
    standard_errors: list[float | None] | None  # due to the noise; None for a dependent column
    sketch_errors: list[float] | None  # due to the sketch


class CategoryRecord(TypedDict):
    column: int
    name: str  # or, without a header, its number in the file
    levels: list[str]  # in sorted order
    reference: str | None  # the level that has no term


class TableRecord(TypedDict):
    """The columns of the first input, as it was read. The numbers count among them, from 0."""

    names: list[str] | None
    excluded: list[str]  # as they were given; those columns do not count
    target: int | None
    weights: int | None
    categories: list[CategoryRecord]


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
    table: TableRecord


class PredictionRecord(TypedDict):
    fit: str | None  # the report's path, or None if it was given as a dict
    targets: list[str]
    features: int  # how many of the input's columns were used
    matched_by: Literal["name", "position"]
