import json
import tracemalloc
from functools import partial

import h5py
import numpy as np
import pytest
from reference import normal
from scipy import sparse
from scipy.linalg import lapack

import jlcli
from jlcli import JLError
from jlcli.solvers.low_rank import centred, error, sparse_rows


def with_spectrum(rows, cols, values):
    left, right = (np.linalg.qr(normal(size, size, len(values)))[0] for size in (rows, cols + 1))
    return left * values @ np.linalg.qr(right[1:])[0].T


def test_steep_spectrum_to_eight_digits():
    values = 10.0 ** -np.arange(50)
    result = jlcli.lowrank(with_spectrum(50, 50, values), rank=5, iterations=10)
    np.testing.assert_allclose(result.values["S"], values[:5], rtol=1e-8)
    assert result.report["lowrank"]["frobenius_error"] == pytest.approx(np.linalg.norm(values[5:]))


@pytest.mark.parametrize("stored", [np.array, sparse.csr_array, np.float32])
@pytest.mark.parametrize("center", [False, True])
@pytest.mark.parametrize(
    ("shape", "iterations"), [((900, 120), None), ((900, 120), 4), ((120, 9000), 4)]
)
def test_against_a_full_svd(stored, center, shape, iterations, monkeypatch):
    monkeypatch.setattr(centred, "CHUNK_BYTES", 50_000)
    a = with_spectrum(*shape, np.arange(1, 121) ** -0.7) + 0.01 * (1 + 99 * center)
    result = jlcli.lowrank(stored(a), rank=10, center=center, iterations=iterations)
    parts, summary = result.values, result.report["lowrank"]
    target = a - center * a.mean(axis=0)
    values = np.linalg.svd(target, compute_uv=False)
    error = np.linalg.norm(a - parts.get("mean", 0) - parts["U"] * parts["S"] @ parts["Vt"])
    assert error <= 1.005 * np.linalg.norm(values[10:])
    assert summary["frobenius_error"] == pytest.approx(error, rel=1e-3)
    assert summary["variance_kept"] == pytest.approx(1 - error**2 / (values @ values), rel=1e-3)
    for basis in (parts["U"].T, parts["Vt"]):
        np.testing.assert_allclose(basis @ basis.T, np.eye(10), atol=1e-5)


def test_sparse_column_with_a_large_offset():
    a = normal(0, 500, 20) * (normal(1, 500, 20) > 0)
    a[:, 0] += 1.7e9
    values = np.linalg.svd(a - a.mean(axis=0), compute_uv=False) ** 2
    summary = jlcli.lowrank(sparse.csr_array(a), rank=2, center=True).report["lowrank"]
    assert summary["variance_kept"] == pytest.approx(values[:2].sum() / values.sum())


def test_signs_do_not_depend_on_the_seed():
    a = with_spectrum(60, 40, 0.5 ** np.arange(40))
    first, second = (jlcli.lowrank(a, rank=4, seed=seed, iterations=4).values for seed in (0, 1))
    for name in first:
        np.testing.assert_allclose(first[name], second[name], atol=1e-9)


@pytest.mark.parametrize("true_rank", [0, 2])
def test_rank_above_the_matrix_s_own(true_rank):
    a = normal(0, 30, true_rank) @ normal(1, true_rank, 8)
    parts = jlcli.lowrank(a, rank=5).values
    np.testing.assert_allclose(parts["U"] * parts["S"] @ parts["Vt"], a, atol=1e-12)
    np.testing.assert_allclose(parts["U"].T @ parts["U"], np.eye(5), atol=1e-12)


def test_outputs(jl, tmp_path):
    np.save(tmp_path / "a.npy", a := normal(0, 80, 20))
    jlcli.lowrank(a, tmp_path / "p.npz", rank=3, center=True)
    common = ("lowrank", "a.npy", "--rank", 3, "--center")
    jl(*common, "-o", "p.h5")
    jl(*common, "--scores", "-o", "scores.csv")
    with np.load(tmp_path / "p.npz") as parts, h5py.File(tmp_path / "p.h5") as file:
        for name in ("U", "S", "Vt", "mean"):
            np.testing.assert_allclose(file[name], parts[name])
        np.testing.assert_allclose(
            np.loadtxt(tmp_path / "scores.csv", delimiter=","), parts["U"] * parts["S"]
        )
    assert "--scores" in jl(*common, "-o", "p.npy", status=2).said


def test_bad_input():
    with pytest.raises(JLError, match=r"`rank` is 9, but .* 30 x 8"):
        jlcli.lowrank(normal(0, 30, 8), rank=9)
    with pytest.raises(JLError, match="overflow"):
        jlcli.lowrank(sparse.csr_array(np.full((4, 4), 3e38, "f4")), rank=1)
    for scale in (1e200, 1e-200):
        with pytest.raises(JLError, match="overflow or underflow"):
            jlcli.lowrank(normal(0, 30, 8) * scale, rank=2)


def test_arguments_may_be_any_whole_number():
    a = normal(0, 30, 8)
    expected = jlcli.lowrank(a, rank=2, oversample=1, iterations=3, seed=5).report
    found = jlcli.lowrank(
        a, rank=2.0, oversample=np.int8(1), iterations=np.float32(3), seed=np.uint64(5)
    ).report
    assert json.dumps(found) == json.dumps(expected)
    for rank in (2.5, True, "2", None, 0):
        with pytest.raises(JLError, match="rank"):
            jlcli.lowrank(a, rank=rank)


@pytest.mark.parametrize("stored", [np.array, sparse.csr_array])
@pytest.mark.parametrize("row", [0, 29])
def test_a_value_that_is_not_finite_is_located(stored, row, monkeypatch):
    monkeypatch.setattr(centred, "CHUNK_BYTES", 500)
    a = normal(0, 30, 8)
    a[row, 3] = np.inf
    with pytest.raises(JLError, match=f"infinity at row {row}, column 3"):
        jlcli.lowrank(stored(a), rank=2)


@pytest.mark.parametrize("stored", [np.array, sparse.csr_array])
@pytest.mark.parametrize("scale", [1e-30, 1e30])
@pytest.mark.parametrize("iterations", [None, 8])
def test_float32_at_the_ends_of_its_range(stored, scale, iterations):
    values = 0.5 ** np.arange(30)
    a = (with_spectrum(60, 30, values) * scale).astype("f4")
    parts = jlcli.lowrank(stored(a), rank=4, iterations=iterations).values
    np.testing.assert_allclose(parts["S"], values[:4] * scale, rtol=1e-5)
    np.testing.assert_allclose(parts["U"].T @ parts["U"], np.eye(4), atol=1e-5)


@pytest.mark.parametrize("stored", [np.array, sparse.csr_array])
def test_identical_rows_have_no_variance(stored):
    result = jlcli.lowrank(stored(np.tile(normal(0, 6), (70, 1))), rank=2, center=True)
    assert not result.values["S"].any() and not result.report["warnings"]
    assert result.report["lowrank"]["frobenius_error"] == 0


@pytest.mark.parametrize("iterations", [None, 4])
@pytest.mark.parametrize("rank_is_full", [True, False])
def test_u_is_orthonormal_on_any_spectrum(iterations, rank_is_full, monkeypatch):
    monkeypatch.setattr(centred, "CHUNK_BYTES", 50_000)
    a = 1 / (np.arange(1003)[:, None] + np.arange(100) + 1)
    if not rank_is_full:
        a[:, 5:] = 0
    parts = jlcli.lowrank(a, rank=30, iterations=iterations).values
    np.testing.assert_allclose(parts["U"].T @ parts["U"], np.eye(30), rtol=0, atol=1e-13)
    np.testing.assert_allclose(parts["U"] * parts["S"] @ parts["Vt"], a, rtol=0, atol=1e-13)


@pytest.mark.parametrize("stored", [np.array, sparse.csr_array])
@pytest.mark.parametrize(("dtype", "drop"), [("f8", 1e-9), ("f4", 1e-4)])
def test_the_gram_route_keeps_what_squaring_loses(stored, dtype, drop):
    a = with_spectrum(400, 100, np.r_[1, drop * 0.8 ** np.arange(99)]).astype(dtype)
    _, values, axes = np.linalg.svd(a.astype(float), full_matrices=False)
    result = jlcli.lowrank(stored(a), rank=5)
    assert result.report["lowrank"]["method"] == "gram" and not result.report["warnings"]
    # What a backward-stable SVD in this type would give.
    unit = np.finfo(dtype).eps
    np.testing.assert_allclose(result.values["S"], values[:5], rtol=0, atol=10 * unit)
    gap = values[4] - values[5]
    np.testing.assert_allclose(abs(result.values["Vt"]), abs(axes[:5]), rtol=0, atol=unit / gap)


def axis_errors(parts, a, center=False):
    """The distance of each axis from that of LAPACK's Jacobi SVD, which ignores column scales."""
    exact = a.astype(float)
    if center:
        exact -= exact.mean(axis=0)
    axes = lapack.dgejsv(exact, joba=2)[2].T[: len(parts["S"])]
    signs = np.sign((parts["Vt"] * axes).sum(axis=1, keepdims=True))
    return np.linalg.norm(parts["Vt"] * signs - axes, axis=1)


@pytest.mark.parametrize("stored", [np.array, sparse.csr_array])
@pytest.mark.parametrize(
    "scales", [np.r_[1e7, 1 / np.arange(1, 100)], np.logspace(0, -60, 100, base=2)]
)
def test_columns_in_unlike_units_keep_every_axis(stored, scales):
    a = (normal(0, 600, 100) * np.random.default_rng(0).permutation(scales)).astype("f4")
    result = jlcli.lowrank(stored(a), rank=30, center=True)
    assert result.report["lowrank"]["residual"] == 0
    assert axis_errors(result.values, a, center=True).max() < 1e-5


@pytest.mark.parametrize("stored", [np.array, sparse.csr_array])
@pytest.mark.parametrize("strong", [np.s_[0], np.s_[:, 0]])
def test_one_large_row_or_column_excuses_no_error_in_the_rest(stored, strong):
    a = normal(0, 600, 100).astype("f4")
    a[strong] *= 1e6
    report = jlcli.lowrank(stored(a), rank=5, iterations=4).report
    assert report["lowrank"]["converged"] == 1 and report["warnings"]
    assert axis_errors(jlcli.lowrank(stored(a), rank=5).values, a).max() < 1e-4


@pytest.mark.parametrize("iterations", [None, 4])
def test_components_that_are_only_rounding_bring_no_warning(iterations):
    a = (normal(0, 500, 3) @ normal(1, 3, 100)).astype("f4")
    assert not jlcli.lowrank(a, rank=8, iterations=iterations).report["warnings"]


@pytest.mark.parametrize(("iterations", "decay"), [(0, 0.6), (1, 0.7), (4, 0.9)])
def test_sparse_float32_is_as_accurate_as_its_float64_copy(iterations, decay):
    a = with_spectrum(400, 100, decay ** np.arange(100)).astype("f4")
    errors = [
        axis_errors(jlcli.lowrank(stored, rank=20, iterations=iterations).values, a).max()
        for stored in (sparse.csr_array(a), sparse.csr_array(a, dtype=float))
    ]
    assert errors[0] < errors[1] + np.finfo("f4").eps


@pytest.mark.parametrize("stored", [np.array, sparse.csr_array])
@pytest.mark.parametrize(("dtype", "offset"), [("f8", 1e13), ("f4", 1e6)])
@pytest.mark.parametrize("iterations", [None, 4])
def test_large_offsets(stored, dtype, offset, iterations, monkeypatch):
    monkeypatch.setattr(centred, "CHUNK_BYTES", 10_000)
    a = (with_spectrum(300, 24, 100 * 0.7 ** np.arange(24)) + offset).astype(dtype)
    near_origin = a.astype(float) - offset
    values = np.linalg.svd(near_origin - near_origin.mean(axis=0), compute_uv=False)
    result = jlcli.lowrank(stored(a), rank=4, center=True, iterations=iterations)
    np.testing.assert_allclose(result.values["S"], values[:4], rtol=100 * np.finfo(dtype).eps)


def test_the_error_of_bytes():
    a = np.full((5000, 100), 129, np.uint8)
    a[np.random.default_rng(1).random(a.shape) < 0.0022] = 0
    least = np.linalg.norm(np.linalg.svd(a.astype(float), compute_uv=False)[1:])
    for iterations in (None, 4):
        summary = jlcli.lowrank(a, rank=1, iterations=iterations).report["lowrank"]
        assert summary["frobenius_error"] == pytest.approx(least, rel=1e-4)


def test_an_error_too_small_to_measure_is_given_as_a_bound(monkeypatch):
    monkeypatch.setattr(error, "MOST_DENSIFIED", 0)
    a = np.outer(normal(0, 50) > 0, normal(1, 20)).astype("f4")
    result = jlcli.lowrank(sparse.csr_array(a), rank=1)
    left, values, axes = (part.astype(float) for part in result.values.values())
    true_error = np.linalg.norm(a - left * values @ axes)
    assert true_error <= result.report["lowrank"]["frobenius_error"] < 2e-6 * np.linalg.norm(a)
    assert "upper bound" in result.report["notices"][-1]


def test_a_flat_spectrum_is_exact_or_warned_of():
    noise = normal(0, 2000, 150)
    exact = jlcli.lowrank(noise, rank=1)
    assert exact.values["S"][0] == pytest.approx(np.linalg.norm(noise, 2), rel=1e-12)
    assert exact.report["lowrank"]["passes"] == 2 and not exact.report["warnings"]
    rough = jlcli.lowrank(noise, rank=1, iterations=4).report
    assert rough["lowrank"]["converged"] == 0 and rough["lowrank"]["passes"] == 7
    assert "Leave out --iterations" in rough["warnings"][0]


@pytest.mark.parametrize("center", [False, True])
@pytest.mark.parametrize("cols", [1500, 5000])
def test_few_rows_are_exact_however_many_the_columns(center, cols):
    a = normal(0, 60, cols)
    result = jlcli.lowrank(a, rank=3, center=center)
    values = np.linalg.svd(a - a.mean(axis=0) if center else a, compute_uv=False)
    np.testing.assert_allclose(result.values["S"], values[:3], rtol=1e-12)
    assert result.report["lowrank"]["residual"] == 0
    assert result.report["lowrank"]["method"] == "gram"


def test_few_rows_are_exact_beside_a_large_one():
    a = normal(0, 60, 1200).astype("f4")
    a[0] *= 1e6
    values = np.linalg.svd(a.astype(float), compute_uv=False)
    np.testing.assert_allclose(jlcli.lowrank(a, rank=10).values["S"], values[:10], rtol=1e-6)


@pytest.mark.parametrize("offset", [0, 1e6])
def test_sparse_results_depend_on_neither_threads_nor_the_copy(tmp_path, monkeypatch, offset):
    monkeypatch.setattr(centred, "CHUNK_BYTES", 1 << 20)
    a = normal(0, 4500, 200) * (normal(1, 4500, 200) > 0.5) * 0.97 ** np.arange(200)
    a[:, 7] += offset
    a[:20] = 0
    sparse.save_npz(tmp_path / "a.npz", sparse.csr_array(a.astype("f4")), compressed=False)
    decompose = partial(jlcli.lowrank, tmp_path / "a.npz", rank=5, center=True, iterations=6)
    plain = decompose(threads=1).values
    monkeypatch.setattr(sparse_rows, "LEAST_COPIED_ENTRIES", 0)
    for name, array in decompose(threads=3).values.items():
        np.testing.assert_array_equal(array, plain[name])
    values = np.linalg.svd(a - a.mean(axis=0), compute_uv=False)
    np.testing.assert_allclose(plain["S"], values[:5], rtol=1e-5)


def test_memory_with_one_value_a_row(tmp_path):
    rows = 400_000
    a = sparse.csr_array((normal(0, rows), np.arange(rows) % 5000, np.arange(rows + 1)))
    tracemalloc.start()
    try:
        jlcli.lowrank(a, tmp_path / "p.npz", rank=10, iterations=0, threads=2)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    # A single product of all the rows with the basis would take this much.
    assert peak < rows * 30 * 8


def test_row_names_reach_the_scores(jl, tmp_path):
    (tmp_path / "t.csv").write_text("city,x,y\nOslo,1,2\nLima,3,1\nPune,7,9\n")
    said = jl("lowrank", "t.csv", "--rank", 2, "--center", "--scores", "-o", "s.csv").said
    assert said.startswith("2 components keep 100% of the variance")
    lines = (tmp_path / "s.csv").read_text().splitlines()
    assert [line.split(",")[0] for line in lines[-3:]] == ["Oslo", "Lima", "Pune"]
