"""From a goal and an input to one map, with the guarantee that it really has."""

from dataclasses import dataclass, replace
from typing import Any

from jlcli.bounds.goal import Goal, least_eps, require_count
from jlcli.errors import JLError
from jlcli.transforms import family_named
from jlcli.transforms.base import Transform
from jlcli.transforms.hadamard import Fjlt
from jlcli.transforms.hashed import Sparse
from jlcli.transforms.orthogonal import Orthogonal

_SMALL_DIM = 128  # up to here the proven map takes no longer than reading the data
_WIDE_DIM = 4096
_POINTS_PLANNED_FOR = 10**6


@dataclass(frozen=True)
class Plan:
    transform: Transform
    guarantee: dict[str, Any]
    reason: str  # why this k


def automatic_family(input_dim: int, sparse: bool, goal: Goal, k: int | None) -> type[Transform]:
    """The rotations reduce whenever any method does; hashing wins where they would gain little."""
    if input_dim <= _SMALL_DIM:
        return Orthogonal
    if input_dim > Fjlt.largest_input_dim:
        return Sparse
    if sparse and input_dim >= _WIDE_DIM:
        needed = k or Sparse.needed_dim(input_dim, goal)
        if needed is not None and 4 * needed <= input_dim:
            return Sparse
    return Fjlt


def plan_projection(
    name: str, input_dim: int, sparse: bool, method: str, goal: Goal, k: int | None, seed: int
) -> Plan:
    """Choose the map for the input called `name`. A given k replaces the goal's ε."""
    require_count("-k", k)
    if goal.rank is not None and goal.rank > input_dim:
        raise JLError(
            f"--rank is {goal.rank:,}, but {name} has only {input_dim:,} dimensions.\nLower it."
        )
    automatic = method == "auto"
    family = automatic_family(input_dim, sparse, goal, k) if automatic else family_named(method)
    require_applicable(family, name, input_dim, k)
    if k is not None:
        transform = sized(family, input_dim, k, seed, goal)
        return Plan(transform, restated(transform, goal), "as given")
    needed, law = family.needed_dim(input_dim, goal), family.law_at(input_dim)
    if needed is None or law is None:
        where = f" below {family.least_input_dim} dimensions" if family.law else ""
        raise JLError(
            f"{family.method} has no guarantee{where}, so eps cannot choose its dimension.\n"
            "Set -k, or use --method auto."
        )
    if needed >= input_dim:
        raise JLError(_no_reduction(family, name, input_dim, needed, goal))
    origin = "its subspace bound" if goal.rank else law.origin
    reason = f"the least that covers {goal.describe()} (from {origin})"
    transform = family.planned(input_dim, needed, seed, goal)
    return Plan(transform, guarantee_record(goal, goal.eps, law.basis), reason)


def sized(family: type[Transform], input_dim: int, k: int, seed: int, goal: Goal) -> Transform:
    """The map for a given k. It must not depend on how many rows one shard happens to have."""
    if goal.kind == "all-pairs":
        goal = replace(goal, points=_POINTS_PLANNED_FOR)
    eps = family.bought_eps(input_dim, k, goal)
    return family.planned(input_dim, k, seed, replace(goal, eps=eps or 0.9999))


def require_applicable(family: type[Transform], name: str, input_dim: int, k: int | None) -> None:
    if k is not None and k > input_dim:
        raise JLError(
            f"k is {k:,}, but {name} has only {input_dim:,} dimensions.\n"
            "Lower -k, or use --transpose if the points are its columns."
        )
    if input_dim > family.largest_input_dim:
        raise JLError(
            f"{family.method} handles up to {family.largest_input_dim:,} dimensions, but {name} "
            f"has {input_dim:,}.\nUse --method sparse."
        )


def guarantee_record(goal: Goal, eps: float | None, basis: str) -> dict[str, Any]:
    record: dict[str, Any] = {"kind": goal.kind, "eps": eps, "delta": goal.delta, "basis": basis}
    if goal.kind == "all-pairs":
        record["points"] = goal.points
    if goal.rank is not None:
        record["rank"] = goal.rank
    return record


def restated(transform: Transform, goal: Goal) -> dict[str, Any]:
    """The guarantee that an existing map gives in place of the goal's ε."""
    eps = transform.bought_eps(transform.input_dim, transform.output_dim, goal)
    if eps and not transform.meets(replace(goal, eps=eps)):
        eps = least_eps(lambda eps: transform.meets(replace(goal, eps=eps)))
    return guarantee_record(goal, eps, transform.law.basis if transform.law and eps else "none")


def _no_reduction(family: type[Transform], name: str, d: int, needed: int, goal: Goal) -> str:
    cause = (
        f"{family.method} needs {needed:,} dimensions for {goal.describe()} at eps {goal.eps:g}, "
        f"but {name} has only {d:,}."
    )
    steps = []
    best = automatic_family(d, False, goal, None)
    if family is best:
        cause = f"No method can reduce this: even {cause}"
    if (fewer := best.needed_dim(d, goal)) is not None and fewer < d:
        steps.append(f"use --method {best.method} ({fewer:,} dimensions)")
    if d > 1 and (eps := family.bought_eps(d, d - 1, goal)):
        steps.append(f"raise --eps to at least {eps:g}")
    advice = ", ".join([*steps, "or set -k"]) if steps else "set -k to reduce with no guarantee"
    return f"{cause}\n{advice[0].upper()}{advice[1:]}."
