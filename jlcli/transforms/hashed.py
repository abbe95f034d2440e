"""Sparse sign maps. Their columns are hashed when needed, so any input dimension will do."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from jlcli.bounds import fits, laws, sparsity
from jlcli.bounds.goal import Goal
from jlcli.core.blocks import Array, Block, DType
from jlcli.core.parallel import run_lanes
from jlcli.errors import JLError
from jlcli.kernels import hashing
from jlcli.kernels.hashing.column_map import ColumnMap
from jlcli.kernels.raw import raw
from jlcli.records.recipe import Recipe
from jlcli.transforms.base import Operator, Sketching


class _Hashed(Sketching):
    """A map whose output is cut into parts. A hash gives each column a row and a sign in each."""

    nested = False

    def edges(self) -> Array:
        """Where the parts of the output begin and end. A column has one entry in each."""
        return np.array([0, self.output_dim], np.int32)

    def hashing(self) -> tuple[int, Array]:
        """The hash key and the edges, which are all that the kernels need of the map."""
        return self.key("entries"), self.edges()

    def operator(self, dtype: DType, threads: int = 1) -> Operator:
        return ColumnMap(*self.hashing(), self.input_dim)

    def add_sketch(
        self, out: Array, rows: Block, first_row: int, shift: Array | None, threads: int
    ) -> None:
        block = raw(rows)
        key, edges = self.hashing()

        def add_lane(lane: int) -> None:
            hashing.loops.hash_rows(block, key, edges, first_row, shift, lane, threads, out)

        run_lanes(add_lane, threads)


@dataclass(frozen=True)
class Sparse(_Hashed):
    """Kane and Nelson's map: each column has ±1/√s in each of s = `nonzeros` parts."""

    nonzeros: int

    method = "sparse"
    law = laws.SPARSE
    fit_law = fits.SPARSE_FIT

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 1 <= self.nonzeros <= self.output_dim:
            raise JLError(f"nonzeros must be from 1 to {self.output_dim}, not {self.nonzeros}.")
        self._keep_whole("nonzeros", "nonzeros", least=1)

    def recipe(self) -> Recipe:
        recipe = super().recipe()
        recipe["nonzeros"] = self.nonzeros
        return recipe

    @classmethod
    def needed_dim(cls, input_dim: int, goal: Goal) -> int | None:
        """The χ² law's k, or the next at which some number of nonzeros meets the goal."""
        k = super().needed_dim(input_dim, goal)
        return None if k is None else sparsity.next_workable_dim(k, goal)

    @classmethod
    def planned(cls, input_dim: int, output_dim: int, seed: int, goal: Goal) -> Self:
        nonzeros = sparsity.fewest_nonzeros(output_dim, goal)
        if nonzeros is None:
            return cls.for_given_dim(input_dim, output_dim, seed, goal)
        return cls(input_dim, output_dim, seed, nonzeros)

    @classmethod
    def for_given_dim(cls, input_dim: int, output_dim: int, seed: int, goal: Goal) -> Self:
        """The map that `-k` names. It may miss the goal, so ask `meets` before promising it."""
        return cls(input_dim, output_dim, seed, sparsity.nonzeros_for_given_k(output_dim, goal))

    @classmethod
    def for_fit(cls, output_dim: int, seed: int, unknowns: int) -> Self:
        return cls(fits.ENDLESS, output_dim, seed, sparsity.fit_nonzeros(output_dim, unknowns))

    def meets(self, goal: Goal) -> bool:
        if not super().meets(goal):
            return False
        if goal.rank is not None:
            return self.nonzeros >= sparsity.subspace_nonzeros(self.output_dim, goal.rank)
        return sparsity.hard_vectors_fit(self.output_dim, self.nonzeros, goal)

    def edges(self) -> Array:
        return (np.arange(self.nonzeros + 1) * self.output_dim // self.nonzeros).astype(np.int32)


class CountSketch(_Hashed):
    """Each column has a single ±1."""

    method = "countsketch"
    law = laws.COUNTSKETCH
    fit_law = fits.COUNTSKETCH_FIT
