"""How many dimensions a guarantee takes, without any data."""

from jlcli.bounds.goal import DEFAULT_DELTA, DEFAULT_EPS, Goal
from jlcli.core.arguments import whole_number
from jlcli.errors import JLError
from jlcli.records.dim import Asked, DimReport, MethodSize
from jlcli.records.guarantee import Basis, DistanceKind
from jlcli.records.report import FORMAT
from jlcli.transforms import METHODS, family_named
from jlcli.transforms.base import Transform
from jlcli.transforms.planning import automatic_family, require_applicable, restated, sized


def target_dim(
    n: int | None,
    d: int,
    *,
    eps: float = DEFAULT_EPS,
    delta: float = DEFAULT_DELTA,
    method: str = "auto",
    guarantee: DistanceKind = "all-pairs",
    rank: int | None = None,
) -> int:
    """The fewest dimensions to which n dense points can be projected with a guarantee.

    With probability 1 - delta, each covered squared distance changes by at most a factor 1 ± eps.

    Args:
        n: The number of points. It may be None unless `guarantee` is "all-pairs".
        d: Their dimension.
        eps: The allowed relative change in a squared distance, between 0 and 1.
        delta: The allowed chance of failure, between 0 and 1.
        method: The kind of map, such as "fjlt", "gaussian" or "sparse". "auto" is the one that
            `project` would choose.
        guarantee: What is covered: "all-pairs" of the n points, any one pair ("per-pair"), or
            every vector of one "subspace".
        rank: The dimension of that subspace.

    Returns:
        The output dimension k. It is d or more where the method cannot reduce.

    Raises:
        JLError: If an argument is out of range, or the method has no guarantee.

    >>> import jlcli
    >>> jlcli.target_dim(100_000, 3072, eps=0.2)
    1365
    """
    d = _input_dim(d)
    goal = _goal(n, d, eps, delta, guarantee, rank)
    if method == "auto":
        family = automatic_family(d, sparse=False, goal=goal, k=None)
    else:
        family = family_named(method)
    k = family.needed_dim(d, goal)
    if k is None:
        raise JLError(f"{method} has no guarantee in {d:,} dimensions.\nUse the method auto.")
    return k


def dimensions(
    n: int | None,
    d: int,
    *,
    eps: float | None,
    k: int | None,
    delta: float,
    guarantee: DistanceKind,
    rank: int | None,
) -> DimReport:
    """Every method's k for an ε, or the ε that a k buys."""
    if eps is not None and k is not None:
        raise JLError("--eps and -k each decide the other.\nGive one of them.")
    d = _input_dim(d)
    goal = _goal(n, d, DEFAULT_EPS if eps is None else eps, delta, guarantee, rank)
    k = whole_number("-k", k)
    require_applicable(METHODS["sparse"], "the input", d, k)

    methods = {name: _method_size(family, d, k, goal) for name, family in METHODS.items()}

    automatic = automatic_family(d, sparse=False, goal=goal, k=k)
    least_reducing_eps = None
    if k is None and d > 1 and not methods[automatic.method]["reduces"]:
        least_reducing_eps = automatic.bought_eps(d, d - 1, goal)
    asked_eps = goal.eps if k is None else None
    return DimReport(
        format=FORMAT,
        command="dim",
        input_dim=d,
        guarantee=Asked(
            kind=goal.kind, eps=asked_eps, delta=goal.delta, points=goal.points, rank=goal.rank
        ),
        auto=automatic.method,
        least_reducing_eps=least_reducing_eps,
        methods=methods,
    )


def _method_size(family: type[Transform], d: int, k: int | None, goal: Goal) -> MethodSize:
    """The k that the goal's ε takes or, if k is given, the ε that it buys."""
    eps: float | None = None
    basis: Basis = "none"
    if k is not None:
        promise = restated(sized(family, d, k, seed=0, goal=goal), goal)
        eps, basis = promise["eps"], promise["basis"]
    elif (law := family.law_at(d)) is not None:
        k, eps, basis = family.needed_dim(d, goal), goal.eps, law.basis
    return MethodSize(
        k=k,
        eps=eps,
        basis=basis,
        reduces=k is not None and k < d,
        float32_bytes=4 * goal.points * k if goal.points and k else None,
    )


def _input_dim(d: int | None) -> int:
    if d is None:
        raise JLError("The points' dimension is needed.\nSet -d.")
    return whole_number("-d", d)


def _goal(
    n: int | None, d: int, eps: float, delta: float, kind: DistanceKind, rank: int | None
) -> Goal:
    if n is None and kind == "all-pairs":
        raise JLError(
            "The all-pairs guarantee depends on the number of points.\n"
            "Set -n, or use --guarantee per-pair."
        )
    rank = whole_number("--rank", rank)
    if rank is not None and rank > d:
        raise JLError(f"--rank is {rank:,}, but there are only {d:,} dimensions.\nLower it.")
    return Goal(kind, eps, delta, n, rank)
