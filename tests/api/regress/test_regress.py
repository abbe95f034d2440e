import io
import json
from fractions import Fraction

import numpy as np
import pytest
from reference import fewest_failures, most_failures, normal
from scipy import linalg, sparse

import jlcli
from jlcli import JLError
from jlcli.solvers.least_squares import choose
from jlcli.transforms import SKETCH_METHODS

each_mode = pytest.mark.parametrize(
    "mode",
    [{}, {"eps": 0.1}, {"precise": True}, {"precise": True, "method": "sparse"}],
    ids=["exact", "sketch", "exact and refined", "preconditioned"],
)
both_storages = pytest.mark.parametrize("stored", [np.array, sparse.csr_array])


def noisy(rows=3000, cols=6, targets=()):
    a = normal(0, rows, cols) + 2
    return a, a @ normal(1, cols, *targets) + normal(2, rows, *targets) + 5


def coherent(rows, cols):
    """An identity block over tiny rows, and a residual that sits in a few rows too."""
    a, b = 1e-6 * normal(0, rows, cols), 1e-3 * normal(1, rows)
    a[:cols] = np.eye(cols)
    b[cols : cols + 2] = 1
    return a, b


def planted(rows, cols, condition, residual):
    basis = np.linalg.qr(normal(0, rows, cols + 1))[0]
    a = (
        basis[:, :-1]
        * np.geomspace(1, 1 / condition, cols)
        @ np.linalg.qr(normal(1, cols, cols))[0]
    )
    x = normal(2, cols)
    return a, a @ x + residual * basis[:, -1], x


def residual(a, b, x):
    return np.linalg.norm(a @ x - b, axis=0)


@pytest.mark.parametrize("problem", [noisy(900, 8), coherent(900, 8), coherent(200, 1)])
@pytest.mark.parametrize("method", ["sparse", "gaussian", "rademacher", "achlioptas"])
def test_residual_bound_fails_no_more_than_delta(problem, method):
    trials, delta, best = 400, 0.1, residual(*problem, np.linalg.lstsq(*problem)[0])
    options = {"delta": delta, "method": method, "threads": 1}
    fits = (jlcli.regress(*problem, seed=seed, **options).values for seed in range(trials))
    failures = sum(residual(*problem, x) > 1.1 * best for x in fits)
    assert failures <= most_failures(trials, delta)
    if method == "gaussian":  # its law is exact, so k is no larger than it must be
        assert failures >= fewest_failures(trials, delta * 0.9)


@pytest.mark.parametrize(
    ("method", "cols", "eps"),
    [("sparse", 100, 0.1), ("sparse", 20, 0.02), ("sparse", 1, 0.9), ("achlioptas", 1, 0.9)],
)
def test_residual_in_a_single_row(method, cols, eps):
    a, trials = sparse.eye_array(1500 if cols > 1 else 200, cols, format="csr"), 400
    b = a @ np.full(cols, 10.0) + (np.arange(a.shape[0]) == cols)
    fits = [jlcli.regress(a, b, eps=eps, method=method, seed=s, threads=1) for s in range(trials)]
    assert fits[0].report["fit"]["mode"] == "sketch"
    assert sum(residual(a, b, fit.values) > 1 + eps for fit in fits) <= most_failures(trials, 0.01)


def test_a_sketch_that_missed_is_warned_of():
    a, b = np.eye(3000, 40), np.eye(3000)[40]
    fits = [jlcli.regress(a, b, eps=0.1, delta=0.9, seed=seed) for seed in range(40)]
    missed = [fit for fit in fits if residual(a, b, fit.values) > 1.2]
    assert missed
    assert all("exceeds eps" in fit.report["warnings"][0] for fit in missed)


@pytest.mark.parametrize("precise", [False, True])
def test_wide_ridge_with_one_huge_column(precise):
    a, b = normal(0, 3, 8) * np.where(np.arange(8) == 5, 1e14, 1), normal(1, 3)
    lengths = np.hypot(np.linalg.norm(a, axis=0), 1)
    wanted = (
        np.linalg.lstsq(np.vstack([a, np.eye(8)]) / lengths, np.r_[b, np.zeros(8)])[0] / lengths
    )
    np.testing.assert_allclose(jlcli.regress(a, b, ridge=1, precise=precise).values, wanted)


@pytest.mark.parametrize("method", ["countsketch", "srht"])
def test_proven_sketches_keep_the_bound_on_coherent_rows(method):
    problem, trials = coherent(6000, 3), 100
    best = residual(*problem, np.linalg.lstsq(*problem)[0])
    fits = [
        jlcli.regress(*problem, eps=0.3, delta=0.1, method=method, seed=s) for s in range(trials)
    ]
    assert fits[0].report["fit"]["mode"] == "sketch"
    assert sum(residual(*problem, fit.values) > 1.3 * best for fit in fits) <= most_failures(
        trials, 0.1
    )


@both_storages
@pytest.mark.parametrize("rows", [4, 40, 3000])
@pytest.mark.parametrize(("intercept", "ridge"), [(False, 0), (True, 0), (False, 30), (True, 30)])
@pytest.mark.parametrize("targets", [(), (3,), (10,)])
def test_precise_matches_lstsq(stored, rows, intercept, ridge, targets):
    a, b = noisy(rows, 6, targets)
    a_mean, b_mean = (intercept * side.mean(axis=0) for side in (a, b))
    padded = (
        np.vstack([a - a_mean, ridge**0.5 * np.eye(6)]),
        np.concatenate([b - b_mean, np.zeros((6, *targets))]),
    )
    wanted = np.linalg.lstsq(*padded, rcond=1e-12)[0]
    if intercept:
        wanted = np.concatenate([[b_mean - a_mean @ wanted], wanted])
    result = jlcli.regress(stored(a), b, intercept=intercept, ridge=ridge, precise=True)
    np.testing.assert_allclose(result.values, wanted, atol=1e-11)
    assert result.report["fit"]["mode"] == ("precise" if rows == 3000 else "direct")


@both_storages
@pytest.mark.parametrize("method", SKETCH_METHODS)
def test_target_column_storage_and_blocks_change_nothing(stored, method, monkeypatch):
    a, b = noisy()
    options = {"intercept": True, "k": 100, "method": method}
    wanted = jlcli.regress(a, b, threads=1, **options).values
    monkeypatch.setattr(choose, "SKETCH_CHUNK_BYTES", 20_000)
    table = stored(np.insert(a, 2, b, axis=1))
    np.testing.assert_allclose(jlcli.regress(table, target=2, threads=3, **options).values, wanted)


def test_reported_figures():
    a, b = noisy(20_000, 40)
    ones = np.column_stack([np.ones(len(a)), a])
    result = jlcli.regress(a, b, intercept=True, eps=0.1)
    true, best = (residual(ones, b, x) for x in (result.values, np.linalg.lstsq(ones, b)[0]))
    (found,) = result.report["fit"]["targets"]
    assert found["residual_norm"] == pytest.approx(true)
    assert found["r_squared"] == pytest.approx(1 - true**2 / (b.var() * len(b)))
    assert 0.5 < (found["estimated_ratio_to_best"] - 1) / (true / best - 1) < 2


@each_mode
@both_storages
@pytest.mark.parametrize("repeats", [1, 500])
def test_large_offset(mode, stored, repeats):
    steps = np.tile(np.arange(10.0), repeats)
    column = stored(4155915305 + 200 * steps[:, None])
    x = jlcli.regress(column, steps, intercept=True, **mode).values
    assert x == pytest.approx([-4155915305 / 200, 0.005], rel=1e-12)


@each_mode
def test_many_rows_erase_no_small_column(mode):
    a = (normal(0, 500_000, 2) * [100, 1]).astype(np.float32)
    assert jlcli.regress(a, a.sum(axis=1), **mode).values == pytest.approx([1, 1], abs=1e-4)


@pytest.mark.parametrize(("repeats", "precise"), [(1, False), (1, True), (400, True)])
def test_rank_deficient(repeats, precise):
    a = np.array([[0, 1, 0, 1, 2, 0], [0, 2, 0, 0, 1, 0], [1, 0, 1, 0, 0, 4], [0, 0, 0, 2, 3, 0]]).T
    a, b = np.tile(a, (repeats, 1)), np.tile(np.eye(6)[0], repeats)
    result = jlcli.regress(a, b, precise=precise)
    assert result.report["fit"]["rank"] == 3
    assert result.report["fit"]["residual_norm"] ** 2 == pytest.approx(repeats * 17 / 18)
    np.testing.assert_allclose(result.values, np.linalg.pinv(a, rcond=1e-10) @ b, atol=1e-12)
    assert "rank 3" in result.report["warnings"][0]


@each_mode
def test_dependent_columns_of_many_rows_and_any_scale(mode):
    groups = np.eye(3)[np.arange(600_000) % 3]
    a = np.column_stack([groups, np.full(len(groups), 0.1), 1e-12 * normal(0, len(groups))])
    result = jlcli.regress(a, a @ [1, 2, 3, 0, 1e12], intercept=True, **mode)
    assert result.report["fit"]["rank"] == 4
    assert result.report["fit"]["residual_norm"] < 1e-8
    assert abs(result.values[:5]).max() < 5


@pytest.mark.parametrize("size", [0, 1e-12, 1e-3, 1])
def test_precise_is_backward_stable_at_condition_1e10(size):
    a, b, x = planted(4000, 50, 1e10, size)
    result = jlcli.regress(a, b, precise=True)
    # Karlson and Waldén's estimate, from the true singular values.
    found, (left, values, _) = result.values, np.linalg.svd(a, full_matrices=False)
    r, norm = b - a @ found, np.linalg.norm(found)
    backward = (
        np.linalg.norm(values * (left.T @ r) / np.hypot(values, np.linalg.norm(r) / norm)) / norm
    )
    assert backward < 1e-15
    q, triangle = np.linalg.qr(a)
    by_qr = linalg.solve_triangular(triangle, q.T @ b)
    assert np.linalg.norm(found - x) < 10 * np.linalg.norm(by_qr - x)
    assert result.report["fit"]["iterations"] < 50


@pytest.mark.parametrize("repeats", [1, 200])
def test_polynomial_fit_against_exact_arithmetic(repeats):
    a, b = np.vander(np.linspace(-9, -3, 40), 10), normal(0, 40)
    table = np.vectorize(Fraction)(np.column_stack([a, b]))
    system = table[:, :-1].T @ table
    for row in range(10):
        system[row] /= system[row, row]
        system -= np.outer(np.where(np.arange(10) == row, 0, system[:, row]), system[row])
    found = jlcli.regress(np.tile(a, (repeats, 1)), np.tile(b, repeats), precise=True).values
    np.testing.assert_allclose(found, system[:, -1].astype(float), rtol=1e-9)


@each_mode
def test_zeros(mode):
    a, b = noisy()
    assert not jlcli.regress(a, 0 * b, **mode).values.any()
    result = jlcli.regress(0 * a, b, **mode)
    assert (result.values.any(), result.report["fit"]["rank"]) == (False, 0)


@each_mode
@pytest.mark.parametrize("scale", [1e200, 1e-200])
def test_values_whose_squares_leave_the_range(mode, scale):
    a, b = noisy()
    wanted, found = (jlcli.regress(a * s, b * s, **mode) for s in (1, scale))
    np.testing.assert_allclose(found.values, wanted.values)
    assert found.report["fit"]["residual_norm"] / scale == pytest.approx(
        wanted.report["fit"]["residual_norm"]
    )


def test_misleading_fits_are_warned_of(tmp_path):
    a, b = noisy()
    assert jlcli.regress(a, b, eps=0.1).report["warnings"] == []
    assert "largely noise" in jlcli.regress(a, normal(9, len(a)), eps=0.1).report["warnings"][-1]
    jlcli.sketch(np.c_[a, b], tmp_path / "s.npy", k=500)
    fit = jlcli.regress(tmp_path / "s.npy", target=-1, intercept=True, precise=True)
    assert "is a sketch" in fit.report["warnings"][0]


def test_precise_is_exact_whatever_its_sketch():
    a, b = coherent(3000, 60)
    a[60:] = 0  # rows collide, so this sketch loses rank
    result = jlcli.regress(a, b, precise=True, method="countsketch", k=100)
    np.testing.assert_allclose(result.values, b[:60])
    assert "whatever --eps" in result.report["notices"][0]


def test_bad_input():
    a, b = noisy()
    with pytest.raises(JLError, match=r"3,000 rows but .* 2,999 rows"):
        jlcli.regress(a, b[1:])
    with pytest.raises(JLError, match="exactly one"):
        jlcli.regress(a, b, target=0)
    with pytest.raises(JLError, match="Nothing says what to fit"):
        jlcli.regress(np.eye(3))
    with pytest.raises(JLError, match="overflows"):
        jlcli.regress(np.full((1, 6), 1.7e308), np.ones(1), ridge=1)
    b[2500] = np.nan
    with pytest.raises(JLError, match="NaN at row 2500"):
        jlcli.regress(a, b)


def test_table_by_name_from_a_file_and_a_pipe(jl, tmp_path):
    a, b = noisy(cols=2)
    np.savetxt(tmp_path / "t.csv", np.c_[b, a], delimiter=",", header="y,size,=age", comments="")
    text, fit = (tmp_path / "t.csv").read_bytes(), ("--target", "y", "--intercept")
    done = jl("regress", "t.csv", *fit, "--eps", 0.1, "--to", "csv")
    assert [line.split(b",")[0] for line in done.stdout.splitlines()] == [
        b"term",
        b"(intercept)",
        b"size",
        b"'=age",
    ]
    assert "not the coefficients" in done.said
    piped = jl("regress", "-", *fit, "--eps", 0.1, "-o", "x.npy", stdin=text)
    assert "estimates from the sketch" in piped.said
    assert json.loads((tmp_path / "x.npy.json").read_text())["fit"]["estimated"]
    found = np.load(io.BytesIO(jl("regress", "-", *fit, "--precise", stdin=text).stdout))
    np.testing.assert_allclose(found, np.linalg.lstsq(np.c_[np.ones(len(a)), a], b)[0])
    short = b"y,x\n1,1\n,7\n3,2\n5,3\n"
    assert (
        "solved directly"
        in jl("regress", "-", *fit, "-k", 9, "--drop-incomplete", "-o", "x.npy", stdin=short).said
    )
    np.testing.assert_allclose(np.load(tmp_path / "x.npy"), [-1, 2])


@each_mode
@both_storages
def test_a_row_that_either_input_lacks_is_dropped_from_both(mode, stored):
    a, b = noisy()
    whole = np.delete(np.arange(len(a)), [0, 7, 2999])
    expected = jlcli.regress(stored(a[whole]), b[whole], **mode).values
    a[[0, 7], 2] = b[[7, 2999]] = np.nan
    reading = jlcli.ReadOptions(drop_incomplete=True)
    result = jlcli.regress(stored(a), b, **mode, reading=reading)
    np.testing.assert_allclose(result.values, expected)
    assert "Skipped 3 incomplete rows" in " ".join(result.report["notices"])
    with pytest.raises(JLError, match=r"3,000 rows but .* 2,999 rows"):
        jlcli.regress(a, b[:-1], reading=reading)


def test_incomplete_rows_of_two_tables(jl, tmp_path):
    (tmp_path / "a.csv").write_text("u,v\n1,0\n5,\n0,1\n6,6\n,\n1,1\n")
    targets = b"y\n2\n99\n3\n\n99\n5\n\n"
    jl("regress", "a.csv", "-", "--drop-incomplete", "-o", "x.npy", stdin=targets)
    np.testing.assert_allclose(np.load(tmp_path / "x.npy"), [2, 3])


def test_streams_of_different_lengths_are_both_counted(jl, tmp_path):
    np.save(tmp_path / "a.npy", np.ones((7, 1)))
    said = jl("regress", "a.npy", "-", "-o", "x.npy", stdin=b"1\n" * 9, status=2).said
    assert "a.npy has 7 rows but standard input has 9 rows" in said


def test_skipping_incomplete_rows_is_refused_before_a_cluster_is_sought():
    reading = jlcli.ReadOptions(drop_incomplete=True)
    with pytest.raises(JLError, match="while incomplete ones are being skipped"):
        jlcli.regress("absent.npy", target=0, reading=reading, scheduler="unused")


def test_a_number_beside_exclude_is_named():
    table, reading = normal(0, 30, 5), jlcli.ReadOptions(exclude=0)
    (notice,) = jlcli.regress(table, target=2, reading=reading).report["notices"]
    assert notice.startswith("--target 2 is 'x2', since it counts the columns that are left")
    assert not jlcli.regress(table, target=-1, reading=reading).report["notices"]
