"""How accurate the result of `matmul` is."""

from typing import NotRequired, TypedDict


class ProductRecord(TypedDict):
    exact: bool
    estimated_relative_error: float | None
    estimated_error: NotRequired[float]
    error_bound: NotRequired[float]
