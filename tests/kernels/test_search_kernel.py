"""The loops of a neighbour search against their twins, on every C path."""

import numpy as np
import pytest
from paths import assert_matches_twin, assert_refused, each_c_path

from jlcli.kernels import search
from jlcli.kernels.search import reference as search_reference


def random_bytes(*shape):
    return np.random.default_rng(shape).integers(0, 256, shape, np.uint8)


@each_c_path
def test_offset_sums():
    for dtype in (np.float32, np.float64):
        for shape in ((1, 1), (7, 33), (40, 768)):
            rows = (random_bytes(*shape) + 1e6).astype(dtype)
            assert_matches_twin(
                search.loops, search_reference, "offset_sums", (rows,), [np.ones(shape[1])]
            )
    assert_refused(search.loops, "offset_sums", (np.zeros((2, 3)), np.zeros(2)))


@each_c_path
def test_unpack():
    for bits in range(1, 9):
        for dim in (1, 7, 8, 9, 100, 768, 40_001):
            records = random_bytes(3, -(-dim * bits // 8) + 8)
            records[0] = 255
            outputs = [np.ones((3, -(-dim // 8) * 8), np.uint8), np.empty(3)]
            assert_matches_twin(
                search.loops, search_reference, "unpack", (records, dim, bits), outputs
            )


@pytest.mark.skipif(not search.loops.has_integer_products(), reason="needs AVX-512 VNNI")
@pytest.mark.parametrize(
    ("rows", "queries", "width"),
    [
        (1, 1, 8),
        (5, 4, 136),
        (13, 16, 24),
        (25, 17, 104),
        (24, 65, 768),
        (2, 1, 65536),
        (2, 5, 65536),
    ],
)
def test_integer_products(rows, queries, width):
    codes = random_bytes(rows, width)
    panels = random_bytes(-(-queries // 32), 32 * width).view(np.int8).clip(-127, 127)
    codes[0], panels[-1] = 255, -127
    offsets, steps = np.random.default_rng(0).normal(size=(2, queries)).astype(np.float32)
    out = np.empty((rows, queries), np.float32)
    arguments = codes, panels, offsets, steps
    assert_matches_twin(search.loops, search_reference, "integer_products", arguments, [out])


@each_c_path
def test_pair_products():
    random = np.random.default_rng(0)
    for dim in (1, 31, 32, 101):
        pairs = random.integers(0, 5, 20), random.integers(0, 3, 20)
        arguments = random_bytes(5, -(-dim // 8) * 8), 127.5, random.normal(size=(3, dim)), *pairs
        assert_matches_twin(
            search.loops, search_reference, "pair_products", arguments, [np.empty(20)]
        )


@each_c_path
def test_screen():
    random = np.random.default_rng(0)
    for rows, queries, count in [(1, 1, 1), (3, 40, 5), (300, 70, 4), (200, 32, 1)]:
        products = random.normal(size=(rows, queries)).astype(np.float32)
        terms = random.random((rows, 4)) * [1, 0.01, 1, 0.05]
        lengths, slacks = random.random(queries), 0.01 * random.random(queries)
        results = []
        for loops in (search.loops, search_reference):
            heaps, places = np.full((queries, count), np.inf), np.empty(products.size, np.int64)
            found = loops.screen(products, terms, lengths, slacks, heaps, places)
            assert (heaps[:, 0] == heaps.max(axis=1)).all()
            results.append((places[:found], np.sort(heaps)))
        np.testing.assert_array_equal(results[0][0], results[1][0])
        np.testing.assert_allclose(results[0][1], results[1][1], atol=1e-12)


@each_c_path
def test_arrays_that_do_not_fit_are_refused():
    codes, one, index = np.zeros((1, 8), np.uint8), np.zeros(1), np.zeros(1, np.int64)
    assert_refused(search.loops, "unpack", (codes, 8, 4, codes, one))
    assert_refused(search.loops, "unpack", (np.zeros((1, 17), np.uint8), 8, 9, codes, one))
    assert_refused(search.loops, "pair_products", (codes, 0.5, np.zeros((1, 9)), index, index, one))
    assert_refused(search.loops, "pair_products", (codes, 0.5, one, index + 1, index, one))
    tile, terms = np.zeros((2, 1), np.float32), np.zeros((2, 4))
    assert_refused(search.loops, "screen", (tile, terms, one, one, np.zeros((1, 1)), index))
    steps = np.zeros(1, np.float32)
    assert_refused(
        search.loops, "integer_products", (codes, codes.view(np.int8), steps, steps, steps)
    )
