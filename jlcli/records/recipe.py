"""A saved map."""

from typing import Literal, NotRequired, TypedDict

# What is done to each row as it is read.
Normalization = Literal["unit", "log-counts"]


class Recipe(TypedDict):
    """Every entry of the map follows from these values, in every release."""

    method: str
    input_dim: int
    output_dim: int
    seed: int
    nonzeros: NotRequired[int]  # in each column of a `sparse` map
    row_offset: NotRequired[int]  # of the shard that `sketch` was given


class ColumnDigest(TypedDict):
    """Digests of the column names that a map was made for."""

    ordered: str
    unordered: str  # the same for the same names in any order
