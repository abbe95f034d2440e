"""What `jl compress` made, and how it chose the size."""

from typing import Literal, NotRequired, TypedDict

from jlcli.records.distortion import Metric


class Trial(TypedDict):
    """One size that `--recall` or `--eps` tried."""

    bits: NotRequired[int]  # of the plain codec
    bytes_per_row: int
    recall: NotRequired[float]
    worst: NotRequired[float]  # the largest distortion among `pairs` pairs
    pairs: NotRequired[int]


class SegmentRecord(TypedDict):
    axes: int
    bits: int  # for each


class FitRecord(TypedDict):
    rows: int  # that the axes were fitted to; 0 if they were saved ones
    seed: int
    axes_bytes: int
    axes_checksum: int  # by which the report recognises its file
    segments: list[SegmentRecord]


class Compression(TypedDict):
    codec: Literal["plain", "fitted"]
    metric: Metric
    bits: NotRequired[int]  # of the plain codec
    fit: NotRequired[FitRecord]  # of the fitted one
    candidates: NotRequired[int]  # the best estimates that held 99.9% of the true neighbours
    bytes_per_row: int
    ratio: float  # the bytes of a row in the input's type, over `bytes_per_row`
    relative_error: float  # √(Σ‖x̂ - x‖² / Σ‖x - c‖²), over all rows
    bytes_before: int  # the input's values in its own type, and its labels
    file_bytes_before: NotRequired[int]  # where text or compression makes the input another size
    bytes_after: int  # all that was written
    centre: list[float]
    trials: NotRequired[list[Trial]]
