"""A report in words. The terminal and the page both show these lines."""

import math
from collections.abc import Iterator

from jlcli.reports.saved import Report

Fact = tuple[str, str]  # a label and its text

_BASES = {
    "proven": "Proven by a theorem.",
    "calibrated": "Calibrated: simulation matches the law, but no theorem gives these constants.",
}


def headline(report: Report) -> str:
    source, command = report["inputs"][0], report["command"]
    if command == "check":
        found = report["distortion"]
        which = "pairs" if found["exhaustive"] else "sampled pairs"
        if found["violations"]:
            share = f"{found['violations']:,} of {found['pairs']:,}"
            return f"Beyond eps {found['eps']:g}: {share} {which}"
        extent = "all" if found["exhaustive"] else "a sample of"
        return f"Within eps {found['eps']:g}: {extent} {found['pairs']:,} pairs"
    if command in ("project", "tune"):
        verb = "Projected" if command == "project" else "Tuned a map for"
        k = report["transform"]["output_dim"]
        return f"{verb} {source['rows']:,} points from {source['cols']:,} to {k:,} dimensions"
    if command == "regress":
        return f"Fitted {report['output']['rows']:,} coefficients to {source['rows']:,} rows"
    if command == "sketch":
        return f"Sketched {source['rows']:,} rows to {report['output']['rows']:,}"
    if command == "lowrank":
        return f"Found the leading {report['lowrank']['rank']:,} components"
    return f"Multiplied A^T B over {source['rows']:,} rows"


def facts(report: Report) -> Iterator[Fact]:
    labels = ("Original", "Reduced") if report["command"] == "check" else ("Input", "Input")
    for label, source in zip(labels, report["inputs"], strict=False):
        yield label, _matrix(source["name"], source) + ", sparse" * source["sparse"]
    if output := report.get("output"):
        name = {None: "in memory", "-": "standard output"}.get(output["name"], output["name"])
        yield (
            "Output",
            f"{name}: {', '.join(output['arrays'])}"
            if "arrays" in output
            else _matrix(name, output),
        )
    if transform := report.get("transform"):
        nonzeros = f", {transform['nonzeros']} nonzeros a column" if "nonzeros" in transform else ""
        yield "Method", f"{transform['method']}{nonzeros}, seed {transform['seed']}"
        yield "k", ", ".join(filter(None, [f"{transform['output_dim']:,}", report.get("reason")]))
    elif report["command"] == "check":
        yield "eps", f"{report['distortion']['eps']:g}, {report['reason']}"
    for name, describe in _SECTIONS.items():
        if name in report:
            yield from describe(report[name])


def _matrix(name: str, facts: Report) -> str:
    return f"{name}: {facts['rows']:,} x {facts['cols']:,} {facts['dtype']}"


def percent(share: float) -> str:
    """To three digits, never rounded to a 100% that it is not."""
    text = f"{100 * share:.3g}" if share < 9.99 else f"{100 * share:,.0f}"
    return f"{100 * share:.6g}%" if text == "100" else f"{text}%"


def _guarantee(promise: Report) -> Iterator[Fact]:
    eps, kind = promise["eps"], promise["kind"]
    if promise["basis"] == "none":
        yield "Guarantee", "None." if eps else "None: this map promises no eps below 1."
        return
    if promise["basis"] == "verified":
        claim = f"every pair of these {promise['points']:,} points is within eps {eps:g}"
        yield "Guarantee", f"Verified: {claim}. That covers these points only."
        return
    keeps = f"keeps its squared {'length' if kind == 'subspace' else 'distance'} within eps {eps:g}"
    if kind == "all-pairs":
        claim = f"every pair of {promise['points']:,} points {keeps}"
    elif kind == "per-pair":
        claim = f"any one pair {keeps}"
    elif kind == "subspace":
        claim = f"every vector of a subspace of dimension {promise['rank']:,} {keeps}"
    elif kind == "residual":
        claim = f"the residual is at most {1 + eps:g} times the best"
    else:
        claim = f"the error is at most {eps:.4g} |A| |B| in the Frobenius norm"
    chance = (
        f"{1 - promise['delta']:.12g}" if promise["delta"] > 1e-6 else f"1 - {promise['delta']:g}"
    )
    yield "Guarantee", f"With probability {chance}, {claim}. {_BASES[promise['basis']]}"


def _distortion(found: Report) -> Iterator[Fact]:
    outcome = f"{found['violations']:,} beyond eps {found['eps']:g}"
    if found["exhaustive"]:
        yield "Checked", f"all {found['pairs']:,} pairs: {outcome}"
    else:
        text = f"a sample of {found['pairs']:,} pairs: {outcome}."
        if bound := found.get("violation_share_bound"):
            unit = 10 ** (math.floor(math.log10(bound)) - 2)  # a bound is rounded up
            share = percent(min(1, math.ceil(bound / unit) * unit))
            text += f" With {found['confidence']:.0%} confidence"
            text += f" at most {share} of all pairs exceed eps."
        yield "Checked", f"{text} A sample is no certificate; jl check --all-pairs gives one."
    if found["identical"]:
        yield (
            "Identical",
            (
                f"{found['identical']:,} pairs of identical points have no ratio; "
                f"{found['identical_apart']:,} of them came out apart"
            ),
        )
    if quantiles := found.get("quantiles"):
        marks = {
            "min": found["min_ratio"],
            "1%": quantiles["0.01"],
            "median": quantiles["0.5"],
            "99%": quantiles["0.99"],
            "max": found["max_ratio"],
        }
        yield "Ratios", ", ".join(f"{name} {ratio_text(value)}" for name, value in marks.items())
    if rescaled := found.get("rescaled"):
        yield (
            "Rescaled",
            (
                "The output looks rescaled: "
                f"lengths are {rescaled['factor']:.4g} times the originals "
                f"({rescaled['factor'] ** 2:.4g} times when squared). Divided by that, the worst "
                f"distortion would be {rescaled['worst']:.3g}."
            ),
        )


def ratio_text(ratio: float) -> str:
    return f"{ratio:.3f}" if 0.1 <= ratio < 10 else f"{ratio:.3g}"


def details(report: Report) -> Iterator[Fact]:
    """What the page and jl check add to the summary of a distortion."""
    found = report["distortion"]
    for number, pair in enumerate(found["worst_pairs"]):
        outcome = (
            "identical, now apart"
            if pair["ratio"] is None
            else f"ratio {ratio_text(pair['ratio'])}"
        )
        first, second = pair["rows"]
        yield "" if number else "Worst pairs", f"rows {first} and {second}: {outcome}"
    if inner := found.get("inner_products"):
        yield (
            "Dot products",
            (
                f"off by {inner['rms_error']:.3g} of |x| |y| (root mean square), "
                f"{inner['max_error']:.3g} at most"
            ),
        )


def _neighbors(found: Report) -> Iterator[Fact]:
    yield (
        "Neighbours",
        (
            f"{percent(found['recall'])} of the {found['k']:,} nearest are kept, "
            f"over {found['queries']:,} sampled queries"
        ),
    )


def _tuning(found: Report) -> Iterator[Fact]:
    if found["bound_k"]:
        yield "Untuned", f"the bound for any points asks for k = {found['bound_k']:,}"


def _fit(fit: Report) -> Iterator[Fact]:
    how = {
        "direct": "directly, by QR",
        "sketch": "on the sketch. eps bounds the residual, not the coefficients, which can be far "
        "off; use --precise if you need them.",
        "precise": f"to full precision, in {fit['iterations']} iterations",
    }
    yield "Solved", how[fit["mode"]]
    yield "Rank", f"{fit['rank']:,}"
    for target in fit["targets"][:10]:
        text = f"{target['name']}: " * (len(fit["targets"]) > 1) + f"{target['residual_norm']:.8g}"
        if target["r_squared"] is not None:
            text += f", R^2 {target['r_squared']:.6g}" + " (uncentred)" * (not fit["intercept"])
        if fit["estimated"]:
            text += "; estimates from the sketch, since the input can be read only once"
        elif fit["mode"] == "sketch":
            text += (
                f"; an estimated {percent(target['estimated_ratio_to_best'] - 1)} above the best"
            )
        yield "Residual", text


def _embedding(found: Report) -> Iterator[Fact]:
    yield (
        "Measured",
        (
            f"singular values from {found['min_singular_value']:.4f} to "
            f"{found['max_singular_value']:.4f} on the column space (rank {found['rank']:,}), so "
            f"squared lengths change by at most {found['worst']:.3g}"
        ),
    )


def _product(found: Report) -> Iterator[Fact]:
    if not found["exact"]:
        relative = found["estimated_relative_error"]
        share = "" if relative is None else f", {percent(relative)} of the product's norm"
        yield (
            "Error",
            (
                f"an estimated {found['estimated_error']:.3g}{share}; "
                f"the bound is {found['error_bound']:.3g}"
            ),
        )


def _lowrank(found: Report) -> Iterator[Fact]:
    values = [f"{value:.4g}" for value in found["singular_values"]]
    yield "Spectrum", ", ".join(values if len(values) <= 7 else [*values[:5], "...", values[-1]])
    what = "variance" if found["centered"] else "sum of squares (not centred)"
    yield "Kept", f"{percent(found['variance_kept'])} of the {what}"
    yield (
        "Error",
        (
            f"{found['frobenius_error']:.6g} in the Frobenius norm, "
            f"{percent(found['relative_error'])} of the matrix"
        ),
    )


_SECTIONS = {
    "guarantee": _guarantee,
    "tuning": _tuning,
    "distortion": _distortion,
    "neighbors": _neighbors,
    "fit": _fit,
    "embedding": _embedding,
    "product": _product,
    "lowrank": _lowrank,
}
