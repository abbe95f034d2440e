"""jl search on a file in the fitted codec, and what a compressed file passes on to its search."""

import numpy as np
import pandas as pd
import pytest
from awkward_inputs import awkward
from hypothesis import given, settings, strategies
from neighbors import embeddings, nearest, recall
from paths import each_path, on_path
from reference import normal

import jlcli
from jlcli import JLError
from jlcli.searching import fitted, original, scan

METRICS = ("l2", "cosine", "dot")
BASE, QUERIES = np.split(embeddings(0, 1560, 160), [1500])


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fitted")
    for metric in ("l2", "cosine"):
        jlcli.compress(BASE, folder / f"{metric}.npz", bytes=100, metric=metric, pairs=0)
    return {metric: folder / f"{metric}.npz" for metric in ("l2", "cosine")}


def found(*arguments, **options):
    return jlcli.search(*arguments, **options).values["neighbors"]


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("made_for", ["l2", "cosine"])
def test_each_metric_ranks_as_the_decoded_rows_do(files, made_for, metric, tmp_path):
    jlcli.convert(files[made_for], tmp_path / "decoded.npy")
    exact = jlcli.search(tmp_path / "decoded.npy", QUERIES, metric=metric).values
    estimated = jlcli.search(files[made_for], QUERIES, metric=metric).values
    assert recall(estimated["neighbors"], exact["neighbors"]) > 0.97
    np.testing.assert_allclose(estimated["distances"], exact["distances"], rtol=0.01)


@each_path
def test_the_answer_depends_on_neither_cpu_nor_blocks(files, monkeypatch):
    monkeypatch.setattr(fitted, "_MARGIN", -2)  # so that the leads decide many places
    with on_path("numpy"):
        wanted = found(files["l2"], QUERIES[:19], threads=1)
    monkeypatch.setattr(scan, "_MOST_TILE_ROWS", 211)
    np.testing.assert_array_equal(found(files["l2"], QUERIES[:19], threads=3), wanted)


def test_the_leads_cost_next_to_no_neighbours(files, monkeypatch):
    with_leads = found(files["l2"], QUERIES)
    monkeypatch.setattr(fitted, "_MARGIN", 1e6)
    assert recall(with_leads, found(files["l2"], QUERIES)) >= 0.998


def test_copies_tie_and_a_query_of_zeros_ties_with_every_row(files, tmp_path):
    jlcli.compress(np.tile(BASE[:7], (20, 1)), tmp_path / "c.npz", transform=files["l2"], queries=0)
    assert found(tmp_path / "c.npz", BASE[3]).tolist() == [list(range(3, 70, 7))]
    for path in files.values():
        values = jlcli.search(path, np.zeros(160), metric="cosine", neighbors=3).values
        assert values["neighbors"].tolist() == [[0, 1, 2]]
        assert values["distances"].tolist() == [[1] * 3]


@settings(max_examples=25)
@given(
    awkward(rows=(30, 90), cols=(16, 130)),
    strategies.sampled_from(METRICS),
    strategies.sampled_from(METRICS),
)
def test_awkward_rows_get_finite_distances(tmp_path_factory, case, made_for, metric):
    path = tmp_path_factory.mktemp("awkward") / "c.npz"
    jlcli.compress(case.stored, path, bytes=14, metric=made_for, queries=0, pairs=0)
    values = jlcli.search(path, case.stored, metric=metric).values
    assert np.isfinite(values["distances"]).all()
    everything = jlcli.search(path, rerank=case.stored, metric=metric, candidates=90).values
    np.testing.assert_equal(everything, jlcli.search(case.stored, metric=metric).values)


def test_rerank_takes_the_measured_candidates(files):
    result = jlcli.search(files["cosine"], QUERIES, rerank=BASE)
    search = result.report["search"]
    assert (search["metric"], search["codec"]) == ("cosine", "fitted")
    assert (search["rerank"]["basis"], search["rerank"]["delta"]) == ("measured", None)
    assert 10 < search["rerank"]["median_candidates"] < 30
    # 0.6 misses are expected, and 8 have a chance below one in a million.
    assert recall(result.values["neighbors"], nearest(BASE, QUERIES, 10, "cosine")) > 1 - 8 / 600
    for other in ({"neighbors": 11}, {"metric": "l2"}, {"candidates": 20}):
        report = jlcli.search(files["cosine"], QUERIES, rerank=BASE, **other).report
        assert report["search"]["rerank"]["basis"] == "none"


@pytest.mark.parametrize("size", [{"bits": 1}, {"bytes": 12}])
def test_candidates_are_the_best_estimates(tmp_path, size):
    jlcli.compress(BASE, path := tmp_path / "c.npz", queries=0, pairs=0, **size)
    candidates = found(path, QUERIES, neighbors=15)
    wanted = [
        rows[nearest(BASE[rows], [query])[0]]
        for rows, query in zip(candidates, QUERIES, strict=True)
    ]
    np.testing.assert_array_equal(found(path, QUERIES, rerank=BASE, candidates=15), wanted)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"candidates": 20}, "Add `rerank`"),
        ({"rerank": BASE, "candidates": 9}, "fewer than the 10"),
        ({"rerank": BASE, "delta": 0.1}, "no bound"),
        ({"rerank": BASE, "delta": 0.1, "candidates": 20}, "Give one"),
        ({"rerank": BASE[::-1]}, "does not match its code"),
        ({"rerank": BASE * 1.05}, "does not match its code"),
        ({"reading": jlcli.ReadOptions(normalize="unit")}, "without"),
    ],
)
def test_refusals(files, options, message):
    with pytest.raises(JLError, match=message):
        jlcli.search(files["cosine"], QUERIES, **options)


def test_a_plain_file_keeps_l2_as_its_default_and_warns(tmp_path):
    jlcli.compress(BASE, path := tmp_path / "c.npz", metric="cosine", queries=0, pairs=0)
    report = jlcli.search(path, QUERIES).report
    assert report["search"]["metric"] == "l2"
    assert "--metric cosine" in report["warnings"][0]
    for metric in ("l2", "cosine"):
        assert not jlcli.search(path, QUERIES, metric=metric).report["warnings"]


def test_decoded_rows_as_queries_get_a_note(files):
    assert "lower the recall" in jlcli.search(files["l2"]).report["notices"][0]
    assert not jlcli.search(files["l2"], QUERIES).report["notices"]


@pytest.mark.parametrize("size", [{"bits": 6}, {"bytes": 100}])
def test_queries_and_original_follow_the_saved_normalization(tmp_path, size):
    counts = np.rint(np.exp(3 * np.vstack([BASE[:300], QUERIES])))
    logs = np.log1p(1e4 * counts / counts.sum(axis=1, keepdims=True))
    reading, path = jlcli.ReadOptions(normalize="log-counts"), tmp_path / "c.npz"
    jlcli.compress(counts[:300], path, reading=reading, queries=0, pairs=0, **size)
    for again in (None, reading):
        result = jlcli.search(path, counts[300:], rerank=counts[:300], reading=again)
        np.testing.assert_array_equal(result.values["neighbors"], nearest(logs[:300], logs[300:]))
        assert result.report["normalize"] == "log-counts"


def test_the_report_says_how_much_of_parquet_was_read(files, tmp_path, monkeypatch):
    monkeypatch.setattr(original, "_SMALL_BYTES", 0)
    table, path = pd.DataFrame({"embedding": list(BASE)}), tmp_path / "base.parquet"
    options = {"candidates": 10, "trust_original": True}
    table.to_parquet(path, row_group_size=500)
    report = jlcli.search(files["l2"], QUERIES[0], rerank=path, **options).report
    assert report["search"]["rerank"]["share_read"] == 1

    table.to_parquet(path, row_group_size=10)
    result = jlcli.search(files["l2"], QUERIES[0], rerank=path, **options)
    rerank = result.report["search"]["rerank"]
    assert rerank["rows_measured"] == 10
    assert rerank["rows_read"] > 10 * len(set(result.values["neighbors"][0] // 10))
    assert ".npy" in result.report["notices"][-1]

    jlcli.convert(path, advised := tmp_path / "base.npy")
    report = jlcli.search(files["l2"], QUERIES[0], rerank=advised, **options).report
    assert report["search"]["rerank"]["rows_read"] == 10 + 32  # with the spot checks


def test_rows_of_a_tight_cluster_are_ranked_as_when_decoded(tmp_path):
    """Their scores differ by less than the stored scales and the products in int16 are off."""
    points = np.tile(5 * normal(0, 8, 128), (110, 1)) + normal(1, 880, 128) / 10
    base, queries = np.split(points, [840])
    jlcli.compress(base, path := tmp_path / "c.npz", bytes=132, queries=0, pairs=0)
    jlcli.convert(path, tmp_path / "decoded.npy")
    assert recall(found(path, queries), found(tmp_path / "decoded.npy", queries)) > 0.99


def test_normalised_queries_against_raw_rows_get_a_warning(tmp_path):
    reading = jlcli.ReadOptions(normalize="unit")
    jlcli.compress(QUERIES, path := tmp_path / "q.npz", reading=reading, queries=0, pairs=0)
    assert "--normalize unit" in jlcli.search(BASE, path).report["warnings"][0]
    assert not jlcli.search(BASE, path, reading=reading).report["warnings"]


def test_the_summary_calls_the_candidates_measured(jl, files, tmp_path):
    np.save(tmp_path / "base.npy", BASE)
    np.save(tmp_path / "q.npy", QUERIES)
    said = jl("search", files["l2"], "q.npy", "--rerank", "base.npy", "-o", "o.npy").said
    assert "Measured: for sampled rows as queries" in said
    assert "probability" not in said
