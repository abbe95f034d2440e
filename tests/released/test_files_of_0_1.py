"""What the first release wrote opens whole, with the same values and names."""

import csv
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import ROOT

import jlcli

FILES = ROOT / "tests" / "released" / "0.1" / "files"
VALUES = [[1.5, 0, -2], [0, 0.1, 0], [4, 0, 1e-30], [0, 7, 3e20]]
LABELS = ["ann", "b, c", "çé", "007x"]
COLUMNS = ["alpha", "beta", "größe"]
NAMED_TABLES = ["table.csv", "table.tsv", "table.parquet", "table.csv.gz", "table.tsv.bz2"]
MATRICES = [
    *("table.npy", "table.npz", "table.h5", "table.h5ad", "table.mtx", "table.npy.xz"),
    *("table.mtx.gz", "keyed.h5:group/values", "projected.h5ad:X"),
    *("sparse.npz", "sparse.h5", "sparse.h5ad", "sparse.mtx"),
]


@pytest.fixture
def read(tmp_path):
    def through_jl(name):
        jlcli.convert(f"{FILES}/{name}", tmp_path / "read.npy")
        return np.load(tmp_path / "read.npy")

    return through_jl


@pytest.mark.parametrize("name", NAMED_TABLES + MATRICES)
def test_values_are_exact(name, read):
    assert_array_equal(read(name), np.array(VALUES), strict=True)


@pytest.mark.parametrize("name", NAMED_TABLES)
def test_tables_keep_their_names(name, tmp_path):
    jlcli.convert(FILES / name, tmp_path / "read.csv")
    header, *rows = csv.reader((tmp_path / "read.csv").read_text("utf-8").splitlines())
    assert header == ["id", *COLUMNS]
    assert [row[0] for row in rows] == LABELS


def test_anndata_keeps_its_names(tmp_path):
    anndata = pytest.importorskip("anndata")
    jlcli.convert(FILES / "table.h5ad", tmp_path / "read.h5ad")
    cells = anndata.read_h5ad(tmp_path / "read.h5ad")
    assert list(cells.obs_names) == LABELS
    assert list(cells.var_names) == COLUMNS


def test_a_projection_inside_anndata_opens(read):
    again = jlcli.project(np.array(VALUES), transform=FILES / "projected.h5ad.json").values
    assert_allclose(read("projected.h5ad:obsm/X_jl"), again, rtol=1e-12)


@pytest.mark.parametrize("name", ["svd.npz", "svd.h5", "pca.npz", "pca.h5"])
def test_factors_are_the_truncated_svd(name, read):
    points = np.load(FILES / "points.npy").astype(float)
    if name.startswith("pca"):
        assert_allclose(read(f"{name}:mean").ravel(), points.mean(axis=0), atol=1e-6)
        points -= points.mean(axis=0)
    left, values, right = np.linalg.svd(points, full_matrices=False)
    stored = read(f"{name}:U") * read(f"{name}:S").ravel() @ read(f"{name}:Vt")
    assert_allclose(stored, left[:, :2] * values[:2] @ right[:2], atol=1e-4)


@pytest.mark.parametrize(
    ("report", "output"), [("tuned.json", "tuned.npy"), ("projected.npy.json", "projected.npy")]
)
def test_saved_maps_give_the_same_points(report, output):
    result = jlcli.project(FILES / "points.npy", transform=FILES / report)
    assert_allclose(result.values, np.load(FILES / output), atol=1e-4)


def test_a_tuned_map_is_still_verified_for_its_points_alone():
    points = np.load(FILES / "points.npy")
    same = jlcli.project(points, transform=FILES / "tuned.json").report
    other = jlcli.project(-points, transform=FILES / "tuned.json").report
    assert same["guarantee"]["basis"] == "verified"
    assert other["guarantee"]["basis"] != "verified"


def test_a_pickled_estimator_gives_the_same_points(tmp_path):
    fitted = pickle.loads((FILES / "estimator.pickle").read_bytes())
    points = np.load(FILES / "points.npy").astype(float)
    expected = np.load(FILES / "estimator-output.npy")
    assert (fitted.n_features_in_, fitted.n_components_, fitted.random_state) == (200, 5, 3)
    assert_allclose(fitted.transform(points), expected, atol=1e-10)
    assert_allclose(points @ fitted.components_.T, expected, atol=1e-10)
    assert_allclose(fitted.transform(fitted.inverse_transform(expected)), expected, atol=1e-10)
    fitted.save_report(tmp_path / "map.json")
    again = jlcli.project(points, transform=tmp_path / "map.json")
    assert_allclose(again.values, expected, atol=1e-10)
