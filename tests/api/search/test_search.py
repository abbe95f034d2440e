"""jl search on points that are given as they are."""

import csv
import io
import json

import h5py
import numpy as np
import pandas as pd
import pytest
from awkward_inputs import awkward
from hypothesis import given, strategies
from neighbors import embeddings, nearest, scores
from paths import each_path
from reference import normal
from scipy import sparse

import jlcli
from jlcli import JLError
from jlcli.io import Outputs
from jlcli.searching import scan

METRICS = ("l2", "cosine", "dot")


def found(*arguments, **options):
    return jlcli.search(*arguments, **options).values["neighbors"]


@pytest.fixture
def small_tiles(monkeypatch):
    monkeypatch.setattr(scan, "_MOST_TILE_ROWS", 37)
    monkeypatch.setattr(scan, "_MOST_BATCH_QUERIES", 50)


@each_path
def test_it_equals_brute_force(small_tiles):
    base, queries = np.split(embeddings(0, 360, 40), [300])
    for metric in METRICS:
        values = jlcli.search(base, queries, metric=metric, neighbors=7).values
        np.testing.assert_array_equal(values["neighbors"], nearest(base, queries, 7, metric))
        best = np.sort(scores(base, queries, metric))[:, :7]
        wanted = {"l2": np.sqrt(abs(best)), "cosine": best, "dot": -best}[metric]
        np.testing.assert_allclose(values["distances"], wanted, rtol=1e-10)


@given(awkward(rows=(12, 90), cols=(1, 700)), strategies.sampled_from(METRICS))
def test_awkward_rows_get_neighbours_with_the_best_scores(case, metric):
    table = scores(case.exact, case.exact, metric)
    np.fill_diagonal(table, np.inf)
    chosen = np.take_along_axis(table, found(case.stored, metric=metric, neighbors=5), axis=1)
    np.testing.assert_allclose(chosen, np.sort(table)[:, :5], rtol=1e-9, atol=1e-24)


@pytest.mark.parametrize("metric", METRICS)
def test_float32_far_from_the_origin(metric, small_tiles):
    base = (normal(0, 200, 30) + np.repeat([[1e5], [-3e5]], 100, axis=0)).astype(np.float32)
    np.testing.assert_array_equal(found(base, metric=metric), nearest(base, metric=metric))


@pytest.mark.parametrize("scale", [1e-100, 1e-25, 1e25, 1e100])
def test_any_scale_gives_the_same_neighbours(scale):
    base = normal(0, 60, 9)
    for metric in METRICS:
        np.testing.assert_array_equal(
            found(base * scale, metric=metric), nearest(base, None, 10, metric)
        )


@pytest.mark.parametrize("threads", [1, 3])
def test_ties_go_to_the_lower_row(threads, small_tiles):
    base = np.random.default_rng(0).integers(0, 3, (300, 4))
    for metric in ("l2", "dot"):
        wanted = nearest(base, k=25, metric=metric)
        np.testing.assert_array_equal(
            found(base, neighbors=25, metric=metric, threads=threads), wanted
        )
    multiples = np.array([[7, 1], [3, 9], [1, 3], [0, 0], [0.1, 0.3], [-3, 1]])
    values = jlcli.search(multiples, [[5, 15]], metric="cosine", neighbors=6).values
    assert values["neighbors"].tolist() == [[1, 2, 4, 0, 3, 5]]
    assert values["distances"][0, [0, 2, 4, 5]].tolist() == [0, 0, 1, 1]


@each_path
def test_rows_that_differ_only_in_the_order_of_their_values_tie():
    assert found([[0.8, 0.2], [0.2, 0.8]], [0, 0], neighbors=2).tolist() == [[0, 1]]
    assert found([[0.2, 0.8], [0.8, 0.2]], [0, 0], neighbors=2).tolist() == [[0, 1]]
    random = np.random.default_rng(0)
    for cols, filled in ((3, 3), (101, 101), (2000, 40)):
        row = np.pad(random.normal(size=filled), (0, cols - filled))
        base = random.permuted(np.tile(row, (40, 1)), axis=1)
        base = sparse.csr_array(base) if filled < cols else base
        for metric in ("l2", "dot"):
            assert found(base, np.full(cols, 0.3), metric=metric).tolist() == [list(range(10))]


@pytest.mark.parametrize("metric", METRICS)
def test_few_queries_among_rows_of_all_lengths(metric):
    base = normal(0, 90, 70) * np.resize([1, 1, 1e-20, 0, 1e20, 1, 1], (90, 1))
    table = scores(base, queries := normal(1, 3, 70), metric)
    for stored in (base, base.astype(np.float32)):
        chosen = np.take_along_axis(table, found(stored, queries, metric=metric), axis=1)
        np.testing.assert_allclose(chosen, np.sort(table)[:, :10], rtol=1e-9)


@pytest.mark.parametrize("metric", METRICS)
def test_wide_sparse_rows_stay_sparse(metric):
    narrow = sparse.random_array((150, 600), density=0.02, rng=0).tocsr()
    wide = sparse.csr_array(
        (narrow.data, narrow.indices.astype(int) * 10**9, narrow.indptr), (150, 10**12)
    )
    wanted = nearest(narrow.toarray(), k=4, metric=metric)
    np.testing.assert_array_equal(found(wide, neighbors=4, metric=metric), wanted)
    wanted = nearest(narrow.toarray(), narrow.toarray()[:9], 4, metric)
    for base, queries in ((narrow, narrow.toarray()[:9]), (narrow.toarray(), narrow[:9])):
        np.testing.assert_array_equal(found(base, queries, neighbors=4, metric=metric), wanted)


def test_a_vector_is_one_query(tmp_path):
    base = normal(0, 30, 6)
    np.save(tmp_path / "one.npy", base[4])
    assert found(base, base[4], neighbors=1).tolist() == [[4]]
    assert found(base, tmp_path / "one.npy", neighbors=1).tolist() == [[4]]


def test_shards_are_numbered_as_one_input(tmp_path):
    base = normal(0, 90, 6)
    for number, part in enumerate(np.split(base, [1, 50])):
        np.save(tmp_path / f"part{number}.npy", part)
    np.testing.assert_array_equal(found(tmp_path / "part*.npy"), nearest(base))


def test_each_kind_of_output(tmp_path, small_tiles):
    base = pd.DataFrame(normal(0, 120, 5), [f"=item,{row}" for row in range(120)], list("abcde"))
    values = jlcli.search(base, neighbors=3).values
    for name in ("o.npy", "o.npz", "o.h5", "o.parquet", "o.tsv"):
        jlcli.search(base, None, tmp_path / name, neighbors=3)
    matrix = np.load(tmp_path / "o.npy")
    assert matrix.dtype == np.int64
    np.testing.assert_array_equal(matrix, values["neighbors"])
    with np.load(tmp_path / "o.npz") as archive, h5py.File(tmp_path / "o.h5") as file:
        for name, array in values.items():
            np.testing.assert_array_equal(archive[name], array)
            np.testing.assert_array_equal(file[name], array)
    text = pd.read_csv(tmp_path / "o.tsv", sep="\t", float_precision="round_trip")
    for table, guard in ((pd.read_parquet(tmp_path / "o.parquet"), ""), (text, "'")):
        assert table["query"].tolist() == np.repeat(range(120), 3).tolist()
        assert table["rank"].tolist() == [1, 2, 3] * 120
        assert table["neighbor"].tolist() == matrix.ravel().tolist()
        assert table["distance"].tolist() == values["distances"].ravel().tolist()
        for column in ("query", "neighbor"):
            assert table[f"{column}_label"].tolist() == [
                guard + base.index[row] for row in table[column]
            ]


def test_the_command_in_a_pipeline(jl, tmp_path):
    np.save(tmp_path / "q.npy", [[0.0, 0.0]])
    table = b"name,x,y\nfar,30,40\nnear,3,4\nhere,0,0\n"
    done = jl(
        "search", "-", "q.npy", "--neighbors", 2, "--to", "csv", "--html", "p.html", stdin=table
    )
    lines = list(csv.reader(io.StringIO(done.stdout.decode())))
    assert lines[0] == ["query", "rank", "neighbor", "distance", "neighbor_label"]
    assert [(line[2], float(line[3]), line[4]) for line in lines[1:]] == [
        ("2", 0, "here"),
        ("1", 5, "near"),
    ]
    assert done.said.startswith("Found the 2 nearest of 3 rows for 1 query")
    assert "Exact" in (tmp_path / "p.html").read_text()
    jl("search", "-", "q.npy", "--neighbors", 3, "-o", "o.npy", stdin=table)
    assert np.load(tmp_path / "o.npy").tolist() == [[2, 1, 0]]
    assert json.loads((tmp_path / "o.npy.json").read_text())["inputs"][0]["rows"] == 3
    assert "only 3 rows" in jl("search", "-", "q.npy", "-o", "x.npy", stdin=table, status=2).said
    assert not (tmp_path / "x.npy").exists()


def test_a_terminal_gets_the_first_of_many_hits(monkeypatch, capfd):
    monkeypatch.setattr(Outputs, "goes_to_terminal", True)
    monkeypatch.setattr("jlcli.searching.output.form_of", lambda outputs: "table")
    report = jlcli.search(normal(0, 100, 3), None, "-", neighbors=3).report
    assert len(capfd.readouterr().out.splitlines()) == 1 + 9
    assert "first 9 of the 300 hits" in report["notices"][0]


def test_columns_in_another_order_are_refused():
    base = pd.DataFrame(normal(0, 20, 3), columns=["x", "y", "z"])
    with pytest.raises(JLError, match="different order"):
        jlcli.search(base, base[["y", "x", "z"]])
    assert found(
        base, base[["y", "x", "z"]], reading=jlcli.ReadOptions(by_position=True)
    ).shape == (20, 10)


def with_value(value):
    points = normal(0, 20, 3)
    points[13, 2] = value
    return points


@pytest.mark.parametrize(
    ("base", "queries", "options", "message"),
    [
        (normal(0, 10, 3), None, {}, "each has 9 others"),
        (normal(0, 20, 3), normal(0, 2, 4), {}, "has 4 columns"),
        (with_value(np.nan), normal(0, 2, 3), {}, "NaN at row 13, column 2"),
        (with_value(np.inf), normal(0, 2, 3), {"metric": "cosine"}, "infinity at row 13"),
        (normal(0, 20, 3), with_value(np.nan), {}, "NaN at row 13"),
        (with_value(1e200), normal(0, 2, 3), {}, "overflow"),
        (normal(0, 20, 3) * 1e-200, None, {}, "underflow"),
        (2**60 + np.arange(40).reshape(20, 2), None, {}, "2\\^53"),
        (normal(0, 20, 3), None, {"metric": "l1"}, "no metric"),
        (normal(0, 20, 3), None, {"neighbors": 0}, "`neighbors`"),
        (normal(0, 20, 3), None, {"delta": 0.1}, "`rerank`"),
        (normal(0, 20, 3), None, {"rerank": normal(0, 20, 3)}, "not a compressed file"),
    ],
)
def test_refusals(base, queries, options, message):
    with pytest.raises(JLError, match=message):
        jlcli.search(base, queries, **options)
