"""Iteration that goes on until the axes are right, and says so where they are not."""

import re

import numpy as np
import pytest
from reference import normal
from scipy import sparse

import jlcli
from jlcli.solvers.low_rank import krylov
from jlcli.solvers.low_rank.plan import MOST_PASSES

STORAGE = [np.array, sparse.csr_array]
ROUTES = [{}, {"oversample": 20}, {"iterations": 4}]


def centred_svd(a):
    _, values, axes = np.linalg.svd(a - a.mean(axis=0, dtype=float), full_matrices=False)
    return values, axes


@pytest.mark.parametrize("stored", STORAGE)
@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("space_bytes", [0, krylov._SPACE_BYTES])
def test_axes_in_a_flat_spectrum(stored, dtype, space_bytes, monkeypatch):
    monkeypatch.setattr(krylov, "_SPACE_BYTES", space_bytes)
    a = (normal(0, 500, 300) * (normal(1, 500, 300) > 1)).astype(dtype)
    values, axes = centred_svd(a)
    result = jlcli.lowrank(stored(a), rank=10, center=True, oversample=10)
    summary = result.report["lowrank"]
    assert (summary["method"], summary["converged"]) == ("block-krylov", 10)
    gaps = -np.diff(values[:11])
    stands_apart = np.minimum(gaps, [np.inf, *gaps[:-1]]) > 0.004 * values[:10]
    assert stands_apart.sum() >= 5
    assert abs((result.values["Vt"] * axes[:10]).sum(axis=1))[stands_apart].min() > 0.99
    np.testing.assert_allclose(result.values["S"], values[:10], rtol=1e-3)
    as_many_passes = jlcli.lowrank(
        stored(a), rank=10, center=True, oversample=10, iterations=summary["passes"] - 3
    )
    assert "Leave out --iterations" in as_many_passes.report["warnings"][0]


def test_a_large_matrix_converges_by_default():
    values = np.r_[np.linspace(1, 0.5, 100), np.zeros(4000)]
    result = jlcli.lowrank(sparse.diags_array(values), rank=2)
    assert result.report["lowrank"]["method"] == "block-krylov" and not result.report["warnings"]
    np.testing.assert_allclose(result.values["S"], values[:2], rtol=1e-5)


def test_the_passes_are_limited_and_the_advice_works():
    values = np.r_[1 - 2e-4 * np.arange(8), np.linspace(0.998, 0, 1000)]
    report = jlcli.lowrank(sparse.diags_array(values), rank=2, oversample=0).report
    assert MOST_PASSES - 3 < report["lowrank"]["passes"] <= MOST_PASSES
    advised = int(re.search(r"--oversample (\d+)", report["warnings"][0])[1])
    result = jlcli.lowrank(sparse.diags_array(values), rank=2, oversample=advised)
    assert not result.report["warnings"]
    np.testing.assert_allclose(result.values["S"], values[:2], rtol=1e-5)


@pytest.mark.parametrize("shape", [(200, 35), (35, 200), (4, 4)])
@pytest.mark.parametrize("true_rank", [0, 2, 35])
def test_iteration_that_runs_out_of_directions(shape, true_rank):
    a = normal(0, shape[0], true_rank) @ normal(1, true_rank, shape[1])
    result = jlcli.lowrank(a, rank=4, oversample=10)
    values = np.linalg.svd(a, compute_uv=False)[:4]
    np.testing.assert_allclose(result.values["S"], values, rtol=0, atol=1e-12 * values[0])
    np.testing.assert_allclose(result.values["Vt"] @ result.values["Vt"].T, np.eye(4), atol=1e-13)
    assert not result.report["warnings"]


def with_codes(shape, code, rows):
    a = normal(0, *shape).astype("f4")
    a[:, 1:3] *= [9, 6]
    a[rows] = code
    return a


@pytest.mark.parametrize("stored", STORAGE)
@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("shape", [(300, 60), (300, 6), (40, 300)])
@pytest.mark.parametrize("rows", [np.s_[7], np.s_[:25], np.s_[::2]])
def test_rows_of_missing_value_codes(stored, route, shape, rows):
    a = with_codes(shape, 99999999, rows)
    values, axes = centred_svd(a)
    result = jlcli.lowrank(stored(a), rank=3, center=True, **route)
    np.testing.assert_allclose(result.values["S"], values[:3], rtol=1e-4)
    assert abs((result.values["Vt"] * axes[:3]).sum(axis=1)).min() > 0.9999


@pytest.mark.parametrize("stored", STORAGE)
@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("shape", [(300, 60), (300, 6), (40, 300)])
def test_a_code_that_swamps_float64_is_warned_of(stored, route, shape):
    report = jlcli.lowrank(stored(with_codes(shape, 1e20, 7)), rank=3, center=True, **route).report
    assert report["lowrank"]["converged"] == 1
    assert "Components 2 to 3 may be wrong" in report["warnings"][0]


@pytest.mark.parametrize("stored", STORAGE)
@pytest.mark.parametrize("route", [{}, {"oversample": 5}, {"iterations": 0}])
@pytest.mark.parametrize("shape", [(300, 80), (80, 300)])
@pytest.mark.parametrize("strong", ["alternate codes", "mostly codes", "one direction"])
def test_weak_axes_beside_a_huge_one_are_right_or_warned_of(stored, route, shape, strong):
    a = normal(0, *shape)
    if strong == "one direction":
        a += 1e6 * np.outer(normal(1, shape[0]), normal(2, shape[1]))
    else:
        a[np.s_[::2] if strong == "alternate codes" else normal(1, shape[0]) > -1] = 99999999
    a = a.astype("f4")
    result = jlcli.lowrank(stored(a), rank=5, center=True, **route)
    if "iterations" in route:
        assert result.report["warnings"]
    else:
        np.testing.assert_allclose(result.values["S"], centred_svd(a)[0][:5], rtol=1e-4)


def test_scaling_mends_a_column_that_swamps_the_others():
    a = normal(0, 100, 5) * [1e16, 1, 1, 1, 1]
    assert "--scale" in jlcli.lowrank(a, rank=3, center=True).report["warnings"][0]
    assert not jlcli.lowrank(a, rank=3, center=True, scale=True).report["warnings"]


@pytest.mark.parametrize("stored", STORAGE)
def test_a_huge_value_costs_the_mean_no_digits(stored):
    a = normal(0, 100, 3).astype("f4") + 1000
    a[7], a[8] = 2.0**40, -(2.0**40)
    mean = jlcli.lowrank(stored(a), rank=1, center=True).values["mean"]
    np.testing.assert_allclose(mean, a.mean(axis=0, dtype=float), rtol=1e-6)
