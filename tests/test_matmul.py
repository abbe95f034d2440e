import numpy as np
import pytest
from reference import most_failures, normal
from scipy import sparse

import jlcli
from jlcli import JLError

A, B = normal(0, 2000, 70) + 1, normal(1, 2000, 90) + 1


@pytest.mark.parametrize("spiky", [False, True])
def test_bound_fails_no_more_than_delta(spiky):
    # A few equal heavy rows make collisions as costly as they can be.
    a = b = np.outer(np.arange(2000) < 3, np.ones(2)) if spiky else A[:, :2]
    trials, failures = 600, 0
    for seed in range(trials):
        result = jlcli.matmul(a, b, k=80, delta=0.1, seed=seed, threads=1)
        failures += (
            np.linalg.norm(result.values - a.T @ b) > result.report["product"]["error_bound"]
        )
    assert result.report["guarantee"]["eps"] == pytest.approx(0.5)
    assert failures <= most_failures(trials, 0.1)


@pytest.mark.parametrize("shift", [0, 1])
def test_error_estimate_is_typically_within_a_factor_of_two(shift):
    a, b, trials, misses = A - shift, B - shift, 100, 0
    for seed in range(trials):
        result = jlcli.matmul(a, b, k=500, seed=seed)
        true = np.linalg.norm(result.values - a.T @ b) / np.linalg.norm(a.T @ b)
        misses += not 0.5 < result.report["product"]["estimated_relative_error"] / true < 2
    assert misses <= most_failures(trials, 0.1)
    assert any("mostly noise" in text for text in result.report["warnings"]) == bool(shift)


def test_k_comes_from_eps_and_delta():
    result = jlcli.matmul(np.tile(A, 3), np.tile(B, 3), eps=0.5, delta=0.1)
    assert result.report["transform"]["output_dim"] == 80


@pytest.mark.parametrize("k", [None, 300])
@pytest.mark.parametrize(
    "kinds", [(np.array, sparse.csr_array), (sparse.csr_array, np.array), (sparse.csr_array,) * 2]
)
def test_storage_changes_nothing(k, kinds):
    wanted, found = jlcli.matmul(A, B, k=k), jlcli.matmul(kinds[0](A), kinds[1](B), k=k)
    np.testing.assert_allclose(found.values, wanted.values)
    assert found.report["product"] == pytest.approx(wanted.report["product"])


def test_exact_when_that_is_cheaper(jl, tmp_path):
    np.save(tmp_path / "a.npy", A)
    np.save(tmp_path / "b.npy", B)
    assert "exact product" in jl("matmul", "a.npy", "b.npy", "-o", "c.npy").said
    np.testing.assert_allclose(np.load(tmp_path / "c.npy"), A.T @ B)


def test_bound_survives_values_whose_squares_underflow():
    wanted, found = (jlcli.matmul(A * scale, B, k=500).report["product"] for scale in (1, 1e-170))
    assert found["error_bound"] * 1e170 == pytest.approx(wanted["error_bound"])


def test_bad_input():
    with pytest.raises(JLError, match=r"2,000 rows but .* 90 rows"):
        jlcli.matmul(A, B.T)
    with pytest.raises(JLError, match="NaN at row 1500"):
        jlcli.matmul(A, np.where(np.arange(2000)[:, None] == 1500, np.nan, B), k=50)
    with pytest.raises(JLError, match="overflows float32"):
        jlcli.matmul(A.astype("f4") * 1e30, B.astype("f4") * 1e30, k=50)
