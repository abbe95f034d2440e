"""project --neighbors and --unit-length, and what its summary shows."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import normal
from scipy.spatial.distance import pdist

import jlcli
from jlcli import JLError
from jlcli.sklearn import JLProjection

POINTS = normal(0, 120, 12) @ normal(1, 12, 400)
UNIT = POINTS / np.linalg.norm(POINTS, axis=1, keepdims=True)


@pytest.mark.parametrize("metric", ["l2", "cosine", "dot"])
def test_the_recall_is_that_of_check(metric):
    result = jlcli.project(POINTS, k=20, neighbors=5, metric=metric, seed=2, dtype="float16")
    checked = jlcli.check(POINTS, result.values, neighbors=5, metric=metric, seed=2)
    assert result.report["neighbors"] == checked["neighbors"]
    assert any("neighbours are lost" in warning for warning in result.report["warnings"])


def test_recall_between_two_pipes(jl, tmp_path):
    np.save(tmp_path / "x.npy", POINTS)
    flags = "-k", 20, "--neighbors", 5, "--report", "r.json", "--html", "r.html"
    done = jl("project", "-", *flags, stdin=(tmp_path / "x.npy").read_bytes())
    wanted = jlcli.project(POINTS, k=20, neighbors=5).report["neighbors"]
    assert json.loads((tmp_path / "r.json").read_text())["neighbors"] == wanted
    page = (tmp_path / "r.html").read_text()
    assert "of the 5 nearest are kept" in done.said
    assert "of the 5 nearest are kept" in page
    assert 'class="pass"' not in page


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"neighbors": 120}, "only 119 others"),
        ({"metric": "dot"}, "is for neighbours"),
        ({"neighbors": 3, "scheduler": "unused"}, "on a cluster"),
    ],
)
def test_refusals_write_nothing(options, cause, tmp_path):
    with pytest.raises(JLError, match=cause):
        jlcli.project(POINTS, tmp_path / "out.npy", k=5, **options)
    assert not list(tmp_path.iterdir())


def test_unit_length_is_measured_as_written_and_saved():
    points = np.vstack([UNIT, np.zeros(400)])
    plain = jlcli.project(points, k=100).values
    result = jlcli.project(points, k=100, unit_length=True)
    assert_allclose(result.values[:-1], plain[:-1] / np.linalg.norm(plain[:-1], axis=1)[:, None])
    assert not result.values[-1].any()
    ratios = pdist(result.values, "sqeuclidean") / pdist(points, "sqeuclidean")
    assert result.report["distortion"]["worst"] == pytest.approx(np.abs(ratios - 1).max())
    assert result.report["guarantee"]["before_scaling"]

    again = jlcli.project(points[:3], transform=result.report)
    assert_allclose(again.values, result.values[:3])
    assert again.report["unit_length"]
    assert_allclose(JLProjection.from_report(result.report).transform(points), result.values)


def test_unit_length_on_longer_rows_gives_advice_that_works():
    (warning,) = jlcli.project(POINTS, eps=0.4, unit_length=True).report["warnings"]
    assert "add --normalize unit" in warning
    reading = jlcli.ReadOptions(normalize="unit")
    assert not jlcli.project(POINTS, eps=0.4, unit_length=True, reading=reading).report["warnings"]


def test_a_verified_map_is_not_verified_at_unit_length():
    tuned = jlcli.tune(UNIT, eps=0.5, seeds=1)
    assert jlcli.project(UNIT, transform=tuned).report["guarantee"]["basis"] == "verified"
    scaled = jlcli.project(UNIT, transform=tuned, unit_length=True)
    assert scaled.report["guarantee"]["basis"] != "verified"


def test_the_summary_is_short_and_has_rounding_only_where_it_matters(jl, tmp_path):
    np.save(tmp_path / "apart.npy", POINTS.astype("f4"))
    np.save(tmp_path / "close.npy", np.vstack([POINTS, POINTS[0] + 1e-5]).astype("f4"))
    short = jl("project", "apart.npy", "--eps", 0.5, "-o", "r.npy").stderr
    assert len(short.splitlines()) <= 9
    assert "Rounding" not in short
    assert "Rounding" in jl("project", "apart.npy", "--eps", 0.5, "-o", "r.npy", "-v").stderr
    assert "Rounding" in jl("project", "close.npy", "--eps", 0.5, "-o", "r.npy").stderr


@pytest.mark.parametrize("method", ["fjlt", "orthogonal", "sparse"])
def test_a_near_copy_anywhere_makes_rounding_matter_and_an_exact_one_does_not(method, monkeypatch):
    monkeypatch.setattr("jlcli.api.project.chunk_rows", lambda *_: 700)
    points = normal(0, 3000, 400).astype("f4")

    def matters():
        report = jlcli.project(points, k=390, method=method, pairs=0).report
        return report["rounding"]["matters"]

    points[2900] = points[5]
    assert not matters()
    points[2900, 7] = np.nextafter(points[5, 7], np.float32(9))
    assert matters()
    points[2900] = points[5]
    monkeypatch.setattr("jlcli.distortion.near_copies._MOST_ROWS", 2000)
    assert matters()


def test_distances_through_a_scaled_pca_come_with_a_note(tmp_path):
    scores = tmp_path / "scores.npy"
    jlcli.lowrank(POINTS, scores, rank=3, center=True, scale=True, scores=True)
    factors = jlcli.lowrank(POINTS, rank=3, center=True, scale=True).values
    for report in (jlcli.check(POINTS, scores), jlcli.project(POINTS, transform=factors).report):
        assert any("change of units" in notice for notice in report["notices"])


@pytest.mark.parametrize(
    ("scale", "offset", "matters"), [(1, 0, False), (1e-44, 0, True), (1, 1e7, True)]
)
def test_rounding_matters_for_tiny_points_and_far_ones(scale, offset, matters):
    points = (scale * normal(0, 300, 400) + offset).astype("f4")
    assert jlcli.project(points, eps=0.5).report["rounding"]["matters"] == matters
