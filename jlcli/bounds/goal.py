"""What a map is asked to guarantee, and the search for the least k or ε that does it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from jlcli.arguments import fraction, whole_number
from jlcli.bounds.tails import least_real
from jlcli.errors import JLError

DEFAULT_EPS = 0.1
DEFAULT_DELTA = 0.01
GUARANTEES = ("all-pairs", "per-pair", "subspace")
_ROUNDING_EPS = 1e-4  # no less is claimed, even of a rotation, since float32 rounds
_LARGEST_K = 2**256


@dataclass(frozen=True)
class Goal:
    """With probability 1 - delta, squared lengths change by at most a factor 1 ± eps.

    That holds for every pair of `points` points, for any one pair, or for every vector of a
    subspace of dimension `rank`, according to `kind`.
    """

    kind: str
    eps: float
    delta: float
    points: int | None = None
    rank: int | None = None

    def __post_init__(self) -> None:
        # The class is frozen, so the plain numbers are stored through `object`.
        object.__setattr__(self, "eps", fraction("eps", self.eps))
        object.__setattr__(self, "delta", fraction("delta", self.delta))
        object.__setattr__(self, "points", whole_number("-n", self.points))
        object.__setattr__(self, "rank", whole_number("--rank", self.rank))
        if self.kind not in GUARANTEES:
            raise JLError(f"There is no guarantee {self.kind!r}.\nUse {', '.join(GUARANTEES)}.")
        if self.kind == "subspace" and self.rank is None:
            raise JLError("The subspace guarantee needs the subspace's dimension.\nSet --rank.")
        if self.kind != "subspace" and self.rank is not None:
            raise JLError("--rank belongs to the subspace guarantee.\nAdd --guarantee subspace.")

    @property
    def budget(self) -> float:
        """The chance of failure allowed to each pair, or to the subspace."""
        if self.kind != "all-pairs" or self.points is None:
            return self.delta
        return self.delta / max(1, self.points * (self.points - 1) // 2)

    def describe(self) -> str:
        if self.kind == "subspace":
            return f"a subspace of dimension {self.rank:,}"
        return "any one pair" if self.kind == "per-pair" else f"{self.points:,} points"


require_count = whole_number
require_fraction = fraction


def least_k(fits: Callable[[int], bool]) -> int:
    """The least k at which a rising condition holds."""
    low, high = 0, 1
    while not fits(high):
        if high > _LARGEST_K:
            raise JLError("No dimension gives this guarantee.\nRaise --eps or --delta.")
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if fits(middle) else (middle, high)
    return high


def least_eps(fits: Callable[[float], bool]) -> float | None:
    """The least ε below 1 at which a rising condition holds, rounded up to four digits."""
    if not fits(0.9999):
        return None
    eps = least_real(lambda eps: eps >= _ROUNDING_EPS and fits(eps), 0.9999)
    unit = 10 ** (3 - math.floor(math.log10(eps)))
    return float(math.ceil(eps * unit - 1e-7) / unit)
