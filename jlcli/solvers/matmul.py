"""AᵀB from a sketch of each, with probes from the same pass that show the real error."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from jlcli.core.blocks import Array, Block, Csr, DType, as_dtype, dense, operand
from jlcli.core.parallel import ordered_map, run_lanes
from jlcli.execution.runner import Step
from jlcli.io import Source
from jlcli.kernels import bits, matmul
from jlcli.kernels.distances import frobenius_norm
from jlcli.solvers.linalg import (
    SketchSum,
    finite_values,
    look_ahead,
    require_no_overflow,
)
from jlcli.transforms.hashed import CountSketch

PROBES = 4  # as the C loop has them
# Costs in units of one multiply-add inside BLAS.
_SKETCH_COST = 30
_SPARSE_TIMES_DENSE_COST = 10
_SPARSE_TIMES_SPARSE_COST = 50
# Four Gaussian probes understate an error by more than this factor on at most 2.2% of seeds.
_MOST_UNDERSTATEMENT = 3
# Float32 sums of more rows than this can be off by 10⁻⁴ even where nothing cancels.
_ROWS_PER_SUM = 4096


@dataclass(frozen=True)
class Product:
    """The norms are Frobenius norms."""

    matrix: Array
    rows: int
    exact: bool
    input_norms: float  # ‖A‖·‖B‖
    norm: float  # an estimate of ‖AᵀB‖
    sketch_error: float  # an estimate of ‖AᵀB - matrix‖ for a sketch, and else 0
    rounding_error: float  # an estimate of what rounding and underflow add to that


def exact_is_cheaper(a: Source, b: Source, rows: int | None, k: int) -> bool:
    a_values, b_values = (source.row_bytes / (16 if source.sparse else 8) for source in (a, b))
    exact_cost = a_values * b_values  # the costs are for one row
    if a.sparse and b.sparse:
        exact_cost *= _SPARSE_TIMES_SPARSE_COST
    elif a.sparse or b.sparse:
        exact_cost *= _SPARSE_TIMES_DENSE_COST
    sketch_cost = _SKETCH_COST * (a_values + b_values)
    if rows:
        sketch_cost += k * a.cols * b.cols / rows
    return exact_cost <= sketch_cost


@dataclass(frozen=True)
class _Sums:
    """What some rows tell of the true product."""

    rows: int
    probed: Array  # probes·BᵀA
    a_norm: float
    b_norm: float

    def __add__(self, other: "_Sums") -> "_Sums":
        return _Sums(
            self.rows + other.rows,
            self.probed + other.probed,
            math.hypot(self.a_norm, other.a_norm),
            math.hypot(self.b_norm, other.b_norm),
        )


@dataclass(frozen=True)
class _Side:
    """Rows of A or of B: finite, and in the type of the arithmetic."""

    values: Block
    norm: float


@dataclass(frozen=True)
class Multiply:
    """The one pass. With no transform, or no more rows than its sketch, it is exact."""

    names: tuple[str, str]
    cols: tuple[int, int]
    dtype: DType
    transform: CountSketch | None
    seed: int
    length_unknown: bool

    def __call__(self, steps: Iterable[Step], threads: int) -> Product:
        if self.transform is None:
            return self._exact(steps, threads)
        if self.length_unknown:
            is_longer, steps = look_ahead(steps, self.transform.output_dim)
            if not is_longer:
                return self._exact(steps, threads)
        return self._sketched(steps, self.transform, threads)

    def _exact(self, steps: Iterable[Step], threads: int) -> Product:
        probes = self._probes()
        total, sums = np.zeros(self.cols), self._no_sums()
        for product, more in ordered_map(partial(self._exact_share, probes), steps, threads):
            total += product
            sums += more
        matrix = require_no_overflow(total.astype(self.dtype))
        if self.dtype == np.float32:
            rounding_error = frobenius_norm(sums.probed - probes @ matrix.T)
            norm = _true_norm(matrix, rounding_error, sums.probed)
        else:
            rounding_error, norm = self._likely_rounding(sums), frobenius_norm(matrix)
        return Product(
            matrix=matrix,
            rows=sums.rows,
            exact=True,
            input_norms=sums.a_norm * sums.b_norm,
            norm=norm,
            sketch_error=0.0,
            rounding_error=rounding_error,
        )

    def _exact_share(self, probes: Array, step: Step) -> tuple[Array, _Sums]:
        a, b = self._checked(step)
        if self.dtype == np.float32:
            product = _summed_in_runs(a.values, b.values)
            # Probes of the values as they were read show what all the rounding costs.
            probed = _probed(step[0].values, step[1].values, probes)
        else:
            product = _transposed_times(a.values, b.values)
            probed = np.zeros((PROBES, self.cols[0]))
        return product, _Sums(len(a.values), probed, a.norm, b.norm)

    def _sketched(self, steps: Iterable[Step], transform: CountSketch, threads: int) -> Product:
        probes = self._probes().astype(self.dtype)
        sketches = [SketchSum(transform, cols, self.dtype) for cols in self.cols]
        sums = self._no_sums()
        for step in steps:
            if any(isinstance(chunk.values, Csr) for chunk in step):
                sums += self._add_sparse(step, sketches, probes, threads)
            else:
                sums += self._add_dense(transform, step, sketches, probes, threads)
        a_sketch, b_sketch = (sketch.value() for sketch in sketches)
        matrix = require_no_overflow(_threaded_product(a_sketch, b_sketch, threads))

        input_norms = sums.a_norm * sums.b_norm
        error = frobenius_norm(require_no_overflow(sums.probed) - probes.astype(float) @ matrix.T)
        if self.cols[1] > PROBES:
            # An estimate below the error that is to be expected may come from unlucky probes.
            expected = input_norms / math.sqrt(transform.output_dim)
            error = max(error, min(expected, _MOST_UNDERSTATEMENT * error))
        return Product(
            matrix=matrix,
            rows=sums.rows,
            exact=False,
            input_norms=input_norms,
            norm=_true_norm(matrix, error, sums.probed),
            sketch_error=error,
            rounding_error=self._likely_rounding(sums),
        )

    def _add_sparse(
        self, step: Step, sketches: list[SketchSum], probes: Array, threads: int
    ) -> _Sums:
        """Add a step to the sketches."""
        a, b = self._checked(step)
        for sketch, side in zip(sketches, (a, b), strict=True):
            sketch.add(side.values, step[0].start, threads)
        return _Sums(len(a.values), _probed(a.values, b.values, probes), a.norm, b.norm)

    def _add_dense(
        self,
        transform: CountSketch,
        step: Step,
        sketches: list[SketchSum],
        probes: Array,
        threads: int,
    ) -> _Sums:
        """The same, in a single trip to memory."""
        a, b = (dense(chunk.values, self.dtype) for chunk in step)
        key, edges = transform.hashing()
        a_sums, b_sums = (sketch.sums_for(len(a)) for sketch in sketches)
        probed = np.zeros((threads, PROBES, a.shape[1]))
        squares = np.zeros((threads, 16))  # spaced, so that no two lanes share a cache line

        def add_lane(lane: int) -> None:
            for run in _runs(len(a)):
                first_row = step[0].start + run.start
                inputs = a[run], b[run], key, edges, first_row, probes, lane, threads
                run_probed = np.zeros((PROBES, a.shape[1]), self.dtype)
                outputs = a_sums, b_sums, run_probed, squares[lane, :2]
                matmul.loops.sketch_product(*inputs, *outputs)
                probed[lane] += run_probed

        run_lanes(add_lane, threads)
        a_norm, b_norm = np.sqrt(squares.sum(axis=0)[:2]).tolist()
        if not all(1e-10 < norm < 1e18 for norm in (a_norm, b_norm)):  # NaN, or out of range
            a_norm, b_norm = (side.norm for side in self._checked(step))
        return _Sums(len(a), probed.sum(axis=0), a_norm, b_norm)

    def _checked(self, step: Step) -> list[_Side]:
        sides = []
        for name, chunk in zip(self.names, step, strict=True):
            values, squares = finite_values(name, chunk, self.dtype)
            # Values far from 1 may have been lost in the change of type, or in squaring.
            norm = math.sqrt(squares) if 1e-60 < squares < 1e60 else frobenius_norm(chunk.values)
            sides.append(_Side(values, norm))
        return sides

    def _probes(self) -> Array:
        """Rows whose Gram matrix averages to the identity, so that they keep Frobenius norms.

        Random signs would do that too, but can all cancel on two nearly equal columns.
        """
        if self.cols[1] <= PROBES:
            return np.eye(PROBES, self.cols[1])
        key = bits.stream_key(self.seed, "matmul/probes")
        return bits.normals(key, np.arange(PROBES), self.cols[1]) / math.sqrt(PROBES)

    def _no_sums(self) -> _Sums:
        return _Sums(0, np.zeros((PROBES, self.cols[0])), 0.0, 0.0)

    def _likely_rounding(self, sums: _Sums) -> float:
        """A unit of rounding in every term, and the most that underflow can take."""
        if sums.a_norm == 0 or sums.b_norm == 0:
            return 0.0
        limits = np.finfo(self.dtype)
        root_a_size, root_b_size = (math.sqrt(sums.rows * cols) for cols in self.cols)
        underflows = (
            root_a_size * sums.b_norm + root_b_size * sums.a_norm + root_a_size * root_b_size
        )
        rounding = float(limits.eps) * sums.a_norm * sums.b_norm
        return rounding + float(limits.smallest_subnormal) * underflows


def _true_norm(matrix: Array, error: float, probed: Array) -> float:
    """An estimate of ‖AᵀB‖, from a result that has about this error."""
    result_norm = frobenius_norm(matrix)
    if error < result_norm / 2:  # steadier than the probes; the error is about orthogonal to AᵀB
        return result_norm * math.sqrt(1 - (error / result_norm) ** 2)
    return min(frobenius_norm(probed), math.hypot(result_norm, error))


def _probed(a: Block, b: Block, probes: Array) -> Array:
    """probes·bᵀa, in float64."""
    probes = dense(probes, np.float64)
    if isinstance(a, Csr) or isinstance(b, Csr):
        weights = operand(as_dtype(b, np.float64)) @ probes.T
        return _transposed_times(as_dtype(a, np.float64), weights).T
    lossless = np.result_type(a.dtype, b.dtype, np.float32)
    dtype = np.float32 if lossless == np.float32 else np.float64
    probed = np.zeros((PROBES, a.shape[1]))
    matmul.loops.probe_product(dense(a, dtype), dense(b, dtype), probes, probed)
    return probed


def _runs(rows: int) -> list[slice]:
    return [slice(start, start + _ROWS_PER_SUM) for start in range(0, rows, _ROWS_PER_SUM)]


def _summed_in_runs(a: Block, b: Block) -> Array:
    """aᵀb for float32 rows. Dense ones are multiplied in runs, which are added in float64."""
    if isinstance(a, Csr) or isinstance(b, Csr) or len(a) <= _ROWS_PER_SUM:
        return _transposed_times(a, b)
    total = np.zeros((a.shape[1], b.shape[1]))
    for run in _runs(len(a)):
        total += a[run].T @ b[run]
    return total


def _transposed_times(a: Block, b: Block) -> Array:
    product = operand(a).T @ operand(b)
    return product if isinstance(product, np.ndarray) else np.asarray(product.toarray())


def _threaded_product(a: Array, b: Array, threads: int) -> Array:
    """aᵀb, with a share of its rows for each thread."""
    step = math.ceil(a.shape[1] / threads)

    def share(start: int) -> Array:
        return np.asarray(a[:, start : start + step].T @ b)

    return np.concatenate(list(ordered_map(share, range(0, a.shape[1], step), threads)))
