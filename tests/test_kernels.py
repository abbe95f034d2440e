"""Every C path against its NumPy twin, and the twins against plain linear algebra."""

from functools import partial

import numpy as np
import pytest
from paths import assert_matches_twin, assert_refused, each_c_path
from reference import normal
from scipy import sparse

from jlcli.blocks import Csr
from jlcli.kernels import bits, numeric, numeric_twin
from jlcli.kernels.raw import raw

loops = numeric.loops
assert_twins_agree = partial(assert_matches_twin, loops, numeric_twin)


@pytest.fixture(params=[np.float32, np.float64])
def dtype(request):
    return request.param


def both_storages(rows):
    rows = rows * (normal(1, *rows.shape) > 0.5)
    rows[0] = 0
    return rows, raw(Csr.from_scipy(sparse.csr_array(rows)))


def test_generator_gives_the_published_splitmix64_outputs():
    wanted = [6457827717110365317, 3203168211198807973, 9817491932198370423]
    assert bits.random_words(1234567, np.arange(3)).tolist() == wanted


@pytest.mark.parametrize(("k", "parts"), [(1, 1), (50, 1), (50, 7), (64, 16), (90, 33), (20, 20)])
@each_c_path
def test_hashing(dtype, k, parts):
    edges, key = (np.arange(parts + 1) * k // parts).astype(np.int32), 2**64 - 5
    for rows in both_storages(normal(0, 131, 77).astype(dtype)):
        assert_twins_agree("hash_columns", (rows, key, edges), [np.ones((131, k), dtype)])
        shifts = [None] if isinstance(rows, tuple) else [None, normal(1, 77).astype(dtype)]
        for shift in shifts:
            assert_sketches_agree((rows, key, edges, 2**39, shift), np.ones((k, 77), dtype))


def assert_sketches_agree(arguments, start):
    assert_twins_agree("hash_rows", (*arguments, 0, 1), [start])
    whole, shared = start.copy(), start.copy()
    loops.hash_rows(*arguments, 0, 1, whole)
    for lane in range(5):
        loops.hash_rows(*arguments, lane, 5, shared)
    np.testing.assert_array_equal(shared, whole)


@pytest.mark.parametrize(("rows", "cols"), [(13_001, 65), (6_143, 64), (900, 7)])
@each_c_path
def test_sketching_in_batches_and_tiles(dtype, rows, cols):
    arguments = normal(0, rows, cols).astype(dtype), 1, np.arange(9, dtype=np.int32) * 40, 0, None
    assert_sketches_agree(arguments, np.zeros((320, cols), dtype))


@each_c_path
def test_pair_distances(dtype):
    first, second = np.indices((9, 9)).reshape(2, -1)
    for rows in both_storages(normal(0, 9, 41).astype(dtype)):
        assert_twins_agree("pair_distances", (rows, rows, first, second), [np.empty(81)])


@each_c_path
def test_only_identical_rows_are_at_distance_zero():
    tiny = np.array([[0.0, 1e-200], [0.0, 2e-200]])
    for rows in (tiny, raw(Csr.from_scipy(sparse.csr_array(tiny)))):
        for module in (loops, numeric_twin):
            module.pair_distances(
                rows, rows, np.array([0, 0]), np.array([0, 1]), out := np.empty(2)
            )
            assert out[0] == 0 < out[1]


ROWS, EDGES, PAIR = np.ones((2, 4)), np.array([0, 2, 4], np.int32), np.array([0, 1])


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("hash_columns", (ROWS, 0, EDGES[::-1].copy(), ROWS.copy())),
        (
            "hash_rows",
            ((np.ones(1), np.array([4]), PAIR, 4), 0, EDGES, 0, None, 0, 4, np.ones((4, 4))),
        ),
        (
            "hash_rows",
            ((np.ones(1), PAIR[:1], 2 * PAIR, 4), 0, EDGES, 0, None, 0, 4, np.ones((4, 4))),
        ),
        ("pair_distances", (ROWS, ROWS, PAIR, -PAIR, np.ones(2))),
    ],
)
@each_c_path
def test_bindings_refuse_what_would_leave_an_array(name, arguments):
    assert_refused(loops, name, arguments)
