import numpy as np
import pytest
from reference import most_failures, normal
from scipy import sparse, stats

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


def test_nearly_equal_columns_do_not_hide_the_error():
    a, b = normal(0, 3000, 20), normal(1, 3000, 8)
    b[:, :2] += 1000
    trials, understated, unwarned = 300, 0, 0
    for seed in range(trials):
        result = jlcli.matmul(a, b, k=300, seed=seed, threads=1)
        error = np.linalg.norm(result.values - a.T @ b)
        understated += result.report["product"]["estimated_error"] < error / 3
        unwarned += not result.report["warnings"]
    # Either needs the probes about six times too low, or worse.
    chance = stats.chi2.cdf(4 / 6**2, 4)
    assert max(understated, unwarned) <= most_failures(trials, chance)


def test_cancellation_in_an_exact_float32_product_is_reported():
    a = np.tile(np.float32([[1], [-1]]), (1000, 1))
    b = np.sort(normal(0, 2000, 1), axis=0) * 1e-2 + 1e6
    result = jlcli.matmul(a, b, dtype="float32")
    true = abs(result.values / (a.T @ b) - 1).item()
    assert result.report["product"]["estimated_relative_error"] == pytest.approx(true, rel=0.2)
    assert "--dtype float64" in result.report["warnings"][0]
    assert jlcli.matmul(a, b).report["warnings"] == []


@pytest.mark.parametrize("k", [None, 300])
@pytest.mark.parametrize(("scale", "dtype"), [(1e-30, "f4"), (1e-60, "f4"), (1e-170, "f8")])
def test_a_product_that_underflows_claims_nothing(k, scale, dtype):
    result = jlcli.matmul(A * scale, B * scale, k=k, dtype=dtype)
    assert not result.values.any()
    assert "underflow" in result.report["warnings"][0]
    assert result.report["product"]["estimated_relative_error"] != 0
    assert result.report.get("guarantee", {"basis": "none"})["basis"] == "none"


def test_a_product_of_zero_is_exact():
    result = jlcli.matmul(np.eye(6)[:, :2], np.eye(6)[:, 2:])
    assert result.report["product"]["estimated_relative_error"] == 0
    assert result.report["warnings"] == []


def test_many_equal_float32_terms_are_summed_accurately():
    pixels = np.full((200_000, 2), 255, np.uint8)
    result = jlcli.matmul(pixels, pixels)
    np.testing.assert_allclose(result.values, 200_000 * 255**2, rtol=1e-4)
    assert result.report["warnings"] == []


@pytest.mark.parametrize("stored", [np.asarray, sparse.csr_array])
def test_a_narrow_sketch_s_error_is_measured_over_many_float32_rows(stored):
    tenths = np.full((1_000_000, 1), 0.1, np.float32)
    exact = np.square(tenths, dtype=float).sum()
    result = jlcli.matmul(stored(tenths), stored(tenths), k=1000, threads=1)
    error = abs(result.values.item() - exact)
    assert result.report["product"]["estimated_error"] == pytest.approx(error, abs=1e-4 * exact)
