"""What `jl compress` made, and how it chose the size."""

from typing import NotRequired, TypedDict


class Trial(TypedDict):
    """One size that `--recall` or `--eps` tried."""

    bits: int
    bytes_per_row: int
    recall: NotRequired[float]
    worst: NotRequired[float]  # the largest distortion among `pairs` pairs
    pairs: NotRequired[int]


class Compression(TypedDict):
    bits: int
    bytes_per_row: int
    ratio: float  # the bytes of a row in the input's type, over `bytes_per_row`
    relative_error: float  # √(Σ‖x̂ - x‖² / Σ‖x - c‖²), over all rows
    bytes_before: int  # the input's values in its own type, and its labels
    file_bytes_before: NotRequired[int]  # where text or compression makes the input another size
    bytes_after: int  # all that was written
    centre: list[float]
    trials: NotRequired[list[Trial]]
