"""A saved PCA or SVD as a map: x → Vt·((x - mean)/scale)."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, cast

import numpy as np

from jlcli.core.blocks import Array, Block, Csr, DType, as_dtype, dense, float_dtype, minus_row
from jlcli.kernels import sparse_products
from jlcli.kernels.distances import as_floats, squared_lengths
from jlcli.kernels.sparse_products import padded_zeros
from jlcli.records.recipe import ColumnDigest, Normalization
from jlcli.transforms.base import Measured, MeasuringOperator, Operator

# A value this close to its column's mean, relatively, loses digits if the mean is taken off later.
_NEAR_MEAN = 1e-2


@dataclass(frozen=True, eq=False)
class PrincipalAxes:
    """Orthonormal axes that were fitted to some data. Unlike a random map, it promises nothing."""

    axes: Array  # Vt
    mean: Array | None
    scale: Array | None = None
    # Of the data that it was fitted to. Whoever reads new points must follow them.
    columns: ColumnDigest | None = None
    normalize: Normalization | None = None
    index_base: int | None = None

    batch: ClassVar[int] = 256

    @property
    def input_dim(self) -> int:
        return int(self.axes.shape[1])

    @property
    def output_dim(self) -> int:
        return len(self.axes)

    def operator(self, dtype: DType, threads: int = 1) -> Operator:
        """Maps blocks of any type to `dtype`.

        Give it a block in its own type: rounding one that is far from the origin to `dtype` first
        would lose the digits that subtracting the mean saves.
        """
        mean = np.zeros(self.input_dim) if self.mean is None else self.mean.astype(float)
        axes = self.axes if self.scale is None else self.axes / self.scale.astype(float)
        return _Operator(axes, mean, dtype)

    def measuring_operator(self, dtype: DType, threads: int = 1) -> MeasuringOperator:
        operator = self.operator(dtype, threads)

        def apply(block: Block) -> Measured:
            rows = as_floats(block, float_dtype(block.dtype))
            return Measured(operator(rows), squared_lengths(rows))

        return apply


class _Operator:
    """Subtracts from the rows as much of the mean as it can, and the rest from the products."""

    def __init__(self, axes: Array, mean: Array, dtype: DType) -> None:
        self._axes, self._mean, self._dtype = axes, mean, dtype
        # Dividing by a tiny scale may have taken the axes out of float32's range.
        self._float32_will_do = dtype.itemsize <= 4 and np.abs(axes).max() < np.finfo("f4").max

    def __call__(self, block: Block) -> Array:
        if isinstance(block, Csr):
            product = self._sparse_product(block)
        elif self._float32_will_do and float_dtype(block.dtype) == np.float32:
            product = self._in_float32.apply(block)
        else:
            product = self._in_float64.apply(block)
        return dense(product, self._dtype)

    @cached_property
    def _in_float32(self) -> "_DenseMap":
        return _DenseMap.of(self._axes, self._mean, np.dtype(np.float32))

    @cached_property
    def _in_float64(self) -> "_DenseMap":
        return _DenseMap.of(self._axes, self._mean, np.dtype(np.float64))

    @cached_property
    def _padded_basis(self) -> Array:
        rank, cols = self._axes.shape
        basis = padded_zeros(cols, rank, np.float64)
        basis[:, :rank] = self._axes.T
        return basis

    @cached_property
    def _mean_image(self) -> Array:
        return np.asarray(self._mean @ self._padded_basis)

    def _sparse_product(self, block: Csr) -> Array:
        basis = self._padded_basis
        rows = cast(Csr, as_dtype(block, float_dtype(block.dtype)))
        offset = self._mean_image
        if len(columns := _columns_near_mean(rows, self._mean)):
            shift = np.zeros(rows.cols)
            shift[columns] = self._mean[columns]
            rows = cast(Csr, minus_row(rows, shift))
            offset = (self._mean - shift) @ basis
        product = padded_zeros(len(rows), basis.shape[1], np.float64)
        indices = rows.indices.astype(np.int32)
        sparse_products.loops.add_product(rows.data, indices, rows.indptr, basis, product)
        product -= offset
        return product[:, : len(self._axes)]


@dataclass(frozen=True)
class _DenseMap:
    basis: Array
    shift: Array  # the mean, rounded to the basis's type
    offset: Array  # the image of what that rounding left over

    @classmethod
    def of(cls, axes: Array, mean: Array, dtype: DType) -> "_DenseMap":
        shift = mean.astype(dtype)
        return cls(dense(axes, dtype).T, shift, axes @ (mean - shift))

    def apply(self, block: Array) -> Array:
        rows = dense(block, self.basis.dtype)
        if self.shift.any():
            rows = rows - self.shift
        product: Array = rows @ self.basis
        product -= self.offset
        return product


def _columns_near_mean(rows: Csr, mean: Array) -> Array:
    """Those in which most rows are close to the mean. Shifting them fills in little."""
    means = mean[rows.indices]
    near = np.abs(rows.data - means) < _NEAR_MEAN * np.abs(means)
    columns, counts = np.unique(rows.indices[near], return_counts=True)
    return columns[2 * counts > len(rows)]
