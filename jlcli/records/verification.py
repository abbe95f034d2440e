"""The claim that every pair of some points was checked, tied to all that it depends on."""

import json
from typing import NamedTuple

from jlcli.records.guarantee import Evidence, Guarantee
from jlcli.records.recipe import Recipe


class Projection(NamedTuple):
    """Which points went through which map, in what arithmetic, and what came out."""

    recipe: Recipe
    points: int
    fingerprint: str
    dtype: str
    image: str


class Verification(NamedTuple):
    eps: float
    image: str
    any_rounding: bool
    digest: str

    @classmethod
    def of(cls, checked: Projection, eps: float, any_rounding: bool) -> "Verification":
        return cls(
            eps, checked.image, any_rounding, _digest(checked, eps, checked.image, any_rounding)
        )

    def covers(self, projection: Projection) -> bool:
        """Whether this is the projection that was checked, or differs by harmless rounding."""
        if self.digest != _digest(projection, self.eps, self.image, self.any_rounding):
            return False
        return self.any_rounding or projection.image == self.image

    def guarantee(self, projection: Projection) -> Guarantee:
        """The claim, for a projection that it covers."""
        evidence = Evidence(
            dtype=projection.dtype,
            image=self.image,
            any_rounding=self.any_rounding,
            digest=self.digest,
        )
        return Guarantee(
            kind="all-pairs",
            eps=self.eps,
            delta=0.0,
            basis="verified",
            points=projection.points,
            fingerprint=projection.fingerprint,
            evidence=evidence,
        )


def _digest(projection: Projection, eps: float, image: str, any_rounding: bool) -> str:
    """Changes with any edit of the map or the claim. It guards against mistakes, not forgery."""
    import hashlib

    points = [projection.points, projection.fingerprint]
    arithmetic = [projection.dtype, image, any_rounding]
    text = json.dumps([projection.recipe, eps, points, arithmetic], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:32]
