"""The estimate is unbiased, and its interval fails at the stated rate. Both need the rotation."""

from dataclasses import astuple
from functools import cache
from typing import NamedTuple

import numpy as np
import pytest
from awkward_inputs import awkward
from hypothesis import given, settings, strategies
from neighbors import scores
from paths import each_path
from reference import FALSE_ALARM, fewest_failures, most_failures, normal
from scipy import stats

from jlcli.codec.bound import error_lengths, largest_cosine
from jlcli.codec.plain import STEPS, Codec, Codes
from jlcli.searching.estimates import code_scorer
from jlcli.searching.screening import Pairs
from jlcli.transforms.hadamard import Fjlt
from jlcli.transforms.orthogonal import Orthogonal

SEEDS = 400
CHANCE = 0.1  # that one pair leaves its interval
METRICS = ("l2", "dot", "cosine")


class Unrotated(Orthogonal):
    def matrix(self, dtype, threads=1):
        return np.eye(self.input_dim, dtype=dtype)


def hard_pairs(d):
    """A centre, and rows with the queries that they are paired with."""
    axes, centre = np.eye(d), normal(0, d) / np.sqrt(d)
    cluster = 3 * axes[:4].sum(axis=0)
    pairs = [
        (axes[0], axes[1:9].sum(axis=0)),  # spiky
        (axes[0] + axes[1] / 2, axes[0] - axes[1]),
        (cluster + normal(1, d) / 100, cluster + normal(2, d) / 100),  # one tight cluster
        (cluster + normal(3, d) / 100, -cluster + axes[5]),  # two clusters
        (np.where(np.arange(d) < d // 2, 1, 0.1), np.where(np.arange(d) < d // 2, 0.1, 1)),
        (normal(4, d), normal(5, d)),
    ]
    rows, queries = map(np.array, zip(*pairs, strict=True))
    return centre, centre + rows, centre + queries


class Outcome(NamedTuple):
    """Each has a line for each seed, and a column for each pair."""

    errors: np.ndarray
    outside: np.ndarray  # of the interval that the search uses
    limits: np.ndarray  # t‖e‖


@cache
def outcomes(family, d, bits):
    centre, rows, queries = hard_pairs(d)
    each, t = np.arange(len(rows)), largest_cosine(d, CHANCE * len(STEPS), 1)
    pairs = Pairs(each, each)
    truths = {metric: scores(rows, queries, metric).diagonal() for metric in METRICS}
    found = {metric: [] for metric in METRICS}
    for seed in range(SEEDS):
        codec = Codec(family(d, d, seed), centre, bits, np.dtype(float))
        records = codec.encode(rows).records
        limits = t * error_lengths(Codes.unpack(codec, records))
        for metric, truth in truths.items():
            tile = code_scorer(queries, metric, codec).tile(records)
            lower, upper = tile.intervals(pairs, t)
            outside = (truth < lower) | (truth > upper)
            found[metric].append((tile.scores(pairs) - truth, outside, limits))
    return {
        metric: Outcome(*map(np.array, zip(*lines, strict=True))) for metric, lines in found.items()
    }


def reaches(metric, d):
    """What multiplies t‖e‖ in the bound: the query's part orthogonal to the row, or twice that."""
    centre, rows, queries = hard_pairs(d)
    axes = (rows - centre) / np.linalg.norm(rows - centre, axis=1, keepdims=True)
    vectors = 2 * (queries - centre) if metric == "l2" else queries
    return np.linalg.norm(vectors - axes * (vectors * axes).sum(axis=1, keepdims=True), axis=1)


def is_unbiased(errors):
    critical = stats.t.isf(FALSE_ALARM / 2 / errors.shape[1], SEEDS - 1)
    standard_errors = errors.std(axis=0, ddof=1) / np.sqrt(SEEDS)
    return (np.abs(errors.mean(axis=0)) <= critical * standard_errors).all()


def holds(outside, chance=CHANCE):
    return (outside.sum(axis=0) <= most_failures(SEEDS, chance)).all()


ROTATED = [(Orthogonal, 24, 4), (Fjlt, 96, 1)]


@pytest.mark.parametrize("case", ROTATED)
@pytest.mark.parametrize("metric", ["l2", "dot"])
def test_the_estimate_is_unbiased_and_the_bound_fails_at_its_rate(case, metric):
    errors, outside, limits = outcomes(*case)[metric]
    assert is_unbiased(errors)
    beyond = abs(errors) > limits * reaches(metric, d=case[1])
    assert holds(beyond)
    assert (beyond.sum(axis=0) >= fewest_failures(SEEDS, CHANCE)).all()
    # The intervals also allow for rounding, so they fail only where the bound does.
    assert not (outside & ~beyond).any()
    assert outside.sum() > beyond.sum() / 2


@pytest.mark.parametrize("case", ROTATED)
def test_the_cosine_bound_holds_with_its_second_event(case):
    assert holds(outcomes(*case)["cosine"].outside, 2 * CHANCE)


def test_all_of_that_fails_without_the_rotation():
    found = outcomes(Unrotated, 96, 1)
    for metric in METRICS:
        assert not is_unbiased(found[metric].errors)
        assert not holds(found[metric].outside, 2 * CHANCE)


def seeds_with_any_failure(family, d, seeds, chance):
    """Of all pairs of spiky, clustered and flat points at once, which probes tails near 10⁻⁶."""
    axes = np.eye(d)
    clusters = np.repeat(normal(0, 4, d), 16, axis=0) + normal(1, 64, d) / 10
    spikes = np.vstack([axes[:32], axes[:32] + axes[32:64]])
    points = np.vstack([spikes, clusters, np.ones(d)])
    pairs = Pairs(*np.indices((len(points), len(points))).reshape(2, -1))
    truth = scores(points, points).ravel()
    t, failures = largest_cosine(d, chance * len(STEPS), len(truth)), 0
    for seed in range(seeds):
        codec = Codec(family(d, d, seed), np.zeros(d), 2, np.dtype(np.float32))
        records = codec.encode(points.astype(np.float32)).records
        tile = code_scorer(points, "l2", codec).tile(records)
        lower, upper = tile.intervals(pairs, t)
        limits = 2 * t * error_lengths(Codes.unpack(codec, records))[pairs.rows] * np.sqrt(truth)
        beyond = (abs(tile.scores(pairs) - truth) > limits) & (truth > 0)
        if (beyond | (truth < lower) | (truth > upper)).any():
            failures += 1
    return failures


@pytest.mark.parametrize("d", [64, 200])
def test_all_pairs_hold_together_but_not_without_the_rotation(d):
    seeds, chance = 20, 0.02
    assert seeds_with_any_failure(Fjlt, d, seeds, chance) <= most_failures(seeds, chance)
    assert seeds_with_any_failure(Unrotated, d, 1, chance) == 1  # every seed is the same


@each_path
@settings(max_examples=12)
@given(awkward(rows=(5, 30), cols=(1, 130)), strategies.integers(1, 8))
def test_the_screens_margins_hold_the_estimates_and_the_true_scores(case, bits):
    points = np.vstack([case.exact, np.zeros(case.cols)])
    family = Fjlt if case.cols >= 64 else Orthogonal
    centre = points[:-1].mean(axis=0).astype(np.float32).astype(float)
    codec = Codec(family(case.cols, case.cols, case.seed), centre, bits, np.dtype(float))
    queries = np.vstack([points, -points[:2], points[:2] / 1000, centre])
    pairs = Pairs(*np.indices((len(points), len(queries))).reshape(2, -1))
    t = largest_cosine(case.cols, FALSE_ALARM, len(points) * (len(queries) + 1))
    for metric in METRICS:
        scorer = code_scorer(queries, metric, codec)
        tile, query = scorer.tile(codec.encode(points).records), scorer.terms
        truth = scores(points, queries, metric).T.ravel()
        for row, wanted in ((tile.terms, tile.scores(pairs)), (tile.true_terms(t), truth)):
            offset, slack, scale, error = (np.reshape(term, (-1, 1)) for term in astuple(row))
            middle = offset + query.offset - query.length * scale * tile.products
            margin = slack + query.slack + query.length * error
            assert (abs(middle - wanted.reshape(middle.shape)) <= margin).all()
        lower, upper = tile.intervals(pairs, t)
        assert ((lower <= truth) & (truth <= upper)).all()


@pytest.mark.parametrize("d", [3, 4, 64, 768, 100_000])
def test_the_quantile_is_that_of_the_beta_law(d):
    wanted = stats.beta.isf(0.01 / (10**6 * len(STEPS)), 0.5, (d - 2) / 2)
    assert largest_cosine(d, 0.01, 10**6) ** 2 == pytest.approx(wanted, rel=1e-9)


@pytest.mark.parametrize("bits", STEPS)
def test_each_step_is_the_best_for_a_normal_variable(bits):
    x = stats.norm.ppf((np.arange(200_000) + 0.5) / 200_000)

    def error(step):
        codes = np.clip(np.floor(x / step), -(2 ** (bits - 1)), 2 ** (bits - 1) - 1)
        return np.square((codes + 0.5) * step - x).mean()

    assert error(STEPS[bits]) < min(error(0.95 * STEPS[bits]), error(1.05 * STEPS[bits]))
