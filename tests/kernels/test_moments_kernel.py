"""Shifting dense rows and totalling their columns, on every path."""

import math

import numpy as np
import pytest
from paths import assert_matches_twin, assert_refused, each_c_path, each_path
from reference import normal

from jlcli.kernels import moments
from jlcli.kernels.moments import reference as moments_reference


@pytest.mark.parametrize(("rows", "cols"), [(1, 1), (600, 3), (5, 77)])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@each_c_path
def test_against_the_twin(rows, cols, dtype):
    block = normal(0, rows, cols).astype(dtype)
    outputs = [np.zeros_like(block), np.ones(cols), np.ones(cols)]
    arguments = [block, normal(1, cols)]
    assert_matches_twin(moments.loops, moments_reference, "shift_and_total", arguments, outputs)


@each_path
def test_repeated_values_add_up_without_drift():
    shifted = moments.shift_rows(np.full((300_000, 2), 0.1), np.zeros(2))
    np.testing.assert_allclose(shifted.sums, math.fsum([0.1] * 300_000), rtol=2e-13)
    np.testing.assert_allclose(shifted.squares, math.fsum([0.1**2] * 300_000), rtol=2e-13)


@each_c_path
def test_bad_arguments():
    good = [np.ones((2, 3)), np.ones(3), np.ones((2, 3)), np.ones(3), np.ones(3)]
    for position, array in enumerate(good):
        for bad in (array[..., :2].copy(), array.astype("f4")):
            arguments = [*good[:position], bad, *good[position + 1 :]]
            assert_refused(moments.loops, "shift_and_total", arguments)
