"""Every figure and claim of `lowrank`'s report, recomputed with LAPACK on awkward data."""

from dataclasses import dataclass
from unittest.mock import patch

import numpy as np
import pytest
from awkward_inputs import awkward
from hypothesis import given, settings, strategies

import jlcli
from jlcli.solvers.low_rank import centred

ROUTES = [
    *[("gram", {})] * 2,
    *(("block-krylov", {"oversample": extra}) for extra in (3, 20)),
    *(("subspace-iteration", {"iterations": count}) for count in (0, 4, 12)),
]


@dataclass(frozen=True)
class Reference:
    """The matrix that was decomposed, and its full SVD."""

    matrix: np.ndarray
    values: np.ndarray
    axes: np.ndarray
    rounding: float  # the error that the output's type excuses in a product with the matrix

    @classmethod
    def of(cls, exact, center, dtype):
        matrix = exact
        if center:
            # Twice, since the first mean is rounded at the size of the offset.
            matrix = matrix - matrix.mean(axis=0)
            matrix = matrix - matrix.mean(axis=0)
        _, values, axes = np.linalg.svd(matrix, full_matrices=False)
        # Sparse rows keep a mean of up to three times their spread while they are multiplied.
        return cls(matrix, values, axes, 64 * np.finfo(dtype).eps * np.linalg.norm(matrix))


def check_factors(parts, reference):
    unit = np.finfo(parts["S"].dtype).eps
    left, values, axes = (parts[name].astype(float) for name in ("U", "S", "Vt"))
    for basis in (left.T, axes):
        np.testing.assert_allclose(basis @ basis.T, np.eye(len(values)), rtol=0, atol=400 * unit)
    assert (np.diff(values) <= 0).all()
    assert (values <= reference.values[: len(values)] + reference.rounding).all()
    assert (axes.max(axis=1) >= -axes.min(axis=1)).all()
    assert np.linalg.norm(reference.matrix @ axes.T - left * values) <= reference.rounding


def check_errors(summary, parts, exact, reference):
    left, values, axes = (parts[name].astype(float) for name in ("U", "S", "Vt"))
    error = np.linalg.norm(exact - parts.get("mean", 0) - left * values @ axes)
    total = np.linalg.norm(reference.matrix)
    # The reference itself is in float64.
    assert summary["frobenius_error"] == pytest.approx(error, rel=1e-3, abs=1e-15 * total)
    assert summary["relative_error"] == pytest.approx(error / total, rel=1e-3, abs=1e-15)
    kept = np.linalg.norm(reference.matrix @ axes.T) ** 2 / total**2
    assert summary["variance_kept"] == pytest.approx(kept, abs=reference.rounding / total)
    np.testing.assert_array_equal(np.array(summary["singular_values"], parts["S"].dtype), values)


def check_convergence(report, parts, reference):
    summary = report["lowrank"]
    converged, rank = summary["converged"], summary["rank"]
    assert bool(report["warnings"]) == (converged < rank)
    values, axes = np.array(summary["singular_values"]), parts["Vt"].astype(float)
    np.testing.assert_allclose(
        values[:converged], reference.values[:converged], rtol=1e-3, atol=reference.rounding
    )
    # Rounding an axis tilts it towards the first, which AᵀA magnifies.
    rounding = reference.rounding * reference.values[0]
    images = axes @ reference.matrix.T @ reference.matrix
    residuals = np.linalg.norm(images - values[:, None] ** 2 * axes, axis=1)
    claimed = summary["residual"] * values**2
    assert (residuals <= claimed + rounding).all()
    assert summary["residual"] == 0 or (residuals >= claimed - rounding).any()
    if summary["residual"] == 0:
        np.testing.assert_allclose(values, reference.values[:rank], rtol=0, atol=reference.rounding)


@settings(max_examples=150)
@given(
    case=awkward(rows=(10, 200), cols=(10, 150)),
    rank=strategies.integers(1, 10),
    center=strategies.booleans(),
    route=strategies.sampled_from(ROUTES),
    chunk_bytes=strategies.sampled_from([20_000, centred.CHUNK_BYTES]),
)
def test_the_report_is_true(case, rank, center, route, chunk_bytes):
    method, options = route
    with patch.object(centred, "CHUNK_BYTES", chunk_bytes):
        result = jlcli.lowrank(case.stored, rank=rank, center=center, threads=1, **options)
    parts, summary = result.values, result.report["lowrank"]
    reference = Reference.of(case.exact, center, parts["S"].dtype)
    assert (summary["rank"], summary["centered"]) == (rank, center)
    assert summary["method"] == method
    if center:
        unit = np.finfo(parts["mean"].dtype).eps
        slack = 100 * unit * np.abs(case.exact).mean(axis=0)
        assert (np.abs(parts["mean"] - case.exact.mean(axis=0)) <= slack).all()
    check_factors(parts, reference)
    check_errors(summary, parts, case.exact, reference)
    check_convergence(result.report, parts, reference)
