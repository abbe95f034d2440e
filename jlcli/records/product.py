"""How accurate the result of `matmul` is."""

from typing import NotRequired, TypedDict


class ProductRecord(TypedDict):
    """The errors are Frobenius norms. Those that are not required belong to a sketch."""

    exact: bool  # whether no sketch was used
    estimated_relative_error: float | None
    rounding_error: float
    estimated_error: NotRequired[float]
    typical_error: NotRequired[float]  # ‖A‖‖B‖/√k
    error_bound: NotRequired[float]
