"""The last pass that bounds the residuals with random probes."""

from contextlib import closing

import numpy as np
import pytest
from reference import normal
from scipy import stats

import jlcli
from jlcli.api.common.run import Run
from jlcli.solvers.low_rank import centred, probes, routes
from jlcli.solvers.low_rank.dense import CentredDense
from jlcli.solvers.low_rank.gram import GramAxes, leading_axes
from jlcli.solvers.low_rank.plan import plan_decomposition

RANK = 20
UNIT = np.finfo("f4").eps


@pytest.fixture(autouse=True)
def probe_small_matrices(monkeypatch):
    monkeypatch.setattr(probes, "LEAST_SAVING", 0)
    monkeypatch.setattr(centred, "CHUNK_BYTES", 200_000)


def points(decay=0.4, offset=0.0):
    rotation = np.linalg.qr(normal(1, 120, 120))[0]
    return (normal(0, 2000, 120) * np.arange(1.0, 121) ** -decay @ rotation + offset).astype("f4")


def tilted(basis, angle):
    return np.linalg.qr(basis + angle * normal(2, *basis.shape))[0]


def check_against_lapack(result, a, center):
    exact = a.astype(float) - (a.mean(axis=0, dtype=float) if center else 0)
    left, values, axes = (result.values[name].astype(float) for name in ("U", "S", "Vt"))
    _, true_values, true_axes = np.linalg.svd(exact, full_matrices=False)
    np.testing.assert_allclose(values, true_values[:RANK], rtol=4 * UNIT)
    gap = -np.diff(true_values[: RANK + 1]).max()
    np.testing.assert_allclose(abs(axes), abs(true_axes[:RANK]), atol=UNIT * values[0] / gap)
    np.testing.assert_allclose(left.T @ left, np.eye(RANK), atol=16 * UNIT)
    assert np.linalg.norm(exact @ axes.T - left * values) < 16 * UNIT * np.linalg.norm(exact)
    summary = result.report["lowrank"]
    assert summary["frobenius_error"] == pytest.approx(np.linalg.norm(true_values[RANK:]), rel=1e-5)
    assert (summary["residual"], summary["converged"]) == (0, RANK)


@pytest.mark.parametrize(
    ("center", "offset", "scale"),
    [
        (True, 0.2, 1),
        (True, 1e4, 1),
        (False, 0, 1),
        (False, 0.3, 1),
        (True, 0.2, 1e-30),
        (True, 0.2, 1e30),
    ],
)
def test_a_mild_spectrum_is_exact_without_the_second_product(center, offset, scale, monkeypatch):
    monkeypatch.delattr(routes, "rayleigh_ritz")
    a = points(offset=offset) * np.float32(scale)
    result = jlcli.lowrank(a, rank=RANK, center=center)
    check_against_lapack(result, a, center)
    assert result.report["lowrank"]["passes"] == 2


def test_a_steep_spectrum_is_not_probed(monkeypatch):
    monkeypatch.delattr(probes, "probed_pairs")
    assert not jlcli.lowrank(points(decay=2), rank=RANK).report["warnings"]


def test_blurred_axes_are_noticed_and_mended(monkeypatch):
    def blurred_in_float32(matrix, plan):
        axes = leading_axes(matrix, plan)
        return GramAxes(tilted(axes.basis, 1e-5), axes.squares) if matrix.passes == 1 else axes

    monkeypatch.setattr(routes, "leading_axes", blurred_in_float32)
    a = points()
    result = jlcli.lowrank(a, rank=RANK, center=True)
    check_against_lapack(result, a, center=True)
    assert result.report["lowrank"]["passes"] > 2


def test_the_bounds_hold_and_are_not_slack():
    a = points()
    with Run("lowrank", 1) as run:
        run.open(a, None)
        (source,) = run.sources
        plan = plan_decomposition(
            source, RANK, center=False, oversample=None, iterations=None, seed=0
        )
        matrix = CentredDense(source, center=False, with_gram=True, threads=1)
        basis = tilted(leading_axes(matrix, plan).basis, 1e-3)
        with closing(probes.probed_pairs(matrix, plan, basis)) as pairs:
            axes, scaled = basis @ pairs.right, a.astype(float) / matrix.scale
            true = np.linalg.norm(scaled.T @ (scaled @ axes) - axes * pairs.values**2, axis=0)
            ratios = (pairs.residuals / true)[:RANK]
    chance = probes.FAILURE_CHANCE / RANK
    floor = probes._chi_squared_floor(probes.PROBES, chance)
    assert chance / 100 < stats.chi2.cdf(floor, probes.PROBES) <= chance
    assert (ratios >= 1).all()
    assert (ratios**2 <= stats.chi2.isf(chance, probes.PROBES) / floor).all()
