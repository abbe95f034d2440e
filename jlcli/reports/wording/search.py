"""The summary of `jl search`."""

from collections.abc import Iterator

from jlcli.records.report import Report
from jlcli.records.search import Rerank, SearchRecord
from jlcli.reports.wording.common import Fact, file_facts
from jlcli.reports.wording.guarantee import BASES, chance_of_success
from jlcli.reports.wording.numbers import counted, percent

_DISTANCES = {
    "l2": "Euclidean distance",
    "cosine": "cosine distance, 1 - cos",
    "dot": "dot product, largest first",
}


def headline(report: Report) -> str:
    search, rows = report["search"], report["inputs"][0]["rows"]
    verb = "Estimated" if search["mode"] == "estimated" else "Found"
    nearest = f"{verb} the {search['k']:,} nearest"
    if search["own_rows"]:
        return f"{nearest} of each of {counted(rows, 'row')}, among the others"
    queries = "1 query" if search["queries"] == 1 else f"{search['queries']:,} queries"
    return f"{nearest} of {counted(rows, 'row')} for {queries}"


def facts(report: Report) -> Iterator[Fact]:
    search = report["search"]
    if "rerank" in search:
        yield from _rerank_facts(search["rerank"], report["inputs"][0]["rows"])
    else:
        yield Fact("Accuracy", _accuracy(search))
    yield Fact("Metric", _DISTANCES[search["metric"]])
    labels = ["Base", "Original"] if search["own_rows"] else ["Base", "Queries", "Original"]
    yield from file_facts(report, labels)


def _accuracy(search: SearchRecord) -> str:
    if search["mode"] == "exact":
        return "Exact: every row was compared with every query."
    codes = f"codes of {counted(search['bits'], 'bit')}" if "bits" in search else "decoded points"
    return (
        f"Estimated from {codes}, so some true neighbours may be missing. --rerank ORIGINAL finds "
        "the exact ones."
    )


def _rerank_facts(rerank: Rerank, rows: int) -> Iterator[Fact]:
    claim = "These are the exact neighbours."
    if rerank["delta"]:
        claim = (
            f"With probability {chance_of_success(rerank['delta'])}, these are the exact "
            "neighbours of all the queries, if they do not depend on the rotation."
        )
    yield Fact("Guarantee", f"{claim} {BASES[rerank['basis']]}")
    yield Fact(
        "Re-ranked",
        f"{percent(rerank['share_read'])} of the original's rows; the bound left "
        f"{rerank['median_candidates']:,.0f} a query (median)",
    )
    if rerank["rows_checked"] == rows:
        yield Fact("Checked", "every row of the original matches its code")
    else:
        checked = counted(rerank["rows_checked"], "row")
        yield Fact(
            "Checked", f"{checked} of the original match their codes; the rest were not read"
        )
