"""The loops of least squares, on every C path, against their twins."""

from functools import partial

import numpy as np
import pytest
from paths import assert_matches_twin, assert_refused, each_c_path
from reference import normal
from scipy import sparse

from jlcli.core.blocks import Csr
from jlcli.kernels import least_squares
from jlcli.kernels.least_squares import reference as least_squares_reference
from jlcli.kernels.raw import raw

assert_twins_agree = partial(assert_matches_twin, least_squares.loops, least_squares_reference)
each_dtype = pytest.mark.parametrize("dtype", [np.float32, np.float64])


@pytest.mark.parametrize(("rows", "cols", "count"), [(1, 1, 1), (7, 35, 4), (301, 50, 7)])
@each_dtype
@each_c_path
def test_fused_product(dtype, rows, cols, count):
    shapes = (rows, cols), (cols,), (count, cols), (count, rows), (count, cols)
    arrays = [normal(seed, *shape).astype(dtype) for seed, shape in enumerate(shapes)]
    assert_twins_agree("fused_product", arrays[:3], arrays[3:])


def joined(dtype, rows, cols, beside):
    """Whole numbers, whose sums are exact in either precision."""
    width = -(-(1 + cols + beside) // 16) * 16
    shapes = (rows, cols), (rows, beside), (width,)
    return [normal(seed, *shape).round().astype(dtype) for seed, shape in enumerate(shapes)]


@pytest.mark.parametrize(
    ("rows", "cols", "beside"), [(1, 1, 0), (64, 7, 8), (131, 20, 1), (70, 41, 0), (9, 70, 19)]
)
@each_dtype
@each_c_path
def test_joined_rows_and_their_sketch_and_gram_matrix(dtype, rows, cols, beside):
    block = joined(dtype, rows, cols, beside)
    width = len(block[2])
    assert_twins_agree("joined_rows", block, [np.ones((rows, width), dtype)])
    for edges in ([0, 40], [0, 4, 9, 14, 19, 24, 29, 34, 37, 40]):
        arguments = *block, 7, np.array(edges, np.int32), 2**33
        assert_twins_agree("joined_sketch", arguments, [np.ones((40, width), dtype)])
    multiplier = normal(3, width, width).round().astype(dtype)
    solution = normal(4, cols, 1 + beside).round().astype(dtype)
    assert_twins_agree(
        "joined_gram", [*block, multiplier, solution], [np.ones((width, width), dtype)]
    )


@pytest.mark.parametrize(("rows", "cols", "count"), [(1, 1, 1), (7, 35, 2), (90, 48, 3)])
@each_dtype
@each_c_path
def test_split_product(dtype, rows, cols, count):
    # Quarters, which these offsets split into a whole number and the rest, all without rounding.
    shapes = (rows, cols), (cols,), (2 * count, cols), (2 * count, rows), (2 * count, cols)
    x, shift, vectors, *sums = (
        (4 * normal(seed, *shape)).round().astype(dtype) / 4 for seed, shape in enumerate(shapes)
    )
    offsets = (np.full(size, 1.5 / np.finfo(dtype).eps, dtype) for size in (cols, count))
    assert_twins_agree("split_product", (x, shift, *offsets, vectors), sums)


@each_dtype
@each_c_path
def test_add_sparse_gram(dtype):
    rows = Csr.from_scipy(sparse.csr_array(normal(0, 40, 9).clip(0).astype(dtype)))
    assert_twins_agree("add_sparse_gram", (raw(rows),), [np.ones((9, 9), dtype)])


ROWS, EDGES = np.ones((2, 4)), np.array([0, 2, 4], np.int32)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("fused_product", (ROWS, np.ones(4), ROWS, np.ones((2, 1)), ROWS.copy())),
        ("split_product", (ROWS, *np.ones((2, 4)), np.ones(1), ROWS, np.ones((1, 2)), ROWS.copy())),
        ("add_sparse_gram", (ROWS, np.ones((4, 4)))),
        ("add_sparse_gram", (raw(Csr.from_scipy(sparse.csr_array(ROWS))), np.ones((4, 3)))),
        ("joined_rows", (ROWS, ROWS, np.ones(8), np.ones((2, 8)))),
        ("joined_rows", (ROWS, ROWS, np.ones(9), np.ones((2, 9)))),
        ("joined_sketch", (ROWS, ROWS[:1], np.ones(16), 0, EDGES, 0, np.ones((4, 16)))),
        ("joined_sketch", (ROWS, ROWS, np.ones(16), 0, EDGES, 0, np.ones((3, 16)))),
        ("joined_gram", (ROWS, ROWS, np.ones(16), np.ones((9, 16)), ROWS, np.eye(16))),
        ("joined_gram", (ROWS, ROWS, np.ones(16), np.eye(16), np.eye(9), np.eye(16))),
    ],
)
@each_c_path
def test_bindings_refuse_what_would_leave_an_array(name, arguments):
    assert_refused(least_squares.loops, name, arguments)
