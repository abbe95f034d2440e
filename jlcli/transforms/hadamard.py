"""Maps built from random signs and the Walsh-Hadamard transform."""

from functools import partial
from typing import Any

import numpy as np

from jlcli.blocks import Array, Block, Csr, DType, dense
from jlcli.bounds import fits, laws
from jlcli.kernels import bits, rotation
from jlcli.kernels.rotation_twin import Rounds
from jlcli.parallel import ordered_map
from jlcli.transforms.base import Operator, Sketching, Transform

_DENSIFIED_ENTRIES = 1 << 18


def _plan(
    width: int, signs: Array, permutations: Array | None, picks: Array, dtype: DType
) -> Rounds:
    # The signs carry each transform's normalisation, so values never grow on the way.
    factors = (signs / np.sqrt(signs.shape[1])).astype(dtype)
    scale = (width / len(picks)) ** 0.5
    return Rounds(width, factors, permutations, picks.astype(np.int32), scale)


def _mix(plan: Rounds, rows: Block) -> Array:
    out = np.empty((len(rows), len(plan.picks)), plan.signs.dtype)
    step = _DENSIFIED_ENTRIES // plan.width if isinstance(rows, Csr) else len(rows)
    step = max(1, step)
    for start in range(0, len(rows), step):
        some = slice(start, start + step)
        rotation.loops.mix_rounds(dense(rows[some]), plan, out[some])
    return out


def _unmix(plan: Rounds, rows: Block) -> Array:
    out = np.empty((len(rows), plan.width), plan.signs.dtype)
    rotation.loops.unmix_rounds(dense(rows), plan, out)
    return out


class Fjlt(Transform):
    """Three rounds of signs and Hadamard transforms, then k coordinates without replacement.

    With p the largest power of two ≤ d, a round flips and transforms the first p coordinates and
    then, if p < d, the last p. Nothing is padded, since padding would raise k.
    """

    method = "fjlt"
    law = laws.ROTATION
    least_input_dim = 64  # in fewer dimensions the rounds reach too few rotations
    largest_input_dim = 2**26
    rounds = 3

    def operator(self, dtype: DType, threads: int = 1) -> Operator:
        return partial(_mix, self.plan(dtype))

    def inverse_operator(self, dtype: DType, threads: int = 1) -> Operator:
        plan = self.plan(dtype)
        return partial(_unmix, plan._replace(scale=1 / plan.scale))

    def plan(self, dtype: DType) -> Rounds:
        """The map as the loops take it."""
        d = self.input_dim
        window = 1 << (d.bit_length() - 1)
        transforms = np.arange(self.rounds * (1 if window == d else 2))
        signs = bits.signs(bits.word_table(self.key("signs"), transforms, window))
        # Permuting between rounds joins the two windows, and breaks the lattice that a small
        # transform leaves. One large window needs neither.
        permutations = None
        if self.rounds > 1 and (window < d or d < 1024):
            keys = [self.key(f"permutation {number}") for number in range(1, self.rounds)]
            permutations = np.array([bits.permutation(key, d) for key in keys], np.int32)
        picks = bits.permutation(self.key("picks"), d)[: self.output_dim]
        return _plan(d, signs, permutations, picks, dtype)


class Srht(Sketching):
    """S·H·D/√k: pad to a power of two, flip signs, transform once, and keep k coordinates."""

    method = "srht"
    law = laws.HADAMARD
    fit_law = fits.HADAMARD_FIT
    largest_input_dim = 2**26

    def _signs(self, start: int, count: int) -> Array:
        return bits.signs(bits.random_words(self.key("signs"), start + np.arange(count)))

    def operator(self, dtype: DType, threads: int = 1) -> Operator:
        width = laws.padded(self.input_dim)
        picks = bits.permutation(self.key("picks"), width)[: self.output_dim]
        return partial(_mix, _plan(width, self._signs(0, width)[None], None, picks, dtype))

    def add_sketch(
        self, out: Array, rows: Block, first_row: int, shift: Array | None, threads: int
    ) -> None:
        """H[i, j] is -1 to the number of bits that i and j share, so H splits into aligned tiles.

        Each tile of rows is transformed alone. A kept row's low bits pick from the result, and its
        high bits give the sign. The order of H is that of an endless stream, too large to permute,
        so rows are picked with replacement; the bounds hold either way.
        """
        picks = bits.random_words(self.key("picks"), np.arange(self.output_dim))
        tile, stop = laws.padded(len(rows)), first_row + len(rows)
        within = (picks % np.uint64(tile)).astype(np.intp)
        columns: Any = rows.to_scipy().tocsc() if isinstance(rows, Csr) else rows
        step = max(1, 4 * _DENSIFIED_ENTRIES // max(tile, self.output_dim))
        tiles = []
        for start in range(first_row - first_row % tile, stop, tile):
            flips = 1.0 - 2.0 * (np.bitwise_count(picks & np.uint64(start)) & 1)
            tiles.append((start, self._signs(start, tile), flips / np.sqrt(self.output_dim)))

        def add_columns(first: int) -> None:
            some = slice(first, first + step)
            values = columns[:, some].toarray() if isinstance(rows, Csr) else columns[:, some]
            values = values if shift is None else values - shift[some]
            for start, signs, flips in tiles:
                low, high = max(start, first_row), min(start + tile, stop)
                work = np.zeros((values.shape[1], tile), out.dtype)
                work[:, low - start : high - start] = values[low - first_row : high - first_row].T
                rotation.loops.hadamard(work, signs.astype(out.dtype), work)
                out[:, some] += (work[:, within] * flips).T

        list(ordered_map(add_columns, range(0, out.shape[1], step), threads))
