"""The products of sparse rows with a dense matrix, on every C path, against their twins."""

from functools import partial

import numpy as np
import pytest
from paths import assert_matches_twin, assert_refused, each_c_path
from reference import normal
from scipy import sparse

from jlcli.kernels import sparse_products
from jlcli.kernels.sparse_products import padded_zeros
from jlcli.kernels.sparse_products import reference as sparse_products_reference

assert_twins_agree = partial(assert_matches_twin, sparse_products.loops, sparse_products_reference)


def csr_arrays(rows, cols, density, dtype):
    matrix = sparse.random_array((rows, cols), density=density, rng=0, format="csr", dtype=dtype)
    matrix.sort_indices()
    return matrix.data, matrix.indices.astype(np.int32), matrix.indptr.astype(np.int64)


# The last two take several tiles, and the last is wider than the registers.
@pytest.mark.parametrize(
    ("rows", "cols", "density", "width"),
    [(1, 1, 1, 16), (40, 300, 0.003, 48), (9, 4000, 0.05, 80), (5, 1000, 0.3, 304)],
)
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("stored", [np.float32, np.float64])
@each_c_path
def test_products(dtype, stored, rows, cols, density, width):
    data, indices, indptr = csr_arrays(rows + 2, cols, density, stored)
    matrix = data, indices, indptr[2:]
    panel, product = normal(0, cols, width).astype(dtype), normal(1, rows, width).astype(dtype)
    assert_twins_agree("add_product", [*matrix, panel], [product])
    for start, stop in (0, cols), (cols // 3, cols - cols // 4), (cols, cols):
        assert_twins_agree("add_transposed_product", [*matrix, product, start, stop], [panel])
    totals = [np.ones(cols), np.ones(cols), np.ones(cols, np.int64)]
    assert_twins_agree("add_column_totals", matrix, totals)


@each_c_path
def test_a_column_out_of_range_is_never_followed():
    for column in (-1, 3, 2**31 - 1):
        matrix = np.ones(1), np.array([column], np.int32), np.array([0, 1])
        product, image = np.zeros((1, 8)), np.zeros((3, 8))
        sparse_products.loops.add_product(*matrix, np.ones((3, 8)), product)
        sparse_products.loops.add_transposed_product(*matrix, np.ones((1, 8)), 0, 3, image)
        sums, squares, counts = np.zeros(3), np.zeros(3), np.zeros(3, np.int64)
        sparse_products.loops.add_column_totals(*matrix, sums, squares, counts)
        assert not any(array.any() for array in (product, image, sums, squares, counts))


@each_c_path
def test_bad_arguments():
    data, indices, indptr = matrix = csr_arrays(2, 3, 1, float)
    panel, product = np.ones((3, 8)), np.ones((2, 8))
    for arguments in (
        (*matrix, np.ones((3, 7)), np.ones((2, 7))),
        (*matrix, panel, np.ones((3, 8))),
        (*matrix, panel.astype("f4"), product),
        (data, indices[:-1], indptr, panel, product),
        (data, indices, indptr + 1, panel, product),
    ):
        assert_refused(sparse_products.loops, "add_product", arguments)
    for start, stop in (-1, 2), (2, 1), (0, 4):
        arguments = *matrix, product, start, stop, panel
        assert_refused(sparse_products.loops, "add_transposed_product", arguments)


def test_padded_rows_start_on_cache_lines():
    matrix = padded_zeros(3, 70, np.float32)
    assert matrix.shape == (3, 80) and matrix.ctypes.data % 64 == 0 and not matrix.any()
