"""The loops of the sparse sign maps, and distances between rows. `numeric_twin` defines each."""

from typing import Any, Protocol

from jlcli.blocks import Array
from jlcli.kernels import dispatch, numeric_twin
from jlcli.kernels.raw import RawBlock
from jlcli.kernels.raw import raw as raw


class Loops(Protocol):
    def hash_columns(self, rows: RawBlock, key: int, edges: Array, out: Array, /) -> None: ...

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


loops: Loops = dispatch.load("numeric", numeric_twin)


# Former names, until their callers have moved.
def __getattr__(name: str) -> Any:
    return getattr(dispatch, name)


def _moved(name: str) -> Any:
    from jlcli.kernels import products

    return lambda *arguments: getattr(products.loops, name)(*arguments)


vars(loops).update({name: _moved(name) for name in ("fused_product", "sketch_product")})


def _hadamard(*arguments: Any) -> None:
    from jlcli.kernels import rotation

    rotation.loops.hadamard(*arguments)


vars(loops)["hadamard"] = _hadamard
