"""What `sketch` measured."""

from typing import TypedDict


class EmbeddingRecord(TypedDict):
    """The singular values of the sketch on the column space of its input."""

    rank: int
    min_singular_value: float
    max_singular_value: float
    worst: float
