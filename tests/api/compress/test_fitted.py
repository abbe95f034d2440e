"""jl compress with the fitted codec: its size, its evidence, its shards and its refusals."""

import json

import numpy as np
import pytest
from awkward_inputs import awkward
from hypothesis import given, strategies
from neighbors import embeddings, nearest, recall
from reference import normal, ratios

import jlcli
from jlcli import JLError
from jlcli.compression import fit_sample
from jlcli.searching.recall import query_rows

POINTS, QUERIES = np.split(embeddings(0, 1700, 64), [1500])


@pytest.fixture
def out(tmp_path):
    return tmp_path / "small.npz"


def unpacked(path):
    jlcli.convert(path, target := f"{path}.npy")
    return np.load(target)


def found(path, queries, **options):
    return jlcli.search(path, queries, **options).values["neighbors"]


@pytest.mark.parametrize("size", [5, 24, 68, 999])
def test_sizes_count_all_that_is_written(out, size):
    made = jlcli.compress(POINTS, out, bytes=size, queries=0, pairs=0)["compression"]
    arrays = np.load(out)
    assert made["codec"] == "fitted"
    assert made["bytes_per_row"] == arrays["jl_codes"].shape[1] == min(size, 64 + 4)
    assert made["bytes_after"] == sum(array.nbytes for array in arrays.values())
    assert made["fit"]["axes_bytes"] == arrays["axes"].nbytes <= 64 * 64


def test_it_keeps_more_neighbours_than_the_plain_codec_in_as_many_bytes(out):
    true = nearest(POINTS, QUERIES)
    size = jlcli.compress(POINTS, out, bits=2, queries=0)["compression"]["bytes_per_row"]
    plain_misses = 1 - recall(found(out, QUERIES), true)
    jlcli.compress(POINTS, out, bytes=size)
    assert 1 - recall(found(out, QUERIES), true) < 2 / 3 * plain_misses
    assert recall(found(out, QUERIES, rerank=POINTS), true) >= 0.995


@pytest.mark.parametrize("metric", ["l2", "cosine", "dot"])
def test_the_recall_is_what_a_search_gets_for_rows_outside_the_fit(out, metric):
    report = jlcli.compress(POINTS, out, bytes=20, metric=metric)
    held_out = query_rows(1500, 300, seed=0)
    assert (report["neighbors"]["queries"], report["compression"]["fit"]["rows"]) == (300, 1200)
    lines = found(out, POINTS[held_out], neighbors=11)
    others = [line[line != own][:10] for own, line in zip(held_out, lines, strict=True)]
    wanted = recall(others, nearest(POINTS, metric=metric)[held_out])
    assert report["neighbors"]["recall"] == pytest.approx(wanted)

    axes, changed = np.load(out)["axes"], POINTS.copy()
    changed[held_out] = normal(1, 300, 64)
    jlcli.compress(changed, out, bytes=20, metric=metric)
    np.testing.assert_array_equal(np.load(out)["axes"], axes)


def test_the_candidates_are_the_fewest_that_hold_the_neighbours(out):
    count = jlcli.compress(POINTS, out, bytes=20)["compression"]["candidates"]
    assert json.loads(np.load(out)["jl_header"].tobytes())["candidates"] == count
    held_out = query_rows(1500, 300, seed=0)
    lines, true = found(out, POINTS[held_out], neighbors=count + 1), nearest(POINTS)[held_out]
    others = np.array(
        [line[line != own][:count] for own, line in zip(held_out, lines, strict=True)]
    )
    assert recall(others[:, :-1], true) < 0.999 <= recall(others, true) + 1e-12


def test_recall_takes_the_fewest_bytes(out, tmp_path):
    report = jlcli.compress(POINTS, out, fit=True, recall=0.9, html=tmp_path / "page.html")
    size, alone = report["compression"]["bytes_per_row"], tmp_path / "alone.npz"
    assert jlcli.compress(POINTS, alone, bytes=size - 1)["neighbors"]["recall"] < 0.9
    assert jlcli.compress(POINTS, alone, bytes=size)["neighbors"] == report["neighbors"]
    assert report["neighbors"]["recall"] >= 0.9
    assert out.read_bytes() == alone.read_bytes()
    assert "bytes a row</text>" in (tmp_path / "page.html").read_text()


def test_by_cosine_the_lengths_of_the_rows_do_not_matter_and_are_kept(out):
    jlcli.compress(POINTS, out, bytes=24, metric="cosine", queries=0)
    wanted = found(out, QUERIES)
    stretched = POINTS * 2.0 ** np.random.default_rng(0).integers(-9, 9, (1500, 1)).astype("f4")
    jlcli.compress(stretched, out, bytes=24, metric="cosine", queries=0)
    np.testing.assert_array_equal(found(out, QUERIES), wanted)
    lengths = [np.linalg.norm(rows, axis=1) for rows in (unpacked(out), stretched)]
    np.testing.assert_allclose(*lengths, rtol=3.5e-4)


def test_by_cosine_a_row_of_zeros_is_at_right_angles_to_every_query(out):
    points = POINTS[:300].copy()
    points[7] = 0
    jlcli.compress(points, out, bytes=70, metric="cosine")
    assert not unpacked(out)[7].any()
    hits = jlcli.search(out, QUERIES[:5], neighbors=300).values
    np.testing.assert_allclose(hits["distances"][hits["neighbors"] == 7], 1, atol=0.01)


@given(
    awkward(rows=(2, 60), cols=(1, 100)),
    strategies.integers(7, 110),
    strategies.sampled_from(["l2", "cosine", "dot"]),
)
def test_the_report_is_true_of_awkward_rows(tmp_path_factory, case, size, metric):
    out = tmp_path_factory.mktemp("awkward") / "small.npz"
    report = jlcli.compress(case.stored, out, bytes=size, metric=metric, seed=case.seed)
    decoded, made = unpacked(out), report["compression"]
    assert np.isfinite(decoded).all()
    json.dumps(report, allow_nan=False)
    if len(true := ratios(case.exact, decoded)):
        assert report["distortion"]["max_ratio"] == pytest.approx(true.max(), rel=1e-4)
    if metric != "cosine":
        moved = np.linalg.norm(decoded - case.exact)
        spread = np.linalg.norm(case.exact - made["centre"])
        # The figure is of the codes. The lengths are rounded, and so are the points when read.
        rounding = 8 * np.finfo(decoded.dtype).eps * np.linalg.norm(case.exact) + 6e-3 * spread
        assert abs(made["relative_error"] * spread - moved) <= rounding


@pytest.mark.parametrize("metric", ["l2", "cosine"])
@pytest.mark.parametrize(("rows", "cols", "value"), [(1, 1, 0), (12, 70, 0), (12, 2, 0.1)])
def test_rows_that_are_all_the_same_come_back(out, rows, cols, value, metric):
    points = np.full((rows, cols), value, np.float32)
    jlcli.compress(points, out, bytes=12, metric=metric)
    np.testing.assert_allclose(unpacked(out), points, rtol=1e-6)


@pytest.mark.parametrize(("offset", "scale"), [(1e12, 1), (0, 1e30), (0, 1e-25)])
def test_offsets_and_scales_cost_nothing(out, offset, scale):
    points = POINTS[:300].astype(float)
    wanted = jlcli.compress(points, out, bytes=30)["compression"]["relative_error"]
    jlcli.compress(offset + scale * points, out, bytes=30)
    error = np.linalg.norm((unpacked(out) - offset) / scale - points)
    assert error / np.linalg.norm(points - points.mean(axis=0)) == pytest.approx(wanted, rel=0.05)


@pytest.mark.parametrize("size", [99999999, 1e30])
def test_an_outlier_spoils_no_other_row_and_is_nobody_s_neighbour(out, size):
    jlcli.compress(POINTS, out, bytes=30, queries=0)
    usual = np.linalg.norm(np.delete(unpacked(out) - POINTS, 7, axis=0))
    points = POINTS.copy()
    points[7] = size
    jlcli.compress(points, out, bytes=30, queries=0)
    errors = unpacked(out).astype(float) - points
    assert np.linalg.norm(np.delete(errors, 7, axis=0)) < 1.05 * usual
    assert np.linalg.norm(errors[7]) < 0.5 * 8 * size
    assert 7 not in found(out, QUERIES)


def test_many_outliers_do_not_drag_the_centre(out):
    points = POINTS.copy()
    points[::5] *= 1000
    centre = jlcli.compress(points, out, bytes=30, queries=0)["compression"]["centre"]
    spread = np.sqrt(POINTS.var(axis=0).sum())
    assert np.linalg.norm(centre - POINTS.mean(axis=0)) < spread / 5


def test_a_large_sorted_input_is_fitted_to_rows_from_all_over_it(out, monkeypatch):
    points = POINTS[np.argsort(POINTS[:, 0])]
    whole = jlcli.compress(points, out, bytes=30, queries=0)["compression"]
    monkeypatch.setattr(fit_sample, "_MOST_ROWS", 400)
    sampled = jlcli.compress(points, out, bytes=30, queries=0)["compression"]
    assert sampled["fit"]["rows"] <= 400 + 100  # with room for the rows that are held out
    assert sampled["relative_error"] < 1.15 * whole["relative_error"]


def test_with_few_rows_it_names_the_plain_file_that_is_smaller(out):
    assert not jlcli.compress(POINTS, out, bytes=40)["notices"]
    report = jlcli.compress(POINTS[:100], out, bytes=20)
    (notice,) = report["notices"]
    bits = int(notice.partition("--bits ")[2][0])
    sizes = [
        jlcli.compress(POINTS[:100], out, bits=each)["compression"]["bytes_after"]
        for each in (bits, bits + 1)
    ]
    assert sizes[0] < report["compression"]["bytes_after"] < sizes[1]


def test_a_transform_gives_shards_the_codes_of_the_whole(tmp_path):
    first = tmp_path / "part1.npz"
    report = jlcli.compress(POINTS, first, bytes=30, metric="cosine")
    for saved in (report, f"{first}.json", first):
        shard = jlcli.compress(POINTS[:400], tmp_path / "part2.npz", transform=saved)
        assert (shard["compression"]["metric"], shard["warnings"]) == ("cosine", [])
        codes = np.load(tmp_path / "part2.npz")["jl_codes"]
        # BLAS may round a row differently in another block, and that can tip a close path.
        assert (codes == np.load(first)["jl_codes"][:400]).all(axis=1).mean() > 0.99
    assert found(tmp_path / "part*.npz", POINTS[:3], neighbors=2)[:, 1].tolist() == [
        1500,
        1501,
        1502,
    ]

    for options in ({"bits": 4}, {"bytes": 29}, {"recall": 0.9}, {"metric": "l2"}):
        with pytest.raises(JLError, match=f"Leave out `{next(iter(options))}`"):
            jlcli.compress(POINTS, tmp_path / "other.npz", transform=first, **options)
    jlcli.compress(POINTS, first, bytes=30, metric="cosine", seed=1, queries=0)
    with pytest.raises(JLError, match="Give the file itself"):
        jlcli.compress(POINTS, tmp_path / "other.npz", transform=report)
    with pytest.raises(JLError, match="has the plain codec"):
        jlcli.compress(POINTS, first, bytes=30, transform=jlcli.compress(POINTS[:9], first))


@pytest.mark.parametrize("metric", ["l2", "cosine"])
def test_a_shard_that_does_not_resemble_the_fit_gets_a_warning(out, tmp_path, metric):
    jlcli.compress(POINTS, out, bytes=30, metric=metric)

    def warnings(points):
        return jlcli.compress(points, tmp_path / "shard.npz", transform=out)["warnings"]

    centre = POINTS.mean(axis=0)
    assert not warnings(QUERIES)
    assert "do not resemble" in warnings(centre + (QUERIES - centre)[:, ::-1])[0]
    assert "far from the centre" in warnings(QUERIES - 20 * centre)[0]


def test_a_like_shard_gets_no_warning_after_a_small_fit_without_queries(out, tmp_path):
    points = embeddings(1, 400, 256)
    jlcli.compress(points[:200], out, bytes=60, queries=0)
    assert not jlcli.compress(points[200:], tmp_path / "shard.npz", transform=out)["warnings"]


@pytest.mark.parametrize(
    ("points", "options", "message"),
    [
        (POINTS, {"fit": True}, "needs a goal"),
        (POINTS, {"bytes": 4}, "bytes=5"),
        (POINTS, {"bytes": 6, "metric": "cosine"}, "bytes=7"),
        (POINTS, {"bytes": 20.5}, "whole number"),
        (POINTS, {"bytes": 20, "recall": 0.9}, "one of them"),
        (POINTS, {"fit": True, "eps": 0.2}, "plain codec"),
        (POINTS, {"bytes": 20, "method": "fjlt"}, "own axes"),
        (np.ones((3, 4097)), {"bytes": 20}, "at most 4,096"),
        (POINTS[:1], {"fit": True, "recall": 0.9}, "one row"),
        (np.where(POINTS[5, 6] == POINTS, np.nan, POINTS), {"bytes": 20}, "NaN at row 5, column 6"),
        (POINTS.astype(float) * 1e50, {"bytes": 20}, "Rescale"),
        (POINTS.astype(float) * 1e-50, {"bytes": 20}, "Rescale"),
        (np.sign(POINTS) * np.float32(3e38), {"bytes": 20}, "Rescale"),
    ],
)
def test_refusals(out, points, options, message):
    with pytest.raises(JLError, match=message):
        jlcli.compress(points, out, **options)
    assert not list(out.parent.iterdir())


def test_the_summaries_are_short_and_the_plain_one_points_here(jl, tmp_path):
    np.save(tmp_path / "a.npy", POINTS)
    plain = jl("compress", "a.npy", "-o", "a.npz")
    fitted = jl("compress", "a.npy", "--fit", "--recall", 0.95)
    assert "--fit --recall" in plain.said
    assert "candidates hold 99.9% of them, as measured" in fitted.said
    assert max(len(done.stderr.splitlines()) for done in (plain, fitted)) <= 9
    assert "fitted" in jl("info", "-", stdin=fitted.stdout).stdout.decode()
