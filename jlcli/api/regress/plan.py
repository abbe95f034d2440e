"""What `regress` is to solve, and the sketch that goes with that."""

from dataclasses import dataclass
from functools import lru_cache

from jlcli.api.regress.table import Table
from jlcli.bounds.fits import FitLaw
from jlcli.bounds.goal import DEFAULT_EPS
from jlcli.core.arguments import fraction, real_number, whole_number
from jlcli.core.limits import require_holdable
from jlcli.errors import JLError
from jlcli.records.guarantee import Basis, Guarantee
from jlcli.solvers.least_squares.problem import Problem
from jlcli.transforms import sketch_family_named
from jlcli.transforms.base import Sketching

_PRECISE_ROWS_PER_UNKNOWN = 16  # a preconditioner of this height is all but sure to serve
_FEWEST_PRECISE_ROWS = 1000


@dataclass(frozen=True)
class Request:
    """The caller's choices, checked."""

    intercept: bool
    ridge: float
    precise: bool
    eps: float
    delta: float
    k: int | None
    family: type[Sketching]
    seed: int
    chose_sketch: bool  # whether eps, k or the method was given

    @property
    def exact(self) -> bool:
        return self.precise or not self.chose_sketch


def checked_request(
    *,
    intercept: bool,
    ridge: float,
    precise: bool,
    eps: float | None,
    delta: float,
    k: int | None,
    method: str | None,
    seed: int,
) -> Request:
    return Request(
        intercept=bool(intercept),
        ridge=real_number("--ridge", ridge, least=0),
        precise=bool(precise),
        eps=DEFAULT_EPS if eps is None else fraction("eps", eps),
        delta=fraction("delta", delta),
        k=whole_number("-k", k),
        family=sketch_family_named("auto" if method is None else method),
        seed=whole_number("--seed", seed, least=0),
        chose_sketch=eps is not None or k is not None or method is not None,
    )


@dataclass(frozen=True)
class Plan:
    request: Request
    problem: Problem
    table: Table
    k: int
    guarantee: Guarantee  # of the sketch's own solution, for all the targets together

    @property
    def terms(self) -> list[str]:
        """A name for each coefficient."""
        features = self.table.feature_names
        return ["(intercept)", *features] if self.request.intercept else features

    def transform(self, rows: int | None) -> Sketching | None:
        """The sketch, or None if it would be no shorter than the problem."""
        if self.k >= (2**31 if rows is None else rows):
            return None
        return self.request.family.for_fit(self.k, self.request.seed, self.problem.unknowns)


def plan_regression(table: Table, request: Request) -> Plan:
    source = table.sources[0]
    height = min(source.rows or source.cols, source.cols)
    advice = "Use fewer levels or columns; jl project reduces the columns."
    require_holdable("The problem's factor", height, source.cols, advice)
    if not table.feature_names and not request.intercept:
        raise JLError(f"{source.name} has no column but the target.\nAdd columns, or --intercept.")

    problem = Problem(
        names=tuple(each.name for each in table.sources),
        cols=source.cols,
        targets=len(table.target_names),
        target_column=table.target_column,
        weight_column=table.weight_column,
        intercept=request.intercept,
        ridge=request.ridge,
        is_float32=source.dtype.name in ("float16", "float32"),
    )
    k, eps = _sketch_size(problem, request)
    guarantee = Guarantee(kind="residual", eps=eps, delta=request.delta, basis=_basis(request, eps))
    return Plan(request, problem, table, k, guarantee)


def _sketch_size(problem: Problem, request: Request) -> tuple[int, float | None]:
    """The sketch's height, and the ε that it gives."""
    law, unknowns = request.family.fit_law, problem.unknowns
    delta = request.delta / problem.targets  # so that no target fails, by the union bound
    if request.k is not None and request.k <= unknowns:
        raise JLError(
            f"-k is {request.k:,}, but there are {unknowns:,} coefficients.\nRaise it above that."
        )
    if request.precise and request.k is not None:
        return request.k, None  # a preconditioner promises nothing
    if request.precise and law.preconditions:
        return max(_PRECISE_ROWS_PER_UNKNOWN * unknowns, _FEWEST_PRECISE_ROWS), None
    if request.k is not None:
        return request.k, _bought_eps(law, request.k, unknowns, delta)
    return _needed_rows(law, unknowns, request.eps, delta), request.eps


# Planning takes longer than a small fit, and programs often make many fits of one shape.
_bought_eps = lru_cache(FitLaw.bought_eps)
_needed_rows = lru_cache(FitLaw.needed_rows)


def _basis(request: Request, eps: float | None) -> Basis:
    if eps is None:
        return "none"
    return "calibrated" if request.ridge > 0 else request.family.fit_law.basis
