import io
import json
import subprocess
import sys

import h5py
import numpy as np
import pytest
from reference import FALSE_ALARM, normal, ratios
from scipy import sparse, stats
from scipy.io import mmread, mmwrite
from support import TIMEOUT

import jlcli
from jlcli import JLError
from jlcli.distortion.watch import RowSample


@pytest.fixture
def points(tmp_path):
    values = normal(0, 60, 500).astype(np.float32)
    np.save(tmp_path / "x.npy", values)
    return values


def test_every_format_gives_the_same_points(jl, tmp_path, points):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file["train"] = points
    mmwrite(tmp_path / "x.mtx", sparse.coo_array(points.astype(float)))
    done = jl("project", "x.npy", "-o", "y.npy", "--eps", 0.4)
    wanted = np.load(tmp_path / "y.npy")
    assert done.stdout == b""
    assert wanted.shape == (60, jlcli.target_dim(60, 500, eps=0.4))
    jl("project", "x.h5:train", "-o", "y.mtx", "--eps", 0.4)
    jl("project", "x.mtx", "-o", "y.h5:out", "--eps", 0.4)
    piped = jl("project", "-", "--eps", 0.4, "-q", stdin=(tmp_path / "x.npy").read_bytes())
    assert piped.stderr == ""
    with h5py.File(tmp_path / "y.h5") as file:
        for found in (
            file["out"][:],
            mmread(tmp_path / "y.mtx"),
            np.load(io.BytesIO(piped.stdout)),
        ):
            np.testing.assert_allclose(found, wanted, atol=1e-5)


def test_report_describes_the_values_as_written(tmp_path):
    points = 1e5 + normal(0, 50, 300)
    jlcli.project(points, tmp_path / "y.npy", eps=0.4, dtype="float32")
    report = json.loads((tmp_path / "y.npy.json").read_text())
    wanted = ratios(points, np.load(tmp_path / "y.npy"))
    found = report["distortion"]
    assert report["guarantee"] == {
        "kind": "all-pairs",
        "eps": 0.4,
        "delta": 0.01,
        "basis": "calibrated",
        "points": 50,
    }
    assert found["pairs"] == sum(found["histogram"]["counts"]) == len(wanted)
    figures = found["min_ratio"], found["quantiles"]["0.25"], found["max_ratio"]
    assert figures == pytest.approx(np.quantile(wanted, [0, 0.25, 1]), rel=1e-9)


def test_one_hot_points_in_a_million_dimensions():
    points = sparse.csr_array(
        (np.ones(2000), np.arange(2000) * 500, np.arange(2001)), (2000, 10**6)
    )
    result = jlcli.project(points, eps=0.2)
    assert result.report["transform"]["method"] == "sparse"
    gram = result.values @ result.values.T
    np.testing.assert_allclose(np.diag(gram), 1)
    assert abs(gram - np.eye(2000)).max() <= 0.2


@pytest.mark.parametrize(
    ("d", "stored", "method"),
    [
        (100, np.array, "orthogonal"),
        (5000, np.array, "fjlt"),
        (500, sparse.csr_array, "fjlt"),
        (5000, sparse.csr_array, "sparse"),
    ],
)
def test_auto(d, stored, method):
    assert jlcli.project(stored(np.eye(20, d)), eps=0.5).report["transform"]["method"] == method


@pytest.mark.parametrize(
    ("given", "wanted"),
    [
        ("f8", "f8"),
        ("i4", "f8"),
        ("u8", "f8"),
        ("f4", "f4"),
        ("f2", "f4"),
        ("i2", "f4"),
        ("?", "f4"),
    ],
)
def test_output_type(given, wanted):
    assert jlcli.project(np.eye(5, 9, dtype=given), k=3).values.dtype == wanted


def test_k_reports_the_eps_that_it_buys(points):
    eps = jlcli.project(points, k=200).report["guarantee"]["eps"]
    assert jlcli.target_dim(60, 500, eps=eps) == 200
    assert jlcli.project(points, k=2).report["guarantee"]["basis"] == "none"


def test_k_and_seed_give_one_map_for_shards_of_any_size():
    rows = sparse.random_array((3000, 10**5), density=1e-4, rng=0, format="csr")
    np.testing.assert_array_equal(
        jlcli.project(rows[:5], k=900).values, jlcli.project(rows, k=900).values[:5]
    )


def test_excess_is_warned_of_and_copies_are_counted_apart(jl, tmp_path):
    np.save(tmp_path / "x.npy", np.eye(30)[[*range(30), 0, 0]])
    done = jl("project", "x.npy", "-o", "y.npy", "--method", "sample", "-k", 5)
    found = json.loads((tmp_path / "y.npy.json").read_text())["distortion"]
    assert (found["identical"], found["identical_apart"]) == (3, 0)
    assert f"Warning: eps 0.1 is exceeded by {found['violations']}" in done.said


@pytest.mark.parametrize("pairs", [1, 2, 100, 1000])
def test_sample_has_the_size_asked_for_however_rows_arrive(pairs, points, monkeypatch):
    whole = jlcli.project(points, k=99, pairs=pairs).report["distortion"]
    monkeypatch.setattr("jlcli.api.project.chunk_rows", lambda *_: 7)
    assert jlcli.project(points, k=99, pairs=pairs, threads=3).report["distortion"] == whole
    assert (whole["pairs"], whole["exhaustive"]) == (pairs, False)


def test_sample_is_uniform():
    rows, counts = np.zeros((500, 1)), np.zeros(10)
    for seed in range(300):
        for member in RowSample.for_pairs(45, 500, seed).of(0, rows, rows).members:
            counts[member.row // 50] += 1
    assert counts.sum() == 3000
    assert stats.chisquare(counts).pvalue > FALSE_ALARM


def test_saved_map_applies_to_shards(jl, tmp_path, points):
    np.save(tmp_path / "shard.npy", points[40:])
    jl(
        "project",
        "x.npy",
        "-o",
        "y.npy",
        "--eps",
        0.5,
        "--seed",
        7,
        "--method",
        "gaussian",
        "-n",
        99,
    )
    jl("project", "shard.npy", "-o", "z.npy", "--transform", "y.npy.json")
    np.testing.assert_allclose(
        np.load(tmp_path / "z.npy"), np.load(tmp_path / "y.npy")[40:], atol=1e-5
    )
    first, second = (json.loads((tmp_path / f"{name}.npy.json").read_text()) for name in "yz")
    assert first["guarantee"] == second["guarantee"]
    assert first["guarantee"]["points"] == 99


def test_saved_guarantee_is_restated_for_more_points(points):
    saved = jlcli.project(points[:5], eps=0.4).report
    promise = jlcli.project(points, transform=saved).report["guarantee"]
    assert promise["points"] == 60
    assert jlcli.target_dim(60, 500, eps=promise["eps"]) == saved["transform"]["output_dim"]


def test_stream_longer_than_planned_gets_a_true_guarantee(jl, tmp_path, points):
    np.savetxt(text := io.BytesIO(), points)
    done = jl("project", "-", "-n", 5, "--eps", 0.4, "-o", "y.npy", stdin=text.getvalue())
    promise = json.loads((tmp_path / "y.npy.json").read_text())["guarantee"]
    assert promise["points"] == 60
    assert promise["eps"] > 0.4
    assert "plan was for 5 points" in done.said


RECIPE = {"method": "fjlt", "input_dim": 500, "output_dim": 9, "seed": 0}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"eps": 1}, "between 0 and 1"),
        ({"eps": float("nan")}, "between 0 and 1"),
        ({"delta": 0}, "between 0 and 1"),
        ({"k": 501}, "only 500"),
        ({"k": 0}, "`k` must"),
        ({"seed": -1}, "`seed`"),
        ({"method": "sample"}, "Set `k`"),
        (
            {"method": "gaussian", "eps": 0.2},
            r"needs 1,\d+ .* only 500.\nUse `method=.fjlt.` \(\d+",
        ),
        ({"eps": 0.001}, "`eps` to at least"),
        ({"guarantee": "subspace"}, "`rank`"),
        ({"transform": {"format": 2, "transform": RECIPE}}, "format version 2"),
        ({"transform": {"format": 1, "transform": RECIPE | {"input_dim": 499}}}, "499 .* 500"),
        ({"transform": {"format": 1, "transform": RECIPE | {"seed": "0"}}}, "damaged"),
        ({"transform": {"format": 1, "transform": RECIPE | {"method": "sparse"}}}, "no nonzeros"),
        ({"transform": {"format": 1, "transform": RECIPE}, "k": 8}, "saved map has 9"),
        ({"transform": {"format": 1, "transform": RECIPE, "command": "sketch"}}, "no map"),
    ],
)
def test_bad_options(points, options, words):
    with pytest.raises(JLError, match=words):
        jlcli.project(points, **options)


@pytest.mark.parametrize("method", ["fjlt", "gaussian", "achlioptas", "sparse", "sample"])
@pytest.mark.parametrize("stored", [np.array, sparse.csr_array])
@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (-np.inf, "infinity")])
def test_non_finite_values_are_named(points, method, stored, value, word):
    points[57, 3] = value
    with pytest.raises(JLError, match=f"{word} at row 57, column 3"):
        jlcli.project(stored(points), method=method, k=1)


@pytest.mark.parametrize("scale", [1e200, 1e-200])
def test_values_whose_squares_leave_the_range(scale):
    points = normal(0, 12, 200)
    wanted = jlcli.project(points, k=50).report["distortion"]
    found = jlcli.project(points * scale, k=50).report["distortion"]
    assert found["quantiles"] == pytest.approx(wanted["quantiles"])
    with pytest.raises(JLError, match="overflows float32"):
        jlcli.project(points * 1e200, k=50, dtype="float32")


def test_failed_run_leaves_earlier_files(jl, tmp_path, points):
    jl("project", "x.npy", "-o", "y.npy", "-k", 9)
    points[-1, -1] = np.nan
    np.save(tmp_path / "bad.npy", points)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert "row 59" in jl("project", "bad.npy", "-o", "y.npy", "-k", 9, status=2).said
    assert "also an input" in jl("project", "x.npy", "-o", "x.npy", "-k", 9, status=2).said
    assert "does not exist" in jl("project", "no.npy", "-o", "y.npy", status=2).said
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir()}


def test_guarantee_says_where_rounding_takes_over(jl, tmp_path):
    points = normal(0, 40, 400).astype("float32")
    points[1] = np.nextafter(points[0], np.float32(9))
    np.save(tmp_path / "x.npy", points)
    said = jl("project", "x.npy", "-o", "y.npy", "--eps", 0.5, "--method", "orthogonal").said
    report = json.loads((tmp_path / "y.npy.json").read_text())
    assert report["distortion"]["worst_pairs"][0]["rows"] == [0, 1]
    assert report["distortion"]["violations"] == 1
    distance = report["rounding"]["distance"]
    assert np.linalg.norm(points[1] - points[0]) < distance < 1e-4 * np.linalg.norm(points[0])
    assert (
        "Rounding to float32 comes on top, and can take over for points closer than 0.000" in said
    )
    wide = jlcli.project(points, eps=0.5, method="orthogonal", dtype="float64").report
    assert wide["distortion"]["violations"] == 0
    assert wide["rounding"]["distance"] < np.linalg.norm(points[1] - points[0])


def test_float16_is_the_rounded_result_and_overflow_is_refused(jl, tmp_path):
    points = normal(0, 40, 400).astype("float32")
    np.save(tmp_path / "x.npy", points)
    said = jl("project", "x.npy", "-o", "y.npy", "-k", 200, "--dtype", "float16", "-v").said
    wanted = jlcli.project(points, k=200).values.astype("float16")
    assert np.load(tmp_path / "y.npy").tobytes() == wanted.tobytes()
    assert "Rounding to float16" in said
    assert "64.0 kB to 16.0 kB: 4.0 times smaller" in said
    points[7] *= 1e5
    with pytest.raises(JLError, match=r"Row 7 .* overflows float16 when projected"):
        jlcli.project(points, k=200, dtype="float16")


@pytest.mark.parametrize(("k", "words"), [(100, None), (180, "hardly smaller"), (300, "larger")])
def test_a_result_that_is_not_clearly_smaller_points_to_compress(k, words):
    notices = jlcli.project(normal(0, 20, 400).astype("float16"), k=k).report["notices"]
    assert [words in notice for notice in notices if "jl compress" in notice] == (
        [True] if words else []
    )


def test_integers_that_float64_rounds_are_noted():
    points = np.arange(40).reshape(4, 10)
    assert not any("2^53" in notice for notice in jlcli.project(points, k=5).report["notices"])
    assert any("2^53" in notice for notice in jlcli.project(points + 2**60, k=5).report["notices"])


@pytest.mark.parametrize(
    ("source", "output"), [("x.csv", "y.npy"), ("x.npy.gz", "y.npy"), ("x.npy", "y.csv")]
)
def test_sizes_are_the_files_where_text_or_compression_changes_them(jl, tmp_path, source, output):
    bits = normal(0, 100, 400) > 0
    jlcli.convert(bits.astype("float32"), tmp_path / source)
    said = jl("project", source, "-o", output, "-k", "240").said
    sizes = json.loads((tmp_path / f"{output}.json").read_text())["sizes"]
    before, after = ((tmp_path / name).stat().st_size for name in (source, output))
    assert after > before
    assert sizes["output_bytes"] == 0.6 * sizes["input_bytes"]
    assert sizes.get("input_file_bytes", sizes["input_bytes"] + 128) == before
    assert sizes.get("output_file_bytes", sizes["output_bytes"] + 128) == after
    assert f"{after / before:.1f} times larger" in said
    assert "jl compress" in said


def test_a_saved_map_that_is_too_small_is_not_told_to_raise_k():
    points = normal(0, 30, 300)
    saved = jlcli.project(points, eps=0.5).report
    (warning,) = jlcli.project(points, transform=saved, eps=0.1).report["warnings"]
    assert "make a new one" in warning


@pytest.mark.parametrize(
    ("call", "unwanted"),
    [
        ("project(x, k=5)", {"jlcli.records.reader", "concurrent.futures", "decimal"}),
        ("check(x, x)", {"jlcli.searching", "concurrent.futures"}),
    ],
)
def test_a_small_job_loads_only_what_it_uses(call, unwanted):
    code = f"import sys, numpy, jlcli; x = numpy.eye(200); jlcli.{call}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True, timeout=TIMEOUT)
    assert not unwanted & set(loaded.split())


def test_a_narrow_table_is_pointed_to_pca():
    with pytest.raises(JLError, match="jl lowrank"):
        jlcli.project(np.random.default_rng(0).normal(size=(500, 4)))
