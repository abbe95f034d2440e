import h5py
import numpy as np
import pytest
from reference import normal
from scipy import sparse

import jlcli
from jlcli import JLError
from jlcli.solvers.low_rank import centred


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
@pytest.mark.parametrize("shape", [(900, 120), (120, 9000)])
def test_against_a_full_svd(stored, center, shape, monkeypatch):
    monkeypatch.setattr(centred, "CHUNK_BYTES", 50_000)
    a = with_spectrum(*shape, np.arange(1, 121) ** -0.7) + 0.01 * (1 + 99 * center)
    result = jlcli.lowrank(stored(a), rank=10, center=center)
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
    first, second = (jlcli.lowrank(a, rank=4, seed=seed).values for seed in (0, 1))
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
    with pytest.raises(JLError, match=r"--rank is 9, but .* 30 x 8"):
        jlcli.lowrank(normal(0, 30, 8), rank=9)
    with pytest.raises(JLError, match="overflow"):
        jlcli.lowrank(sparse.csr_array(np.full((4, 4), 3e38, "f4")), rank=1)
    for scale in (1e200, 1e-200):
        with pytest.raises(JLError, match="overflow or underflow"):
            jlcli.lowrank(normal(0, 30, 8) * scale, rank=2)
