"""What `jl compare` measured on its sample."""

from typing import NotRequired, TypedDict

from jlcli.records.distortion import Metric

PCA, COMPRESS = REFERENCES = "pca", "compress"


class Trial(TypedDict):
    """One method at one size. If it could not run, it has a reason, and its figures are None."""

    method: str  # a map of `project`, or one of the references
    k: int | None  # None for compress, which keeps every dimension
    bytes_per_row: int | None
    promised_eps: float | None  # by the method's law, for all the sample's pairs
    worst: float | None  # the largest relative change of a squared distance
    typical: float | None  # the median of those changes
    recall: float | None
    seconds: float | None  # a row, on one thread, once the map is built
    flags: NotRequired[str]  # that make the method's command do the same
    for_eps: NotRequired[float]  # k is the one that this ε needs on the whole input
    reason: NotRequired[str]


class HeldOut(TypedDict):
    """How the rows were divided for the references."""

    fitted: int
    judged: int


class Advice(TypedDict):
    result: int  # its place among the results
    why: str
    command: str


class Compared(TypedDict):
    rows: int
    neighbors: int
    metric: Metric
    results: list[Trial]
    held_out: NotRequired[HeldOut]
    advice: list[Advice]  # a projection comes last
