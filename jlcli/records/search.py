"""How `jl search` found its neighbours."""

from typing import Literal, NotRequired, TypedDict

from jlcli.records.distortion import Metric
from jlcli.records.guarantee import Basis

# exact: measured on BASE as it is. estimated: from the codes. reranked: measured on ORIGINAL.
Mode = Literal["exact", "estimated", "reranked"]
# Why unchecked rows of ORIGINAL count as the ones compressed. stamped: its files have the size and
# modification time that BASE records. trusted: the user says so.
UncheckedRows = Literal["stamped", "trusted"]


class Rerank(TypedDict):
    delta: float  # the chance that any query's neighbours are not the exact ones
    basis: Basis
    median_candidates: float  # rows of a query that were not ruled out
    rows_read: int  # of ORIGINAL, as candidates; a row counts once for each batch of queries
    share_read: float  # `rows_read` over the rows that reading everything would take
    rows_checked: int  # of ORIGINAL, against their codes
    unchecked_rows: NotRequired[UncheckedRows]


class SearchRecord(TypedDict):
    k: int
    queries: int
    own_rows: bool  # whether the queries are the rows themselves, each without itself
    metric: Metric
    mode: Mode
    bits: NotRequired[int]  # of a compressed BASE
    rerank: NotRequired[Rerank]
