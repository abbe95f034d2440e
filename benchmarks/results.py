"""What a suite measures, and how it is kept between runs."""

import json
import math
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Literal, Self


@dataclass(frozen=True)
class Measurement:
    """One entry's costs and quality. What was not measured is NaN."""

    seconds: float = math.nan
    resident_mib: float = math.nan
    own_mib: float = math.nan
    quality: float = math.nan
    runs: int = 0


class Race(dict[str, Measurement]):
    """Measurements by the name of their entry. Peers are missing when only jl was run."""

    def __missing__(self, name: str) -> Measurement:
        return Measurement()

    def speed_up(self, name: str, *peers: str) -> float:
        """How many times as fast an entry was as the fastest of these peers."""
        return min(self[peer].seconds for peer in peers) / self[name].seconds

    def time_ratio(self, name: str, *peers: str) -> float:
        return 1 / self.speed_up(name, *peers)


@dataclass(frozen=True)
class Target:
    what: str
    measured: float
    relation: Literal["≥", "≤"]
    goal: float

    @property
    def met(self) -> bool:
        if self.relation == "≥":
            return self.measured >= self.goal
        return self.measured <= self.goal


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: list[list[str]]


@dataclass(frozen=True)
class Curve:
    """Recall@10 of one method at several sizes."""

    method: str
    bytes_per_row: list[float]
    recalls: list[float]


@dataclass(frozen=True)
class Result:
    """The outcome of a suite. One that times no processes gives a table or curves, not a race."""

    title: str
    race: Race = field(default_factory=Race)
    targets: list[Target] = field(default_factory=list)
    quality_name: str = ""
    note: str = ""
    table: Table | None = None
    curves: list[Curve] = field(default_factory=list)

    def save(self, path: Path) -> None:
        path.write_text(json.dumps(vars(self), default=asdict, indent=1))

    @classmethod
    def load(cls, path: Path) -> Self:
        saved = json.loads(path.read_text())
        saved["race"] = Race({name: Measurement(**row) for name, row in saved["race"].items()})
        saved["targets"] = [Target(**target) for target in saved["targets"]]
        saved["table"] = Table(**saved["table"]) if saved["table"] else None
        saved["curves"] = [Curve(**curve) for curve in saved["curves"]]
        return cls(**saved)
