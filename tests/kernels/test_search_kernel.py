"""The loops of a neighbour search against their twins, on every C path."""

import itertools
import math

import numpy as np
import pytest
from neighbors import embeddings
from paths import assert_matches_twin, assert_refused, each_c_path, each_path
from reference import normal

from jlcli.codec.fitting import Spectrum
from jlcli.kernels import search
from jlcli.kernels.raw import raw
from jlcli.kernels.search import reference as search_reference
from jlcli.searching.vectors import as_sparse


def random_bytes(*shape):
    return np.random.default_rng(shape).integers(0, 256, shape, np.uint8)


@each_c_path
def test_shifted_products():
    for dtype, cols, to_unit in itertools.product("fd", (1, 19, 150), (False, True)):
        rows, centre = normal(0, 9, cols).astype(dtype), normal(1, cols)
        outputs = [np.ones(shape, "f") for shape in (rows.shape, 9, (9, 3))]
        for each in (centre, centre.round()):
            inputs = rows, to_unit, each, normal(2, 3, cols).astype("f")
            assert_matches_twin(search.loops, search_reference, "shifted_products", inputs, outputs)


@each_path
def test_pair_sums_are_rounded_once():
    first, second = np.repeat(np.arange(6), 2), np.tile(np.arange(2), 6)
    for dtype, cols in itertools.product("fd", (1, 19, 150)):
        left, right = (normal(seed, 6, cols).clip(min=-0.5) + 0.5 for seed in (0, 1))
        left, right = (left * normal(2, cols) ** 5).astype(dtype), right.astype(dtype)
        a, b = left[first].astype(float), right[second].astype(float)
        for of_products, terms in ((True, a * b), (False, np.square(a - b))):
            for form in (np.asarray, as_sparse):
                sides, out = (raw(form(left)), raw(form(right))), np.empty(12)
                search.loops.pair_sums(*sides, first, second, of_products, out)
                assert out.tolist() == [math.fsum(line) for line in terms]


def fitted_rows(count, dim, size):
    points = embeddings(0, 200, dim)
    codec = Spectrum.of(points).codec(size)
    return codec, codec.encode(points[:count]).records


@each_c_path
def test_make_leads():
    for count, dim, size, lead in [(1, 9, 9, 9), (70, 100, 90, 32), (32, 40, 20, 1)]:
        codec, records = fitted_rows(count, dim, size)
        steps = codec.deviations[:lead] / 3
        arguments = records, codec.trellis, steps, normal(0, codec.width)
        panels = np.zeros((-(-count // 32), 32 * 4 * -(-len(steps) // 8)), np.uint8)
        outputs = [panels, np.ones((4, count))]
        assert_matches_twin(search.loops, search_reference, "make_leads", arguments, outputs)


@each_c_path
def test_rank_by_leads():
    random = np.random.default_rng(0)
    for count, queries, allowed in [
        (1, 1, None),
        (70, 19, None),
        (150, 3, np.arange(150) % 50 < 9),
    ]:
        codec, records = fitted_rows(count, 100, 60)
        panels = random_bytes(-(-count // 32), 32 * 20)
        rows = search.LeadRows(records, panels, random.random((3, 32 * len(panels))))
        leads = random_bytes(queries, 40).view(np.int8).clip(-127, 127)
        panels[0], leads[0] = 255, -127
        terms = random.random((queries, 6)) * [1, 1, 50, 1e-4, 0, 0.1]
        terms[:, 4] = random.integers(-1000, 1000, queries)
        asked = search.LeadQueries(leads, normal(0, queries, codec.width) / 20, terms)
        flags = None if allowed is None else allowed.view(np.uint8)
        results = []
        for loops in (search.loops, search_reference):
            scores, hits = np.tile([np.inf, 9, 0.1, -9], (queries, 1)), np.full((queries, 4), -1)
            loops.rank_by_leads(rows, codec.trellis, flags, asked, scores, hits)
            results.append((np.sort(hits), np.sort(scores)))
        np.testing.assert_array_equal(results[0][0], results[1][0])
        np.testing.assert_allclose(results[0][1], results[1][1], atol=1e-12)
        short = rows._replace(terms=rows.terms[:, :-1].copy())
        assert_refused(
            search.loops, "rank_by_leads", (short, codec.trellis, flags, asked, scores, hits)
        )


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
