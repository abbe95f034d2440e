"""What a reduction did to distances. A ratio is a squared distance after, over the one before."""

from typing import Literal, NotRequired, TypedDict

Metric = Literal["l2", "cosine", "dot"]


class Pair(TypedDict):
    rows: list[int]
    ratio: float | None  # None for identical points that came out apart


class Histogram(TypedDict):
    edges: list[float]
    counts: list[int]


class Rescaling(TypedDict):
    factor: float  # on lengths
    worst: float  # once the factor is undone


class InnerProducts(TypedDict):
    """Errors relative to ‖x‖‖y‖."""

    rms_error: float
    max_error: float


class Distortion(TypedDict):
    eps: float
    exhaustive: bool
    pairs: int
    violations: int
    identical: int
    identical_apart: int
    min_ratio: float | None
    max_ratio: float | None
    mean_ratio: float | None
    worst: float | None
    worst_pairs: list[Pair]
    quantiles: NotRequired[dict[str, float]]
    histogram: NotRequired[Histogram]
    rescaled: NotRequired[Rescaling]
    inner_products: NotRequired[InnerProducts]
    confidence: NotRequired[float]
    violation_share_bound: NotRequired[float]
    scatter: NotRequired[list[list[float]]]


class Neighbors(TypedDict):
    k: int
    queries: int
    recall: float
    metric: NotRequired[Metric]
    margin: NotRequired[float]  # half the width of the recall's 95% interval
    with_copies: NotRequired[int]  # queries whose copies or near-copies were left out


class CurvePoint(TypedDict):
    k: int
    worst: float


class Tuning(TypedDict):
    rows: int
    seeds: int
    bound_k: int | None
    curve: list[CurvePoint]
