"""The loops that scan rows and their codes. `reference` defines each."""

from typing import Protocol

from jlcli.core.blocks import Array
from jlcli.kernels import dispatch
from jlcli.kernels.search import reference


class Loops(Protocol):
    def offset_sums(self, rows: Array, out: Array, /) -> None: ...

    def unpack(
        self, records: Array, dim: int, bits: int, codes: Array, squares: Array, /
    ) -> None: ...

    def has_integer_products(self) -> bool: ...

    def integer_products(
        self, codes: Array, panels: Array, offsets: Array, steps: Array, out: Array, /
    ) -> None: ...

    def pair_products(
        self,
        codes: Array,
        middle: float,
        vectors: Array,
        first: Array,
        second: Array,
        out: Array,
        /,
    ) -> None: ...

    def screen(
        self,
        products: Array,
        terms: Array,
        lengths: Array,
        slacks: Array,
        heaps: Array,
        places: Array,
        /,
    ) -> int: ...


loops: Loops = dispatch.load("search", reference)
