"""What the report of `regress` says about a fit."""

import math
from collections.abc import Iterator

import numpy as np

from jlcli.api.regress.plan import Plan
from jlcli.core.blocks import Array
from jlcli.records.fit import FitRecord, TargetFit
from jlcli.records.report import Findings
from jlcli.solvers.least_squares.fit import Fit
from jlcli.transforms.base import Sketching

_MOST_LISTED = 10_000  # coefficients


def findings(plan: Plan, fit: Fit, transform: Sketching | None) -> Findings:
    """`transform` is the sketch, if one was used."""
    found = Findings()
    if transform is not None:
        found["transform"] = transform.recipe()
    if transform is not None and not plan.request.precise:
        found["guarantee"] = plan.guarantee.copy()
        if fit.truncated_rank is not None and not fit.sketch_lost_rank:
            found["guarantee"]["rank"] = fit.truncated_rank
    found["fit"] = _fit_record(plan, fit)
    return found


def notices(plan: Plan, fit: Fit, transform: Sketching | None) -> Iterator[str]:
    if transform is None:
        yield (
            f"A sketch of {plan.k:,} rows would be no smaller than these {fit.rows:,}, so the "
            "problem was solved directly."
        )
    has_errors = plan.problem.ridge == 0 and fit.rank == plan.problem.unknowns < fit.rows
    if fit.mode == "precise" and has_errors and fit.standard_errors is None:
        reason = "they would cost far more than the fit, or its sketch is too poor a guide"
        yield f"There are no standard errors: {reason}."


def warnings(plan: Plan, fit: Fit) -> Iterator[str]:
    if fit.sketch_lost_rank:
        yield (
            f"The sketch has lost directions that {plan.problem.names[0]} has, so the fit misses "
            f"them and may be far from the best. Rank {fit.rank:,} is that of the sketch. "
            "Raise -k, or try another --seed or --method."
        )
        return
    if rank_warning := _rank_warning(plan, fit):
        yield rank_warning
    if fit.mode != "sketch":
        return

    eps, excess = plan.guarantee["eps"], float(fit.excess.max())
    if fit.measured and eps is not None and excess > 1 + eps:
        amount = f"an estimated {excess:.3g}" if math.isfinite(excess) else "more than 10"
        yield (
            f"The residual is {amount} times the best, which exceeds eps. "
            "Try another --seed, or use --precise."
        )
    # The share of each target's variance that the best fit explains, and this one does not.
    lost = (1 - fit.r_squared) * (1 - fit.excess**-2)
    if ((lost > 0) & (lost > fit.r_squared / 4)).any():
        yield (
            "The columns explain so little that the sketch's own error rivals it, so these "
            "coefficients are largely noise. Use --precise."
        )


def _rank_warning(plan: Plan, fit: Fit) -> str | None:
    problem = plan.problem
    if fit.truncated_rank is None and (problem.ridge > 0 or fit.rank == problem.unknowns):
        return None
    evidence = "" if fit.measured else ", as far as its sketch shows"
    text = (
        f"{problem.names[0]} is rank-deficient{evidence}: rank {fit.rank:,} for "
        f"{problem.unknowns:,} coefficients. Many solutions fit equally well, and this is one "
        "with small coefficients. "
    )
    if fit.truncated_rank is not None:
        text += (
            f'"Best" means the best at rank {fit.truncated_rank:,}: directions below 1e-13 of the '
            "largest were dropped, and if they are real, as when a few rows dwarf the others, "
            "a better fit exists. "
        )
    remedy = "raise --ridge" if problem.ridge > 0 else "add --ridge"
    return f"{text}--exclude a dependent column, or {remedy}."


def _fit_record(plan: Plan, fit: Fit) -> FitRecord:
    is_listed = fit.coefficients.size <= _MOST_LISTED

    def listed(values: Array | None, index: int) -> list[float] | None:
        if values is None or not is_listed or not np.isfinite(values[:, index]).all():
            return None
        return [float(value) for value in values[:, index]]

    targets = [
        TargetFit(
            name=name,
            residual_norm=float(fit.residual_norms[index]),
            r_squared=_finite_or_none(fit.r_squared[index]),
            estimated_ratio_to_best=_ratio_to_best(fit, index),
            at_rounding_level=bool(fit.at_rounding_level[index]),
            coefficients=listed(fit.coefficients, index),
            standard_errors=listed(fit.standard_errors, index),
            sketch_errors=listed(fit.sketch_errors, index),
        )
        for index, name in enumerate(plan.target_names)
    ]
    return FitRecord(
        mode=fit.mode,
        residual_norm=math.hypot(*fit.residual_norms),
        r_squared=targets[0]["r_squared"] if len(targets) == 1 else None,
        estimated=not fit.measured,
        rank=fit.rank,
        best_at_rank=fit.truncated_rank,
        iterations=fit.iterations,
        backward_error=fit.backward_error,
        intercept=plan.problem.intercept,
        ridge=plan.problem.ridge,
        terms=plan.terms if is_listed else None,
        targets=targets,
    )


def _ratio_to_best(fit: Fit, index: int) -> float | None:
    """None where the best residual is unknown: it may use dropped directions, or be all but 0."""
    if fit.truncated_rank is not None or fit.at_rounding_level[index]:
        return None
    return _finite_or_none(fit.excess[index])


def _finite_or_none(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
