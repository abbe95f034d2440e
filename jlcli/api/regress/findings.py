"""What the report of `regress` says about a fit."""

import math
from collections.abc import Iterator
from itertools import compress, groupby, islice

import numpy as np

from jlcli.api.regress.plan import Plan
from jlcli.core.blocks import Array
from jlcli.io.checks import printable
from jlcli.io.extras import INDEX_BASE
from jlcli.records.fit import FitRecord, TargetFit
from jlcli.records.report import Findings
from jlcli.solvers.least_squares.fit import Fit

_MOST_LISTED = 10_000  # coefficients
_MOST_NAMED = 6  # columns in a warning


def findings(plan: Plan, fit: Fit) -> Findings:
    """An exact fit's report also has the planned sketch, since programs read those members."""
    transform = plan.transform(fit.tally.rows)
    found = Findings()
    if transform is not None:
        found["transform"] = transform.recipe()
    if transform is not None and not plan.request.precise:
        found["guarantee"] = plan.guarantee.copy()
        if fit.truncated_rank is not None and not fit.sketch_lost_rank:
            found["guarantee"]["rank"] = fit.truncated_rank
    if (index_base := INDEX_BASE.of(plan.table.sources[0])) is not None:
        found["index_base"] = index_base
    found["fit"] = _fit_record(plan, fit)
    return found


def notices(plan: Plan, fit: Fit) -> Iterator[str]:
    request, rows = plan.request, fit.tally.rows
    if request.chose_sketch and request.precise:
        yield "--precise gives the exact solution, whatever --eps, -k or --method say."
    elif request.chose_sketch and plan.transform(rows) is None:
        yield (
            f"A sketch of {plan.k:,} rows would be no smaller than these {rows:,}, so the "
            "problem was solved directly."
        )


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
    if fit.nearly_dependent.any():
        yield (
            f"Nearly dependent: {_named(plan, fit.nearly_dependent)}. The other columns give each "
            "to six digits or more. If the values were ever rounded that far, as float32 does, "
            "these coefficients are noise: --exclude one of them. A few rows that dwarf the rest "
            "have the same effect, but do no harm."
        )
    if constant_warning := _constant_warning(plan, fit):
        yield constant_warning
    if fit.mode == "sketch":
        yield from _sketch_warnings(plan, fit)


def _named(plan: Plan, mask: Array) -> str:
    """A category's many levels do not crowd out the other columns."""
    terms = list(compress(plan.terms, mask))
    by_column = groupby(terms, key=lambda term: term.partition("[")[0])
    shown = [term for _, of_column in by_column for term in islice(of_column, 2)][:_MOST_NAMED]
    text = ", ".join(f"'{printable(term)}'" for term in shown)
    return text if shown == terms else f"{text} and {len(terms) - len(shown):,} more"


def _constant_warning(plan: Plan, fit: Fit) -> str | None:
    constants = fit.tally.constants
    if plan.problem.intercept or not constants.any() or fit.tally.rows == 1:
        return None
    first = int(np.flatnonzero(constants)[0])
    return (
        f"Column '{printable(plan.terms[first])}' is {constants[first]:g} in every row, so it acts "
        "as an intercept. But R^2 is then uncentred, and overstates the fit. --exclude that "
        "column, and add --intercept."
    )


def _sketch_warnings(plan: Plan, fit: Fit) -> Iterator[str]:
    eps, excess = plan.guarantee["eps"], float(fit.excess.max())
    if fit.measured and eps is not None and excess > 1 + eps:
        amount = f"an estimated {excess:.3g}" if math.isfinite(excess) else "more than 10"
        yield (
            f"The residual is {amount} times the best, which exceeds eps. "
            "Try another --seed, or add --precise for the exact fit."
        )
    # The share of each target's variance that the best fit explains, and this one does not.
    lost = (1 - fit.r_squared) * (1 - fit.excess**-2)
    if ((lost > 0) & (lost > fit.r_squared / 4)).any():
        yield (
            "The columns explain so little that the sketch's own error rivals it, so these "
            "coefficients are largely noise. Add --precise for the exact fit."
        )


def _rank_warning(plan: Plan, fit: Fit) -> str | None:
    problem = plan.problem
    if fit.truncated_rank is None and (problem.ridge > 0 or fit.rank == problem.unknowns):
        return None
    evidence = "" if fit.measured else ", as far as its sketch shows"
    sentences = [
        f"{problem.names[0]} is rank-deficient{evidence}: rank {fit.rank:,} for "
        f"{problem.unknowns:,} coefficients."
    ]
    if fit.dependent.any() and fit.tally.rows >= problem.unknowns:
        sentences.append(f"Zero or dependent: {_named(plan, fit.dependent)}.")
    sentences.append("Many solutions fit equally well, and this is one with small coefficients.")
    if fit.truncated_rank is not None:
        sentences.append(
            f"It is the best at rank {fit.truncated_rank:,}; if the cause is a few rows that dwarf "
            "the others, a better fit exists."
        )
    return " ".join([*sentences, _rank_remedy(plan, fit)])


def _rank_remedy(plan: Plan, fit: Fit) -> str:
    if plan.problem.ridge > 0:
        return "--exclude a dependent column, or raise --ridge."
    if fit.tally.rows < plan.problem.unknowns:
        return "Use fewer columns, or add --ridge."
    if plan.table.has_indicators:
        return "--exclude one such column; for levels, their column, in place of --categorical."
    return "--exclude one such column."


def _fit_record(plan: Plan, fit: Fit) -> FitRecord:
    is_listed = fit.coefficients.size <= _MOST_LISTED

    def listed(values: Array | None, index: int) -> list[float] | None:
        if values is None or not is_listed or not np.isfinite(values[:, index]).all():
            return None
        return [float(value) for value in values[:, index]]

    def listed_errors(index: int) -> list[float | None] | None:
        if fit.standard_errors is None or not is_listed:
            return None
        errors = [_finite_or_none(value) for value in fit.standard_errors[:, index]]
        return None if errors.count(None) == len(errors) else errors

    targets = [
        TargetFit(
            name=name,
            residual_norm=float(fit.residual_norms[index]),
            r_squared=_finite_or_none(fit.r_squared[index]),
            estimated_ratio_to_best=_ratio_to_best(fit, index),
            at_rounding_level=bool(fit.at_rounding_level[index]),
            coefficients=listed(fit.coefficients, index),
            standard_errors=listed_errors(index),
            sketch_errors=listed(fit.sketch_errors, index),
        )
        for index, name in enumerate(plan.table.target_names)
    ]
    is_short = plan.transform(fit.tally.rows) is None
    return FitRecord(
        mode="direct" if is_short else fit.mode,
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
        table=plan.table.record,
    )


def _ratio_to_best(fit: Fit, index: int) -> float | None:
    """None where the best residual is unknown: it may use dropped directions, or be all but 0."""
    if fit.truncated_rank is not None or fit.at_rounding_level[index]:
        return None
    return _finite_or_none(fit.excess[index])


def _finite_or_none(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
