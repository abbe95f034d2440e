"""The exact default of `regress`, the errors of its coefficients, and what it says of rank."""

import json
import os
import pty
import subprocess

import numpy as np
import pytest
from exact_fit import ExactFit
from reference import fewest_failures, most_failures, normal
from scipy import sparse, stats
from support import JL, TIMEOUT

import jlcli
from jlcli import JLError
from jlcli.solvers.least_squares import block_qr, cholesky_qr
from jlcli.transforms.hashed import Sparse


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(block_qr, "_BLOCK_BYTES", 1)
    monkeypatch.setattr(block_qr, "_FACTORS_PER_MERGE", 3)


def table(rows=4000, cols=4):
    a = (normal(0, rows, cols) + 3) * np.geomspace(0.1, 100, cols)
    return a, a @ normal(1, cols) + 20 * normal(2, rows)


def graded(rows, cols, condition):
    rotation = np.linalg.qr(normal(1, cols, cols))[0]
    a = normal(0, rows, cols) * np.geomspace(1, 1 / condition, cols) @ rotation
    return a, a @ normal(2, cols) + 1e-3 * normal(3, rows)


def first_target(result):
    return result.report["fit"]["targets"][0]


def by_qr(design, b):
    """The coefficients and their standard errors."""
    q, r = np.linalg.qr(design)
    x = np.linalg.solve(r, q.T @ b)
    deviation = np.linalg.norm(b - design @ x, axis=0) / (len(design) - len(r)) ** 0.5
    return x, np.multiply.outer(np.linalg.norm(np.linalg.inv(r), axis=1), deviation)


@pytest.mark.parametrize("options", [{}, {"precise": True}, {"precise": True, "k": 300}])
@pytest.mark.parametrize("intercept", [False, True])
def test_coefficients_and_standard_errors_are_exact(options, intercept, small_blocks):
    a, b = table()
    exact = ExactFit(a, b, intercept)
    for stored in (np.insert(a, 1, b, axis=1), sparse.csr_array(np.insert(a, 1, b, axis=1))):
        result = jlcli.regress(stored, target=1, intercept=intercept, **options)
        found = first_target(result)
        np.testing.assert_allclose(result.values, exact.coefficients, rtol=1e-11)
        np.testing.assert_allclose(found["standard_errors"], exact.standard_errors, rtol=1e-11)
        assert found["residual_norm"] == pytest.approx(exact.best_loss, rel=1e-13)
        assert (found["estimated_ratio_to_best"], found["sketch_errors"]) == (1, None)


def test_default_report_keeps_the_sketch_s_members():
    exact, sketched = (jlcli.regress(*table(), eps=eps).report for eps in (None, 0.1))
    assert exact.keys() == sketched.keys()
    assert exact["fit"].keys() == sketched["fit"].keys()
    assert exact["transform"] == sketched["transform"]
    assert exact["guarantee"] == sketched["guarantee"]
    assert (exact["fit"]["mode"], sketched["fit"]["mode"]) == ("direct", "sketch")


@pytest.mark.parametrize("options", [{"eps": 0.1}, {"k": 90}, {"method": "auto"}])
def test_any_choice_of_sketch_solves_that_sketch(options):
    a, b = table()
    result = jlcli.regress(a, b, **options)
    recipe = result.report["transform"]
    sketch = np.zeros((recipe["output_dim"], 5))
    transform = Sparse(2**40, recipe["output_dim"], 0, recipe["nonzeros"])
    transform.add_sketch(sketch, np.column_stack([a, b]), 0, None, 1)
    x, errors = by_qr(sketch[:, :4], sketch[:, 4])
    np.testing.assert_allclose(result.values, x)
    np.testing.assert_allclose(first_target(result)["sketch_errors"], errors)
    assert first_target(result)["standard_errors"] is None


@pytest.mark.parametrize("condition", [1e2, 1e6, 1e11])
def test_one_pass_is_as_accurate_as_qr(condition, small_blocks, monkeypatch):
    a, b = graded(3000, 6, condition)
    factors, factor = [], block_qr.preconditioned_factor
    monkeypatch.setattr(
        block_qr,
        "preconditioned_factor",
        lambda *given: factors.append(factor(*given)) or factors[-1],
    )
    exact, result = ExactFit(a, b), jlcli.regress(a, b, threads=1)
    # Only the last block may be shorter than the sketch, and so need Householder QR.
    assert len(factors) > 1 and all(found is not None for found in factors[:-1])
    # The forward error of a backward-stable solver, in units of the rounding.
    size = np.linalg.norm(exact.coefficients)
    bound = condition * (size + condition * exact.best_loss / np.linalg.norm(a, 2))
    assert np.linalg.norm(result.values - exact.coefficients) < 10 * 2.0**-53 * bound
    np.testing.assert_allclose(
        first_target(result)["standard_errors"], exact.standard_errors, rtol=condition * 1e-14
    )


def test_blocks_that_lack_whole_columns_or_directions(small_blocks):
    groups = np.repeat(np.eye(4), 1500, axis=0)  # sorted, so most blocks see a single group
    a = np.column_stack([groups[:, 1:], np.arange(6000.0), normal(0, 6000)])
    b = a @ normal(1, 5) + normal(2, 6000)
    exact = ExactFit(a, b, intercept=True)
    result = jlcli.regress(a, b, intercept=True)
    np.testing.assert_allclose(result.values, exact.coefficients, rtol=1e-9)
    np.testing.assert_allclose(first_target(result)["standard_errors"], exact.standard_errors, 1e-9)


@pytest.mark.parametrize("gap", [1e-5, 1e-9, 1e-12, 1e-14])
def test_columns_that_nearly_coincide_in_some_blocks_only(gap, small_blocks):
    a, b = table()
    a[:3000, 1] = a[:3000, 0] + gap * normal(7, 3000)
    exact, result = ExactFit(a, b), jlcli.regress(a, b)
    np.testing.assert_allclose(result.values, exact.coefficients, rtol=1e-12)
    assert first_target(result)["residual_norm"] == pytest.approx(exact.best_loss, rel=1e-13)


@pytest.mark.parametrize("damage", [0, 1e-9, 1e9])
def test_a_useless_sketch_changes_nothing(damage, monkeypatch):
    sketch = cholesky_qr._sketch
    monkeypatch.setattr(
        cholesky_qr, "_sketch", lambda *given: sketch(*given) * [1, damage, 1, 1, 1]
    )
    a, b = table()
    np.testing.assert_allclose(jlcli.regress(a, b).values, by_qr(a, b)[0], rtol=1e-11)


@pytest.mark.parametrize("targets", [3, 40])
def test_many_targets(targets, small_blocks):
    a, b = table()[0], normal(5, 4000, targets)
    result = jlcli.regress(a, b)
    x, errors = by_qr(a, b)
    np.testing.assert_allclose(result.values, x, atol=1e-13)
    found = [target["standard_errors"] for target in result.report["fit"]["targets"]]
    np.testing.assert_allclose(np.transpose(found), errors, rtol=1e-11)


def test_the_sketch_is_sized_for_all_targets_together():
    a, b = table()[0], normal(5, 4000, 50)
    recipe = jlcli.regress(a, b, method="gaussian").report["transform"]

    def chance_of_missing(k):  # the exact law of one target's excess
        return stats.f.sf((1.1**2 - 1) * (k - 3) / 4, 4, k - 3)

    k = recipe["output_dim"]
    assert chance_of_missing(k) <= 0.01 / 50 < chance_of_missing(k - 1)


def test_a_pipe_and_any_number_of_threads_give_the_same_bits(jl, tmp_path):
    values = np.column_stack(table(300_000, 8)).round(3)  # more than two blocks
    np.save(tmp_path / "t.npy", values)
    wanted = jlcli.regress(values, target=8, intercept=True, threads=1)
    jlcli.convert(values, tmp_path / "t.csv")
    text = (tmp_path / "t.csv").read_bytes()
    jl("regress", "-", "--target", 8, "--intercept", "--threads", 3, "-o", "x.npy", stdin=text)
    np.testing.assert_array_equal(np.load(tmp_path / "x.npy"), wanted.values)
    found = json.loads((tmp_path / "x.npy.json").read_text())["fit"]
    assert not found["estimated"]
    assert found["targets"][0]["standard_errors"] == first_target(wanted)["standard_errors"]


@pytest.mark.parametrize(
    ("stored", "condition", "intercept"),
    [
        (np.array, 10, False),
        (np.array, 1e8, True),
        (np.array, 1e11, False),
        (sparse.csr_array, 10, True),
        (sparse.csr_array, 1e6, False),
        (sparse.csr_array, 1e9, False),
    ],
)
def test_precise_standard_errors_at_any_condition(stored, condition, intercept):
    a, b = graded(1500, 8, condition)
    exact = ExactFit(a, b, intercept)
    result = jlcli.regress(stored(a), b, intercept=intercept, precise=True, k=200)
    tolerance = max(1e-9, condition * 1e-15)
    np.testing.assert_allclose(
        first_target(result)["standard_errors"], exact.standard_errors, rtol=tolerance
    )
    assert result.report["fit"]["iterations"] <= 4


def test_no_standard_errors_where_they_do_not_apply():
    a, b = table()
    for result in (
        jlcli.regress(a, b, ridge=1),
        jlcli.regress(np.column_stack([a, a]), b),
        jlcli.regress(a[:4], b[:4]),
    ):
        assert first_target(result)["standard_errors"] is None


@pytest.mark.parametrize(
    ("method", "ridge", "heavy_tails"),
    [("gaussian", 0, True), ("sparse", 0, True), ("sparse", 500, False)],
)
def test_two_sketch_errors_cover_the_exact_coefficient(method, ridge, heavy_tails):
    a, noise = normal(0, 400, 3) + 1, normal(1, 400)
    if heavy_tails:
        a, noise = a**3, noise * a[:, 0] ** 2
    b = a @ [1, -2, 3] + noise
    exact = ExactFit(a, b, intercept=True, ridge=ridge).coefficients
    trials, misses = 400, np.zeros(4, int)
    for seed in range(trials):
        result = jlcli.regress(
            a, b, intercept=True, ridge=ridge, k=100, method=method, seed=seed, threads=1
        )
        errors = np.array(first_target(result)["sketch_errors"])
        misses += np.abs(result.values - exact) > 2 * errors
    chance = 2 * stats.t.sf(2, 100 - 4)
    assert fewest_failures(trials, chance) <= misses.min()
    assert misses.max() <= most_failures(trials, chance)


@pytest.mark.parametrize("options", [{}, {"eps": 0.1}, {"precise": True}])
@pytest.mark.parametrize("rows", [60, 2000])
def test_dropped_directions_are_not_called_best(options, rows):
    a = normal(0, rows, 5)
    b = a @ np.ones(5) + normal(1, rows)
    a[:2] *= 1e15
    b[:2] *= 1e15
    result = jlcli.regress(a, b, **options)
    exact = ExactFit(a, b)
    assert exact.residual_norm(result.values) > 1.2 * exact.best_loss
    assert first_target(result)["estimated_ratio_to_best"] is None
    assert first_target(result)["sketch_errors"] is None
    assert result.report["fit"]["best_at_rank"] == 2
    assert result.report.get("guarantee", {"rank": 2})["rank"] == 2
    assert "best at rank 2" in result.report["warnings"][0]


def test_columns_of_zeros_drop_no_direction():
    a, b = table()
    result = jlcli.regress(np.column_stack([a, np.zeros(len(a))]), b)
    assert (result.report["fit"]["rank"], result.report["fit"]["best_at_rank"]) == (4, None)
    assert (first_target(result)["estimated_ratio_to_best"], result.values[4]) == (1, 0)


@pytest.mark.parametrize("options", [{}, {"eps": 0.1}, {"precise": True}])
def test_a_residual_that_is_all_rounding_has_no_ratio(options):
    a = table()[0]
    result = jlcli.regress(a, a @ normal(1, 4), **options)
    found = first_target(result)
    assert (found["at_rounding_level"], found["estimated_ratio_to_best"]) == (True, None)
    assert result.report["warnings"] == []


@pytest.mark.parametrize("options", [{}, {"eps": 0.1}, {"precise": True}])
@pytest.mark.parametrize("rows", [3, 2000])
def test_a_ridge_does_not_raise_the_rank(options, rows):
    a = np.outer(normal(0, rows), normal(1, 5))
    for intercept, rank in ((False, 1), (True, 2)):
        fit = jlcli.regress(a, normal(2, rows), ridge=1, intercept=intercept, **options).report[
            "fit"
        ]
        assert (fit["rank"], fit["best_at_rank"]) == (rank, None)


def test_a_sketch_that_lost_rank_does_not_blame_the_data():
    a = np.eye(3000, 60)
    result = jlcli.regress(a, a @ normal(0, 60), method="countsketch", k=100)
    (warning,) = result.report["warnings"]
    assert "sketch has lost directions" in warning
    found = first_target(result)
    assert (found["estimated_ratio_to_best"], found["sketch_errors"]) == (None, None)


def test_numbers_of_any_type_are_taken_and_reported_as_plain_ones():
    a, b = table()
    common = {"delta": np.float32(0.25), "seed": np.int64(1), "threads": 1.0}
    for options in ({"k": 50.0}, {"eps": np.float32(0.5)}):
        reports = [
            jlcli.regress(a, b, ridge=np.int8(2), intercept=np.True_, **options, **common).report,
            jlcli.sketch(a, row_offset=np.uint8(3), **options, **common).report,
            jlcli.matmul(a, a, **options, **common).report,
        ]
        assert json.loads(json.dumps(reports)) == reports
    with pytest.raises(JLError, match="`ridge` must be a finite number"):
        jlcli.regress(a, b, ridge="1")


@pytest.mark.parametrize("command", [jlcli.regress, jlcli.matmul])
def test_rows_named_in_another_order_are_refused(command, tmp_path):
    (tmp_path / "a.csv").write_text("id,x\np,1\nq,2\nr,3\n")
    (tmp_path / "b.csv").write_text("id,y\nr,6\nq,4\np,2\n")
    paths = tmp_path / "a.csv", tmp_path / "b.csv"
    with pytest.raises(JLError, match="different order"):
        command(*paths, tmp_path / "x.npy")
    assert not (tmp_path / "x.npy").exists()
    result = command(*paths, reading=jlcli.ReadOptions(by_position=True))
    assert result.values.item() == pytest.approx(20 / 14 if command is jlcli.regress else 20)


def test_a_terminal_shows_each_coefficient_once(tmp_path):
    (tmp_path / "t.csv").write_text("size,y\n1,2.5\n2,4\n3,6.5\n4,8\n")
    reader, terminal = pty.openpty()
    command = [*JL, "regress", "t.csv", "--target", "y"]
    subprocess.run(
        command, cwd=tmp_path, stdout=terminal, stderr=terminal, timeout=TIMEOUT, check=True
    )
    shown = os.read(reader, 1 << 16).decode()
    os.close(reader)
    os.close(terminal)
    assert (shown.count("size"), shown.count("2.06666")) == (1, 1)
    assert "Std error" in shown


def test_the_label_of_a_libsvm_file_is_a_target(tmp_path):
    path = tmp_path / "t.svm"
    path.write_text("2 1:1\n0\n3 2:1\n+5 1:1 2:1\n7e0 1:2 2:1\n")
    for precise in (False, True):
        result = jlcli.regress(path, target="label", precise=precise)
        np.testing.assert_allclose(result.values, [2, 3])
        assert first_target(result)["name"] == "label"
    path.write_text("2 1:1\n1,3 2:1\n")
    with pytest.raises(JLError, match=r"row 1 .* is '1,3'"):
        jlcli.regress(path, target="label")


def test_the_summary_names_a_ridge_and_says_why_there_are_no_standard_errors(jl, tmp_path):
    table = normal(0, 600, 3)
    np.save(tmp_path / "table.npy", np.column_stack([table, table[:, 0]]))

    def summary(*flags):
        return jl("regress", "table.npy", "--target", 2, *flags).said

    assert "dependent: 'x0', 'x3'" in summary()
    exact = summary("--ridge", 1000)
    assert "with a ridge of 1000: the best fit" in exact
    assert "do not apply with a ridge" in exact
    assert "whole loss, penalty included" in summary("--ridge", 1000, "-k", 200)
