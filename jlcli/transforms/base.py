"""The interface that every family of maps implements."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self, TypeAlias

import numpy as np

from jlcli.bounds.fits import ENDLESS, FitLaw
from jlcli.bounds.goal import Goal, least_eps, least_k
from jlcli.bounds.laws import Law
from jlcli.core.arguments import whole_number
from jlcli.core.blocks import Array, Block, DType, as_dtype
from jlcli.core.parallel import ordered_map
from jlcli.errors import JLError
from jlcli.kernels.bits import stream_key
from jlcli.kernels.distances import as_floats, squared_lengths
from jlcli.records.recipe import Recipe

# Maps a block of rows, of the dtype that it was built for. Threads may share it.
Operator: TypeAlias = Callable[[Block], Array]


class Measured(NamedTuple):
    images: Array
    squared_lengths: Array  # of the rows before they were mapped, in float64


# Maps and measures a block of rows of any real dtype. Threads may share it.
MeasuringOperator: TypeAlias = Callable[[Block], Measured]

_BLOCK_BYTES = 8 << 20


@dataclass(frozen=True)
class Transform(ABC):
    """An unbiased linear map. The fields are the whole recipe, and are what a report saves."""

    input_dim: int
    output_dim: int
    seed: int

    method: ClassVar[str]
    law: ClassVar[Law | None]
    # Whether a smaller output_dim gives the leading coordinates of a larger one, rescaled.
    nested: ClassVar[bool] = True
    # The fewest rows at a time that the operator handles well.
    batch: ClassVar[int] = 1
    least_input_dim: ClassVar[int] = 1  # below this the law does not hold
    largest_input_dim: ClassVar[int] = 2**63 - 1

    def __post_init__(self) -> None:
        self._keep_whole("input_dim", "The input dimension", least=1)
        self._keep_whole("output_dim", "-k", least=1)
        self._keep_whole("seed", "--seed", least=0)
        if self.output_dim >= 2**31:
            raise JLError(
                f"{self.method} would need {self.output_dim:,} dimensions, past the limit of 2^31."
                "\nUse another method, raise --eps, or set -k."
            )

    def _keep_whole(self, field: str, label: str, least: int) -> None:
        """Check a field, and store it as a plain int, which a report can hold."""
        object.__setattr__(self, field, whole_number(label, getattr(self, field), least))

    @classmethod
    def law_at(cls, input_dim: int) -> Law | None:
        """The law of the distortion, or None if none is known at this input dimension."""
        return cls.law if input_dim >= cls.least_input_dim else None

    @classmethod
    def needed_dim(cls, input_dim: int, goal: Goal) -> int | None:
        """The least output dimension that meets the goal, or None if nothing is promised."""
        law = cls.law_at(input_dim)
        return None if law is None else least_k(lambda k: law.fits(k, input_dim, goal))

    @classmethod
    def bought_eps(cls, input_dim: int, output_dim: int, goal: Goal) -> float | None:
        """The least ε at which this output dimension meets the rest of the goal, if below 1."""
        if (law := cls.law_at(input_dim)) is None:
            return None
        return least_eps(lambda eps: law.fits(output_dim, input_dim, replace(goal, eps=eps)))

    @classmethod
    def planned(cls, input_dim: int, output_dim: int, seed: int, goal: Goal) -> Self:
        """The recipe, with any further parameters chosen to meet the goal."""
        return cls(input_dim, output_dim, seed)

    def meets(self, goal: Goal) -> bool:
        law = self.law_at(self.input_dim)
        return law is not None and law.fits(self.output_dim, self.input_dim, goal)

    def recipe(self) -> Recipe:
        return Recipe(
            method=self.method, input_dim=self.input_dim, output_dim=self.output_dim, seed=self.seed
        )

    def key(self, purpose: str) -> int:
        """The key of the random bits for one part of this map."""
        return stream_key(self.seed, f"{self.method}/{purpose}")

    @abstractmethod
    def operator(self, dtype: DType, threads: int = 1) -> Operator:
        """Prepare to map rows of float32 or float64, using up to `threads` to get ready."""

    def measuring_operator(self, dtype: DType, threads: int = 1) -> MeasuringOperator:
        """As `operator`, but it converts the rows to `dtype` itself, and gives their lengths."""
        return measuring(self.operator(dtype, threads), dtype)

    def inverse_operator(self, dtype: DType, threads: int = 1) -> Operator | None:
        """Prepare the pseudo-inverse, which gives the shortest point with each image.

        It is None where there is no shorter way than to invert the map's whole matrix.
        """
        return None


def measuring(operator: Operator, dtype: DType) -> MeasuringOperator:
    """Convert, map and measure as three steps, for a map that cannot do them as one."""

    def apply(block: Block) -> Measured:
        rows = as_floats(block, dtype)
        return Measured(operator(rows), squared_lengths(rows))

    return apply


def apply_in_blocks(transform: Transform, operator: Operator, rows: Block, threads: int) -> Array:
    """Map rows that are all in memory."""
    out = np.empty((len(rows), transform.output_dim), rows.dtype)
    size = max(transform.batch, _BLOCK_BYTES * len(rows) // (rows.nbytes + out.nbytes))

    def fill(start: int) -> None:
        out[start : start + size] = operator(as_dtype(rows[start : start + size], rows.dtype))

    starts = range(0, len(rows), size)
    list(ordered_map(fill, starts, threads if len(starts) > 1 else 1))
    return out


class Sketching(Transform):
    """A map that can also be applied down the columns of a stream, as S in SA."""

    fit_law: ClassVar[FitLaw]

    @classmethod
    def for_fit(cls, output_dim: int, seed: int, unknowns: int) -> Self:
        """The recipe that `fit_law` describes."""
        return cls(ENDLESS, output_dim, seed)

    @abstractmethod
    def add_sketch(
        self, out: Array, rows: Block, first_row: int, shift: Array | None, threads: int
    ) -> None:
        """Add the share of SA that comes from these rows, less `shift` if they are dense."""
