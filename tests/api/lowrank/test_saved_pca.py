"""Factor files read back as maps."""

import pickle
import tracemalloc

import h5py
import numpy as np
import pandas as pd
import pytest
from reference import normal
from scipy import sparse
from support import ROOT

import jlcli
from jlcli import JLError
from jlcli.core.blocks import Csr
from jlcli.io import column_digest, open_source
from jlcli.solvers.low_rank.factor_file.detection import holds_factors
from jlcli.solvers.low_rank.factor_file.reader import load_factors

RELEASED = ROOT / "tests" / "released" / "0.1" / "files"
POINTS = normal(0, 60, 12) + 3


def apply(transform, block, dtype=np.float64):
    return load_factors(transform).operator(np.dtype(dtype))(block)


@pytest.mark.parametrize("name", ["p.npz", "p.h5", "p.h5:fits/pca"])
@pytest.mark.parametrize("center", [False, True])
def test_the_map_gives_the_scores(tmp_path, name, center):
    jlcli.lowrank(POINTS, tmp_path / name, rank=3, center=center)
    scores = jlcli.lowrank(POINTS, rank=3, center=center, scores=True).values["scores"]
    assert holds_factors(tmp_path / name)
    np.testing.assert_allclose(apply(tmp_path / name, POINTS), scores, atol=1e-13)


@pytest.mark.parametrize("name", ["pca.npz", "pca.h5", "svd.npz", "svd.h5"])
def test_released_files(name):
    with np.load(RELEASED / f"{name[:3]}.npz") as factors:
        scores = factors["U"] * factors["S"]
    mapped = apply(RELEASED / name, np.load(RELEASED / "points.npy"))
    np.testing.assert_allclose(mapped, scores, atol=1e-5)


def test_files_are_recognised_by_content(tmp_path):
    jlcli.lowrank(POINTS, tmp_path / "p.npz", rank=1)
    (tmp_path / "p.npz").rename(tmp_path / "map.json")
    assert holds_factors(tmp_path / "map.json")
    assert load_factors(tmp_path / "map.json").output_dim == 1
    assert not holds_factors(tmp_path / "p.npz.json")
    assert not holds_factors(tmp_path / "missing.npz")


@pytest.mark.parametrize("is_sparse", [False, True])
@pytest.mark.parametrize(("stored", "offset"), [("f4", 1e5), ("f8", 1e13), ("u1", 200)])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_far_from_the_origin(is_sparse, stored, offset, dtype):
    points = np.abs(10 * normal(0, 50, 20)) * (normal(1, 50, 20) > 0)
    points[:, :3] += offset
    points = points.astype(stored)
    factors = jlcli.lowrank(points, rank=4, center=True).values
    expected = (points.astype(float) - factors["mean"]) @ factors["Vt"].T
    block = Csr.from_scipy(sparse.csr_array(points)) if is_sparse else points
    mapped = pickle.loads(pickle.dumps(load_factors(factors))).operator(np.dtype(dtype))(block)
    assert mapped.dtype == dtype
    tolerance = 20 * np.finfo(dtype).eps * np.abs(expected).max()
    np.testing.assert_allclose(mapped, expected, rtol=0, atol=tolerance)


@pytest.mark.parametrize("name", ["p.npz", "p.h5"])
def test_u_is_not_loaded(tmp_path, name):
    jlcli.lowrank(normal(0, 200_000, 3), tmp_path / name, rank=3)
    load_factors(tmp_path / name)  # for the imports
    tracemalloc.start()
    try:
        load_factors(tmp_path / name)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 200_000 * 3 * 8 / 2


def test_column_names_are_saved_outside_the_arrays(tmp_path):
    frame = pd.DataFrame(POINTS, columns=list("abcdefghijkl"))
    for name in ("p.npz", "p.h5"):
        jlcli.lowrank(frame, tmp_path / name, rank=2, center=True)
        with open_source(frame) as source:
            assert load_factors(tmp_path / name).columns == column_digest(source) is not None
    with np.load(tmp_path / "p.npz") as archive, h5py.File(tmp_path / "p.h5") as file:
        assert set(archive) == set(file) == {"U", "S", "Vt", "mean"}


def test_the_mean_of_an_earlier_pca_in_the_group_goes(tmp_path):
    for center in (True, False):
        jlcli.lowrank(POINTS, tmp_path / "p.h5:fit", rank=2, center=center)
    with h5py.File(tmp_path / "p.h5") as file:
        assert set(file["fit"]) == {"U", "S", "Vt"}


def test_someone_else_s_mean_in_the_group_is_kept_but_not_used(tmp_path):
    with h5py.File(tmp_path / "p.h5", "w") as file:
        file["fit/mean"] = POINTS[0]
    for _ in range(2):
        jlcli.lowrank(POINTS, tmp_path / "p.h5:fit", rank=2)
    assert load_factors(tmp_path / "p.h5:fit").mean is None
    with h5py.File(tmp_path / "p.h5") as file:
        np.testing.assert_array_equal(file["fit/mean"], POINTS[0])


def test_a_lost_mean_is_noticed(tmp_path):
    jlcli.lowrank(POINTS, tmp_path / "p.h5", rank=2, center=True)
    with h5py.File(tmp_path / "p.h5", "a") as file:
        del file["mean"]
    with pytest.raises(JLError, match="lost its mean"):
        load_factors(tmp_path / "p.h5")


@pytest.mark.parametrize(
    ("name", "change", "fault"),
    [
        ("Vt", lambda axes: 2 * axes, "not orthonormal"),
        ("Vt", lambda axes: axes.T, "more axes than dimensions"),
        ("Vt", lambda axes: axes[0], "not a matrix"),
        ("Vt", lambda axes: axes * np.nan, "NaN"),
        ("Vt", lambda axes: axes.astype(complex), "complex"),
        ("Vt", lambda axes: axes.astype(object), "objects"),
        ("mean", lambda mean: mean[1:], "but mean is 11"),
        ("mean", lambda mean: mean + np.inf, "infinity"),
        ("mean", lambda mean: mean.astype(str), "mean"),
        ("S", lambda values: values[1:], "but S is 2"),
        ("U", lambda left: left[:, 1:], "but U is 60 × 2"),
    ],
)
def test_edited_factors_are_refused(tmp_path, name, change, fault):
    factors = jlcli.lowrank(POINTS, rank=3, center=True).values
    np.savez(tmp_path / "p.npz", **factors | {name: change(factors[name])})
    with pytest.raises(JLError, match=fault):
        load_factors(tmp_path / "p.npz")


@pytest.mark.parametrize("name", ["p.npz", "p.h5"])
def test_other_files_are_refused(tmp_path, name):
    path = tmp_path / name
    jlcli.lowrank(POINTS, path, rank=3, scores=True)
    with pytest.raises(JLError, match="without `scores=True`"):
        load_factors(path)
    jlcli.lowrank(POINTS, path, rank=3)
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(JLError, match="damaged or truncated"):
        load_factors(path)


@pytest.mark.parametrize("name", ["pca.npz", "pca.h5"])
def test_factors_given_as_points_lead_to_the_points(tmp_path, name):
    points = np.random.default_rng(0).normal(size=(20, 4))
    jlcli.lowrank(points, tmp_path / name, rank=4, center=True)
    with pytest.raises(jlcli.JLError, match=r"not the reduced points.*\n.*transform"):
        jlcli.check(points, tmp_path / name)
    scores = jlcli.project(points, transform=tmp_path / name).values
    assert jlcli.check(points, scores, eps=1e-6)["within_eps"]
