"""jlcli.Searcher gives the answers of jl search, for every kind of base."""

import gc
import os
from concurrent.futures import ThreadPoolExecutor

import h5py
import numpy as np
import pandas as pd
import pytest
from neighbors import embeddings, nearest
from scipy import sparse

import jlcli
from jlcli import JLError, Searcher
from jlcli.searching import original, scan

BASE, QUERIES = np.split(embeddings(0, 630, 64), [600])
FRAME = pd.DataFrame(BASE, pd.Index([f"id{row}" for row in range(600)], name="id")).add_prefix("c")
KINDS = {
    "npy": ("base.npy", {}),
    "csv": ("base.csv", {}),
    "plain": ("plain.npz", {}),
    "fitted": ("fitted.h5", {}),
    "plain, by its bound": ("plain.npz", {"rerank": "base.npy"}),
    "plain, by candidates": ("plain.npz", {"rerank": "base.csv", "candidates": 60}),
    "fitted, by candidates": ("fitted.h5", {"rerank": "base.parquet", "candidates": 60}),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("searcher")
    np.save(folder / "base.npy", BASE)
    FRAME.to_csv(folder / "base.csv", float_format="%.17g")
    FRAME.reset_index().to_parquet(folder / "base.parquet", row_group_size=100)
    jlcli.compress(FRAME, folder / "plain.npz", queries=0, pairs=0)
    jlcli.compress(FRAME, folder / "fitted.h5", bytes=40, queries=0, pairs=0)
    return folder


@pytest.fixture(autouse=True)
def in_several_blocks(folder, monkeypatch):
    monkeypatch.chdir(folder)
    monkeypatch.setattr(scan, "_LEAST_SHARED_ROWS", 100)
    monkeypatch.setattr(scan, "_MOST_TILE_ROWS", 170)


@pytest.mark.parametrize("metric", ["l2", "cosine", "dot"])
@pytest.mark.parametrize("kind", KINDS)
def test_it_gives_the_answers_of_search(kind, metric):
    base, options = KINDS[kind]
    wanted = jlcli.search(base, QUERIES, metric=metric, threads=1, **options).values
    with Searcher(base, metric, threads=3, **options) as searcher:
        hits, one = searcher.search(QUERIES), searcher.search(QUERIES[7], neighbors=3)
    np.testing.assert_array_equal(hits.neighbors, wanted["neighbors"])
    np.testing.assert_allclose(hits.distances, wanted["distances"], rtol=1e-6)
    np.testing.assert_array_equal(one.neighbors, wanted["neighbors"][7:8, :3])
    if kind == "npy":
        assert hits.labels is None
    else:
        assert hits.labels.tolist() == FRAME.index.to_numpy()[hits.neighbors].tolist()


@pytest.mark.parametrize("kind", KINDS)
def test_a_mask_leaves_the_order_of_the_other_rows(kind):
    base, options = KINDS[kind]
    scattered, last_ten = np.arange(600) % 7 == 3, np.arange(600) >= 590
    with Searcher(base, threads=2, **options) as searcher:
        everything = nearest(BASE, QUERIES, 600)
        if not options:
            everything = searcher.search(QUERIES, neighbors=600).neighbors
        for allowed in (scattered, last_ten):
            wanted = [line[allowed[line]][:10] for line in everything]
            np.testing.assert_array_equal(searcher.search(QUERIES, 10, allowed).neighbors, wanted)


@pytest.mark.parametrize("kind", KINDS)
def test_threads_may_share_it(kind):
    base, options = KINDS[kind]
    with Searcher(base, threads=2, **options) as searcher, ThreadPoolExecutor(4) as pool:
        found = [hits.neighbors[0] for hits in pool.map(searcher.search, QUERIES)]
        np.testing.assert_array_equal(found, searcher.search(QUERIES).neighbors)


def test_sparse_rows_and_other_layouts():
    matrix = sparse.random_array((200, 700), density=0.02, rng=0).tocsr()
    for base in (matrix, np.asfortranarray(matrix.toarray()), matrix.toarray().astype("f2")):
        points = base.toarray() if sparse.issparse(base) else base
        found = Searcher(base, "cosine").search(matrix[:5]).neighbors
        np.testing.assert_array_equal(found, nearest(points, matrix[:5].toarray(), 10, "cosine"))


@pytest.mark.parametrize("base", ["plain.npz", "fitted.h5"])
def test_the_original_is_checked_once_on_opening(base, monkeypatch):
    edited = BASE.copy()
    edited[411] = edited[412]
    with pytest.raises(JLError, match="row 411"):
        Searcher(base, rerank=edited)
    with Searcher(base, rerank=BASE) as searcher:
        monkeypatch.delattr(original, "_matches")
        np.testing.assert_array_equal(searcher.search(QUERIES).neighbors, nearest(BASE, QUERIES))


def test_closing_releases_the_files(tmp_path):
    np.save(tmp_path / "mapped.npy", np.tile(BASE, (4, 1)))
    gc.collect()
    before = set(os.listdir("/dev/fd"))
    for base, options in [(tmp_path / "mapped.npy", {}), KINDS["fitted, by candidates"]]:
        with Searcher(base, threads=1, **options) as searcher:
            searcher.search(QUERIES)
        assert set(os.listdir("/dev/fd")) <= before
        with pytest.raises(JLError, match="closed"):
            searcher.search(QUERIES)


def test_a_file_may_be_replaced_but_not_overwritten(tmp_path):
    np.save(path := tmp_path / "base.npy", BASE)
    with Searcher(path) as searcher, Searcher("plain.npz", rerank=path) as reranker:
        np.save(path, BASE[:100])
        for each in (searcher, reranker):
            with pytest.raises(JLError, match="has changed"):
                each.search(QUERIES)
    with Searcher(path) as searcher:
        np.save(tmp_path / "new.npy", BASE[::-1])
        os.replace(tmp_path / "new.npy", path)
        assert searcher.search(BASE[5]).neighbors[0, 0] == 5


def test_a_base_with_nan_is_refused_on_opening():
    with pytest.raises(JLError, match="NaN at row 600"):
        Searcher(np.vstack([BASE, QUERIES * np.nan]))


def test_it_warns_of_a_default_metric_that_the_file_does_not_mean(tmp_path):
    with h5py.File(tmp_path / "ann.hdf5", "w") as file:
        file.attrs["distance"] = "angular"
        file["train"] = BASE
    with pytest.warns(UserWarning, match='`metric="cosine"`'):
        Searcher(f"{tmp_path}/ann.hdf5:train").close()


@pytest.mark.parametrize(
    ("queries", "options", "message"),
    [
        (QUERIES[:, :5], {}, "has 5 columns"),
        (QUERIES * np.nan, {}, "NaN at row 0"),
        (QUERIES, {"neighbors": 601}, "only 600 rows"),
        (QUERIES, {"allowed": np.arange(600)}, "a boolean for each of the 600"),
        (QUERIES, {"allowed": [True] * 599}, "a boolean for each of the 600"),
        (QUERIES, {"allowed": [[True], []]}, "ragged"),
        (QUERIES, {"allowed": np.arange(600) < 9}, "only 9 of the rows"),
    ],
)
def test_a_refusal_leaves_it_usable(queries, options, message):
    with Searcher("fitted.h5") as searcher:
        with pytest.raises(JLError, match=message):
            searcher.search(queries, **options)
        assert searcher.search(BASE[5]).neighbors[0, 0] == 5
