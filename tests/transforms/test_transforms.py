"""The contract that every registered method keeps."""

import json
from contextlib import contextmanager

import numpy as np
import pytest
from paths import each_path, on_path
from reference import FALSE_ALARM, normal
from scipy import linalg, sparse, stats
from support import ROOT

import jlcli
from jlcli.bounds.goal import Goal
from jlcli.core import progress
from jlcli.core.blocks import Csr
from jlcli.kernels import dispatch
from jlcli.transforms import METHODS, dense
from jlcli.transforms.planning import sized

FROZEN = ROOT / "tests" / "frozen"
GOAL = Goal("per-pair", 0.5, 0.01)
each_method = pytest.mark.parametrize("method", METHODS)


def matrix_of(method, d, k, seed=0):
    return sized(METHODS[method], d, k, seed, GOAL).operator(np.dtype(float))(np.eye(d))


def project(points, method, k=40, **options):
    return jlcli.project(points, method=method, k=k, guarantee="per-pair", **options).values


@each_method
@pytest.mark.parametrize(("d", "k"), [(1, 1), (3, 2), (64, 64), (100, 40), (257, 31)])
def test_is_the_linear_map_of_its_explicit_matrix(method, d, k):
    points = normal(0, 9, d)
    wanted = points @ matrix_of(method, d, k)
    np.testing.assert_allclose(project(points, method, k), wanted, atol=1e-11)
    single = project(points.astype(np.float32), method, k)
    assert single.dtype == np.float32
    np.testing.assert_allclose(single, wanted, atol=5e-5)


@each_method
def test_is_unbiased(method):
    vectors = np.vstack([np.ones(24), normal(0, 24), np.eye(24)[:2].sum(axis=0)])
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    transform = sized(METHODS[method], 24, 9, 0, GOAL)
    recipes = (type(transform)(**vars(transform) | {"seed": seed}) for seed in range(1500))
    lengths = np.array([np.square(t.operator(vectors.dtype)(vectors)).sum(axis=1) for t in recipes])
    allowed = stats.norm.isf(FALSE_ALARM / 2) * stats.sem(lengths) + 1e-12
    assert (abs(lengths.mean(axis=0) - 1) <= allowed).all()


@each_method
def test_threads_blocks_kernels_and_storage_change_nothing(method, monkeypatch):
    points = normal(0, 70, 300) * (normal(1, 70, 300) > 1)
    wanted = project(points, method, threads=1)

    def assert_same(data, **options):
        np.testing.assert_allclose(project(data, method, **options), wanted, atol=1e-12)

    assert_same(np.asfortranarray(points))
    monkeypatch.setattr("jlcli.api.project.chunk_rows", lambda *_: 7)
    assert_same(points, threads=3)
    for path in dispatch.PATHS:
        with on_path(path):
            assert_same(points)
            assert_same(sparse.csr_array(points))
    monkeypatch.setattr(dense, "STORED_BYTES", 0)
    monkeypatch.setattr(dense, "PANEL_ENTRIES", 4000)
    assert_same(points)
    assert_same(sparse.csc_array(points))


@pytest.mark.parametrize("method", [name for name, family in METHODS.items() if family.nested])
def test_smaller_maps_are_the_leading_coordinates(method):
    wide, narrow = matrix_of(method, 100, 80), matrix_of(method, 100, 20)
    np.testing.assert_allclose(narrow, 2 * wide[:, :20], atol=1e-12)


@pytest.mark.parametrize(
    ("method", "d"),
    [("orthogonal", 100), ("orthogonal", 50), ("fjlt", 100), ("srht", 128), ("sample", 99)],
)
def test_rotations_have_orthogonal_rows(method, d):
    matrix = matrix_of(method, d, 40)
    np.testing.assert_allclose(matrix.T @ matrix, d / 40 * np.eye(40), atol=1e-12)


@pytest.mark.parametrize("method", ["fjlt", "orthogonal"])
@pytest.mark.parametrize(("d", "k"), [(1, 1), (100, 30), (100, 100), (1024, 20)])
@each_path
def test_the_inverse_is_the_pseudo_inverse(method, d, k):
    inverse = METHODS[method](d, k, 0).inverse_operator(np.dtype(float))
    wanted = np.linalg.pinv(matrix_of(method, d, k))
    np.testing.assert_allclose(inverse(np.eye(k)), wanted, atol=1e-12)
    np.testing.assert_allclose(inverse(Csr.from_scipy(sparse.eye(k))), wanted, atol=1e-12)


@each_method
@pytest.mark.parametrize("stored", ["f2", ">f2", "f4", "f8", "i2"])
@each_path
def test_measuring_gives_the_same_images_and_the_lengths(method, stored):
    points = (normal(0, 19, 70) * 100 * (normal(1, 19, 70) > 0)).astype(stored)
    transform, single = sized(METHODS[method], 70, 20, 0, GOAL), points.astype(np.float32)
    spread = Csr.from_scipy(sparse.csr_array(single))
    packed = Csr(spread.indptr, spread.indices, spread.data.astype(stored), 70)
    for rows, converted in (
        (points, single),
        (np.asfortranarray(points), single),
        (packed, spread),
    ):
        images, squares = transform.measuring_operator(single.dtype)(rows)
        np.testing.assert_array_equal(images, transform.operator(single.dtype)(converted))
        np.testing.assert_allclose(squares, np.square(single, dtype=float).sum(axis=1), rtol=1e-13)


@pytest.mark.parametrize(("k", "steps"), [(10, [[600, 600], [600, 600]]), (400, [[None, 0]])])
def test_preparing_an_orthogonal_map_shows_progress(k, steps):
    stages = []

    @contextmanager
    def watch(label, total):
        done = []
        yield done.append
        stages.append([total, sum(done)])

    token = progress.watcher.set(watch)
    try:
        METHODS["orthogonal"](600, k, 0).operator(np.dtype(float))
    finally:
        progress.watcher.reset(token)
    assert stages == steps


def test_entries_follow_their_definitions():
    assert stats.kstest(matrix_of("gaussian", 999, 400).ravel() * 20, "norm").pvalue > FALSE_ALARM
    for method, values, chances in [
        ("rademacher", [-1, 1], [1 / 2, 1 / 2]),
        ("achlioptas", [-(3**0.5), 0, 3**0.5], [1 / 6, 2 / 3, 1 / 6]),
    ]:
        found, counts = np.unique(matrix_of(method, 999, 400) * 20, return_counts=True)
        np.testing.assert_allclose(found, values)
        assert stats.chisquare(counts, np.multiply(chances, counts.sum())).pvalue > FALSE_ALARM
    parts = (
        METHODS["sparse"](500, 40, 0, 8).operator(np.dtype(float))(np.eye(500)).reshape(500, 8, 5)
    )
    assert (np.count_nonzero(parts, axis=2) == 1).all()
    np.testing.assert_allclose(abs(parts).sum(axis=2), 8**-0.5)
    assert (abs(matrix_of("countsketch", 500, 40)).sum(axis=1) == 1).all()
    # Dividing by the first output removes the signs, and leaves columns of the Hadamard matrix.
    srht = matrix_of("srht", 64, 20)
    assert np.allclose((linalg.hadamard(64) @ (srht / srht[:, :1])).max(axis=0), 64)


@pytest.mark.parametrize("method", ["sparse", "countsketch", "gaussian", "achlioptas", "sample"])
def test_a_billion_columns_cost_nothing(method):
    rows = Csr(np.array([0, 1, 2, 4]), np.array([5, 10**9 - 1] * 2), np.ones(4), 10**9)
    out = sized(METHODS[method], 10**9, 300, 0, GOAL).operator(np.dtype(float))(rows)
    np.testing.assert_allclose(out[0] + out[1], out[2], atol=1e-12)
    assert out.any() == (method != "sample")


def frozen_points(d):
    return (np.arange(2 * d).reshape(2, d) ** 2 % 23 - 11).astype(float)


@pytest.mark.parametrize("path", sorted(FROZEN.glob("*.json")), ids=lambda path: path.stem)
def test_saved_maps_never_change(path):
    """These files stand for what users have saved. Never regenerate them."""
    points = frozen_points(json.loads(path.read_text())["transform"]["input_dim"])
    wanted = np.loadtxt(path.with_suffix(".csv"), delimiter=",")
    np.testing.assert_allclose(jlcli.project(points, transform=path).values, wanted, atol=1e-10)


def test_every_method_has_a_frozen_map():
    assert {path.stem.partition("-")[0] for path in FROZEN.glob("*.json")} == set(METHODS)
