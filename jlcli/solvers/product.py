"""AᵀB from a sketch of each, with probes from the same pass that show the real error."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from jlcli.blocks import Array, Block, Csr, operand, stored_values
from jlcli.io import Source
from jlcli.kernels import bits, numeric
from jlcli.parallel import ordered_map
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

PROBES = 4
# Costs in units of one multiply-add inside BLAS.
_SKETCH_COST = 30
_SPARSE_COST = 50


@dataclass(frozen=True)
class Product:
    matrix: Array
    rows: int
    norms: tuple[float, float]  # Frobenius, of A and B
    exact: bool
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
        probes = self._probes(transform) if transform else None

        def prepare(step: Step) -> tuple[int, Block, Block, Array, Array]:
            named = zip(self.names, step, strict=True)
            (a, a_squares), (b, b_squares) = (finite_values(*pair, self.dtype) for pair in named)
            share = _transposed_times(a, b) if probes is None else _probed(a, b, probes)
            return (
                step[0].start,
                a,
                b,
                np.array([_length(a, a_squares), _length(b, b_squares)]),
                share,
            )

        sketches = [SketchSum(transform, cols, self.dtype) for cols in self.cols if transform]
        total = np.zeros(self.cols if probes is None else (len(probes), self.cols[0]))
        norms, rows = np.zeros(2), 0
        for start, a, b, more_norms, share in ordered_map(prepare, steps, threads):
            total += share
            norms = np.hypot(norms, more_norms)
            rows += len(a)
            for sketch, block in zip(sketches, (a, b), strict=False):
                sketch.add(block, start, threads)
        a_norm, b_norm = require_no_overflow(norms).tolist()
        matrix = (
            total if probes is None else _product(*(s.value() for s in sketches), threads=threads)
        )
        matrix = require_no_overflow(matrix.astype(self.dtype, copy=False))
        if probes is None:
            return Product(matrix, rows, (a_norm, b_norm), exact=True)
        require_no_overflow(total.astype(self.dtype))
        error, size = _length(total - probes.astype(float) @ matrix.T), _length(total)
        if error < (whole := _length(matrix)) / 2:  # then this is the steadier estimate
            size = whole * math.sqrt(1 - (error / whole) ** 2)
        return Product(matrix, rows, (a_norm, b_norm), False, error, size)

    def _probes(self, transform: CountSketch) -> Array:
        """Rows whose Gram matrix averages to the identity, so that they keep Frobenius norms."""
        if self.cols[1] <= PROBES:
            return np.eye(self.cols[1], dtype=self.dtype)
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


def _probed(a: Block, b: Block, probes: Array) -> Array:
    """probes·BᵀA, exactly."""
    if isinstance(a, Csr) or isinstance(b, Csr):
        return _transposed_times(a, operand(b) @ probes.T).T
    inner, outer = (np.zeros((len(probes), size), a.dtype) for size in a.shape)
    no_shift = np.zeros(max(a.shape[1], b.shape[1]), a.dtype)
    numeric.loops.fused_product(a, b, no_shift, probes, inner, outer)
    return outer


def _product(a: Array, b: Array, *, threads: int) -> Array:
    """aᵀb, with a share of its rows for each thread."""
    step = -(-a.shape[1] // threads)

    def share(start: int) -> Array:
        return np.asarray(a[:, start : start + step].T @ b)

    return np.concatenate(list(ordered_map(share, range(0, a.shape[1], step), threads)))
