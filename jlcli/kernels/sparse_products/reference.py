"""Products of sparse rows in NumPy.

The sparse matrix A is given as its CSR arrays. Its `data` are float32 or float64, its `indices` are
int32 and ascend within each row, and `indptr` may be a slice of a longer one. The dense matrices of
a call have one type, and their rows fill whole cache lines.
"""

import numpy as np

from jlcli.core.blocks import Array, Csr


def _as_csr(data: Array, indices: Array, indptr: Array, cols: int) -> Csr:
    entries = slice(indptr[0], indptr[-1])
    return Csr(indptr - indptr[0], indices[entries].astype(np.int64), data[entries], cols)


def add_product(data: Array, indices: Array, indptr: Array, basis: Array, product: Array) -> None:
    """product += A basis."""
    product += _as_csr(data, indices, indptr, len(basis)).to_scipy() @ basis


def add_transposed_product(
    data: Array, indices: Array, indptr: Array, product: Array, start: int, stop: int, image: Array
) -> None:
    """image += Aᵀ product, in rows `start` to `stop` of the image only."""
    matrix = _as_csr(data, indices, indptr, len(image)).to_scipy()
    image[start:stop] += matrix[:, start:stop].T @ product


def add_column_totals(
    data: Array, indices: Array, indptr: Array, sums: Array, squares: Array, counts: Array
) -> None:
    """Add each column's sum, its sum of squares, and its number of stored entries."""
    matrix = _as_csr(data, indices, indptr, len(sums))
    sums += np.bincount(matrix.indices, matrix.data, matrix.cols)
    squares += np.bincount(matrix.indices, np.square(matrix.data, dtype=float), matrix.cols)
    counts += np.bincount(matrix.indices, minlength=matrix.cols)
