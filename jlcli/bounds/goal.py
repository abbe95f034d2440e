"""What a map is asked to guarantee, and the search for the least k or ε that does it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from jlcli.core.arguments import fraction, whole_number
from jlcli.errors import JLError
from jlcli.records.guarantee import DistanceKind

DEFAULT_EPS = 0.1
DEFAULT_DELTA = 0.01
LARGEST_EPS = 0.9999
GUARANTEES: tuple[DistanceKind, ...] = ("all-pairs", "per-pair", "subspace")
_ROUNDING_EPS = 1e-4  # no less is claimed, even of a rotation, since float32 rounds
_LARGEST_K = 2**256


@dataclass(frozen=True)
class Goal:
    """With probability 1 - delta, squared lengths change by at most a factor 1 ± eps.

    That holds for every pair of `points` points, for any one pair, or for every vector of a
    subspace of dimension `rank`, according to `kind`.
    """

    kind: DistanceKind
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
        """What is covered, such as "1,000 points"."""
        if self.kind == "subspace":
            return f"a subspace of dimension {self.rank:,}"
        if self.kind == "per-pair":
            return "any one pair"
        return "1 point" if self.points == 1 else f"{self.points:,} points"


def least_k(fits: Callable[[int], bool]) -> int:
    """The least k that fits, given that every larger one does."""
    low, high = 0, 1
    while not fits(high):
        if high > _LARGEST_K:
            raise JLError("No dimension gives this guarantee.\nRaise --eps or --delta.")
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        if fits(middle):
            high = middle
        else:
            low = middle
    return high


def least_eps(fits: Callable[[float], bool]) -> float | None:
    """The least ε below 1 that fits, rounded up to four digits. Every larger one must fit too."""
    if not fits(LARGEST_EPS):
        return None
    low, high = 0.0, LARGEST_EPS
    # Halve the interval until all of it rounds to the same four digits.
    while (low == 0 or _rounded_up(low) < _rounded_up(high)) and high - low > 1e-12 * high:
        middle = (low + high) / 2
        if middle >= _ROUNDING_EPS and fits(middle):
            high = middle
        else:
            low = middle
    return _rounded_up(high)


def _rounded_up(eps: float) -> float:
    scale = 10 ** (3 - math.floor(math.log10(eps)))
    return float(math.ceil(eps * scale - 1e-7) / scale)  # 1e-7 forgives the search's last digits


def next_eps(fits: Callable[[float], bool], start: float) -> float | None:
    """`least_eps` in fewer trials, for a costly condition that first holds just past `start`."""
    scale = 10 ** (3 - math.floor(math.log10(start)))

    def stepped(steps: int) -> float:
        return float((round(start * scale) + steps) / scale)

    eps = stepped(least_k(lambda steps: stepped(steps) > LARGEST_EPS or fits(stepped(steps))))
    return eps if eps <= LARGEST_EPS else None
