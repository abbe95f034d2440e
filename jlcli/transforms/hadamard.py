"""Maps built from random signs and the Walsh-Hadamard transform."""

from abc import abstractmethod
from functools import partial
from typing import NamedTuple

import numpy as np

from jlcli.bounds import fits, laws
from jlcli.core.blocks import Array, Block, Csr, DType, as_dtype, dense
from jlcli.core.parallel import ordered_map
from jlcli.kernels import bits, rotation
from jlcli.kernels.rotation import Rounds
from jlcli.transforms.base import Measured, MeasuringOperator, Operator, Sketching, Transform

_DENSIFIED_ENTRIES = 1 << 18  # of a sparse block, at a time
_SKETCHED_ENTRIES = 1 << 20  # of the columns that one thread transforms at a time


def _plan(
    width: int, signs: Array, permutations: Array | None, picks: Array, dtype: DType
) -> Rounds:
    # The signs carry each transform's normalisation, so values never grow on the way.
    factors = (signs / np.sqrt(signs.shape[1])).astype(dtype)
    scale = (width / len(picks)) ** 0.5
    return Rounds(width, factors, permutations, picks.astype(np.int32), scale)


def _mix(plan: Rounds, rows: Block, squares: Array | None = None) -> Array:
    out = np.empty((len(rows), len(plan.picks)), plan.signs.dtype)
    if not isinstance(rows, Csr):
        rotation.loops.mix_rounds(dense(rows), plan, out, squares)
        return out
    step = max(1, _DENSIFIED_ENTRIES // plan.width)
    for start in range(0, len(rows), step):
        some = slice(start, start + step)
        some_squares = None if squares is None else squares[some]
        rotation.loops.mix_rounds(dense(rows[some]), plan, out[some], some_squares)
    return out


def _mix_and_measure(plan: Rounds, rows: Block) -> Measured:
    if rows.dtype != np.float16:  # which the loops convert themselves
        rows = as_dtype(rows, plan.signs.dtype)
    squares = np.empty(len(rows))
    return Measured(_mix(plan, rows, squares), squares)


def _unmix(plan: Rounds, rows: Block) -> Array:
    out = np.empty((len(rows), plan.width), plan.signs.dtype)
    rotation.loops.unmix_rounds(dense(rows), plan, out)
    return out


class _HadamardMap(Transform):
    largest_input_dim = 2**26

    @abstractmethod
    def plan(self, dtype: DType) -> Rounds:
        """The map as the loops take it."""

    def operator(self, dtype: DType, threads: int = 1) -> Operator:
        return partial(_mix, self.plan(dtype))

    def measuring_operator(self, dtype: DType, threads: int = 1) -> MeasuringOperator:
        return partial(_mix_and_measure, self.plan(dtype))


class Fjlt(_HadamardMap):
    """Three rounds of signs and Hadamard transforms, then k coordinates without replacement.

    With p the largest power of two ≤ d, a round flips and transforms the first p coordinates and
    then, if p < d, the last p. Nothing is padded, since padding would raise k.
    """

    method = "fjlt"
    law = laws.ROTATION
    least_input_dim = 64  # in fewer dimensions the rounds reach too few rotations
    rounds = 3

    def inverse_operator(self, dtype: DType, threads: int = 1) -> Operator:
        plan = self.plan(dtype)
        return partial(_unmix, plan._replace(scale=1 / plan.scale))

    def plan(self, dtype: DType) -> Rounds:
        d = self.input_dim
        window = 1 << (d.bit_length() - 1)
        windows = 1 if window == d else 2
        transforms = np.arange(self.rounds * windows)
        signs = bits.signs(bits.word_table(self.key("signs"), transforms, window))
        # Permuting between rounds joins the two windows, and breaks the lattice that a small
        # transform leaves. One large window needs neither.
        permutations = None
        if self.rounds > 1 and (window < d or d < 1024):
            keys = [self.key(f"permutation {number}") for number in range(1, self.rounds)]
            permutations = np.array([bits.permutation(key, d) for key in keys], np.int32)
        picks = bits.permutation(self.key("picks"), d)[: self.output_dim]
        return _plan(d, signs, permutations, picks, dtype)


class _Tile(NamedTuple):
    """An aligned run of a stream's rows, whose length is a power of two."""

    start: int
    signs: Array  # one for each of its rows
    weights: Array  # ±1/√k for each row of the sketch


class Srht(_HadamardMap, Sketching):
    """S·H·D/√k: pad to a power of two, flip signs, transform once, and keep k coordinates."""

    method = "srht"
    law = laws.HADAMARD
    fit_law = fits.HADAMARD_FIT

    def plan(self, dtype: DType) -> Rounds:
        width = laws.padded(self.input_dim)
        picks = bits.permutation(self.key("picks"), width)[: self.output_dim]
        return _plan(width, self._signs(0, width)[None], None, picks, dtype)

    def add_sketch(
        self, out: Array, rows: Block, first_row: int, shift: Array | None, threads: int
    ) -> None:
        """H[i, j] is -1 to the number of bits that i and j share, so H splits into aligned tiles.

        Each tile of rows is transformed alone. A kept row's low bits pick from the result, and its
        high bits give the sign. The order of H is that of an endless stream, too large to permute,
        so rows are picked with replacement; the bounds hold either way.
        """
        picks = bits.random_words(self.key("picks"), np.arange(self.output_dim))
        tile_size = laws.padded(len(rows))
        picks_in_tile = (picks % np.uint64(tile_size)).astype(np.intp)
        starts = range(first_row - first_row % tile_size, first_row + len(rows), tile_size)
        tiles = [self._tile(start, tile_size, picks, out.dtype) for start in starts]
        columns = rows.to_scipy().tocsc() if isinstance(rows, Csr) else rows
        step = max(1, _SKETCHED_ENTRIES // max(tile_size, self.output_dim))

        def add_columns(first: int) -> None:
            some = slice(first, first + step)
            values = columns[:, some]
            if not isinstance(values, np.ndarray):
                values = values.toarray()
            if shift is not None:
                values = values - shift[some]
            for tile in tiles:
                transformed = _transformed_columns(values, first_row, tile)
                out[:, some] += (transformed[:, picks_in_tile] * tile.weights).T

        list(ordered_map(add_columns, range(0, out.shape[1], step), threads))

    def _signs(self, start: int, count: int) -> Array:
        return bits.signs(bits.random_words(self.key("signs"), start + np.arange(count)))

    def _tile(self, start: int, size: int, picks: Array, dtype: DType) -> _Tile:
        shared_bits = np.bitwise_count(picks & np.uint64(start))
        weights = np.where(shared_bits % 2 == 0, 1.0, -1.0) / np.sqrt(self.output_dim)
        return _Tile(start, self._signs(start, size).astype(dtype), weights)


def _transformed_columns(values: Array, first_row: int, tile: _Tile) -> Array:
    """A row for each column of `values`: the transform of the part that lies in the tile."""
    size = len(tile.signs)
    low, high = max(tile.start, first_row), min(tile.start + size, first_row + len(values))
    work = np.zeros((values.shape[1], size), tile.signs.dtype)
    work[:, low - tile.start : high - tile.start] = values[low - first_row : high - first_row].T
    rotation.loops.hadamard(work, tile.signs, work)
    return work
