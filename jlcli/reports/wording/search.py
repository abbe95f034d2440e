"""The summary of `jl search`."""

from collections.abc import Iterator

from jlcli.records.report import Report
from jlcli.records.search import Rerank, SearchRecord
from jlcli.reports.wording.common import Fact, file_facts, scaling_facts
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
    count = "" if search["k"] == 1 else f"{search['k']:,} "
    nearest = f"{verb} the {count}nearest"
    if search["own_rows"]:
        return f"{nearest} of each of {counted(rows, 'row')}, among the others"
    queries = "1 query" if search["queries"] == 1 else f"{search['queries']:,} queries"
    return f"{nearest} of {counted(rows, 'row')} for {queries}"


def facts(report: Report) -> Iterator[Fact]:
    search = report["search"]
    if "rerank" in search:
        yield from _rerank_facts(search["rerank"])
    else:
        yield Fact("Accuracy", _accuracy(search))
    yield Fact("Metric", _DISTANCES[search["metric"]])
    yield from scaling_facts(report)
    labels = ["Base", "Original"] if search["own_rows"] else ["Base", "Queries", "Original"]
    yield from file_facts(report, labels)


def _accuracy(search: SearchRecord) -> str:
    if search["mode"] == "exact":
        return "Exact: every row was compared with every query."
    if "codec" not in search:  # shards of several kinds, which cannot be re-ranked
        return "Estimated from decoded points, so some true neighbours may be missing."
    codes = f"codes of {counted(search['bits'], 'bit')}" if "bits" in search else "fitted codes"
    return (
        f"Estimated from {codes}, so some true neighbours may be missing. --rerank ORIGINAL "
        "misses far fewer."
    )


def _rerank_facts(rerank: Rerank) -> Iterator[Fact]:
    yield _claim(rerank)
    median = "" if rerank["delta"] is None else " (median)"
    yield Fact(
        "Re-ranked",
        f"{rerank['median_candidates']:,.0f} candidates a query{median}, reading "
        f"{percent(rerank['share_read'])} of the original",
    )
    yield Fact("Checked", _checked(rerank), is_detail=rerank.get("unchecked_rows") != "trusted")


def _claim(rerank: Rerank) -> Fact:
    candidates = f"{rerank['median_candidates']:,.0f} candidates"
    if rerank["basis"] == "measured":
        return Fact(
            "Accuracy",
            f"Measured: for sampled rows as queries, {candidates} held 99.9% of the 10 nearest. "
            "The distances are exact.",
        )
    if rerank["delta"] is None:
        return Fact(
            "Accuracy",
            f"Not measured for this search: a neighbour that is not among the {candidates} is "
            "missed. The distances are exact.",
        )
    claim = "These are the exact neighbours."
    if rerank["delta"]:
        claim = (
            f"With probability {chance_of_success(rerank['delta'])}, these are the exact "
            "neighbours of all the queries, if they do not depend on the rotation."
        )
    return Fact("Guarantee", f"{claim} {BASES[rerank['basis']]}")


def _checked(rerank: Rerank) -> str:
    if "unchecked_rows" not in rerank:
        return "every row of the original matches its code"
    some = f"{counted(rerank['rows_checked'], 'row')} of the original match their codes"
    if rerank["unchecked_rows"] == "stamped":
        return f"{some}, and it has the size and modification time that it had when compressed"
    return f"{some}; the rest are taken on trust"
