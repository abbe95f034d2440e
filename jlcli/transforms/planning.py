"""From a goal and an input to one map, with the guarantee that it really has."""

from dataclasses import replace
from typing import NamedTuple

from jlcli.bounds.goal import LARGEST_EPS, Goal, next_eps
from jlcli.core.arguments import whole_number
from jlcli.errors import JLError
from jlcli.records.guarantee import Basis, Guarantee
from jlcli.transforms import family_named
from jlcli.transforms.base import Transform
from jlcli.transforms.hadamard import Fjlt
from jlcli.transforms.hashed import Sparse
from jlcli.transforms.orthogonal import Orthogonal

_SMALL_DIM = 128  # up to here the proven map takes no longer than reading the data
_WIDE_DIM = 4096
_POINTS_PLANNED_FOR = 10**6


class Plan(NamedTuple):
    transform: Transform
    guarantee: Guarantee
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
    k = whole_number("-k", k)
    if goal.rank is not None and goal.rank > input_dim:
        raise JLError(
            f"--rank is {goal.rank:,}, but {name} has only {input_dim:,} dimensions.\nLower it."
        )
    if method == "auto":
        family = automatic_family(input_dim, sparse, goal, k)
    else:
        family = family_named(method)
    require_applicable(family, name, input_dim, k)
    if k is None:
        return _plan_for_eps(family, name, input_dim, goal, seed)
    transform = sized(family, input_dim, k, seed, goal)
    return Plan(transform, restated(transform, goal), "as given")


def _plan_for_eps(
    family: type[Transform], name: str, input_dim: int, goal: Goal, seed: int
) -> Plan:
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
    if not transform.meets(goal):
        return Plan(transform, restated(transform, goal), reason)
    return Plan(transform, guarantee_record(goal, goal.eps, law.basis), reason)


def sized(family: type[Transform], input_dim: int, k: int, seed: int, goal: Goal) -> Transform:
    """The map for a given k. It must not depend on how many rows one shard happens to have."""
    if goal.kind == "all-pairs":
        goal = replace(goal, points=_POINTS_PLANNED_FOR)
    eps = family.bought_eps(input_dim, k, goal)
    goal = replace(goal, eps=eps or LARGEST_EPS)
    if issubclass(family, Sparse):
        return family.for_given_dim(input_dim, k, seed, goal)
    return family.planned(input_dim, k, seed, goal)


def require_applicable(family: type[Transform], name: str, input_dim: int, k: int | None) -> None:
    """Refuse a k above the input's dimension, and an input too wide for the family."""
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


def guarantee_record(goal: Goal, eps: float | None, basis: Basis) -> Guarantee:
    record: Guarantee = {"kind": goal.kind, "eps": eps, "delta": goal.delta, "basis": basis}
    if goal.kind == "all-pairs":
        record["points"] = goal.points
    if goal.rank is not None:
        record["rank"] = goal.rank
    return record


def restated(transform: Transform, goal: Goal) -> Guarantee:
    """The guarantee that an existing map gives in place of the goal's ε."""
    eps = transform.bought_eps(transform.input_dim, transform.output_dim, goal)
    # That is the best for this k. A sparse map may have too few nonzeros to reach it.
    if eps is not None and not transform.meets(replace(goal, eps=eps)):
        eps = next_eps(lambda eps: transform.meets(replace(goal, eps=eps)), start=eps)
    if eps is None or transform.law is None:
        return guarantee_record(goal, None, "none")
    return guarantee_record(goal, eps, transform.law.basis)


def _no_reduction(family: type[Transform], name: str, d: int, needed: int, goal: Goal) -> str:
    """The error for a goal that takes `needed` dimensions, when the input has only d."""
    cause = (
        f"{family.method} needs {needed:,} dimensions for {goal.describe()} at eps {goal.eps:g}, "
        f"but {name} has only {d:,}."
    )
    best = automatic_family(d, sparse=False, goal=goal, k=None)
    if family is best:
        cause = f"No method can reduce this: even {cause}"
    steps = []
    if (fewer := best.needed_dim(d, goal)) is not None and fewer < d:
        steps.append(f"use --method {best.method} ({fewer:,} dimensions)")
    if d > 1 and (eps := family.bought_eps(d, d - 1, goal)):
        steps.append(f"raise --eps to at least {eps:g}")
    advice = ", ".join([*steps, "or set -k"]) if steps else "set -k to reduce with no guarantee"
    if family is best and goal.kind == "all-pairs":
        advice += ". With so few dimensions, PCA (jl lowrank) usually serves better"
    return f"{cause}\n{advice[0].upper()}{advice[1:]}."
