"""The matrix to decompose, which exists only as passes over a source."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

import numpy as np

from jlcli.core.blocks import Array, DType
from jlcli.core.parallel import ordered_map
from jlcli.core.progress import stage
from jlcli.io import Chunk, Source
from jlcli.solvers.low_rank.moments import Moments

Share = TypeVar("Share")

CHUNK_BYTES = 8 << 20
_SHARE_BUDGET_BYTES = 512 << 20  # for the large results that threads hold at once


class Centred(ABC):
    """M = (A - mean)/scale, or A/scale without `center`. Making one reads the source.

    The rows are multiplied as A - shift, which saves the digits that a large offset would cost.
    What is left to subtract, `remainder`, is taken from the products in float64.
    """

    moments: Moments
    shift: Array
    dtype: DType  # of a rough product that is kept

    def __init__(self, source: Source, center: bool, threads: int) -> None:
        self.source, self.center, self.threads = source, center, threads
        self.passes = 0

    @abstractmethod
    def normal_product(
        self,
        label: str,
        basis: Array,
        *,
        keep: Callable[[Chunk], None] | None = None,
        rough: bool = False,
    ) -> Array:
        """MᵀM·basis, in one pass. `keep` is given the rows of M·basis in order.

        `rough` says that float32 arithmetic would do for the result. Otherwise it is float64.
        """

    @property
    @abstractmethod
    def can_be_rough(self) -> bool:
        """Whether `rough` makes any difference."""

    def gather_finer_gram(self) -> bool:
        """Gather the Gram matrix again if that can make it more precise. Returns whether it did."""
        return False

    def close(self) -> None:  # noqa: B027 (only sparse rows are put aside)
        """Remove any temporary files."""

    @property
    def remainder(self) -> Array:
        if self.center:
            return self.moments.mean_minus(self.shift)
        return -self.shift.astype(float)

    @property
    def scale(self) -> float:
        """A power of two near ‖A‖_F. Dividing by it is exact, and keeps the products in range."""
        return math.ldexp(1.0, math.frexp(math.sqrt(self.moments.raw_squares))[1])

    @property
    def squares(self) -> float:
        """‖A - mean‖_F², or ‖A‖_F² without `center`."""
        return self.moments.centred_squares if self.center else self.moments.raw_squares

    @property
    def rounding_norm(self) -> float:
        """The size of the numbers that a product adds up. Its rounding error is relative to it."""
        offset = self.moments.mean_minus(self.shift)
        shifted_squares = self.moments.centred_squares + self.moments.rows * float(offset @ offset)
        return math.sqrt(max(shifted_squares, self.squares))

    @property
    def column_rounding_squares(self) -> Array:
        """The squares of those numbers, column by column."""
        offset = self.moments.mean_minus(self.shift)
        return np.asarray(self.moments.centred_column_squares + self.moments.rows * offset**2)

    def map_pass(
        self,
        label: str,
        function: Callable[[Chunk], Share],
        chunks: Iterable[Chunk],
        share_bytes: int = 1,
    ) -> Iterator[Share]:
        """One pass: the function of each chunk, computed on threads and given in order."""
        threads = min(self.threads, max(2, _SHARE_BUDGET_BYTES // share_bytes))

        def counted(chunk: Chunk) -> tuple[int, Share]:
            return len(chunk.values), function(chunk)

        self.passes += 1
        with stage(label, self.source.rows) as advance:
            for rows, share in ordered_map(counted, chunks, threads):
                yield share
                advance(rows)
