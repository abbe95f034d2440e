"""The loops of approximate products on every C path, against their reference."""

from functools import partial

import numpy as np
import pytest
from paths import assert_matches_twin, assert_refused, each_c_path
from reference import normal

from jlcli.kernels import matmul
from jlcli.kernels.matmul import reference as matmul_reference

assert_twins_agree = partial(assert_matches_twin, matmul.loops, matmul_reference)
each_dtype = pytest.mark.parametrize("dtype", [np.float32, np.float64])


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


@pytest.mark.parametrize(("rows", "left", "right"), [(1, 1, 1), (90, 16, 35), (301, 50, 3)])
@each_dtype
@each_c_path
def test_probe_product(dtype, rows, left, right):
    a, b = normal(0, rows, left).astype(dtype), normal(1, rows, right).astype(dtype)
    probes, probed = normal(2, 4, right), np.ones((4, left))
    assert_twins_agree("probe_product", (a, b, probes), [probed.copy()])
    matmul.loops.probe_product(a, b, probes, probed)
    np.testing.assert_allclose(probed, 1 + probes @ b.T.astype(float) @ a, atol=1e-11, rtol=0)


ROWS, EDGES = np.ones((2, 4)), np.array([0, 2, 4], np.int32)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("probe_product", (ROWS, ROWS[:1], np.ones((4, 4)), np.ones((4, 4)))),
        ("probe_product", (ROWS, ROWS, np.ones((4, 4)), np.ones((4, 4), np.float32))),
        ("sketch_product", (ROWS, ROWS, 0, EDGES[:2], 0, ROWS, 0, 1, ROWS, ROWS, ROWS, np.ones(2))),
    ],
)
@each_c_path
def test_bindings_refuse_what_would_leave_an_array(name, arguments):
    assert_refused(matmul.loops, name, arguments)
