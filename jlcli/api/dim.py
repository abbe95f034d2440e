"""How many dimensions a guarantee takes, without any data."""

from jlcli.bounds.goal import DEFAULT_DELTA, DEFAULT_EPS, Goal, require_count
from jlcli.errors import JLError
from jlcli.reports.saved import FORMAT, Report
from jlcli.transforms import METHODS, family_named
from jlcli.transforms.planning import automatic_family, require_applicable, restated, sized


def target_dim(
    n: int | None,
    d: int,
    *,
    eps: float = DEFAULT_EPS,
    delta: float = DEFAULT_DELTA,
    method: str = "auto",
    guarantee: str = "all-pairs",
    rank: int | None = None,
) -> int:
    """The least k with which `method` gives the guarantee for n dense points in d dimensions.

    It is d or more where the method cannot reduce. Only the all-pairs guarantee needs n.
    """
    goal = _goal(n, d, eps, delta, guarantee, rank)
    family = automatic_family(d, False, goal, None) if method == "auto" else family_named(method)
    if (k := family.needed_dim(d, goal)) is None:
        raise JLError(f"{method} has no guarantee in {d:,} dimensions.\nUse the method auto.")
    return k


def dimensions(
    n: int | None,
    d: int,
    *,
    eps: float | None,
    k: int | None,
    delta: float,
    guarantee: str,
    rank: int | None,
) -> Report:
    """Every method's k for an ε, or the ε that a k buys."""
    if eps is not None and k is not None:
        raise JLError("--eps and -k each decide the other.\nGive one of them.")
    goal = _goal(n, d, DEFAULT_EPS if eps is None else eps, delta, guarantee, rank)
    require_count("-k", k)
    require_applicable(METHODS["sparse"], "the input", d, k)
    methods = {}
    for name, family in METHODS.items():
        if k is None:
            needed = family.needed_dim(d, goal)
            basis = family.law.basis if family.law and needed else "none"
            entry: Report = {"k": needed, "eps": goal.eps if needed else None, "basis": basis}
        else:
            promise = restated(sized(family, d, k, 0, goal), goal)
            entry = {"k": k, "eps": promise["eps"], "basis": promise["basis"]}
        entry["reduces"] = entry["k"] is not None and entry["k"] < d
        entry["float32_bytes"] = 4 * n * entry["k"] if n and entry["k"] else None
        methods[name] = entry
    best = automatic_family(d, False, goal, k)
    stuck = k is None and d > 1 and not methods[best.method]["reduces"]
    asked = {"kind": goal.kind, "eps": None if k else goal.eps, "delta": delta}
    return {
        "format": FORMAT,
        "command": "dim",
        "input_dim": d,
        "guarantee": asked | {"points": n, "rank": rank},
        "auto": best.method,
        "least_reducing_eps": best.bought_eps(d, d - 1, goal) if stuck else None,
        "methods": methods,
    }


def _goal(n: int | None, d: int, eps: float, delta: float, kind: str, rank: int | None) -> Goal:
    require_count("-d", d)
    if n is None and kind == "all-pairs":
        raise JLError(
            "The all-pairs guarantee depends on the number of points.\n"
            "Set -n, or use --guarantee per-pair."
        )
    if rank is not None and rank > d:
        raise JLError(f"--rank is {rank:,}, but there are only {d:,} dimensions.\nLower it.")
    return Goal(kind, eps, delta, n, rank)
