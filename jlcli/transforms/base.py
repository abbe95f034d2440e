"""The interface that every family of maps implements."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from jlcli.blocks import Array, Block, DType, as_dtype
from jlcli.bounds.fits import ENDLESS, FitLaw
from jlcli.bounds.goal import Goal, least_eps, least_k, require_count
from jlcli.bounds.laws import Law
from jlcli.errors import JLError
from jlcli.kernels.bits import stream_key
from jlcli.parallel import ordered_map

# Maps a block of rows, of the dtype that it was built for. Threads may share it.
Operator = Callable[[Block], Array]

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
        require_count("The input dimension", self.input_dim)
        require_count("-k", self.output_dim)
        require_count("--seed", self.seed, least=0)
        if self.output_dim >= 2**31:
            raise JLError(
                f"{self.method} would need {self.output_dim:,} dimensions, past the limit of 2^31."
                "\nUse another method, raise --eps, or set -k."
            )

    @classmethod
    def law_at(cls, input_dim: int) -> Law | None:
        return cls.law if input_dim >= cls.least_input_dim else None

    @classmethod
    def needed_dim(cls, input_dim: int, goal: Goal) -> int | None:
        """The least output dimension that meets the goal, or None if nothing is promised."""
        law = cls.law_at(input_dim)
        return None if law is None else least_k(lambda k: law.fits(k, input_dim, goal))

    @classmethod
    def bought_eps(cls, input_dim: int, output_dim: int, goal: Goal) -> float | None:
        """The least ε below 1 that this output dimension gives in place of the goal's."""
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

    def recipe(self) -> dict[str, Any]:
        return {"method": self.method, **{name: int(value) for name, value in vars(self).items()}}

    def key(self, purpose: str) -> int:
        return stream_key(self.seed, f"{self.method}/{purpose}")

    @abstractmethod
    def operator(self, dtype: DType, threads: int = 1) -> Operator:
        """Prepare to map rows of float32 or float64, using up to `threads` to get ready."""

    def inverse_operator(self, dtype: DType, threads: int = 1) -> Operator | None:
        """Prepare the pseudo-inverse, which gives the shortest point with each image.

        It is None where there is no shorter way than to invert the map's whole matrix.
        """
        return None


def apply_in_blocks(transform: Transform, operator: Operator, rows: Block, threads: int) -> Array:
    """Map rows that are all in memory."""
    out = np.empty((len(rows), transform.output_dim), rows.dtype)
    size = max(transform.batch, _BLOCK_BYTES * len(rows) // (rows.nbytes + out.nbytes))

    def fill(start: int) -> None:
        out[start : start + size] = operator(as_dtype(rows[start : start + size], rows.dtype))

    list(ordered_map(fill, range(0, len(rows), size), threads if size < len(rows) else 1))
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
