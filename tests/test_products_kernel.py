"""The loops of least squares and approximate products, on every C path, against their twins."""

from functools import partial

import numpy as np
import pytest
from paths import assert_matches_twin, assert_refused, each_c_path
from reference import normal

from jlcli.kernels import products, products_twin

assert_twins_agree = partial(assert_matches_twin, products.loops, products_twin)
each_dtype = pytest.mark.parametrize("dtype", [np.float32, np.float64])


@pytest.mark.parametrize(("rows", "cols", "count"), [(1, 1, 1), (7, 35, 4), (301, 50, 7)])
@each_dtype
@each_c_path
def test_fused_product(dtype, rows, cols, count):
    shapes = (rows, cols), (cols,), (count, cols), (count, rows), (count, cols)
    arrays = [normal(seed, *shape).astype(dtype) for seed, shape in enumerate(shapes)]
    assert_twins_agree("fused_product", arrays[:3], arrays[3:])


@pytest.mark.parametrize(("rows", "left", "right"), [(1, 1, 1), (90, 16, 35), (301, 50, 3)])
@each_dtype
@each_c_path
def test_sketch_product(dtype, rows, left, right):
    # Whole numbers, whose sums are exact in either precision.
    shapes = (rows, left), (rows, right), (4, right), (40, left), (40, right), (4, left)
    a, b, probes, *sums = (
        normal(seed, *shape).round().astype(dtype) for seed, shape in enumerate(shapes)
    )
    for lane in range(3):
        arguments = a, b, 7, np.array([0, 40], np.int32), 99, probes, lane, 3
        assert_twins_agree("sketch_product", arguments, [*sums, np.ones(2)])


ROWS, EDGES = np.ones((2, 4)), np.array([0, 2, 4], np.int32)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("fused_product", (ROWS, np.ones(4), ROWS, np.ones((2, 1)), ROWS.copy())),
        ("sketch_product", (ROWS, ROWS, 0, EDGES[:2], 0, ROWS, 0, 1, ROWS, ROWS, ROWS, np.ones(2))),
    ],
)
@each_c_path
def test_bindings_refuse_what_would_leave_an_array(name, arguments):
    assert_refused(products.loops, name, arguments)
