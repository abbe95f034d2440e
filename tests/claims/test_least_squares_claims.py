"""Each figure and claim that regress, sketch and matmul report, recomputed on awkward data."""

import numpy as np
import pytest
from awkward_inputs import awkward
from exact_fit import ExactFit
from hypothesis import given, settings, strategies
from scipy import sparse

import jlcli

# A guarantee that is asserted below may fail on this share of seeds.
DELTA = 1e-9
MODES = ({}, {"precise": True}, {"precise": True, "k": 100}, {"eps": 0.2})
seeds = strategies.integers(0, 2**31)
dtypes = strategies.sampled_from([None, "float32", "float64"])


@strategies.composite
def tall(draw, rows, cols):
    """The values as stored and as float64, perhaps with a column that all but repeats another."""
    case = draw(awkward(rows=rows, cols=cols))
    stored = case.stored.toarray() if case.is_sparse else case.stored
    likeness = draw(strategies.sampled_from(["none", "equal", "but for one value"]))
    if likeness != "none":
        stored[:, 1] = stored[:, 0]
    if likeness == "but for one value":
        stored[0, 1] = 1 if stored[0, 0] == 0 else 0
    return sparse.csr_array(stored) if case.is_sparse else stored, stored.astype(np.float64)


def condition_number(matrix):
    """With unit columns. It says how many digits any solver in float64 must lose."""
    lengths = np.linalg.norm(matrix, axis=0)
    return np.linalg.cond(matrix[:, lengths > 0] / lengths[lengths > 0])


@settings(max_examples=100)
@given(
    tall(rows=(8, 1300), cols=(3, 5)),
    strategies.sampled_from(MODES),
    strategies.booleans(),
    strategies.sampled_from([0, 0, 2]),
    seeds,
)
def test_regress(table, mode, intercept, ridge, seed):
    stored, values = table
    result = jlcli.regress(
        stored, target=-1, intercept=intercept, ridge=ridge, delta=DELTA, seed=seed, **mode
    )
    a, b, x = values[:, :-1], values[:, -1], result.values
    exact = ExactFit(a, b, intercept, ridge)
    fit = result.report["fit"]
    (found,) = fit["targets"]
    assert found["coefficients"] == x.tolist()
    assert result.report["inputs"][0]["rows"] == len(values)
    assert fit["rank"] == exact.rank
    assert not fit["estimated"]

    # Rounding the coefficients to float64 alone moves the residual by up to this much.
    design = np.column_stack([np.ones(len(a)), a]) if intercept else a
    rounding = 2.0**-53 * np.linalg.norm(design, axis=0) @ np.abs(x)
    residual = exact.residual_norm(x)
    assert found["residual_norm"] == pytest.approx(residual, rel=1e-12, abs=10 * rounding)
    assert fit["residual_norm"] == found["residual_norm"]
    if exact.target_squares == 0:
        assert found["r_squared"] is None
    else:
        slack = 1e-10 + 40 * rounding * residual / float(exact.target_squares)
        assert found["r_squared"] == pytest.approx(exact.r_squared(x), abs=slack)

    ratio = found["estimated_ratio_to_best"]
    assert (ratio is None) == (fit["best_at_rank"] is not None or found["at_rounding_level"])
    assert fit["best_at_rank"] in (None, exact.rank)
    if found["at_rounding_level"]:
        assert residual < 1000 * rounding
        return
    if exact.best_loss == 0:  # a target that does not vary
        assert (residual, ratio in (None, 1)) == (0, True)
        return
    true_ratio = exact.loss(x) / exact.best_loss
    if "guarantee" in result.report:
        assert true_ratio <= 1 + result.report["guarantee"]["eps"]
    if fit["mode"] == "sketch":
        check_sketched_fit(found, exact, true_ratio, is_unique=ridge > 0 or fit["rank"] == len(x))
        return
    assert ratio in (None, 1)
    assert true_ratio == pytest.approx(1, abs=1e-3 if rounding > 1e-7 * residual else 1e-10)
    if ridge > 0:
        assert found["standard_errors"] is None
    elif exact.rank < len(x):
        assert found["standard_errors"] is None or None in found["standard_errors"]
    else:
        tolerance = 1e-9 + 1e-14 * condition_number(np.column_stack([design, b]))
        np.testing.assert_allclose(found["standard_errors"], exact.standard_errors, rtol=tolerance)


def check_sketched_fit(found, exact, true_ratio, is_unique):
    """The estimates come from a sketch of about two hundred rows, and are good to a factor."""
    if (ratio := found["estimated_ratio_to_best"]) is not None:
        assert ratio - 1 == pytest.approx(true_ratio - 1, rel=3, abs=1e-4)
        assert true_ratio - 1 == pytest.approx(ratio - 1, rel=3, abs=1e-4)
    if is_unique:  # Student's t passes 8 less than once in 10⁹
        errors = np.abs(found["coefficients"] - exact.coefficients)
        assert (errors <= 8 * np.array(found["sketch_errors"]) + 1e-12).all()


@settings(max_examples=60)
@given(tall(rows=(50, 600), cols=(3, 6)), dtypes, strategies.sampled_from([None, 0]), seeds)
def test_sketch(table, dtype, row_offset, seed):
    stored, values = table
    options = {"eps": 0.5, "delta": DELTA, "seed": seed}
    result = jlcli.sketch(stored, dtype=dtype, row_offset=row_offset, **options)
    rank = ExactFit(values, values[:, 0]).rank
    _, singular_values, right = np.linalg.svd(values, full_matrices=False)
    on_basis = result.values.astype(np.float64) @ (right[:rank].T / singular_values[:rank])
    stretches = np.linalg.svd(on_basis, compute_uv=False)
    worst = np.abs(stretches**2 - 1).max()

    if result.report["guarantee"]["basis"] == "none":
        assert result.values.dtype == np.float32
        assert "--dtype float64" in result.report["warnings"][0]
        assert condition_number(values) > 1e4
    else:
        assert worst <= result.report["guarantee"]["eps"]
    if row_offset is None:
        wanted = {
            "rank": rank,
            "min_singular_value": stretches.min(),
            "max_singular_value": stretches.max(),
            "worst": worst,
        }
        assert result.report["embedding"] == pytest.approx(wanted, rel=1e-3, abs=1e-4)


@settings(max_examples=60)
@given(
    tall(rows=(400, 400), cols=(2, 9)),
    tall(rows=(400, 400), cols=(2, 9)),
    strategies.sampled_from([None, 60]),
    dtypes,
    seeds,
)
def test_matmul(left, right, k, dtype, seed):
    result = jlcli.matmul(left[0], right[0], k=k, delta=DELTA, dtype=dtype, seed=seed)
    a, b = left[1].astype(np.longdouble), right[1].astype(np.longdouble)
    error, norm = (float(np.linalg.norm(m)) for m in (result.values - a.T @ b, a.T @ b))
    input_norms = float(np.linalg.norm(a) * np.linalg.norm(b))
    found = result.report["product"]
    assert found["exact"] == (k is None)
    if found["exact"]:
        # Four Gaussian probes are a hundred times too low once in 5·10⁷.
        assert error <= 100 * found["rounding_error"] + 1e-15 * input_norms
        if found["estimated_relative_error"] == 0:
            assert error <= 1e-2 * norm
        return
    eps = result.report["guarantee"]["eps"]
    assert eps == pytest.approx((2 / (k * DELTA)) ** 0.5)
    assert found["error_bound"] == pytest.approx(eps * input_norms, rel=1e-4)
    assert found["typical_error"] == pytest.approx(input_norms / k**0.5, rel=1e-4)
    slack = 10 * found["rounding_error"]
    if b.shape[1] <= 4:  # then the probes are the whole product
        assert found["estimated_error"] == pytest.approx(error, abs=slack)
    assert error / 30 - slack <= found["estimated_error"] <= 10 * error + slack
