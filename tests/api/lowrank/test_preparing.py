"""PCA of rows that are normalised or scaled first, and what later points and scanpy get from it."""

import anndata
import h5py
import numpy as np
import pytest
from reference import normal
from scipy import sparse

import jlcli
from jlcli import JLError, ReadOptions

COUNTS = np.random.default_rng(0).poisson(np.exp(normal(0, 40, 12))).astype("f4")
LOG_COUNTS = ReadOptions(normalize="log-counts")


def table(rows, cols):
    """Correlated columns in unlike units. The first three are empty, constant and far from 0."""
    values = normal(0, rows, cols) + normal(1, rows, 4) * [4, 3, 2, 1] @ normal(2, 4, cols)
    values[:, 3:] *= (normal(3, rows, cols - 3) > 0) * np.geomspace(1e-6, 1e6, cols - 3)
    values[:, :3] = values[:, :3] * [0, 0, 1e-6] + [0, 0.1, 1e-2]
    return values


def deviations(a):
    return np.where(np.ptp(a, axis=0) > 0, a.std(axis=0, ddof=1, dtype=float), 1)


@pytest.mark.parametrize("stored", [np.array, sparse.csr_array])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("center", [False, True])
@pytest.mark.parametrize(
    ("shape", "route"),
    [
        ((200, 50), {}),
        ((30, 90), {}),
        ((200, 50), {"oversample": 9}),
        ((200, 50), {"iterations": 12}),
    ],
)
def test_scale_against_a_full_svd(stored, dtype, center, shape, route):
    a = table(*shape).astype(dtype)
    scaled = (a - (a.mean(axis=0, dtype=float) if center else 0)) / deviations(a)
    _, values, axes = np.linalg.svd(scaled, full_matrices=False)
    result = jlcli.lowrank(stored(a), rank=3, center=center, scale=True, **route)
    parts, summary = result.values, result.report["lowrank"]
    np.testing.assert_allclose(parts["scale"], deviations(a), rtol=1e-6)
    np.testing.assert_allclose(parts["S"], values[:3], rtol=1e-5)
    np.testing.assert_allclose(abs(parts["Vt"]), abs(axes[:3]), atol=1e-3)
    shares = values[:3] ** 2 / (values @ values)
    np.testing.assert_allclose(summary["variance_shares"], shares, rtol=1e-4)
    assert summary["frobenius_error"] == pytest.approx(np.linalg.norm(values[3:]), rel=1e-3)
    assert summary["scaled"] and not result.report["warnings"]


@pytest.mark.parametrize("stored", [np.array, sparse.csr_array])
def test_scale_across_the_range_of_float32(stored):
    plain = normal(0, 50, 4) + normal(1, 50, 1)
    a = (plain * [1e-36, 1e-25, 1, 1e30]).astype("f4")
    values = np.linalg.svd((plain - plain.mean(axis=0)) / deviations(plain), compute_uv=False)
    parts = jlcli.lowrank(stored(a), rank=2, center=True, scale=True).values
    np.testing.assert_allclose(parts["S"], values[:2], rtol=1e-5)
    mapped = jlcli.project(stored(a), transform=parts).values
    np.testing.assert_allclose(mapped, parts["U"] * parts["S"], atol=1e-5)


@pytest.mark.parametrize("name", ["p.npz", "p.h5:fit", None])
@pytest.mark.parametrize("center", [False, True])
@pytest.mark.parametrize(
    ("scale", "reading"), [(True, None), (False, LOG_COUNTS), (True, LOG_COUNTS)]
)
def test_later_points_are_prepared_likewise(tmp_path, name, center, scale, reading):
    options = {"rank": 3, "center": center, "scale": scale, "reading": reading}
    scores = jlcli.lowrank(COUNTS, scores=True, **options).values["scores"]
    path = name and tmp_path / name
    result = jlcli.lowrank(COUNTS, path, **options)
    saved = path or result.values
    for points in (COUNTS[:5], sparse.csr_array(COUNTS[:5])):
        np.testing.assert_allclose(
            jlcli.project(points, transform=saved).values, scores[:5], atol=1e-4
        )
    with pytest.raises(JLError, match="normalize"):
        jlcli.project(COUNTS, transform=saved, reading=ReadOptions(normalize="unit"))


@pytest.mark.parametrize("center", [False, True])
@pytest.mark.parametrize("options", [{"scale": True}, {"reading": LOG_COUNTS}])
def test_such_files_have_the_mean_that_release_0_2_refuses(tmp_path, center, options):
    jlcli.lowrank(COUNTS, tmp_path / "p.h5", rank=2, center=center, **options)
    with h5py.File(tmp_path / "p.h5") as file:
        assert file["mean"].shape == (1, 12) and file["Vt"].attrs["centered"] == b"true"
    jlcli.lowrank(COUNTS, tmp_path / "p.h5", rank=2)
    with h5py.File(tmp_path / "p.h5") as file:
        assert set(file) == {"U", "S", "Vt"}


def test_a_lost_scale_or_normalisation_is_noticed(tmp_path):
    jlcli.lowrank(COUNTS, tmp_path / "p.h5", rank=2, scale=True)
    with h5py.File(tmp_path / "p.h5", "a") as file:
        del file["scale"]
    with pytest.raises(JLError, match="lost its scale"):
        jlcli.project(COUNTS, transform=tmp_path / "p.h5")
    np.savez(tmp_path / "p.npz", **jlcli.lowrank(COUNTS, rank=2, reading=LOG_COUNTS).values)
    with pytest.raises(JLError, match="normalised rows"):
        jlcli.project(COUNTS, transform=tmp_path / "p.npz")


def test_arrays_taken_from_such_a_file_are_refused(tmp_path):
    jlcli.lowrank(COUNTS, tmp_path / "p.npz", rank=2, center=True, reading=LOG_COUNTS)
    with np.load(tmp_path / "p.npz") as arrays:
        np.savez(tmp_path / "copy.npz", **arrays)
        for transform in (arrays, tmp_path / "copy.npz"):
            with pytest.raises(JLError, match="Give the path"):
                jlcli.project(COUNTS, transform=transform)


def test_a_scaled_column_far_from_the_origin_keeps_its_mean(tmp_path):
    a = (0.1 * normal(0, 50, 3) + [1e6, 0, 0]).astype("f4")
    jlcli.lowrank(a, tmp_path / "p.npz", rank=3, center=True, scale=True)
    mapped = jlcli.project(a, transform=tmp_path / "p.npz").values
    np.testing.assert_allclose(mapped.mean(axis=0), 0, atol=1e-5)


def test_libsvm_points_keep_the_first_index(tmp_path):
    (tmp_path / "fit.svm").write_text("1 0:1 2:5\n1 1:2 2:1\n1 0:4 1:1\n")
    (tmp_path / "new.svm").write_text("1 1:2 2:1\n")
    jlcli.lowrank(tmp_path / "fit.svm", tmp_path / "p.npz", rank=2)
    mapped = jlcli.project(tmp_path / "new.svm", transform=tmp_path / "p.npz").values
    with np.load(tmp_path / "p.npz") as parts:
        np.testing.assert_allclose(mapped, (parts["U"] * parts["S"])[1:2], atol=1e-6)


def test_scanpy_finds_its_own_pca_in_the_file(tmp_path):
    import matplotlib

    matplotlib.use("agg")
    import scanpy

    path = tmp_path / "cells.h5ad"
    anndata.AnnData(sparse.csr_matrix(COUNTS)).write_h5ad(path)
    assert "--normalize log-counts" in jlcli.lowrank(path, rank=4).report["notices"][-1]
    options = {"rank": 4, "center": True, "scale": True, "scores": True, "reading": LOG_COUNTS}
    jlcli.lowrank(path, tmp_path / "out.h5ad:X_pca", **options)

    ours, theirs = anndata.read_h5ad(tmp_path / "out.h5ad"), anndata.AnnData(COUNTS.copy())
    scanpy.pp.normalize_total(theirs, target_sum=1e4)
    scanpy.pp.log1p(theirs)
    scanpy.pp.scale(theirs)
    scanpy.pp.pca(theirs, 4)
    np.testing.assert_allclose(abs(ours.varm["PCs"]), abs(theirs.varm["PCs"]), atol=1e-4)
    np.testing.assert_allclose(abs(ours.obsm["X_pca"]), abs(theirs.obsm["X_pca"]), atol=1e-3)
    for name in ("variance", "variance_ratio"):
        np.testing.assert_allclose(ours.uns["pca"][name], theirs.uns["pca"][name], rtol=1e-4)
    scanpy.pl.pca(ours, annotate_var_explained=True, show=False)
    scanpy.pl.pca_variance_ratio(ours, n_pcs=4, show=False)
    scanpy.pl.pca_loadings(ours, show=False)
    matplotlib.pyplot.close("all")
