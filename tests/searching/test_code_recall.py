"""The recall that compress measures is the one that new queries get."""

import numpy as np
import pytest
from neighbors import embeddings, scores
from reference import FALSE_ALARM, normal
from scipy import stats

import jlcli
from jlcli.searching.recall import query_rows


def found_shares(path, base, queries, metric="l2"):
    """For each query, the share of its hits that are as near as its tenth true neighbour."""
    found = jlcli.search(path, queries, metric=metric).values["neighbors"]
    table = scores(base, queries, metric)
    tenth = np.partition(table, 9, axis=1)[:, 9:10]
    return (np.take_along_axis(table, found, axis=1) <= tenth + 1e-9).mean(axis=1)


def allowance(shares, distinct_queries):
    """For the difference of the two means. Queries that are copies count as one."""
    variance = shares.var(ddof=1) * (1 / len(shares) + 1 / distinct_queries)
    return stats.norm.isf(FALSE_ALARM / 2) * np.sqrt(variance)


@pytest.mark.parametrize(
    ("copies", "noise", "metric"),
    [
        (11, 0, "l2"),
        (60, 0, "cosine"),
        (11, 0, "dot"),
        (5, 1e-3, "l2"),
        (11, 0.05, "cosine"),
        (11, 0.35, "l2"),
    ],
)
def test_copies_and_near_copies_do_not_flatter_it(tmp_path, copies, noise, metric):
    base = np.repeat(normal(0, 120, 64), copies, axis=0)
    base += noise * normal(1, *base.shape)
    path = tmp_path / "c.npz"
    measured = jlcli.compress(base, path, bits=1, metric=metric, queries=300, pairs=0)["neighbors"]
    shares = found_shares(path, base, normal(2, 200, 64), metric)
    assert abs(measured["recall"] - shares.mean()) < allowance(shares, 100)
    assert measured["with_copies"] == 300


@pytest.mark.parametrize(
    ("copies", "noise", "queries"), [(40, 0, 400), (40, 1e-6, 400), (1, 0, 50)], ids=str
)
def test_candidates_are_given_only_if_they_serve_new_queries(tmp_path, copies, noise, queries):
    base = np.repeat(normal(0, 150, 32), copies, axis=0)
    base += noise * normal(1, *base.shape)
    made = jlcli.compress(base, tmp_path / "c.npz", bytes=10, queries=queries, pairs=0)
    assert "candidates" not in made["compression"]


def test_other_rows_copies_take_up_candidates(tmp_path):
    base, path = np.repeat(normal(0, 150, 32), 30, axis=0), tmp_path / "c.npz"
    count = jlcli.compress(base, path, bytes=24, pairs=0)["compression"]["candidates"]
    assert count >= 30 + 10  # one wrong group comes first for some query


def test_rows_that_are_all_copies_have_no_neighbour_to_miss(tmp_path):
    assert jlcli.compress(np.ones((50, 8)), tmp_path / "c.npz")["neighbors"]["recall"] == 1


@pytest.mark.parametrize("size", [{"bits": 2}, {"bytes": 20}])
def test_it_is_what_a_search_for_the_sampled_rows_gives(tmp_path, size):
    base, path = embeddings(0, 400, 96), tmp_path / "c.npz"
    measured = jlcli.compress(base, path, queries=100, pairs=0, **size)["neighbors"]
    rows = query_rows(400, measured["queries"], 0)
    found = jlcli.search(path, base[rows], neighbors=11).values["neighbors"]
    table = scores(base, base[rows])
    shares = [
        np.isin(hits[hits != row][:10], np.argsort(line)[1:11]).mean()
        for row, hits, line in zip(rows, found, table, strict=True)
    ]
    assert measured["recall"] == pytest.approx(np.mean(shares))
    assert measured["margin"] == pytest.approx(1.96 * stats.sem(shares))
    assert "with_copies" not in measured
