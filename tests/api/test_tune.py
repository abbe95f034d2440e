import json

import numpy as np
import pytest
from reference import normal, ratios
from scipy import sparse

import jlcli
from jlcli import JLError
from jlcli.core import limits

POINTS = normal(0, 80, 6) @ normal(1, 6, 200)


def worst(points, **options):
    return abs(ratios(points, jlcli.project(points, pairs=0, **options).values) - 1).max()


def test_finds_the_smallest_k_of_all_seeds():
    found = jlcli.tune(POINTS, eps=0.3, seeds=2)["transform"]
    passing = (k for k in range(1, 200) if min(worst(POINTS, k=k, seed=s) for s in (0, 1)) <= 0.3)
    assert found["output_dim"] == next(passing) < jlcli.target_dim(80, 200, eps=0.3)


@pytest.mark.parametrize("method", ["gaussian", "orthogonal", "srht", "sparse", "countsketch"])
def test_saved_map_holds_and_the_curve_is_true(method):
    report = jlcli.tune(sparse.csr_array(POINTS), eps=0.5, method=method, seeds=2)
    assert worst(POINTS, transform=report) == pytest.approx(report["distortion"]["worst"])
    assert report["distortion"]["worst"] <= 0.5
    for point in report["tuning"]["curve"]:
        wanted = worst(POINTS, k=point["k"], method=method, seed=report["transform"]["seed"])
        assert point["worst"] == pytest.approx(wanted)


def test_verified_covers_these_points_only(jl, tmp_path):
    np.save(tmp_path / "x.npy", points := np.vstack([POINTS, POINTS[:2]]))
    assert "these points only" in jl("tune", "x.npy", "--eps", 0.3, "--report", "map.json").said
    jl("project", "x.npy", "-o", "y.npy", "--transform", "map.json")
    assert json.loads((tmp_path / "y.npy.json").read_text())["guarantee"]["basis"] == "verified"
    assert b"Within eps 0.3" in jl("check", "x.npy", "y.npy", "--all-pairs").stdout
    again = jlcli.project(sparse.csr_array(points), transform=tmp_path / "map.json", n=999)
    assert again.report["guarantee"]["basis"] == "verified"
    points[5, 5] += 1
    promise = jlcli.project(points, transform=tmp_path / "map.json").report["guarantee"]
    assert promise["basis"] != "verified"
    assert promise["eps"] is None or promise["eps"] > 0.3


def test_a_sample_claims_no_more(monkeypatch):
    monkeypatch.setattr(limits, "MOST_VERIFIED_ROWS", 30)
    report = jlcli.tune(POINTS, eps=0.3)
    assert report["guarantee"]["basis"] == "none"
    assert (report["distortion"]["pairs"], report["distortion"]["exhaustive"]) == (435, False)
    assert "sample of 30 of the 80 rows" in report["warnings"][0]


def test_says_when_nothing_holds():
    with pytest.raises(JLError, match="No sample map with up to 9 dimensions"):
        jlcli.tune(np.eye(10), method="sample")


def test_a_failure_that_rounding_causes_says_so():
    points = normal(0, 20, 400).astype("float32")
    points[1] = points[0]
    points[1, 0] = np.nextafter(points[0, 0], np.float32(9))
    with pytest.raises(jlcli.JLError, match="rounding to float32"):
        jlcli.tune(points, eps=0.5, seeds=1)
    assert jlcli.tune(points.astype(float), eps=0.5)["guarantee"]["basis"] == "verified"
