"""How `jl search` found its neighbours."""

from typing import Literal, NotRequired, TypedDict

from jlcli.records.distortion import Metric

# exact: measured on BASE as it is. estimated: from the codes. reranked: measured on ORIGINAL.
Mode = Literal["exact", "estimated", "reranked"]
# Why unchecked rows of ORIGINAL count as the ones compressed. stamped: its files have the size and
# modification time that BASE records. trusted: the user says so.
UncheckedRows = Literal["stamped", "trusted"]
# Why the candidates should hold the neighbours. proven, calibrated: the plain codec's bound.
# measured: as many held 99.9% of them for the queries of `jl compress`.
RerankBasis = Literal["proven", "calibrated", "measured", "none"]


class Rerank(TypedDict):
    delta: float | None  # the chance that any query's neighbours are not the exact ones, if known
    basis: RerankBasis
    median_candidates: float  # rows of a query that were not ruled out
    rows_measured: int  # of ORIGINAL, as candidates; a row counts once for each batch of queries
    rows_read: int  # to get those and check the rows, since a format may decode many together
    share_read: float  # `rows_read` over the rows that reading everything would take
    rows_checked: int  # of ORIGINAL, against their codes
    unchecked_rows: NotRequired[UncheckedRows]


class SearchRecord(TypedDict):
    k: int
    queries: int
    own_rows: bool  # whether the queries are the rows themselves, each without itself
    metric: Metric
    mode: Mode
    codec: NotRequired[Literal["plain", "fitted"]]  # of a compressed BASE
    bits: NotRequired[int]  # of the plain codec
    rerank: NotRequired[Rerank]
