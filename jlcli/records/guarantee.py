"""What a result promises, and on what grounds."""

from typing import Literal, NotRequired, TypedDict

# proven: a theorem gives the constants. calibrated: simulation matches a law.
# verified: every pair of these points was checked.
Basis = Literal["proven", "calibrated", "verified", "none"]
# What ε covers. The first three are about distances, and can be asked of a projection.
DistanceKind = Literal["all-pairs", "per-pair", "subspace"]
GuaranteeKind = Literal[DistanceKind, "residual", "product"]


class Rounding(TypedDict):
    """Where floating-point rounding, which the laws leave out, starts to matter."""

    dtype: str
    longest: float  # the length of the longest point
    distance: float  # at m times this distance, rounding moves a ratio by at most ε/m
    matters: NotRequired[bool]  # whether some distinct points may be that close


class Evidence(TypedDict):
    """What a verification was about, beside the points themselves."""

    dtype: str  # of the arithmetic
    image: str  # the fingerprint of the projected points
    any_rounding: bool  # whether the pairs stay within ε however the arithmetic rounds
    digest: str  # of the recipe, the claim and all of the above


class Guarantee(TypedDict):
    kind: GuaranteeKind
    eps: float | None
    delta: float | None
    basis: Basis
    points: NotRequired[int | None]
    rank: NotRequired[int | None]
    before_scaling: NotRequired[bool]  # it is about the images before they got length 1
    fingerprint: NotRequired[str]  # of the verified points
    evidence: NotRequired[Evidence]
