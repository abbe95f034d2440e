"""jl compress: the size that it picks, and every figure of its report."""

import io
import json

import anndata
import h5py
import numpy as np
import pandas as pd
import pytest
from awkward_inputs import awkward
from hypothesis import given, strategies
from neighbors import embeddings, nearest, recall
from reference import normal, ratios
from scipy import sparse

import jlcli
from jlcli import JLError
from jlcli.codec.plain import ROTATIONS, Codec
from jlcli.compression import rounding, survey
from jlcli.core import limits

POINTS = embeddings(0, 400, 128)


def unpacked(path):
    jlcli.convert(path, target := f"{path}.npy")
    return np.load(target)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "small.npz"


@pytest.mark.parametrize(
    ("bits", "error"), list(enumerate([0.635, 0.349, 0.194, 0.107, 0.059, 0.032, 0.017, 0.009], 1))
)
def test_the_error_is_that_of_a_normal_variable_whatever_the_data(out, bits, error):
    spiky = np.eye(512, dtype=np.float32)
    made = jlcli.compress(spiky, out, bits=bits, queries=0, pairs=0)["compression"]
    assert made["relative_error"] == pytest.approx(error, rel=0.08)
    assert made["bytes_per_row"] == 64 * bits + 8
    assert made["ratio"] == 2048 / made["bytes_per_row"]
    assert 0 < out.stat().st_size - made["bytes_after"] < 2000


@given(awkward(rows=(2, 60), cols=(1, 200)), strategies.integers(1, 8))
def test_the_report_is_true_of_awkward_rows(tmp_path_factory, case, bits):
    out = tmp_path_factory.mktemp("awkward") / "small.npz"
    report = jlcli.compress(case.stored, out, bits=bits, seed=case.seed)
    decoded, centre = unpacked(out), report["compression"]["centre"]
    assert np.isfinite(decoded).all()
    moved, spread = np.linalg.norm(decoded - case.exact), np.linalg.norm(case.exact - centre)
    # The figure is of the codes; reading rounds once more, to the points' own type.
    rounding = 8 * np.finfo(decoded.dtype).eps * np.linalg.norm(case.exact) + 1e-3 * spread
    assert abs(report["compression"]["relative_error"] * spread - moved) <= rounding
    found, true = report["distortion"], ratios(case.exact, decoded)
    assert found["exhaustive"]
    if len(true):
        assert found["max_ratio"] == pytest.approx(true.max(), rel=1e-8)
        assert found["min_ratio"] == pytest.approx(true.min(), rel=1e-8)
    assert found["identical_apart"] == 0
    assert "guarantee" not in report


@pytest.mark.parametrize("metric", ["l2", "cosine", "dot"])
@pytest.mark.parametrize("sparse_share", [0, 1])  # the truth by products, or through the bound
def test_the_recall_is_what_a_search_gets(out, metric, sparse_share, monkeypatch):
    monkeypatch.setattr("jlcli.searching.code_recall._SPARSE_SHARE", sparse_share)
    monkeypatch.setattr("jlcli.searching.scan._MOST_TILE_ROWS", 150)
    measured = jlcli.compress(POINTS, out, bits=2, metric=metric)["neighbors"]
    found = jlcli.search(out, POINTS, neighbors=11, metric=metric).values["neighbors"]
    others = [[row for row in line if row != own][:10] for own, line in enumerate(found)]
    wanted = recall(others, nearest(POINTS, metric=metric))
    assert measured.pop("metric", "l2") == metric
    assert 0 < measured.pop("margin") < 0.02
    assert measured == {"k": 10, "queries": 400, "recall": pytest.approx(wanted)}


def test_recall_takes_the_fewest_bits(out, tmp_path):
    report = jlcli.compress(POINTS, out, recall=0.93, html=tmp_path / "page.html")
    trials, bits = report["compression"]["trials"], report["compression"]["bits"]
    assert [trial["bits"] for trial in trials] == list(range(1, bits + 1))
    for trial in trials:
        alone = jlcli.compress(POINTS, tmp_path / "alone.npz", bits=trial["bits"])["neighbors"]
        assert trial["recall"] == alone["recall"]
        assert (trial["recall"] >= 0.93) == (trial["bits"] == bits)
    assert out.read_bytes() == (tmp_path / "alone.npz").read_bytes()
    assert "bytes a row</text>" in (tmp_path / "page.html").read_text()


def test_eps_takes_the_fewest_bits_and_is_verified(out, tmp_path):
    report = jlcli.compress(POINTS, out, eps=0.1, queries=0)
    assert report["guarantee"]["basis"] == "verified"
    assert report["distortion"]["exhaustive"]
    assert abs(ratios(POINTS, unpacked(out)) - 1).max() <= 0.1
    assert jlcli.check(POINTS, out, all_pairs=True)["within_eps"]
    for bits in range(1, report["compression"]["bits"]):
        jlcli.compress(POINTS, fewer := tmp_path / "fewer.npz", bits=bits, queries=0, pairs=0)
        assert abs(ratios(POINTS, unpacked(fewer)) - 1).max() > 0.1
    assert "guarantee" not in jlcli.compress(
        POINTS[:50] + 1, tmp_path / "more.npz", transform=report
    )


@pytest.mark.parametrize("offset", [0, 100, 1e4, 1e6])
def test_rounding_moves_rows_no_further_than_is_allowed_for(offset):
    """Arithmetic in float64 stands for another CPU."""
    points = (normal(0, 400, 128) + offset).astype(np.float32)
    rotation, centre = ROTATIONS["fjlt"](128, 128, 0), np.full(128, float(offset))
    here, there = (Codec(rotation, centre, 6, np.dtype(dtype)) for dtype in ("f4", "f8"))
    records = here.encode(points).records
    moves = np.linalg.norm(here.decode(records) - there.decode(records).astype("f4"), axis=1)
    allowed = rounding.greatest_moves(here, points)
    assert (moves <= allowed).all()
    assert allowed.max() < 0.02 * np.sqrt(2 * 128)


def test_eps_leaves_room_for_rounding_far_from_the_origin(out):
    far = (normal(0, 100, 128) + 1e5).astype(np.float32)
    worst = jlcli.compress(far, out, bits=8, queries=0)["distortion"]["worst"]
    with pytest.raises(JLError, match="another CPU's rounding to float32"):
        jlcli.compress(far, out, eps=1.01 * worst, queries=0)
    assert jlcli.compress(far, out, eps=0.05, queries=0)["guarantee"]["basis"] == "verified"

    # An outlier moves far, but it is near no other row.
    near = np.vstack([POINTS, POINTS[:9], np.full(128, 1e6, np.float32)])
    assert jlcli.compress(near, out, eps=0.1, queries=0)["guarantee"]["basis"] == "verified"


def test_a_large_input_is_centred_on_a_sample(out, tmp_path, monkeypatch):
    monkeypatch.setattr(survey, "_MOST_VALUES_IN_FULL", 0)
    # Sorted by cluster, and with a period, so that a careless sample would be far off.
    points = normal(0, 70_000, 4) + np.repeat(10 * normal(1, 7, 4), 10_000, axis=0)
    points[:, 0] += 20 * (np.arange(70_000) % (70_000 // 128) < 100)
    centre = jlcli.compress(points, out, queries=20)["compression"]["centre"]
    squared_offset = np.square(centre - points.mean(axis=0)).sum()
    assert 0 < squared_offset < 0.05 * points.var(axis=0).sum()

    pd.DataFrame(points).rename(index=str).add_prefix("c").to_parquet(
        named := tmp_path / "named.parquet"
    )
    again = jlcli.compress(named, out, queries=0, pairs=0, seed=1)["compression"]["centre"]
    np.testing.assert_allclose(again, centre, rtol=1e-12)
    points[43_210, 1] = np.nan
    with pytest.raises(JLError, match="NaN at row 43210, column 1"):
        jlcli.compress(points, out)


def test_rows_too_near_the_centre_for_float32_are_not_lost_in_silence(out, tmp_path):
    whole_numbers = np.rint(10 * normal(0, 30, 8))
    saved = jlcli.compress(np.vstack([whole_numbers, -whole_numbers]), out)
    with pytest.raises(JLError, match="Rescale"):
        jlcli.compress(1e-50 * whole_numbers, out, transform=saved)
    some = np.vstack([whole_numbers, 1e-50 * whole_numbers[:3], np.zeros((2, 8))])
    assert "3 of the rows" in jlcli.compress(some, out, transform=saved)["warnings"][0]


def test_a_shard_far_from_the_saved_centre_gets_a_warning(out):
    saved = jlcli.compress(POINTS[:200], out)
    assert not jlcli.compress(POINTS[200:], out, transform=saved).get("warnings")
    assert "far from the centre" in jlcli.compress(POINTS + 9, out, transform=saved)["warnings"][0]


def test_eps_on_a_sample_is_not_called_verified(out, monkeypatch):
    monkeypatch.setattr(limits, "MOST_VERIFIED_ROWS", 100)
    report = jlcli.compress(POINTS, out, eps=0.2, queries=0)
    assert report["guarantee"]["basis"] == "none"
    assert not report["distortion"]["exhaustive"]
    assert "sample of 100" in report["warnings"][0]


def test_goals_out_of_reach_are_explained(out):
    points = POINTS.copy()
    points[333] = points[222] + normal(0, 128) / 10_000
    with pytest.raises(JLError, match=r"8 bits .* eps [\d.]+.* near-duplicates.* rows 222 and 333"):
        jlcli.compress(points, out, eps=0.2)
    crowded = np.repeat(POINTS[:5], 40, axis=0) + normal(0, 200, 128) / 10_000
    with pytest.raises(JLError, match=r"8 bits reach a recall of only 0\.\d+.* Near-duplicates"):
        jlcli.compress(crowded, out, recall=0.99)
    assert not list(out.parent.iterdir())


@pytest.mark.parametrize("cols", [1, 2, 70])
@pytest.mark.parametrize("value", [0, 0.1, -3e38])
@pytest.mark.parametrize("rows", [1, 12])
def test_rows_at_the_centre_come_back_exactly(out, rows, value, cols):
    points = np.full((rows, cols), value, np.float32)
    assert jlcli.compress(points, out)["compression"]["relative_error"] == 0
    np.testing.assert_array_equal(unpacked(out), points)


@pytest.mark.parametrize(("offset", "scale"), [(1e12, 1), (1e200, 0), (0, 1e30), (0, 1e-25)])
def test_offsets_and_scales_cost_nothing(out, offset, scale):
    points = offset + scale * POINTS.astype(float)
    jlcli.compress(points, out, queries=0)
    error = np.linalg.norm(unpacked(out) - points)
    assert error <= 0.12 * scale * np.linalg.norm(POINTS - POINTS.mean(axis=0))


def test_an_outlier_spoils_no_other_row(out):
    points = POINTS.copy()
    points[7] = 1e30
    report = jlcli.compress(points, out)
    assert "Outliers" in report["notices"][0]
    errors = np.linalg.norm(unpacked(out).astype(float) - points, axis=1)
    assert (errors < 0.2 * np.linalg.norm(points - POINTS.mean(axis=0, dtype=float), axis=1)).all()


def test_a_transform_gives_shards_the_codes_of_the_whole(out, tmp_path):
    report = jlcli.compress(POINTS, out, bits=3, seed=5)
    whole, shard = np.load(out)["jl_codes"], tmp_path / "shard.npz"
    for saved in (report, f"{out}.json", out):
        jlcli.compress(POINTS[300:], shard, transform=saved, queries=0, pairs=0)
        np.testing.assert_array_equal(np.load(shard)["jl_codes"], whole[300:])
    jlcli.compress(POINTS[9], shard, transform=report)
    np.testing.assert_array_equal(np.load(shard)["jl_codes"], whole[9:10])
    with pytest.raises(JLError, match="`seed` is 6"):
        jlcli.compress(POINTS, shard, transform=report, seed=6)
    with pytest.raises(JLError, match="was made for 128"):
        jlcli.compress(POINTS[:, :100], shard, transform=report)
    with pytest.raises(JLError, match="does not come from jl compress"):
        jlcli.compress(POINTS, shard, transform=jlcli.project(POINTS, k=9).report)
    report["compression"]["centre"].pop()
    with pytest.raises(JLError, match="damaged"):
        jlcli.compress(POINTS, shard, transform=report)


def test_a_transform_refuses_reordered_columns(out, tmp_path):
    frame = pd.DataFrame(normal(0, 20, 3), columns=["x", "y", "z"])
    jlcli.compress(frame, out)
    for saved in (out, f"{out}.json"):
        with pytest.raises(JLError, match="different order"):
            jlcli.compress(frame[["y", "x", "z"]], tmp_path / "more.npz", transform=saved)


def test_the_command_in_a_pipeline(jl, tmp_path):
    np.save(stream := io.BytesIO(), POINTS)
    done = jl("compress", "-", "--report", "r.json", "--threads", 3, stdin=stream.getvalue())
    jlcli.compress(POINTS, tmp_path / "file.npz", threads=1)
    assert done.stdout == (tmp_path / "file.npz").read_bytes()
    headline, second = done.stderr.splitlines()[:2]
    assert headline.startswith("Compressed 204.8 kB to 30.")
    assert "of the 10 nearest are kept" in second
    assert json.loads((tmp_path / "r.json").read_text())["compression"]["bits"] == 4
    points = np.load(io.BytesIO(jl("convert", "-", stdin=done.stdout).stdout))
    np.testing.assert_array_equal(points, unpacked(tmp_path / "file.npz"))


@pytest.mark.parametrize(
    ("points", "options", "message"),
    [
        (POINTS, {"bits": 9}, "from 1 to 8"),
        (POINTS, {"bits": 2.5}, "from 1 to 8"),
        (POINTS, {"bits": 2, "eps": 0.1}, "one of them"),
        (POINTS, {"recall": 1.5}, "at most 1"),
        (POINTS, {"recall": 0.9, "queries": 0}, "queries=0"),
        (POINTS, {"method": "sparse"}, "not a rotation"),
        (POINTS[:, :9], {"method": "fjlt"}, "orthogonal"),
        (POINTS[:1], {"eps": 0.1}, "one row"),
        (np.where(POINTS[5, 6] == POINTS, np.nan, POINTS), {}, "NaN at row 5, column 6"),
        (POINTS.astype(float) * 1e50, {}, "Rescale"),
        (POINTS.astype(float) * 1e-50, {}, "Rescale"),
        (sparse.eye_array(2000), {}, "jl project"),
        (sparse.eye_array(5, 10**9), {}, "jl project"),
    ],
)
def test_refusals(out, points, options, message):
    with pytest.raises(JLError, match=message):
        jlcli.compress(points, out, **options)
    assert not list(out.parent.iterdir())


def test_other_containers_are_refused(tmp_path):
    with pytest.raises(JLError, match=r"\.npz or \.h5"):
        jlcli.compress(POINTS, tmp_path / "small.npy")


def test_the_headline_compares_with_the_file_that_the_user_has(jl, tmp_path):
    np.savez_compressed(tmp_path / "x.npz", np.eye(400))
    said = jl("compress", "x.npz", "-o", "y.npz").said
    before = (tmp_path / "x.npz").stat().st_size
    assert before < (tmp_path / "y.npz").stat().st_size
    assert said.startswith(f"Compressed {before / 1000:.1f} kB to")
    assert "times larger" in said
    assert "as binary values, 1.3 MB to" in said


def test_the_summaries_speak_of_an_eps_only_if_one_was_given(jl, tmp_path):
    np.save(tmp_path / "a.npy", POINTS[:50])
    said = jl("compress", "a.npy", "-o", "a.npz", "--bits", 8).said
    assert "eps" not in said
    assert "Distances changed by" in said
    assert "Output a.npz: 50 x 128 in 8 bits" in said
    assert jlcli.check(POINTS[:50], tmp_path / "a.npz")["reason"].startswith("the default")
    assert "0 beyond eps 0.3" in jl("compress", "a.npy", "-o", "a.npz", "--eps", 0.3).said
    assert jlcli.check(POINTS[:50], tmp_path / "a.npz")["distortion"]["eps"] == 0.3


def test_check_warns_of_a_column_that_was_not_compressed(out):
    jlcli.compress(POINTS[:50, :-1], out)
    assert "made from 127 columns" in jlcli.check(POINTS[:50], out)["warnings"][0]


@pytest.mark.parametrize("size", [{"bits": 8}, {"bytes": 132}])
def test_normalizing_is_saved_and_shards_follow_it(out, tmp_path, size):
    points, shard = POINTS[:200] * 7, tmp_path / "shard.npz"
    report = jlcli.compress(points, out, reading=jlcli.ReadOptions(normalize="unit"), **size)
    # A reader of version 1 would search it with queries that are not normalised.
    assert json.loads(np.load(out)["jl_header"].tobytes())["version"] == 2
    for saved in (report, out):
        assert jlcli.compress(points, shard, transform=saved)["normalize"] == "unit"
        unit_rows = points / np.linalg.norm(points, axis=1, keepdims=True)
        np.testing.assert_allclose(unpacked(shard), unit_rows, atol=0.01)
    assert jlcli.check(points, shard)["within_eps"]
    with pytest.raises(JLError, match="was made with"):
        counts = jlcli.ReadOptions(normalize="log-counts")
        jlcli.compress(points, shard, transform=out, reading=counts)


def test_the_metric_is_saved_and_shards_follow_it(out, tmp_path):
    report = jlcli.compress(POINTS[:50], out, metric="dot")
    header = json.loads(np.load(out)["jl_header"].tobytes())
    assert (header["version"], header["metric"]) == (1, "dot")
    for saved in (report, out):
        shard = jlcli.compress(POINTS[50:99], tmp_path / "shard.npz", transform=saved)
        assert shard["neighbors"]["metric"] == "dot"


def test_a_benchmark_file_s_own_metric_is_pointed_out(out, tmp_path):
    with h5py.File(tmp_path / "ann.hdf5", "w") as file:
        file.attrs["distance"] = "angular"
        file["train"] = file["test"] = POINTS[:50]
    points = f"{tmp_path}/ann.hdf5:train"
    assert "--metric cosine" in jlcli.compress(points, out)["warnings"][0]
    assert not jlcli.compress(points, out, metric="cosine")["warnings"]


def test_raw_counts_get_a_note_unless_a_saved_compression_decides(out, tmp_path):
    counts = np.random.default_rng(0).poisson(2, (30, 70)).astype("f4")
    anndata.AnnData(counts).write_h5ad(cells := tmp_path / "cells.h5ad")
    assert "raw counts" in " ".join(jlcli.compress(cells, out, bits=1, queries=0)["notices"])
    shard = jlcli.compress(cells, tmp_path / "shard.npz", transform=out, queries=0)
    assert "raw counts" not in " ".join(shard["notices"])


def test_the_page_draws_an_eps_only_if_one_was_given(out, tmp_path):
    page = tmp_path / "page.html"
    jlcli.compress(POINTS[:50], out, html=page)
    assert 'class="band"' not in page.read_text()
    jlcli.compress(POINTS[:50], out, eps=0.3, html=page)
    assert 'class="band"' in page.read_text()
