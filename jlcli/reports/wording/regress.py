"""The summary of `jl regress`."""

from collections.abc import Iterator

from jlcli.records.report import Report
from jlcli.reports.wording.common import Fact, file_facts, map_facts
from jlcli.reports.wording.guarantee import guarantee_facts
from jlcli.reports.wording.numbers import percent


def headline(report: Report) -> str:
    rows = report["inputs"][0]["rows"]
    return f"Fitted {report['output']['rows']:,} coefficients to {rows:,} rows"


def facts(report: Report) -> Iterator[Fact]:
    yield from file_facts(report)
    yield from map_facts(report)
    yield from guarantee_facts(report)
    fit = report["fit"]
    how = {
        "direct": "directly, by QR",
        "sketch": "on the sketch. eps bounds the residual, not the coefficients, which can be far "
        "off; use --precise if you need them.",
        "precise": f"to full precision, in {fit['iterations']} iterations",
    }
    yield Fact("Solved", how[fit["mode"]])
    yield Fact("Rank", f"{fit['rank']:,}")
    for target in fit["targets"][:10]:
        text = f"{target['residual_norm']:.8g}"
        if len(fit["targets"]) > 1:
            text = f"{target['name']}: {text}"
        if target["r_squared"] is not None:
            text += f", R^2 {target['r_squared']:.6g}"
            if not fit["intercept"]:
                text += " (uncentred)"
        if fit["estimated"]:
            text += "; estimates from the sketch, since the input can be read only once"
        elif fit["mode"] == "sketch":
            excess = target["estimated_ratio_to_best"] - 1
            text += f"; an estimated {percent(excess)} above the best"
        yield Fact("Residual", text)
