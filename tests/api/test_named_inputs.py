"""project and check compare names wherever they pair things by position."""

import numpy as np
import pandas
import pytest
from reference import normal

import jlcli
from jlcli import JLError, ReadOptions

FRAME = pandas.DataFrame(normal(0, 12, 6), [f"p{row}" for row in range(12)], list("abcdef"))
BY_POSITION = ReadOptions(by_position=True)


@pytest.fixture(params=["project", "tune", "reapplied", "pca"])
def saved_map(request, tmp_path):
    if request.param == "tune":
        return jlcli.tune(FRAME, eps=0.9)
    if request.param == "pca":
        jlcli.lowrank(FRAME, tmp_path / "pca.npz", rank=3, center=True)
        return tmp_path / "pca.npz"
    report = jlcli.project(FRAME, k=3).report
    if request.param == "reapplied":  # to an array, which has no names
        return jlcli.project(FRAME.to_numpy(), transform=report).report
    return report


def test_a_saved_map_compares_column_names(saved_map):
    reordered = FRAME[list("bacdef")]
    with pytest.raises(JLError, match="different order"):
        jlcli.project(reordered, transform=saved_map)
    anyway = jlcli.project(reordered, transform=saved_map, reading=BY_POSITION).values
    assert np.allclose(anyway, jlcli.project(reordered.to_numpy(), transform=saved_map).values)
    renamed = jlcli.project(FRAME.add_prefix("new "), transform=saved_map).report
    assert any("column" in notice for notice in renamed["notices"])
    assert not any(
        "column" in n for n in jlcli.project(FRAME, transform=saved_map).report["notices"]
    )


def test_a_vector_is_one_point(saved_map):
    whole = jlcli.project(FRAME, transform=saved_map).values
    assert np.allclose(jlcli.project(FRAME.to_numpy()[4], transform=saved_map).values, whole[4:5])


def test_check_compares_row_names(jl, tmp_path):
    FRAME.to_csv(tmp_path / "x.csv")
    FRAME[::-1].to_csv(tmp_path / "y.csv")
    assert "--by-position" in jl("check", "x.csv", "y.csv", status=2).said
    jl("check", "x.csv", "y.csv", "--by-position", status=1)
    with pytest.raises(JLError, match="p11"):
        jlcli.check(FRAME, FRAME[::-1])


@pytest.mark.parametrize("name", ["pca.npz", "pca.h5"])
def test_new_points_follow_a_saved_pca(jl, tmp_path, name):
    points = normal(1, 60, 20) + 1e6
    np.save(tmp_path / "new.npy", points[40:])
    jlcli.lowrank(points[:40], tmp_path / name, rank=5, center=True)
    axes = jlcli.lowrank(points[:40], rank=5, center=True).values
    said = jl("project", "new.npy", "--transform", name, "-o", "y.npy", "--dtype", "float32").said
    wanted = (points[40:] - axes["mean"]) @ axes["Vt"].T
    assert np.allclose(np.load(tmp_path / "y.npy"), wanted, atol=1e-5)
    assert "Guarantee None" in said
    assert "all 190 pairs" in said
    assert "Warning" not in said
    assert "input" in jl("project", "new.npy", "--transform", name, "-o", name, status=2).said
    again = jl("project", "new.npy", "--transform", "y.npy.json", "-o", "z.npy", status=2)
    assert "applied a PCA" in again.said
