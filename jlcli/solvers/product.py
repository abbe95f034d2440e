"""AᵀB from a sketch of each, with probes from the same pass that show the real error."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from jlcli.blocks import Array, Block, Csr, dense, operand, stored_values
from jlcli.io import Source
from jlcli.kernels import bits, products
from jlcli.parallel import ordered_map, run_lanes
from jlcli.solvers.accumulators import (
    SketchSum,
    column_lengths,
    finite_values,
    look_ahead,
    require_no_overflow,
    sum_of_squares,
)
from jlcli.streaming import Step
from jlcli.transforms.hashed import CountSketch

PROBES = 4  # as the C loop has them
# Costs in units of one multiply-add inside BLAS.
_SKETCH_COST = 30
_SPARSE_COST = 50


@dataclass(frozen=True)
class Product:
    matrix: Array
    rows: int
    exact: bool
    norms: float = 0.0  # ‖A‖_F·‖B‖_F
    error: float = 0.0  # an estimate of ‖AᵀB - matrix‖_F
    size: float = 0.0  # and of ‖AᵀB‖_F


def exact_is_cheaper(a: Source, b: Source, rows: int | None, k: int) -> bool:
    per_row = [source.row_bytes / (16 if source.sparse else 8) for source in (a, b)]
    exact = per_row[0] * per_row[1] * (_SPARSE_COST if a.sparse and b.sparse else 1)
    if a.sparse != b.sparse:
        exact *= 10
    return exact <= _SKETCH_COST * sum(per_row) + (k * a.cols * b.cols / rows if rows else 0)


@dataclass(frozen=True)
class Multiply:
    """The one pass. With no transform it sums the exact product."""

    names: tuple[str, str]
    cols: tuple[int, int]
    dtype: np.dtype[Any]
    transform: CountSketch | None
    length_unknown: bool

    def __call__(self, steps: Iterable[Step], threads: int) -> Product:
        transform = self.transform
        if transform and self.length_unknown:
            longer, steps = look_ahead(steps, transform.output_dim)
            transform = transform if longer else None
        return (
            self._sketched(steps, transform, threads) if transform else self._exact(steps, threads)
        )

    def _exact(self, steps: Iterable[Step], threads: int) -> Product:
        def share(step: Step) -> tuple[int, Array]:
            (a, _), (b, _) = self._checked(step)
            return len(a), _transposed_times(a, b)

        total, rows = np.zeros(self.cols), 0
        for more_rows, product in ordered_map(share, steps, threads):
            total += product
            rows += more_rows
        return Product(require_no_overflow(total.astype(self.dtype)), rows, exact=True)

    def _sketched(self, steps: Iterable[Step], transform: CountSketch, threads: int) -> Product:
        probes = self._probes(transform)
        sketches = [SketchSum(transform, cols, self.dtype) for cols in self.cols]
        probed, norms, rows = np.zeros((PROBES, self.cols[0])), np.zeros(2), 0
        for step in steps:
            mixed = any(isinstance(chunk.values, Csr) for chunk in step)
            add = self._add_sparse if mixed else partial(self._add_dense, transform)
            share, more_norms = add(step, sketches, probes, threads)
            probed, norms, rows = probed + share, np.hypot(norms, more_norms), step[0].stop
        matrix = require_no_overflow(_product(*(s.value() for s in sketches), threads=threads))
        error = _length(require_no_overflow(probed) - probes.astype(float) @ matrix.T)
        size = _length(probed)
        if error < (whole := _length(matrix)) / 2:  # then this is the steadier estimate
            size = whole * math.sqrt(1 - (error / whole) ** 2)
        return Product(matrix, rows, False, float(norms.prod()), error, size)

    def _add_sparse(
        self, step: Step, sketches: list[SketchSum], probes: Array, threads: int
    ) -> tuple[Array, list[float]]:
        """Add a step to the sketches. Returns its probes·BᵀA and its two norms."""
        (a, a_norm), (b, b_norm) = self._checked(step)
        for sketch, block in zip(sketches, (a, b), strict=True):
            sketch.add(block, step[0].start, threads)
        return _transposed_times(a, operand(b) @ probes.T).T, [a_norm, b_norm]

    def _add_dense(
        self,
        transform: CountSketch,
        step: Step,
        sketches: list[SketchSum],
        probes: Array,
        threads: int,
    ) -> tuple[Array, list[float]]:
        """The same, in a single trip to memory."""
        a, b = (dense(chunk.values, self.dtype) for chunk in step)
        common = (a, b, *transform.hashing(), step[0].start, probes)
        sums = [sketch.sums_for(len(a)) for sketch in sketches]
        probed = [np.zeros((PROBES, a.shape[1]), self.dtype) for _ in range(threads)]
        squares = np.zeros((threads, 16))  # spaced, so that no two lanes share a cache line

        def add_lane(lane: int) -> None:
            outputs = (*sums, probed[lane], squares[lane, :2])
            products.loops.sketch_product(*common, lane, threads, *outputs)

        run_lanes(add_lane, threads)
        norms = np.sqrt(squares.sum(axis=0)[:2]).tolist()
        if not all(1e-10 < norm < 1e18 for norm in norms):  # NaN, or squares out of range
            norms = [norm for _, norm in self._checked(step)]
        return np.sum(probed, axis=0), norms

    def _checked(self, step: Step) -> list[tuple[Block, float]]:
        """Each side's finite values, and their norm."""
        sides = (finite_values(*pair, self.dtype) for pair in zip(self.names, step, strict=True))
        return [(block, _length(block, squares)) for block, squares in sides]

    def _probes(self, transform: CountSketch) -> Array:
        """Rows whose Gram matrix averages to the identity, so that they keep Frobenius norms."""
        if self.cols[1] <= PROBES:
            return np.eye(PROBES, self.cols[1], dtype=self.dtype)
        words = bits.word_table(transform.key("probes"), np.arange(PROBES), self.cols[1])
        return (bits.signs(words) / math.sqrt(PROBES)).astype(self.dtype)


def _length(block: Block, squares: float | None = None) -> float:
    """The Frobenius norm, from the sum of squares where that has stayed in range."""
    squares = sum_of_squares(block) if squares is None else squares
    if 1e-280 < squares < 1e280:
        return math.sqrt(squares)
    return float(column_lengths(stored_values(block).reshape(-1, 1).astype(float))[0])


def _transposed_times(a: Block, b: Block) -> Array:
    product = operand(a).T @ operand(b)
    return product if isinstance(product, np.ndarray) else np.asarray(product.toarray())


def _product(a: Array, b: Array, *, threads: int) -> Array:
    """aᵀb, with a share of its rows for each thread."""
    step = -(-a.shape[1] // threads)

    def share(start: int) -> Array:
        return np.asarray(a[:, start : start + step].T @ b)

    return np.concatenate(list(ordered_map(share, range(0, a.shape[1], step), threads)))
