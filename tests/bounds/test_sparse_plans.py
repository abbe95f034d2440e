"""The sparse map's plans, against exact tails that are worked out here in another way."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from reference import most_failures
from scipy import integrate, stats

import jlcli
from jlcli.bounds import collisions, sparsity
from jlcli.bounds.goal import Goal
from jlcli.core.blocks import Csr
from jlcli.transforms.hashed import Sparse
from jlcli.transforms.planning import plan_projection, restated

WIDE = 10**9


def part_sizes(k, s):
    return np.diff(np.arange(s + 1) * k // s).tolist()


def flat_part(t, rows):
    """The law of a part's squared length, filling one row after another."""
    law = np.zeros((t + 1, t * t + 1))  # by the coordinates left, and the squared length so far
    law[t, 0] = 1
    for rows_left in range(rows, 0, -1):
        after = np.zeros_like(law)
        for count in range(t + 1):
            taken = stats.binom.pmf(count, np.arange(count, t + 1), 1 / rows_left)
            moved = taken[:, None] * law[count:]
            for plus in range(count + 1):
                square = (2 * plus - count) ** 2
                chance = math.comb(count, plus) / 2**count
                after[: t + 1 - count, square:] += chance * moved[:, : t * t + 1 - square]
        law = after
    return law[0]


def weighted_part(weights, rows):
    """The same by listing every row and sign, with the first coordinate's fixed."""
    entries = np.vstack([np.eye(rows, dtype=np.int16), -np.eye(rows, dtype=np.int16)])
    images = weights[0] * entries[:1]
    for weight in weights[1:]:
        images = (images[:, None] + weight * entries).reshape(-1, rows)
    return np.bincount(np.square(images).sum(axis=1)) / len(images)


def length_law(k, s, weights):
    """The ratios that the squared length can take, and their chances."""
    sizes, law = part_sizes(k, s), np.ones(1)
    if set(weights) == {1}:
        parts = {rows: flat_part(len(weights), rows) for rows in set(sizes)}
    else:
        parts = {rows: weighted_part(weights, rows) for rows in set(sizes)}
    for rows in sizes:
        law = np.convolve(law, parts[rows])
    return np.arange(len(law)) / (s * np.square(weights).sum()), law


def exact_tail(k, s, weights, eps):
    ratios, chances = length_law(k, s, weights)
    return chances[abs(ratios - 1) >= eps - 1e-9].sum()


def plan(goal, k=None):
    return plan_projection("points", WIDE, True, "sparse", goal, k, 0)


def all_pairs(points, eps):
    return Goal("all-pairs", eps, 0.01, points)


@pytest.mark.parametrize(("k", "s"), [(3, 3), (7, 2), (41, 6)])
@pytest.mark.parametrize(
    "weights", [(1,) * 2, (1,) * 5, (1,) * 6, (1,) * 17, (1, 5, 5), (3, 2, 2, 2), (1, 2, 3)]
)
def test_the_law_is_exact(k, s, weights):
    for eps in (0.21, 0.93, 2.9):
        wanted = exact_tail(k, s, weights, eps)
        assert collisions.vector_tail(k, s, weights, eps) == pytest.approx(wanted, rel=1e-9, abs=0)


def test_the_law_is_that_of_the_real_map():
    count, weights = 100_000, (1, 2, 2, 2, 2)
    values = np.tile(weights, count) / math.hypot(*weights)
    rows = Csr(np.arange(count + 1) * 5, np.arange(count * 5), values, WIDE)
    lengths = np.square(Sparse(WIDE, 23, 0, 4).operator(rows.dtype)(rows)).sum(axis=1)
    failures = np.count_nonzero(abs(lengths - 1) >= 0.71)
    chance = collisions.vector_tail(23, 4, weights, 0.71)
    assert stats.binomtest(int(failures), count, chance).pvalue > 1e-6


@pytest.mark.parametrize(
    ("goal", "k", "too_few", "weights"),
    [
        (all_pairs(10**6, 0.9), 220, 14, (1,) * 6),
        (all_pairs(10**6, 0.4), 897, 34, (1,) * 5),
        (all_pairs(1000, 0.95), 106, 7, (1,) * 6),
        (all_pairs(10**6, 0.1), 12_184, 141, (1, 5, 5)),
    ],
)
def test_nonzeros_rise_past_what_narrow_flat_vectors_need(goal, k, too_few, weights):
    assert sparsity.nonzeros_for_given_k(k, goal) == too_few
    assert exact_tail(k, too_few, weights, goal.eps) > 1.5 * goal.budget
    transform = plan(goal).transform
    assert transform.output_dim == k
    assert too_few < transform.nonzeros < 1.2 * too_few
    assert exact_tail(k, transform.nonzeros, weights, goal.eps) <= goal.budget


@pytest.mark.parametrize(
    ("goal", "k", "s"),
    [
        (all_pairs(1000, 0.1), 6460, 81),
        (all_pairs(1000, 0.3), 797, 26),
        (all_pairs(50_000, 0.1), 9685, 121),
        (all_pairs(50_000, 0.2), 2562, 58),
        (all_pairs(10**6, 0.5), 602, 30),
        (all_pairs(10**6, 0.7), 336, 21),
        (Goal("per-pair", 0.1, 0.01), 1330, 21),
        (Goal("per-pair", 0.9, 0.01), 20, 3),
    ],
)
def test_released_plans_that_were_right_are_kept(goal, k, s):
    assert plan(goal).transform == Sparse(WIDE, k, 0, s)


@pytest.mark.parametrize("points", [2, 30, 10**4, 10**9])
@pytest.mark.parametrize("eps", [0.3, 0.6, 0.9])
def test_plans_hold_for_vectors_that_the_planner_does_not_try(points, eps):
    goal = all_pairs(points, eps)
    transform = plan(goal).transform
    wide = [(1,) * t for t in range(2, 49)]
    uneven = [*itertools.combinations((1, 2, 3, 4, 5), 3), (1, 1, 4, 4), (1, 1, 2, 2, 2, 2, 2)]
    k, s, negligible = transform.output_dim, transform.nonzeros, goal.budget * 1e-6
    tails = {v: collisions.vector_tail(k, s, v, eps, negligible) for v in wide + uneven}
    assert not {vector: tail for vector, tail in tails.items() if tail > goal.budget}


def test_k_rises_where_no_number_of_nonzeros_fits():
    goal = Goal("per-pair", 0.9, 0.3)
    assert (
        jlcli.target_dim(None, WIDE, eps=0.9, delta=0.3, guarantee="per-pair", method="gaussian")
        == 2
    )
    assert min(exact_tail(2, s, (1, 1), 0.9) for s in (1, 2)) == 0.5
    transform = plan(goal).transform
    assert (transform.output_dim, transform.nonzeros) == (3, 3)
    assert max(exact_tail(3, 3, (1,) * t, 0.9) for t in range(2, 13)) <= 0.3

    row = Csr(np.array([0, 2]), np.arange(2), np.full(2, 0.5**0.5), WIDE)
    images = (replace(transform, seed=seed).operator(row.dtype)(row) for seed in range(1000))
    failures = sum(abs(np.square(image).sum() - 1) > 0.9 for image in images)
    assert failures <= most_failures(1000, 0.3)


def test_nothing_is_promised_for_a_given_k_that_no_eps_fits():
    found = plan(Goal("per-pair", 0.1, 0.3), k=2)
    assert (found.guarantee["eps"], found.guarantee["basis"]) == (None, "none")


@pytest.mark.parametrize(("k", "s"), [(200, 14), (256, 16), (384, 21)])
def test_a_given_k_keeps_its_map_and_states_its_real_eps(k, s):
    goal = all_pairs(10**6, 0.1)
    found = plan(goal, k)
    assert found.transform == Sparse(WIDE, k, 0, s)
    laws = [length_law(k, s, (1,) * t) for t in range(2, 11)]

    def worst(eps):
        return max(chances[abs(ratios - 1) >= eps].sum() for ratios, chances in laws)

    assert worst(Sparse.bought_eps(WIDE, k, goal)) > goal.budget
    assert worst(found.guarantee["eps"]) <= goal.budget < worst(found.guarantee["eps"] - 0.01)


def test_a_saved_map_with_too_few_nonzeros_gets_a_true_guarantee():
    points = np.eye(3, 300)
    report = jlcli.project(points, method="sparse", eps=0.9, n=10**6).report
    report["transform"]["nonzeros"] = 14
    again = jlcli.project(points, transform=report).report
    assert again["transform"] == report["transform"]
    eps, goal = again["guarantee"]["eps"], all_pairs(10**6, 0.9)
    assert eps == restated(Sparse(300, 220, 0, 14), goal)["eps"] > 0.9
    assert max(exact_tail(220, 14, (1,) * t, eps) for t in range(2, 11)) <= goal.budget


def test_a_background_is_mixed_in_as_scipy_would():
    ratios, chances = length_law(300, 12, (1, 1, 1))

    def tail(share):
        law = stats.ncx2(300, np.maximum(1e-9, 300 * ratios * (1 - share) / share))
        return chances @ (law.cdf(300 * 0.55 / share) + law.sf(300 * 1.45 / share))

    wanted = max(tail(share) for share in (0.001, 0.002, 0.005, 0.01, 0.02, 0.05))
    assert sparsity.background_tail(300, 12, 3, 0.45) == pytest.approx(wanted, rel=1e-3, abs=0)


def test_unequal_parts_widen_the_dense_tail():
    """At k = 201 and s = 14 there are 9 parts of 14 rows and 5 of 15."""
    first, second = stats.chi2(9 * 14, scale=1 / (14 * 14)), stats.chi2(5 * 15, scale=1 / (14 * 15))
    lengths = np.linspace(0, 3, 3001)
    outside = second.sf(1.95 - lengths) + second.cdf(0.05 - lengths)
    wanted = integrate.trapezoid(first.pdf(lengths) * outside, lengths)
    assert wanted > 1.04 * stats.chi2.sf(201 * 1.95, 201)
    assert sparsity.dense_tail(201, 14, 0.95) == pytest.approx(wanted, rel=0.005, abs=0)
