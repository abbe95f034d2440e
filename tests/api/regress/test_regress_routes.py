"""Wide problems, heavy rows and dependent columns: every route gives the accuracy of QR."""

import operator
from functools import reduce
from itertools import pairwise

import numpy as np
import pytest
from exact_fit import ExactFit
from reference import normal
from scipy import sparse

import jlcli
from jlcli import JLError
from jlcli.execution import runner
from jlcli.solvers.least_squares import block_qr, choose, householder, sweep

both_storages = pytest.mark.parametrize("stored", [np.array, sparse.csr_array])


@pytest.fixture(params=["block QR", "normal equations"])
def each_route(request, monkeypatch):
    """Small problems go as large ones do, in several chunks and unrefined."""
    monkeypatch.setattr(choose, "_FEW_VALUES", 0)
    monkeypatch.setattr(sweep, "_CHUNK_BYTES", 50_000)
    monkeypatch.setattr(block_qr, "_BLOCK_BYTES", 1)
    monkeypatch.setattr(householder, "_MUCH_WORK", 0)
    monkeypatch.setattr(householder, "_PANEL_COLUMNS", 4)
    if request.param == "normal equations":
        monkeypatch.setattr(choose, "_MOST_NARROW_UNKNOWNS", 0)


def standard_errors(result):
    return np.array(result.report["fit"]["targets"][0]["standard_errors"], float)


def test_a_wide_default_is_exact_and_keeps_the_report_s_members():
    a, b = normal(0, 3000, 150) + 1, normal(1, 3000, 2)
    result, sketched = jlcli.regress(a, b, errors=True), jlcli.regress(a, b, eps=0.1)
    x, squares = np.linalg.lstsq(a, b)[:2]
    errors = np.outer(np.linalg.norm(np.linalg.pinv(a), axis=1), np.sqrt(squares / 2850))
    np.testing.assert_allclose(result.values, np.hstack([x, errors]), rtol=1e-10, atol=1e-15)
    assert result.report.keys() == sketched.report.keys()
    assert (result.report["fit"]["mode"], result.report["warnings"]) == ("direct", [])


@both_storages
@pytest.mark.parametrize("gap", [1, 1e-2, 1e-4, 1e-10])
@pytest.mark.parametrize("close_pairs", [1, 4])
def test_as_accurate_as_qr_at_any_condition(each_route, stored, gap, close_pairs):
    a = normal(0, 1200, 8)
    a[:, :close_pairs] = a[:, -close_pairs:] + gap * a[:, :close_pairs]
    b = a @ normal(1, 8) + 3 + 1e-3 * normal(2, 1200)
    exact, result = ExactFit(a, b, intercept=True), jlcli.regress(stored(a), b, intercept=True)
    condition = np.linalg.cond(a)
    # The forward error of a backward-stable solver, in units of the rounding.
    size = np.linalg.norm(exact.coefficients)
    bound = condition * (size + condition * exact.best_loss / np.linalg.norm(a, 2))
    assert np.linalg.norm(result.values - exact.coefficients) < 10 * 2.0**-53 * bound
    tolerance = max(1e-9, 1e-14 * condition)
    np.testing.assert_allclose(standard_errors(result), exact.standard_errors, rtol=tolerance)


@both_storages
@pytest.mark.parametrize("scale", [1e200, 1e-200])
def test_values_whose_squares_leave_the_range(each_route, stored, scale):
    a, b = normal(0, 500, 6), normal(1, 500)
    wanted = jlcli.regress(a, b, errors=True).values
    found = jlcli.regress(stored(a), b * scale, errors=True).values
    np.testing.assert_allclose(found / scale, wanted, rtol=1e-10)
    found = jlcli.regress(stored(a * [1, scale, 1, 1, 1, 1]), b).values
    np.testing.assert_allclose(found * [1, scale, 1, 1, 1, 1], wanted[:, 0], rtol=1e-10)


@pytest.mark.parametrize("precise", [False, True])
@pytest.mark.parametrize(("rows", "weight"), [(60, 1e12), (2500, 1e7), (2500, 1e12)])
@pytest.mark.parametrize("constraint", [[1, 1, 1, 1], [0, 0, 1, -1], [0, 1, 0, 0]])
def test_a_heavy_row_costs_no_digits(each_route, precise, rows, weight, constraint):
    a = normal(0, rows, 4)
    b = a @ [1, 2, 3, 4] + normal(1, rows)
    a[rows // 3] = weight * np.array(constraint)
    b[rows // 3] = a[rows // 3] @ [1, 2, 3, 4]
    found = jlcli.regress(a, b, precise=precise).values
    np.testing.assert_allclose(found, ExactFit(a, b).coefficients, rtol=1e-13)


@pytest.mark.parametrize("root", [2.0**20, 2.0**38])
def test_a_heavy_weight_costs_no_digits(each_route, root):
    table = np.column_stack([normal(0, 2500, 4) + 5, np.ones(2500)])
    table[0, 4] = root**2
    found = jlcli.regress(table, target=3, weights=4, intercept=True).values
    scaled = np.column_stack([np.ones(2500), table[:, :4]]) * table[:, 4:] ** 0.5
    exact = ExactFit(scaled[:, :4], scaled[:, 4])
    np.testing.assert_allclose(found, exact.coefficients, rtol=1e-12)


def test_tiny_values_in_sparse_columns_are_not_taken_for_heavy_rows(monkeypatch):
    base = sparse.random_array((3000, 140), density=0.05, rng=np.random.default_rng(0))
    a = base @ sparse.block_diag([[[1, 1], [0, 1e-6]]] * 70)
    monkeypatch.delattr(choose, "FactorBlocks")  # which would make the rows dense
    np.testing.assert_allclose(jlcli.regress(a, a @ np.ones(140)).values, 1, rtol=1e-8)


@both_storages
def test_dependent_columns_are_named_and_spare_the_others(each_route, stored):
    base = normal(0, 900, 9) + 2
    b = base @ normal(1, 9) + normal(2, 900)
    a = np.column_stack([base, np.zeros(900), base[:, 1] + 1e-3 * base[:, 4]])
    result, exact = jlcli.regress(stored(a), b, intercept=True), ExactFit(base, b, intercept=True)
    (warning,) = result.report["warnings"]
    assert "'x1', 'x4', 'x9', 'x10'." in warning
    errors, spared = standard_errors(result), [0, 1, 3, 4, 6, 7, 8, 9]
    assert np.flatnonzero(np.isfinite(errors)).tolist() == spared
    np.testing.assert_allclose(errors[spared], exact.standard_errors[spared], rtol=1e-9)
    np.testing.assert_allclose(result.values[spared], exact.coefficients[spared], rtol=1e-9)


def test_a_full_set_of_indicators_depends_on_the_intercept(each_route):
    a = np.column_stack([np.eye(3)[np.arange(900) % 3], 1e9 + normal(0, 900)])
    result = jlcli.regress(a, normal(1, 900), intercept=True)
    assert "'(intercept)', 'x0', 'x1', 'x2'." in result.report["warnings"][0]
    assert np.isfinite(standard_errors(result)).tolist() == [False] * 4 + [True]


@pytest.mark.parametrize("offset", [0, 300])
def test_dependence_at_the_rounding_of_float32_is_warned_of(each_route, offset):
    a = (normal(0, 900, 4) + offset).astype(np.float32)
    stamps = 1.7e9 + np.arange(900.0)
    table = np.column_stack([a, stamps, a[:, 0] + a[:, 2]])
    (warning,) = jlcli.regress(table, normal(1, 900), intercept=True).report["warnings"]
    assert "Nearly dependent: 'x0', 'x2', 'x5'." in warning
    assert jlcli.regress(table[:, :5], normal(1, 900), intercept=True).report["warnings"] == []


def test_in_a_float32_table_no_offset_excuses_that():
    a = (1000 + normal(0, 900, 2) / 50).astype(np.float32)
    table = np.column_stack([a, a.sum(axis=1)])
    (warning,) = jlcli.regress(table, normal(1, 900), intercept=True).report["warnings"]
    assert "Nearly dependent: 'x0', 'x1', 'x2'." in warning


@both_storages
@pytest.mark.parametrize("options", [{}, {"k": 400}])
def test_a_constant_column_without_an_intercept_is_warned_of(each_route, stored, options):
    a = np.column_stack([normal(0, 4000), np.full(4000, 2.0)])
    b = 100 + a[:, 0] + normal(1, 4000)
    (warning,) = jlcli.regress(stored(a), b, **options).report["warnings"]
    assert "'x1' is 2 in every row" in warning
    a[3333, 1] = 1
    assert jlcli.regress(stored(a), b, **options).report["warnings"] == []


@pytest.mark.parametrize("place", [(700, 2), (700, 5), (0, 2)])
@both_storages
def test_nan_is_named(each_route, stored, place):
    table = normal(0, 900, 6)
    table[place] = np.nan
    with pytest.raises(JLError, match=f"NaN at row {place[0]}, column {place[1]}"):
        jlcli.regress(stored(table), target=5, intercept=True)


@pytest.mark.parametrize("dependent", [False, True])
def test_the_results_for_separate_rows_add_up(each_route, dependent, monkeypatch):
    """That is how a cluster runs each pass."""
    table = np.abs(normal(0, 3000, 9))
    if dependent:
        table[:, 3] = table[:, 2]
    options = {"target": 0, "weights": 8, "intercept": True, "errors": True}
    wanted = jlcli.regress(table, **options)

    def in_ranges(self, label, job, size):
        ranges = pairwise([0, 4, 1000, 3000])
        steps = (runner.in_step(self.sources, size, *each) for each in ranges)
        return reduce(operator.add, (job(each, 1) for each in steps))

    monkeypatch.setattr(runner.LocalRunner, "total", in_ranges)
    np.testing.assert_allclose(jlcli.regress(table, **options).values, wanted.values, rtol=1e-10)


def test_a_tiny_problem_is_refined_unasked_also_from_a_pipe(jl, tmp_path):
    powers = np.vander(np.arange(21.0), 6)
    table = np.column_stack([powers, powers.sum(axis=1)])
    np.testing.assert_allclose(jlcli.regress(table, target=6).values, 1, rtol=1e-14)
    text = "\n".join(",".join(map(str, row)) for row in table).encode()
    jl("regress", "-", "--target", 6, "--no-header", "--no-labels", "-o", "x.npy", stdin=text)
    np.testing.assert_allclose(np.load(tmp_path / "x.npy"), 1, rtol=1e-14)


def test_past_the_limit_on_memory_the_sketch_is_named(monkeypatch):
    monkeypatch.setattr(choose, "MOST_EXACT_UNKNOWNS", 129)
    monkeypatch.setattr(choose, "LARGEST_MATRIX", 130 * 400)
    a, b = normal(0, 1000, 130), normal(1, 1000)
    with pytest.raises(JLError, match=r"(?s)130 coefficients .* allows 129.* `k=400` at most"):
        jlcli.regress(a, b)
    assert jlcli.regress(a, b, k=400).report["fit"]["mode"] == "sketch"
    short = jlcli.regress(a[:400], b[:400]).values
    np.testing.assert_allclose(short, np.linalg.lstsq(a[:400], b[:400])[0], rtol=1e-9)
