"""The loops built on the Walsh-Hadamard transform. `reference` defines each."""

import zlib
from collections.abc import Callable
from typing import Protocol

from jlcli.core.blocks import Array
from jlcli.kernels import dispatch
from jlcli.kernels.rotation import reference
from jlcli.kernels.rotation.reference import Rounds


class Loops(Protocol):
    def hadamard(self, rows: Array, signs: Array, out: Array, /) -> None: ...

    def mix_rounds(
        self, rows: Array, rounds: Rounds, out: Array, squares: Array | None = None, /
    ) -> None: ...

    def unmix_rounds(self, rows: Array, rounds: Rounds, out: Array, /) -> None: ...

    def quantize(
        self,
        rows: Array,
        centre: Array,
        rounds: Rounds | None,
        bits: int,
        step: float,
        records: Array,
        cosines: Array,
        /,
    ) -> None: ...

    def restore(
        self, records: Array, centre: Array, rounds: Rounds | None, bits: int, out: Array, /
    ) -> None: ...

    def has_fast_crc32(self) -> bool: ...

    def crc32(self, data: memoryview, checksum: int, /) -> int: ...


loops: Loops = dispatch.load("rotation", reference)


def fastest_crc32() -> Callable[[memoryview, int], int]:
    """`zlib.crc32`, or a function with the same results that is quicker on this CPU."""
    return loops.crc32 if loops.has_fast_crc32() else zlib.crc32
