"""A sparse sign map applied to rows, from a table of its columns where that pays."""

from functools import cached_property

import numpy as np

from jlcli.blocks import Array, Block, stored_values
from jlcli.kernels.numeric import loops
from jlcli.kernels.numeric_twin import TABLE_PLACES
from jlcli.kernels.raw import raw

LARGEST_TABLE = 1 << 23  # entries, of two bytes each


class ColumnMap:
    """Maps blocks of float32 or float64. The table changes the speed, and no bit of the result."""

    def __init__(self, key: int, edges: Array, input_dim: int) -> None:
        self._key = key
        self._edges = edges
        self._input_dim = input_dim
        self._output_dim = int(edges[-1])
        self._parts = len(edges) - 1

    def __call__(self, rows: Block) -> Array:
        out = np.empty((len(rows), self._output_dim), rows.dtype)
        if self._table_pays(rows):
            loops.look_up_columns(raw(rows), self._table, out)
        else:
            loops.hash_columns(raw(rows), self._key, self._edges, out)
        return out

    def _table_pays(self, rows: Block) -> bool:
        """Making it hashes each column once; without it, a column is hashed for each value."""
        fits = self._output_dim <= TABLE_PLACES and self._input_dim * self._parts <= LARGEST_TABLE
        return fits and stored_values(rows).size >= self._input_dim

    @cached_property
    def _table(self) -> Array:
        table = np.empty((self._input_dim, self._parts), np.uint16)
        loops.tabulate_columns(self._key, self._edges, table)
        return table
