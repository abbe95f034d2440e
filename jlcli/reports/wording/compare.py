"""The summary of `jl compare`, and the cells of its table."""

from collections.abc import Iterator

from jlcli.records.compare import REFERENCES, Compared, Trial
from jlcli.records.report import Report
from jlcli.reports.wording.common import Fact, details, file_facts, scaling_facts

HEADINGS = ("method", "k", "bytes", "worst", "promised", "typical", "recall", "time/row")


def headline(report: Report) -> str:
    source, rows = report["inputs"][0], report["compare"]["rows"]
    extent = f"all {rows:,}" if rows == source["rows"] else f"{rows:,} of {source['rows']:,}"
    return f"Compared on {extent} rows x {source['cols']:,}"


def facts(report: Report) -> Iterator[Fact]:
    yield from details(file_facts(report))
    yield from scaling_facts(report)
    yield Fact("Figures", key(report), is_detail=True)
    for advice in report["compare"]["advice"]:
        yield Fact("Advice", advice["why"], is_detail=True)
        yield Fact("", advice["command"], is_detail=True)


def key(report: Report) -> str:
    """What the table's columns mean."""
    compared = report["compare"]
    by_metric = "" if compared["metric"] == "l2" else f" by {compared['metric']}"
    text = (
        "worst and typical are relative changes of squared distances, and promised is the law's "
        f"bound for these rows. recall is of the {compared['neighbors']:,} nearest{by_metric}"
    )
    is_sample = compared["rows"] < report["inputs"][0]["rows"]
    text += ", and is higher in a sample than in the whole." if is_sample else "."
    if any("for_eps" in trial for trial in compared["results"]):
        text += " +At the k that --eps needs for all the rows."
    if held_out := compared.get("held_out"):
        text += f" *Fitted to {held_out['fitted']:,} rows, judged on {held_out['judged']:,} others"
        text += ", and fewer rows flatter recall." if held_out["judged"] < compared["rows"] else "."
    return text


def cells(trial: Trial) -> list[str]:
    """A cell for each heading. A method that could not run has its reason after the second."""
    name = trial["method"] + ("*" if trial["method"] in REFERENCES else "")
    if "for_eps" in trial:
        name += "+"
    opening = [name, _text(trial["k"], ",")]
    if "reason" in trial:
        return [*opening, trial["reason"]]
    return [
        *opening,
        _text(trial["bytes_per_row"], ","),
        *(_change(trial[figure]) for figure in ("worst", "promised_eps", "typical")),
        _text(trial["recall"], ".1%"),
        _time(trial["seconds"] or 0.0),
    ]


def main_results(compared: Compared) -> list[Trial]:
    """Those that explain the advice, and one of each reference."""
    results = compared["results"]
    advised = [results[advice["result"]] for advice in compared["advice"]]
    if not advised:
        return results
    chosen = advised[-1]
    maps = [trial for trial in results if trial["method"] not in REFERENCES]
    if "for_eps" in chosen:
        shown = [trial for trial in maps if "for_eps" in trial]
    else:
        shown = [
            trial
            for trial in maps
            if "for_eps" not in trial
            and (trial["method"] == chosen["method"] or trial["k"] == chosen["k"])
        ]
    for method in REFERENCES:
        own = [trial for trial in results if trial["method"] == method]
        shown.append(advised[0] if advised[0] in own else _nearest_in_size(own, chosen))
    return shown


def _nearest_in_size(trials: list[Trial], other: Trial) -> Trial:
    """Of those that ran, if any did."""
    size = other["bytes_per_row"] or 0
    return min(
        trials, key=lambda trial: ("reason" in trial, abs((trial["bytes_per_row"] or 0) - size))
    )


def _text(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def _change(value: float | None) -> str:
    return _text(value, ".3f" if (value or 0) < 100 else ".0e")


def _time(seconds: float) -> str:
    microseconds = 1e6 * seconds
    return f"{max(0.1, microseconds):.1f} us" if microseconds < 100 else f"{microseconds:,.0f} us"
