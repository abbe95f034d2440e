"""The loops of least squares and of approximate products. `reference` defines each."""

from typing import Protocol

from jlcli.core.blocks import Array
from jlcli.kernels import dispatch
from jlcli.kernels.least_squares import reference
from jlcli.kernels.raw import RawBlock


class Loops(Protocol):
    def fused_product(
        self, rows: Array, shift: Array, vectors: Array, inner: Array, outer: Array, /
    ) -> None: ...

    def split_product(
        self,
        rows: Array,
        shift: Array,
        column_rounders: Array,
        result_rounders: Array,
        vectors: Array,
        inner: Array,
        outer: Array,
        /,
    ) -> None: ...

    def split_sparse_gram(self, rows: RawBlock, rounders: Array, out: Array, /) -> None: ...

    def joined_rows(self, table: Array, beside: Array, shift: Array, out: Array, /) -> None: ...

    def joined_sketch(
        self,
        table: Array,
        beside: Array,
        shift: Array,
        key: int,
        edges: Array,
        first_row: int,
        out: Array,
        /,
    ) -> None: ...

    def joined_gram(
        self,
        table: Array,
        beside: Array,
        shift: Array,
        multiplier: Array,
        solution: Array,
        out: Array,
        /,
    ) -> None: ...

    def probe_product(self, a: Array, b: Array, probes: Array, probed: Array, /) -> None: ...

    def sketch_product(
        self,
        a: Array,
        b: Array,
        key: int,
        edges: Array,
        first_row: int,
        probes: Array,
        lane: int,
        lanes: int,
        a_sketch: Array,
        b_sketch: Array,
        probed: Array,
        squares: Array,
        /,
    ) -> None: ...


loops: Loops = dispatch.load("least_squares", reference)
