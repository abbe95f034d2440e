"""What `project` decides before it reads a row: the map, its promise, and the arithmetic."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from jlcli.api.common.dtypes import output_dtype
from jlcli.bounds.goal import DEFAULT_DELTA, DEFAULT_EPS, Goal
from jlcli.core.blocks import DType, float_dtype
from jlcli.distortion.rounding import Extent, rounding_of
from jlcli.distortion.watch import usual_pairs
from jlcli.errors import JLError
from jlcli.io import Source, match_saved_columns
from jlcli.records.distortion import Metric
from jlcli.records.guarantee import DistanceKind, Guarantee
from jlcli.solvers.projection import PointMap
from jlcli.transforms.base import Transform
from jlcli.transforms.planning import plan_projection

if TYPE_CHECKING:
    from jlcli.api.project.saved import SavedMap, SavedRandomMap

_DTYPES = ("float16", "float32", "float64")


class Request(NamedTuple):
    """The options that bear on the plan. None stands for one that was not given."""

    eps: float | None
    delta: float | None
    k: int | None
    method: str
    kind: DistanceKind | None
    seed: int | None
    rank: int | None
    points: int | None
    dtype: DTypeLike | None
    pairs: int | None
    unit_length: bool
    neighbors: int | None
    metric: Metric

    @property
    def needs_row_count(self) -> bool:
        """Whether a new map's k depends on how many rows the input has."""
        return self.kind in (None, "all-pairs") and self.k is None and self.points is None

    def goal(self, defaults: Goal) -> Goal:
        same_kind = self.kind in (None, defaults.kind)
        default_rank = defaults.rank if same_kind else None
        return Goal(
            defaults.kind if self.kind is None else self.kind,
            defaults.eps if self.eps is None else self.eps,
            defaults.delta if self.delta is None else self.delta,
            defaults.points if self.points is None else self.points,
            default_rank if self.rank is None else self.rank,
        )


class RandomMap(NamedTuple):
    transform: Transform
    asked: Goal
    planned: Goal  # the same, for at least the rows that the input is known to have
    guarantee: Guarantee
    reason: str  # why this k


class ProjectionPlan(NamedTuple):
    source: Source
    request: Request
    saved: SavedRandomMap | None
    point_map: PointMap
    random_map: RandomMap | None  # None for the axes of a PCA, which promise nothing
    arithmetic: DType
    stored: DType
    pairs: int

    @property
    def row_bytes(self) -> int:
        """Of one point and its image."""
        return self.source.row_bytes + 8 * self.point_map.output_dim

    @property
    def seed(self) -> int:
        """For the sample of rows."""
        return self.random_map.transform.seed if self.random_map else self.request.seed or 0

    @property
    def unit_length(self) -> bool:
        return self.request.unit_length or bool(self.saved and self.saved.report.unit_length)

    @property
    def rounding_share(self) -> float | None:
        """The distance at which rounding can take over, for typical points of length 1."""
        eps = self.random_map.guarantee["eps"] if self.random_map else None
        if eps is None:
            return None
        typical = Extent(1.0, terms=max(self.source.row_bytes // 8, self.point_map.output_dim))
        return rounding_of(typical, self.arithmetic, self.stored, eps)["distance"]

    @property
    def verified_rows(self) -> int:
        """How many rows the saved map was verified for, or 0 if these cannot be those rows."""
        if self.saved is None or self.saved.report.guarantee.basis != "verified":
            return 0
        if self.unit_length:
            return 0
        rows = self.saved.report.guarantee.points or 0
        same_arithmetic = self.stored == float_dtype(self.source.dtype)
        return rows if same_arithmetic and self.source.rows in (None, rows) else 0


def plan_for(source: Source, request: Request, saved: SavedMap | None) -> ProjectionPlan:
    point_map: PointMap
    random_map: RandomMap | None
    if saved is None:
        random_map = _new_map(source, request)
        point_map = random_map.transform
    else:
        _require_same_width(source, saved.point_map)
        match_saved_columns(source, saved.columns, "the saved map", by_position=source.by_position)
        point_map = saved.point_map
        if saved.random:
            random_map = _saved_random_map(source, request, saved.random)
        else:
            _require_no_random_options(request, point_map)
            random_map = None
    stored = output_dtype(request.dtype, source, allowed=_DTYPES)
    pairs = request.pairs
    if pairs is None:
        pairs = usual_pairs(source.row_bytes + 8 * point_map.output_dim)
    return ProjectionPlan(
        source=source,
        request=request,
        saved=saved.random if saved else None,
        point_map=point_map,
        random_map=random_map,
        arithmetic=float_dtype(source.dtype) if stored == np.float16 else stored,
        stored=stored,
        pairs=pairs,
    )


def _new_map(source: Source, request: Request) -> RandomMap:
    asked = request.goal(defaults=Goal("all-pairs", DEFAULT_EPS, DEFAULT_DELTA))
    goal = _covering(asked, source)
    plan = plan_projection(
        source.name, source.cols, source.sparse, request.method, goal, request.k, request.seed or 0
    )
    return RandomMap(plan.transform, asked, goal, plan.guarantee, plan.reason)


def _saved_random_map(source: Source, request: Request, saved: SavedRandomMap) -> RandomMap:
    transform = saved.transform
    _require_agreement("--method", request.method, transform.method)
    _require_agreement("-k", request.k, transform.output_dim)
    _require_agreement("--seed", request.seed, transform.seed)
    asked = request.goal(defaults=saved.goal())
    goal = _covering(asked, source)
    return RandomMap(transform, asked, goal, saved.guarantee(goal), "from the saved map")


def _require_no_random_options(request: Request, axes: PointMap) -> None:
    _require_agreement("--method", request.method, "the axes of a PCA")
    _require_agreement("-k", request.k, axes.output_dim)
    promises = {
        "--guarantee": request.kind,
        "--delta": request.delta,
        "--rank": request.rank,
        "-n": request.points,
    }
    for flag, value in promises.items():
        if value is not None:
            raise JLError(f"A saved PCA has no guarantee for {flag} to set.\nLeave out {flag}.")


def _covering(goal: Goal, source: Source) -> Goal:
    return replace(goal, points=max(goal.points or 1, source.rows or 1))


def _require_agreement(flag: str, given: int | str | None, saved: int | str) -> None:
    if given not in (None, "auto", saved):
        raise JLError(f"{flag} is {given}, but the saved map has {saved}.\nLeave out {flag}.")


def _require_same_width(source: Source, point_map: PointMap) -> None:
    if source.cols != point_map.input_dim:
        raise JLError(
            f"The saved map takes {point_map.input_dim:,} dimensions, but {source.name} has "
            f"{source.cols:,}.\nGive points with the same columns, repeating any --transpose, "
            "--exclude or --label-column with which the map was made."
        )
