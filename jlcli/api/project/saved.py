"""What `project --transform` names. A run with a new map does not load this file."""

from collections.abc import Mapping
from typing import NamedTuple

from jlcli.bounds.goal import Goal
from jlcli.io import OpenSettings, Path
from jlcli.records.distortion import Distortion
from jlcli.records.guarantee import Guarantee
from jlcli.records.reader import ReportSource, SavedReport, read_report
from jlcli.records.recipe import ColumnDigest, Normalization
from jlcli.records.verification import Projection, Verification
from jlcli.solvers.low_rank.factor_file.detection import factor_paths, holds_factors
from jlcli.solvers.projection import PointMap, Projected
from jlcli.transforms.base import Transform
from jlcli.transforms.saved import saved_goal, saved_guarantee, saved_transform


class SavedRandomMap(NamedTuple):
    transform: Transform
    report: SavedReport

    def goal(self) -> Goal:
        """What the map was planned for."""
        return saved_goal(self.report)

    def guarantee(self, goal: Goal) -> Guarantee:
        """What its law promises for `goal`."""
        return saved_guarantee(self.report, self.transform, goal)

    def verified_guarantee(
        self, projected: Projected, dtype: str, found: Distortion | None
    ) -> Guarantee | None:
        """The report's claim, if it holds for exactly this pass. `found` has no violations."""
        projection = Projection(
            recipe=self.transform.recipe(),
            points=projected.sample.seen,
            fingerprint=str(projected.fingerprint),
            dtype=dtype,
            image=str(projected.image_fingerprint),
        )
        verification = self.report.verification or self._verified_again(projection, found)
        if verification is None or not verification.covers(projection):
            return None
        return verification.guarantee(projection)

    def _verified_again(
        self, projection: Projection, found: Distortion | None
    ) -> Verification | None:
        """A claim without evidence stands only if this pass has itself checked every pair."""
        claim = self.report.guarantee
        if found is None or not found["exhaustive"] or claim.fingerprint != projection.fingerprint:
            return None
        if claim.eps is None or (found["worst"] or 0.0) > claim.eps:
            return None
        return Verification.of(projection, claim.eps, any_rounding=False)


class SavedMap(NamedTuple):
    """A random map with its report, or the axes of a PCA."""

    point_map: PointMap
    random: SavedRandomMap | None  # None for a PCA
    columns: ColumnDigest | None
    normalize: Normalization | None
    index_base: int | None
    paths: list[Path]  # the file that it came from, if any
    scales_columns: bool = False

    @property
    def expectations(self) -> OpenSettings:
        """How to read an input that does not itself say how wide it is."""
        return OpenSettings(
            expected_cols=self.point_map.input_dim, expected_index_base=self.index_base
        )


def load_saved_map(source: ReportSource) -> SavedMap:
    if holds_factors(source):
        from jlcli.solvers.low_rank.factor_file.reader import load_factors

        axes = load_factors(source)
        return SavedMap(
            axes,
            None,
            axes.columns,
            axes.normalize,
            axes.index_base,
            [*factor_paths(source)],
            scales_columns=axes.scale is not None,
        )
    report = read_report(source)
    transform = saved_transform(report)
    paths = [] if isinstance(source, Mapping) else [source]
    random = SavedRandomMap(transform, report)
    return SavedMap(transform, random, report.columns, report.normalize, report.index_base, paths)
