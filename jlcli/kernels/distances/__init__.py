"""The loops of the sparse sign maps, and lengths and distances. `reference` defines each."""

from typing import Protocol

import numpy as np

from jlcli.core.blocks import Array, Block, Csr, DType, as_dtype, dense
from jlcli.kernels import dispatch
from jlcli.kernels.distances import reference
from jlcli.kernels.raw import RawBlock, raw


class Loops(Protocol):
    def hash_columns(self, rows: RawBlock, key: int, edges: Array, out: Array, /) -> None: ...

    def tabulate_columns(self, key: int, edges: Array, table: Array, /) -> None: ...

    def look_up_columns(self, rows: RawBlock, table: Array, out: Array, /) -> None: ...

    def hash_rows(
        self,
        rows: RawBlock,
        key: int,
        edges: Array,
        first_row: int,
        shift: Array | None,
        lane: int,
        lanes: int,
        out: Array,
        /,
    ) -> None: ...

    def pair_distances(
        self, left: RawBlock, right: RawBlock, first: Array, second: Array, out: Array, /
    ) -> None: ...

    def squared_lengths(self, rows: RawBlock, out: Array, /) -> None: ...

    def widen_halves(self, halves: Array, out: Array, /) -> None: ...


loops: Loops = dispatch.load("distances", reference)


def as_floats(block: Block, dtype: DType) -> Block:
    """What `as_dtype` gives, but many times as fast from float16 to float32."""
    if isinstance(block, Csr) or block.dtype != np.float16 or dtype != np.float32:
        return as_dtype(block, dtype)
    floats = np.empty(block.shape, np.float32)
    loops.widen_halves(dense(block), floats)
    return floats


def squared_lengths(block: Block) -> Array:
    """‖x‖² in float64, for each row x of a contiguous block of float32 or float64."""
    squares = np.empty(len(block))
    loops.squared_lengths(raw(block), squares)
    return squares
