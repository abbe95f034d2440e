"""--normalize, and how later rows follow it."""

import anndata
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import normal
from scipy import sparse
from sklearn.base import clone

import jlcli
from jlcli import JLError, ReadOptions
from jlcli.core.blocks import Csr, dense
from jlcli.io import open_source
from jlcli.sklearn import JLProjection

COUNTS = np.random.default_rng(0).poisson(np.linspace(0.05, 3, 40)[:, None], (40, 300))
COUNTS[3] = 0
LOG_COUNTS = ReadOptions(normalize="log-counts")


def read(matrix, **options):
    with open_source(matrix, ReadOptions(**options)) as source:
        (chunk,) = source.chunks(10_000)
        assert chunk.values.dtype == source.dtype
        return chunk.values


def log_counts(counts):
    return np.log1p(1e4 * counts / np.maximum(1, counts.sum(axis=1, keepdims=True)))


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(
    ("dtype", "wanted"), [("u1", "f4"), ("i8", "f4"), ("f2", "f4"), ("f4", "f4"), ("f8", "f8")]
)
def test_values_types_and_storage(storage, dtype, wanted):
    if storage is sparse.csr_array and dtype == "f2":
        dtype = "f4"  # SciPy has no float16
    lengths = np.maximum(1, np.linalg.norm(COUNTS, axis=1, keepdims=True))
    for kind, expected in (("log-counts", log_counts(COUNTS)), ("unit", COUNTS / lengths)):
        matrix = storage(COUNTS.astype(dtype))
        values = read(matrix, normalize=kind)
        assert values.dtype == wanted
        assert isinstance(values, Csr) == (storage is sparse.csr_array)
        assert_allclose(dense(values), expected, rtol=4 * np.finfo(wanted).eps)
        assert_array_equal(sparse.csr_array(matrix.astype(float)).toarray(), COUNTS)


@pytest.mark.parametrize(
    ("dtype", "size"), [("f4", 1e38), ("f4", 1e-44), ("f8", 1e-300), ("f8", 1e300)]
)
def test_rows_of_any_size(dtype, size):
    rows = np.full((1, 16), size, dtype)
    assert_allclose(read(rows, normalize="unit"), 0.25, rtol=1e-6)
    assert_allclose(read(rows, normalize="log-counts"), np.log1p(625), rtol=1e-6)


def test_it_comes_after_choosing_columns_and_transposing():
    values = read(COUNTS, normalize="log-counts", transpose=True, exclude=0)
    assert_allclose(values, log_counts(COUNTS[:, 1:].T), rtol=1e-6)


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
def test_bad_values_are_named_by_place(storage):
    with pytest.raises(JLError, match=r"holds -2 at row 1, column 2 .*never negative"):
        read(storage([[1, 0, 0], [3, 0, -2]]), normalize="log-counts")
    for kind in ("unit", "log-counts"):
        with pytest.raises(JLError, match="NaN at row 1, column 2"):
            matrix = storage([[1, 0, 0], [3, 0, np.nan]])
            jlcli.project(matrix, k=1, reading=ReadOptions(normalize=kind))


def test_later_points_follow_a_saved_map(tmp_path):
    made = jlcli.project(COUNTS, k=50, reading=LOG_COUNTS)
    assert made.report["normalize"] == "log-counts"
    assert_allclose(made.values, jlcli.project(log_counts(COUNTS), k=50).values, atol=1e-4)
    again = jlcli.project(COUNTS[:5], transform=made.report)
    assert again.report["normalize"] == "log-counts"
    assert_allclose(again.values, made.values[:5], atol=1e-4)
    JLProjection.from_report(made.report).save_report(tmp_path / "map.json")
    estimator = JLProjection.from_report(tmp_path / "map.json")
    assert_allclose(estimator.transform(COUNTS), made.values, atol=1e-4)
    assert_allclose(clone(estimator).fit_transform(COUNTS), made.values, atol=1e-4)


@pytest.mark.parametrize("saved", [None, "log-counts"])
def test_a_conflicting_flag_is_refused(saved, tmp_path):
    reduced, unit = tmp_path / "r.npy", ReadOptions(normalize="unit")
    report = jlcli.project(COUNTS, reduced, k=50, reading=ReadOptions(normalize=saved)).report
    with pytest.raises(JLError, match="was made with"):
        jlcli.project(COUNTS, transform=report, reading=unit)
    with pytest.raises(JLError, match="was made with"):
        jlcli.check(COUNTS, reduced, reading=unit)


def test_check_takes_it_from_the_report(jl, tmp_path):
    np.save(tmp_path / "counts.npy", COUNTS)
    jl("project", "counts.npy", "--normalize", "log-counts", "--eps", 0.5, "-o", "r.npy")
    assert "read with --normalize log-counts" in jl("check", "counts.npy", "r.npy").said
    jl("check", "counts.npy", "r.npy", "--normalize", "log-counts")
    (tmp_path / "r.npy.json").unlink()
    jl("check", "counts.npy", "r.npy", "--eps", 0.5, status=1)


@pytest.mark.parametrize(
    ("values", "reading", "is_noted"),
    [
        (COUNTS, None, True),
        (sparse.csr_matrix(COUNTS, dtype="f4"), None, True),
        (COUNTS, LOG_COUNTS, False),
        (log_counts(COUNTS), None, False),
        (normal(0, 40, 300).round(), None, False),
    ],
)
def test_raw_counts_of_cells_get_a_note(values, reading, is_noted, tmp_path):
    anndata.AnnData(values).write_h5ad(tmp_path / "cells.h5ad")
    report = jlcli.project(tmp_path / "cells.h5ad", k=5, reading=reading).report
    assert any("--normalize log-counts" in notice for notice in report["notices"]) == is_noted
