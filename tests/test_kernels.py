"""Every C path against its NumPy twin, and the twins against plain linear algebra."""

import numpy as np
import pytest
from reference import normal
from scipy import linalg, sparse

from jlcli.blocks import Csr
from jlcli.kernels import bits, numeric, twins

C_PATHS = numeric.PATHS[1:]


@pytest.fixture(params=C_PATHS)
def loops(request):
    before = numeric.path
    numeric.use_path(request.param)
    yield numeric.loops
    numeric.use_path(before)


@pytest.fixture(params=[np.float32, np.float64])
def dtype(request):
    return request.param


def assert_twins_agree(loops, name, arguments, outputs):
    results = []
    for module in (loops, twins):
        results.append([output.copy() for output in outputs])
        getattr(module, name)(*arguments, *results[-1])
    for found, wanted in zip(*results, strict=True):
        tolerance = 100 * np.finfo(found.dtype).eps * np.abs(wanted).max(initial=0)
        np.testing.assert_allclose(found, wanted, rtol=0, atol=tolerance)


def both_storages(rows):
    rows = rows * (normal(1, *rows.shape) > 0.5)
    rows[0] = 0
    return rows, numeric.raw(Csr.from_scipy(sparse.csr_array(rows)))


def test_generator_gives_the_published_splitmix64_outputs():
    wanted = [6457827717110365317, 3203168211198807973, 9817491932198370423]
    assert bits.random_words(1234567, np.arange(3)).tolist() == wanted


def test_twin_is_the_hadamard_matrix():
    rows, signs, out = normal(0, 3, 64), np.sign(normal(1, 64)), np.empty((3, 64))
    twins.hadamard(rows, signs, out)
    np.testing.assert_allclose(out, (rows * signs) @ linalg.hadamard(64), atol=1e-12)


def test_hadamard(loops, dtype):
    for power in range(18):
        rows, signs = (normal(power, *shape, 2**power).astype(dtype) for shape in ([2], []))
        assert_twins_agree(loops, "hadamard", (rows, signs), [np.empty_like(rows)])


@pytest.mark.parametrize(
    ("cols", "width", "window"),
    [
        (1, 1, 1),
        (3, 3, 2),
        (5, 8, 8),
        (100, 100, 64),
        (1024, 1024, 1024),
        (1025, 1025, 1024),
        (2047, 2047, 1024),
    ],
)
def test_mix_rounds(loops, dtype, cols, width, window):
    signs = np.sign(normal(0, 3 if width == window else 6, window)).astype(dtype)
    orders = np.array([bits.permutation(key, width) for key in (1, 2)], np.int32)
    for rows in (1, 3, 37):
        for permutations in (orders, None):
            picks = orders[0, : width // 2 + 1]
            arguments = normal(2, rows, cols).astype(dtype), width, signs, permutations, picks, 0.7
            assert_twins_agree(
                loops, "mix_rounds", arguments, [np.empty((rows, len(picks)), dtype)]
            )


@pytest.mark.parametrize(("k", "parts"), [(1, 1), (50, 1), (50, 7), (64, 16), (90, 33), (20, 20)])
def test_hashing(loops, dtype, k, parts):
    edges, key = (np.arange(parts + 1) * k // parts).astype(np.int32), 2**64 - 5
    for rows in both_storages(normal(0, 131, 77).astype(dtype)):
        assert_twins_agree(loops, "hash_columns", (rows, key, edges), [np.ones((131, k), dtype)])
        shifts = [None] if isinstance(rows, tuple) else [None, normal(1, 77).astype(dtype)]
        for shift in shifts:
            assert_sketches_agree(loops, (rows, key, edges, 2**39, shift), np.ones((k, 77), dtype))


def assert_sketches_agree(loops, arguments, start):
    assert_twins_agree(loops, "hash_rows", (*arguments, 0, 1), [start])
    whole, shared = start.copy(), start.copy()
    loops.hash_rows(*arguments, 0, 1, whole)
    for lane in range(5):
        loops.hash_rows(*arguments, lane, 5, shared)
    np.testing.assert_array_equal(shared, whole)


@pytest.mark.parametrize(("rows", "cols"), [(13_001, 65), (6_143, 64), (900, 7)])
def test_sketching_in_batches_and_tiles(loops, dtype, rows, cols):
    arguments = normal(0, rows, cols).astype(dtype), 1, np.arange(9, dtype=np.int32) * 40, 0, None
    assert_sketches_agree(loops, arguments, np.zeros((320, cols), dtype))


@pytest.mark.parametrize(("rows", "cols", "count"), [(1, 1, 1), (7, 35, 4), (301, 50, 7)])
def test_fused_product(loops, dtype, rows, cols, count):
    shapes = (rows, cols), (cols,), (count, cols), (count, rows), (count, cols)
    arrays = [normal(seed, *shape).astype(dtype) for seed, shape in enumerate(shapes)]
    assert_twins_agree(loops, "fused_product", arrays[:3], arrays[3:])


@pytest.mark.parametrize(("rows", "left", "right"), [(1, 1, 1), (90, 16, 35), (301, 50, 3)])
def test_sketch_product(loops, dtype, rows, left, right):
    # Whole numbers, whose sums are exact in either precision.
    shapes = (rows, left), (rows, right), (4, right), (40, left), (40, right), (4, left)
    a, b, probes, *sums = (
        normal(seed, *shape).round().astype(dtype) for seed, shape in enumerate(shapes)
    )
    for lane in range(3):
        arguments = a, b, 7, np.array([0, 40], np.int32), 99, probes, lane, 3
        assert_twins_agree(loops, "sketch_product", arguments, [*sums, np.ones(2)])


def test_pair_distances(loops, dtype):
    first, second = np.indices((9, 9)).reshape(2, -1)
    for rows in both_storages(normal(0, 9, 41).astype(dtype)):
        assert_twins_agree(loops, "pair_distances", (rows, rows, first, second), [np.empty(81)])


def test_only_identical_rows_are_at_distance_zero(loops):
    tiny = np.array([[0.0, 1e-200], [0.0, 2e-200]])
    for rows in (tiny, numeric.raw(Csr.from_scipy(sparse.csr_array(tiny)))):
        for module in (loops, twins):
            module.pair_distances(
                rows, rows, np.array([0, 0]), np.array([0, 1]), out := np.empty(2)
            )
            assert out[0] == 0 < out[1]


ROWS, EDGES, PAIR = np.ones((2, 4)), np.array([0, 2, 4], np.int32), np.array([0, 1])


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("hadamard", (np.ones((2, 3)), np.ones(3), np.ones((2, 3)))),
        ("hadamard", (ROWS, np.ones(4, np.float32), ROWS.copy())),
        ("hadamard", (ROWS, np.ones(4), np.ones((1, 4)))),
        ("hadamard", (ROWS, np.ones(4), np.ones((2, 8))[:, ::2])),
        ("hadamard", (ROWS.astype(">f8"), np.ones(4), ROWS.copy())),
        (
            "mix_rounds",
            (ROWS, 4, np.ones((1, 4)), None, np.array([4], np.int32), 1.0, np.ones((2, 1))),
        ),
        ("mix_rounds", (ROWS, 2, np.ones((1, 2)), None, EDGES[:1], 1.0, np.ones((2, 1)))),
        ("hash_columns", (ROWS, 0, EDGES[::-1].copy(), ROWS.copy())),
        (
            "hash_rows",
            ((np.ones(1), np.array([4]), PAIR, 4), 0, EDGES, 0, None, 0, 4, np.ones((4, 4))),
        ),
        (
            "hash_rows",
            ((np.ones(1), PAIR[:1], 2 * PAIR, 4), 0, EDGES, 0, None, 0, 4, np.ones((4, 4))),
        ),
        ("fused_product", (ROWS, np.ones(4), ROWS, np.ones((2, 1)), ROWS.copy())),
        ("sketch_product", (ROWS, ROWS, 0, EDGES[:2], 0, ROWS, 0, 1, ROWS, ROWS, ROWS, np.ones(2))),
        ("pair_distances", (ROWS, ROWS, PAIR, -PAIR, np.ones(2))),
    ],
)
def test_bindings_refuse_what_would_leave_an_array(loops, name, arguments):
    with pytest.raises(ValueError, match=r"wrong|must|range|contiguous|fit"):
        getattr(loops, name)(*arguments)
