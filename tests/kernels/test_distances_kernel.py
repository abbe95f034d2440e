"""Lengths and distances on every C path, against their reference."""

from functools import partial

import numpy as np
import pytest
from paths import assert_matches_twin, assert_refused, both_storages, each_c_path
from reference import normal
from scipy import sparse

from jlcli.core.blocks import Csr
from jlcli.kernels import distances
from jlcli.kernels.distances import reference as distances_reference
from jlcli.kernels.raw import raw

loops = distances.loops
assert_twins_agree = partial(assert_matches_twin, loops, distances_reference)


@pytest.fixture(params=[np.float32, np.float64])
def dtype(request):
    return request.param


@each_c_path
def test_squared_lengths(dtype):
    for rows in both_storages((normal(0, 9, 141) * 1e30).astype(dtype)):
        assert_twins_agree("squared_lengths", (rows,), [np.empty(9)])


@each_c_path
def test_every_float16_is_widened_exactly():
    halves = np.arange(2**16, dtype=np.uint16).view(np.float16)
    halves = halves[~np.isnan(halves)][None]
    widened = distances.as_floats(halves, np.dtype(np.float32))
    assert widened.tobytes() == halves.astype(np.float32).tobytes()
    assert np.isnan(distances.as_floats(np.full((1, 21), np.nan, "f2"), widened.dtype)).all()


@each_c_path
def test_pair_distances(dtype):
    first, second = np.indices((9, 9)).reshape(2, -1)
    for rows in both_storages(normal(0, 9, 41).astype(dtype)):
        assert_twins_agree("pair_distances", (rows, rows, first, second), [np.empty(81)])


@each_c_path
def test_only_identical_rows_are_at_distance_zero():
    tiny = np.array([[0.0, 1e-200], [0.0, 2e-200]])
    for rows in (tiny, raw(Csr.from_scipy(sparse.csr_array(tiny)))):
        for module in (loops, distances_reference):
            module.pair_distances(
                rows, rows, np.array([0, 0]), np.array([0, 1]), out := np.empty(2)
            )
            assert out[0] == 0 < out[1]


ROWS, PAIR = np.ones((2, 4)), np.array([0, 1])


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("squared_lengths", (ROWS, np.ones(1))),
        ("widen_halves", (ROWS.astype("f2"), ROWS.copy())),
        ("pair_distances", (ROWS, ROWS, PAIR, PAIR + 1, np.ones(2))),
        ("pair_distances", (ROWS, ROWS, PAIR, PAIR << 63, np.ones(2))),
        ("pair_distances", (ROWS, ROWS, PAIR, -PAIR, np.ones(2))),
    ],
)
@each_c_path
def test_bindings_refuse_what_would_leave_an_array(name, arguments):
    assert_refused(loops, name, arguments)
