"""jl search on a compressed base, with and without --rerank."""

import json
import os
import shutil

import numpy as np
import pandas as pd
import pytest
from awkward_inputs import awkward
from hypothesis import given, strategies
from neighbors import embeddings, nearest, recall, scores
from paths import each_path
from reference import normal

import jlcli
from jlcli import JLError
from jlcli.io.formats.compressed import stamps
from jlcli.searching import original, scan, shortlist

METRICS = ("l2", "cosine", "dot")
BASE, QUERIES = np.split(embeddings(0, 860, 100), [800])


def compressed(points, path, **options):
    jlcli.compress(points, path, queries=0, pairs=0, **options)
    return path


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("codes")
    np.save(folder / "base.npy", BASE)
    return {bits: compressed(BASE, folder / f"{bits}.npz", bits=bits) for bits in (1, 2, 4, 8)}


@pytest.fixture
def small_tiles(monkeypatch):
    monkeypatch.setattr(scan, "_MOST_TILE_ROWS", 150)
    monkeypatch.setattr(scan, "_MOST_BATCH_QUERIES", 40)


def unbiased_points(path):
    """c + Rᵀsu, from the decoded points alone: su is parallel to them, and ⟨su, y⟩ = ‖y‖²."""
    centre = np.load(path)["centre"]
    jlcli.convert(path, path.with_suffix(".npy"))
    decoded, true = np.load(path.with_suffix(".npy")) - centre, BASE - centre
    squares = np.square(true).sum(axis=1)
    return centre, squares, decoded * (squares / (decoded * true).sum(axis=1))[:, None]


@each_path
def test_the_distances_are_the_unbiased_estimates(files, small_tiles):
    for bits in (1, 8):
        centre, squares, rows = unbiased_points(files[bits])
        shifted, lengths = QUERIES - centre, np.linalg.norm(QUERIES, axis=1)[:, None]
        products = QUERIES @ (centre + rows).T
        estimates = {
            "l2": np.square(shifted).sum(axis=1)[:, None] + squares - 2 * shifted @ rows.T,
            "dot": -products,
            "cosine": 1
            - products / lengths / np.sqrt(centre @ centre + squares + 2 * rows @ centre),
        }
        for metric, table in estimates.items():
            values = jlcli.search(files[bits], QUERIES, metric=metric).values
            best = np.sort(table)[:, :10]
            chosen = np.take_along_axis(table, values["neighbors"], axis=1)
            np.testing.assert_allclose(chosen, best, atol=1e-4)
            shown = {"l2": values["distances"] ** 2, "dot": -values["distances"]}
            wanted = best if metric == "dot" else best.clip(0)
            np.testing.assert_allclose(shown.get(metric, values["distances"]), wanted, atol=1e-4)


def test_more_bits_find_more_neighbours(files):
    true = nearest(BASE, QUERIES)
    recalls = [
        recall(jlcli.search(path, QUERIES).values["neighbors"], true) for path in files.values()
    ]
    assert recalls == sorted(set(recalls))


@pytest.mark.parametrize("metric", ["l2", "cosine"])
def test_no_distance_is_negative(files, metric):
    # The decoded rows lean towards their own codes, so their estimates fall below zero.
    result = jlcli.search(files[1], files[1], metric=metric, neighbors=1)
    assert result.values["distances"].min() == 0
    assert result.report["search"]["mode"] == "estimated"
    assert [source["cols"] for source in result.report["inputs"]] == [100, 100]


def test_own_rows_are_left_out(files, small_tiles):
    neighbors = jlcli.search(files[8]).values["neighbors"]
    assert not (neighbors == np.arange(len(BASE))[:, None]).any()
    assert recall(neighbors, nearest(BASE)) > 0.95


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("bits", [1, 2, 4, 8])
def test_rerank_equals_brute_force(files, bits, metric, small_tiles):
    result = jlcli.search(files[bits], QUERIES, rerank=BASE, metric=metric, delta=1e-6)
    np.testing.assert_array_equal(result.values["neighbors"], nearest(BASE, QUERIES, 10, metric))
    exact = jlcli.search(BASE, QUERIES, metric=metric).values["distances"]
    np.testing.assert_array_equal(result.values["distances"], exact)
    rerank = result.report["search"]["rerank"]
    assert (rerank["basis"], rerank["delta"]) == ("calibrated", 1e-6)
    assert 10 <= rerank["median_candidates"] <= (20 if bits == 8 else 800)


@given(
    awkward(rows=(12, 90), cols=(1, 130)),
    strategies.sampled_from(METRICS),
    strategies.integers(1, 8),
)
def test_rerank_is_exact_on_awkward_rows(tmp_path_factory, case, metric, bits):
    path = compressed(case.stored, tmp_path_factory.mktemp("awkward") / "c.npz", bits=bits)
    options = {"metric": metric, "neighbors": 3}
    values = jlcli.search(path, rerank=case.stored, delta=1e-8, **options).values
    table = scores(case.exact, case.exact, metric)
    np.fill_diagonal(table, np.inf)
    chosen = np.take_along_axis(table, values["neighbors"], axis=1)
    np.testing.assert_allclose(chosen, np.sort(table)[:, :3], rtol=1e-9, atol=1e-24)
    assert np.isfinite(jlcli.search(path, **options).values["distances"]).all()


@pytest.mark.parametrize("bits", [1, 4])
def test_a_full_shortlist_loses_no_neighbour(files, bits, monkeypatch, small_tiles):
    monkeypatch.setattr(shortlist, "_MOST_PAIRS", 200)
    values = jlcli.search(files[bits], QUERIES, rerank=BASE, delta=1e-6).values
    np.testing.assert_array_equal(values["neighbors"], nearest(BASE, QUERIES))


def test_a_row_of_zeros_is_nobodys_nearest_by_cosine(tmp_path):
    base = np.vstack([np.zeros(100, np.float32), BASE])
    path = compressed(base, tmp_path / "c.npz")
    assert 0 not in jlcli.search(path, QUERIES, metric="cosine").values["neighbors"]


def test_a_query_of_zeros_ties_with_every_row(files):
    values = jlcli.search(files[4], np.zeros(100), metric="cosine", neighbors=3).values
    assert (values["neighbors"].tolist(), values["distances"].tolist()) == ([[0, 1, 2]], [[1] * 3])


def test_queries_need_not_have_the_columns_that_are_left_out(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    base, queries = pd.DataFrame(normal(0, 30, 3), columns=list("xyz")), normal(1, 4, 3)
    wanted = nearest(base.to_numpy(), queries).ravel()
    base.assign(year=2001, code=range(500, 530)).to_csv("base.csv", index=False)
    pd.DataFrame(queries, columns=list("xyz")).to_csv("queries.csv", index=False)
    reading = jlcli.ReadOptions(exclude="year", label_column="code")
    compressed("base.csv", "c.npz", reading=reading)
    for given_queries in (queries, "queries.csv"):
        for name, rerank in (("base.csv", None), ("c.npz", "base.csv")):
            jlcli.search(name, given_queries, "hits.arrow", rerank=rerank, reading=reading)
            labels = pd.read_feather("hits.arrow")["neighbor_label"]
            np.testing.assert_array_equal(labels.astype(int), 500 + wanted)
    for wrong in (queries[:, :2], pd.DataFrame(queries, columns=["x", "y", "year"])):
        with pytest.raises(JLError, match="has no column"):
            jlcli.search("c.npz", wrong, reading=reading)


def test_compressed_queries_get_a_bound_that_always_holds(files):
    result = jlcli.search(files[4], files[4], rerank=BASE, neighbors=3)
    rerank = result.report["search"]["rerank"]
    assert (rerank["basis"], rerank["delta"]) == ("proven", 0)
    exact = jlcli.search(BASE, files[4], neighbors=3)
    np.testing.assert_array_equal(result.values["neighbors"], exact.values["neighbors"])


@pytest.fixture
def large(tmp_path, monkeypatch):
    """A folder in which every file counts as too large to check in passing."""
    monkeypatch.setattr(original, "_SMALL_BYTES", 0)
    monkeypatch.setattr(stamps, "_LEAST_BYTES", 0)
    monkeypatch.chdir(tmp_path)
    np.save("base.npy", BASE)
    compressed("base.npy", "c.h5", bits=8)


def reranked(original, base="c.h5", **options):
    return jlcli.search(base, QUERIES[0], rerank=original, **options).report["search"]["rerank"]


def with_a_new_nearest():
    """The edit is to a row that the codes rule out."""
    return changed(nearest(BASE, QUERIES[:1], 800)[0, -1], lambda _: QUERIES[0])


def test_only_the_candidates_of_a_large_original_are_read(large):
    shutil.copy2("base.npy", "kept its time.npy")
    for name in ("base.npy", "kept its time.npy"):
        rerank = reranked(name)
        assert rerank["rows_read"] == rerank["median_candidates"] + 32  # the spot checks
        assert rerank["share_read"] == rerank["rows_read"] / 800
        assert rerank["rows_measured"] < rerank["rows_checked"] < 60
        assert rerank["unchecked_rows"] == "stamped"


def test_a_copy_is_checked_in_full_unless_it_is_trusted(large):
    shutil.copy("base.npy", "copy.npy")
    os.utime("copy.npy", (1e9, 1e9))
    for copy in ("copy.npy", BASE):
        assert reranked(copy)["rows_checked"] == 800
        assert "unchecked_rows" not in reranked(copy)
        trusted = reranked(copy, trust_original=True)
        assert (trusted["rows_checked"] < 60, trusted["unchecked_rows"]) == (True, "trusted")
    with pytest.raises(JLError, match="does not match its code"):
        reranked(BASE * 1.01, trust_original=True)


@pytest.mark.parametrize("seconds_later", [-1000, 1000])
def test_one_edited_row_is_found_whichever_file_is_newer(large, seconds_later):
    np.save("base.npy", with_a_new_nearest())
    os.utime("base.npy", (0, os.path.getmtime("c.h5") + seconds_later))
    for edited in ("base.npy", with_a_new_nearest()):
        with pytest.raises(JLError, match="does not match its code"):
            reranked(edited)


def test_arrays_with_one_size_and_time_are_told_apart(large):
    np.savez("both.npz", old=BASE, new=with_a_new_nearest())
    np.save("unpacked.npy", with_a_new_nearest())
    for name in ("base.npy", "unpacked.npy"):
        os.utime(name, (1, 1))
    for made_from, other in (("both.npz:old", "both.npz:new"), ("base.npy", "unpacked.npy")):
        compressed(made_from, "c.npz", bits=8)
        assert reranked(made_from, "c.npz")
        with pytest.raises(JLError, match="does not match its code"):
            reranked(other, "c.npz")


def test_each_shard_must_have_its_stamp(large):
    for number, part in enumerate(np.split(BASE, 2)):
        np.save(f"part{number}.npy", part)
        compressed(f"part{number}.npy", f"part{number}.h5:group", transform="c.h5")
    assert reranked("part*.npy", "part*.h5:group")["unchecked_rows"] == "stamped"
    compressed("part*.npy", "joined.npz", bits=8)
    assert reranked("part*.npy", "joined.npz")["unchecked_rows"] == "stamped"
    for number, part in enumerate(np.split(with_a_new_nearest(), 2)):
        np.save(f"part{number}.npy", part)
        os.utime(f"part{number}.npy", (1e9, 1e9))
    with pytest.raises(JLError, match="does not match its code"):
        reranked("part*.npy", "part*.h5:group")


def test_few_candidates_of_a_stamped_original_are_checked(large, monkeypatch, small_tiles):
    monkeypatch.setattr(original, "_ENOUGH_CHECKS", 100)
    result = jlcli.search("c.h5", QUERIES, rerank="base.npy", delta=1e-6)
    np.testing.assert_array_equal(result.values["neighbors"], nearest(BASE, QUERIES))
    rerank = result.report["search"]["rerank"]
    assert rerank["rows_checked"] <= 100 < rerank["rows_read"]


@pytest.mark.parametrize("zero_based", [True, False])
def test_libsvm_files_keep_the_index_base_of_the_one_compressed(tmp_path, monkeypatch, zero_based):
    from sklearn.datasets import dump_svmlight_file

    monkeypatch.chdir(tmp_path)
    base, queries = normal(0, 60, 9), normal(1, 5, 9)
    queries[:, [0, -1]] = 0  # so that their file shows neither its first index nor its width
    for name, points in (("base.svm", base), ("queries.svm", queries)):
        dump_svmlight_file(points, np.zeros(len(points)), name, zero_based=zero_based)
    compressed("base.svm", "c.npz", bits=8)
    found = jlcli.search("c.npz", "queries.svm", rerank="base.svm").values["neighbors"]
    np.testing.assert_array_equal(found, nearest(base, queries))
    for saved in ("c.npz", "c.npz.json"):
        jlcli.convert(compressed("queries.svm", "more.npz", transform=saved), "more.npy")
        np.testing.assert_allclose(np.load("more.npy"), queries, atol=0.05)


def changed(row, change):
    points = BASE.copy()
    points[row] = change(points[row])
    return points


@pytest.mark.parametrize(
    "other",
    [
        BASE[:-1],
        BASE[::-1],
        BASE * 1.001,
        changed([3, 700], np.flipud),
        changed(411, lambda row: row + 0.01),
        changed(411, lambda row: row * np.nan),
    ],
)
def test_another_original_is_refused(files, other):
    with pytest.raises(JLError, match=r"is not what .* was compressed from"):
        jlcli.search(files[1], QUERIES, rerank=other)


def test_the_same_points_in_another_type_are_the_original(files):
    assert jlcli.search(files[8], QUERIES, rerank=BASE.astype(float)).report["search"]["rerank"]
    with pytest.raises(JLError, match="compressed itself"):
        jlcli.search(files[1], QUERIES, rerank=files[8])


def test_the_originals_names_are_compared(tmp_path):
    frame = pd.DataFrame(normal(0, 30, 3), [f"id{row}" for row in range(30)], ["x", "y", "z"])
    path = compressed(frame, tmp_path / "c.npz")
    for other in (frame[::-1], frame[["y", "x", "z"]]):
        with pytest.raises(JLError, match="names in a different order"):
            jlcli.search(path, rerank=other)


def test_shards_with_one_transform_are_searched_from_their_codes(tmp_path):
    frame = pd.DataFrame(BASE, [f"id{row}" for row in range(800)]).add_prefix("c").rename_axis("id")
    saved = None
    for number, part in enumerate((frame[:500], frame[500:501], frame[501:])):
        part.to_csv(tmp_path / f"part{number}.csv")
        name = tmp_path / f"part{number}.npz"
        compressed(tmp_path / f"part{number}.csv", name, transform=saved)
        saved = saved or f"{name}.json"
    codes, originals = tmp_path / "part*.npz", tmp_path / "part*.csv"
    assert jlcli.search(codes, QUERIES).report["search"]["mode"] == "estimated"
    jlcli.search(codes, QUERIES, tmp_path / "hits.csv", rerank=originals, delta=1e-6)
    labels = pd.read_csv(tmp_path / "hits.csv")["neighbor_label"]
    assert labels.tolist() == frame.index[nearest(BASE, QUERIES).ravel()].tolist()

    compressed(tmp_path / "part2.csv", tmp_path / "part2.npz")
    result = jlcli.search(codes, QUERIES)
    assert "decoded points" in result.report["warnings"][0]
    assert result.report["search"]["mode"] == "estimated"
    assert recall(result.values["neighbors"], nearest(BASE, QUERIES)) > 0.8
    with pytest.raises(JLError, match="`transform`"):
        jlcli.search(codes, QUERIES, rerank=originals)


def test_the_summary_states_the_guarantee_and_its_basis(jl, tmp_path):
    np.save(tmp_path / "base.npy", BASE)
    compressed(BASE, tmp_path / "c.npz", method="orthogonal")
    said = jl("search", "c.npz", "--rerank", "base.npy", "--delta", 1e-6, "-o", "o.npy").said
    assert "With probability 1 - 1e-06, these are the exact neighbours" in said
    assert "Proven" in said
    np.testing.assert_array_equal(np.load(tmp_path / "o.npy"), nearest(BASE))
    assert json.loads((tmp_path / "o.npy.json").read_text())["search"]["own_rows"]


def test_a_cluster_finds_the_same(files):
    from distributed import LocalCluster

    whole = files[4].with_name("base.npy")
    fitted = compressed(BASE, whole.with_name("fitted.npz"), bytes=40)
    settings = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, processes=False, **settings) as cluster:
        for base, rerank in ((whole, None), (files[4], None), (files[4], whole), (fitted, whole)):
            here = jlcli.search(base, QUERIES, rerank=rerank)
            there = jlcli.search(base, QUERIES, rerank=rerank, scheduler=cluster.scheduler_address)
            np.testing.assert_equal(there.values, here.values)
            assert there.report == here.report
