"""A sparse sign map applied to rows, from a table of its columns where that pays."""

import math
from functools import cached_property

import numpy as np

from jlcli.core.blocks import Array, Block, stored_values
from jlcli.kernels.hashing import LARGEST_TABLED_DIM, loops
from jlcli.kernels.raw import raw

LARGEST_TABLE = 1 << 23  # entries, of two bytes each


class ColumnMap:
    """Maps blocks of float32 or float64. The table changes the speed, and no bit of the result."""

    def __init__(self, key: int, edges: Array, input_dim: int) -> None:
        self._key = key
        self._edges = edges
        self._input_dim = input_dim
        self._output_dim = int(edges[-1])
        self._table_shape = input_dim, len(edges)

    def __call__(self, rows: Block) -> Array:
        out = np.empty((len(rows), self._output_dim), rows.dtype)
        if self._table_pays(rows):
            loops.look_up_columns(raw(rows), self._table, out)
        else:
            loops.hash_columns(raw(rows), self._key, self._edges, out)
        return out

    def _table_pays(self, rows: Block) -> bool:
        """Making it hashes each column once; without it, a column is hashed for each value."""
        if self._output_dim > LARGEST_TABLED_DIM or math.prod(self._table_shape) > LARGEST_TABLE:
            return False
        return stored_values(rows).size >= self._input_dim

    @cached_property
    def _table(self) -> Array:
        table = np.empty(self._table_shape, np.uint16)
        loops.tabulate_columns(self._key, self._edges, table)
        return table
