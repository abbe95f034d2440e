"""Maps with independent entries, applied through BLAS."""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np

from jlcli.bounds import fits, laws
from jlcli.core.blocks import Array, Block, Csr, DType, operand
from jlcli.core.parallel import ordered_map, run_lanes
from jlcli.kernels import bits
from jlcli.transforms.base import Operator, Sketching

# The images of the given input coordinates, one per row, in float64.
Entries: TypeAlias = Callable[[Array], Array]

STORED_BYTES = 512 << 20  # a larger matrix is generated panel by panel, each time it is needed
PANEL_ENTRIES = 1 << 21
_TILE_ENTRIES = 1 << 15  # keeps the generator's temporaries in cache
_ACHLIOPTAS_VALUES = np.sqrt(3) * np.array([1, 0, 0, 0, 0, -1, -1])


def generate(entries: Entries, indices: Array, width: int, dtype: DType, threads: int = 1) -> Array:
    """The rows `indices` of the transposed matrix."""
    panel = np.empty((len(indices), width), dtype)
    step = max(1, _TILE_ENTRIES // width)

    def fill(lane: int) -> None:
        for start in range(lane * step, len(indices), threads * step):
            panel[start : start + step] = entries(indices[start : start + step])

    run_lanes(fill, threads)
    return panel


def times(rows: Block, matrix: Array) -> Array:
    return np.asarray(operand(rows) @ matrix)


def times_panels(entries: Entries, width: int, rows: Block) -> Array:
    """The product with a matrix that is never held whole, nor made for columns that are empty."""
    if isinstance(rows, Csr):
        used, compact = np.unique(rows.indices, return_inverse=True)
        columns = Csr(rows.indptr, compact, rows.data, len(used)).to_scipy().tocsc()
    else:
        used, columns = np.arange(rows.shape[1]), rows
    out = np.zeros((len(rows), width), rows.dtype)
    step = max(1, PANEL_ENTRIES // width)
    for start in range(0, len(used), step):
        panel = generate(entries, used[start : start + step], width, rows.dtype)
        out += columns[:, start : start + step] @ panel
    return out


class IndependentEntries(Sketching):
    """A matrix whose entries are drawn independently, with mean 0 and variance 1/k."""

    batch = 1024
    fit_law = fits.SIGNS_FIT

    @abstractmethod
    def draw(self, key: int, indices: Array) -> Array:
        """`output_dim` entries of variance 1 for each index."""

    def entries(self) -> Entries:
        key, scale = self.key("entries"), self.output_dim**-0.5
        return lambda indices: self.draw(key, indices) * scale

    def operator(self, dtype: DType, threads: int = 1) -> Operator:
        if self.input_dim * self.output_dim * dtype.itemsize > STORED_BYTES:
            return partial(times_panels, self.entries(), self.output_dim)
        everything = np.arange(self.input_dim)
        matrix = generate(self.entries(), everything, self.output_dim, dtype, threads)
        return partial(times, matrix=matrix)

    def add_sketch(
        self, out: Array, rows: Block, first_row: int, shift: Array | None, threads: int
    ) -> None:
        entries, step = self.entries(), max(1, PANEL_ENTRIES // self.output_dim)

        def share(start: int) -> Array:
            some = rows[start : start + step]
            indices = first_row + start + np.arange(len(some))
            panel = generate(entries, indices, self.output_dim, out.dtype)
            values = operand(some) if shift is None else operand(some) - shift
            return np.asarray(panel.T @ values)

        for part in ordered_map(share, range(0, len(rows), step), threads):
            out += part


class Gaussian(IndependentEntries):
    """Entries N(0, 1/k)."""

    method = "gaussian"
    law = laws.GAUSSIAN
    fit_law = fits.GAUSSIAN_FIT

    def draw(self, key: int, indices: Array) -> Array:
        return bits.normals(key, indices, self.output_dim)


class Rademacher(IndependentEntries):
    """Entries ±1/√k."""

    method = "rademacher"
    law = laws.SIGNS

    def draw(self, key: int, indices: Array) -> Array:
        words = bits.word_table(key, indices, math.ceil(self.output_dim / 64)).astype("<u8")
        flips = np.unpackbits(words.view(np.uint8), axis=1, bitorder="little")
        return 1.0 - 2.0 * flips[:, : self.output_dim]


class Achlioptas(IndependentEntries):
    """Entries √(3/k) times +1, 0 or -1, with chances 1/6, 2/3 and 1/6."""

    method = "achlioptas"
    law = laws.SIGNS
    fit_law = fits.ACHLIOPTAS_FIT

    def draw(self, key: int, indices: Array) -> Array:
        words = bits.word_table(key, indices, self.output_dim)
        faces = words // np.uint64(2**64 // 6)  # of a die; the last four words give 6, not 5
        return np.asarray(_ACHLIOPTAS_VALUES.take(faces.view(np.int64)))
