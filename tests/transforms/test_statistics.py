"""Each method against its law. Seeds are independent trials, so the counts are binomial."""

from dataclasses import replace

import numpy as np
import pytest
from reference import fewest_failures, most_failures, normal
from scipy import linalg

from jlcli.bounds.goal import Goal
from jlcli.core.blocks import Csr
from jlcli.transforms import METHODS
from jlcli.transforms.hadamard import Fjlt
from jlcli.transforms.hashed import Sparse

WITH_LAWS = [name for name, family in METHODS.items() if family.law]
EXACT_LAWS = ("gaussian", "orthogonal", "fjlt")


class OneRound(Fjlt):
    rounds = 1


def point_sets(d, count):
    """The hard inputs. Points with the same structure have differences that are hard as well."""
    order = 1 << (d - 1).bit_length()
    sets = {f"{t}-hot": np.kron(np.eye(d // t), np.ones(t))[:count] for t in (1, 2, 3, 4)}
    sets = {name: np.pad(rows, [(0, 0), (0, d - rows.shape[1])]) for name, rows in sets.items()}
    sets["gaussian"] = normal(0, count, d)
    sets["hadamard rows"] = linalg.hadamard(order)[1 : count + 1, :d]
    sets["constant"] = np.arange(1, count + 1)[:, None] * np.ones(d)
    return {name: rows.astype(np.float32) for name, rows in sets.items()}


def images(transform, rows, trials):
    return (replace(transform, seed=seed).operator(rows.dtype)(rows) for seed in range(trials))


@pytest.mark.parametrize("d", [127, 129])
@pytest.mark.parametrize("method", WITH_LAWS)
def test_single_vectors_follow_the_law(method, d):
    trials, goal = 2000, Goal("per-pair", 0.5, 0.1)
    d, k = (2 * d + 257, 400) if method == "srht" else (d, 48)  # its bound needs that many
    goal = replace(goal, eps=METHODS[method].bought_eps(d, k, goal))
    vectors = np.vstack([rows[0] / np.linalg.norm(rows[0]) for rows in point_sets(d, 1).values()])
    transform = METHODS[method].planned(d, k, 0, goal)
    lengths = np.array([np.square(out).sum(axis=1) for out in images(transform, vectors, trials)])
    failures = (abs(lengths - 1) > goal.eps).sum(axis=0)
    assert (failures <= most_failures(trials, goal.delta)).all(), failures
    if method in EXACT_LAWS:
        assert (failures >= fewest_failures(trials, goal.delta)).all(), failures


def squared_distances(rows):
    gram = rows.astype(float) @ rows.astype(float).T
    return np.add.outer(np.diag(gram), np.diag(gram)) - 2 * gram + np.eye(len(rows))


def keeps_all_pairs(family, d, k, **changes):
    """The guarantee itself, which probes the tails down to about 10⁻⁶."""
    trials, goal = 24, Goal("all-pairs", 0.5, 0.02, 255)
    goal = replace(goal, eps=family.bought_eps(d, k, goal))
    sets = list(point_sets(d, goal.points).values())
    before, failures = [squared_distances(rows) for rows in sets], np.zeros(len(sets))
    transform = replace(family.planned(d, k, 0, goal), **changes)
    for out in images(transform, np.vstack(sets), trials):
        afters = map(squared_distances, np.split(out, len(sets)))
        failures += [abs(a / b - 1).max() > goal.eps for a, b in zip(afters, before, strict=True)]
    return (failures <= most_failures(trials, goal.delta)).all()


# The bounds of srht and countsketch promise nothing for all pairs at such a k.
@pytest.mark.parametrize("method", sorted(set(WITH_LAWS) - {"srht", "countsketch"}))
@pytest.mark.parametrize("d", [1023, 1025])
def test_all_pairs_of_hard_points_are_kept(method, d):
    assert keeps_all_pairs(METHODS[method], d, 400)


def test_one_round_fails_where_three_pass():
    assert keeps_all_pairs(Fjlt, 1024, 400)
    assert not keeps_all_pairs(OneRound, 1024, 400)


def test_eight_nonzeros_fail_where_the_planned_number_passes():
    assert keeps_all_pairs(Sparse, 1024, 1000)
    assert not keeps_all_pairs(Sparse, 1024, 1000, nonzeros=8)


@pytest.mark.parametrize("method", WITH_LAWS)
def test_subspaces_are_kept(method):
    d = {"srht": 8192, "countsketch": 4096}.get(method, 600)
    trials, goal = 60, Goal("subspace", 0.7, 0.05, rank=6)
    transform = METHODS[method].planned(d, METHODS[method].needed_dim(d, goal), 0, goal)
    assert transform.output_dim < d
    bases = np.vstack([np.eye(goal.rank, d), np.linalg.qr(normal(0, d, goal.rank))[0].T])
    failures = np.zeros(2)
    for out in images(transform, bases, trials):
        values = np.linalg.svd(out.reshape(2, goal.rank, -1), compute_uv=False)
        failures += abs(values**2 - 1).max(axis=1) > goal.eps
    assert (failures <= most_failures(trials, goal.delta)).all()


@pytest.mark.parametrize("t", [9, 19, 39])
def test_sparse_keeps_wider_flat_vectors_at_a_loose_budget(t):
    count, goal = 20_000, Goal("per-pair", 0.1, 0.01)
    transform = Sparse.planned(10**7, Sparse.needed_dim(10**7, goal), 0, goal)
    # Vectors on separate columns meet independent parts of the map.
    rows = Csr(np.arange(count + 1) * t, np.arange(count * t), np.full(count * t, t**-0.5), 10**7)
    apply = transform.operator(rows.dtype)
    lengths = [np.square(apply(rows[at : at + 1000])).sum(axis=1) for at in range(0, count, 1000)]
    assert np.count_nonzero(abs(np.concatenate(lengths) - 1) > 0.1) <= most_failures(count, 0.01)


def test_sparse_keeps_a_large_coordinate_subspace():
    trials, goal = 12, Goal("subspace", 0.7, 0.01, rank=600)
    transform = Sparse.planned(10**7, Sparse.needed_dim(10**7, goal), 0, goal)
    basis = np.eye(goal.rank, dtype=np.float32)
    grams = (out @ out.T for out in images(transform, basis, trials))
    failures = sum(abs(np.linalg.eigvalsh(gram) - 1).max() > goal.eps for gram in grams)
    assert failures <= most_failures(trials, goal.delta)
