"""Reports as input: what is accepted, what is refused, and what is no longer claimed."""

import copy
import json

import numpy as np
import pytest
from hypothesis import given, settings, strategies
from reference import normal, ratios
from scipy import sparse

import jlcli
from jlcli import JLError
from jlcli.reports.page import page
from jlcli.sklearn import JLProjection

POINTS = normal(0, 30, 400).astype("float32")


@pytest.fixture(scope="module")
def tuned():
    return jlcli.tune(POINTS.astype(float), eps=0.4, seeds=1)


def basis(points, report, **options):
    return jlcli.project(points, transform=report, **options).report["guarantee"]["basis"]


def test_numpy_scalars_make_a_plain_report_that_is_taken_back():
    options = {"eps": np.float32(0.5), "delta": np.float64(0.1), "n": np.int64(50)}
    first = jlcli.project(POINTS, seed=np.uint8(3), pairs=10.0, **options)
    assert json.loads(json.dumps(first.report)) == first.report
    assert np.array_equal(jlcli.project(POINTS, transform=first.report).values, first.values)
    assert jlcli.project(POINTS, k=10.0).values.shape == (30, 10)


def test_verified_needs_the_same_arithmetic(tuned):
    assert basis(POINTS.astype(float), tuned, pairs=0) == "verified"
    assert basis(POINTS, tuned, pairs=0) != "verified"
    assert basis(POINTS, tuned, pairs=0, dtype="float64") != "verified"
    assert basis(POINTS.astype(float), tuned, pairs=0, dtype="float32") != "verified"


def test_verified_is_not_said_beside_a_violation(tuned):
    report = jlcli.project(POINTS.astype(float), transform=tuned, eps=0.05).report
    assert report["distortion"]["violations"]
    assert report["guarantee"]["basis"] != "verified"


def test_close_pairs_stay_verified_only_while_they_round_the_same():
    points = POINTS.copy()
    points[1] = points[0] * np.float32(1 + 1e-5)
    report = jlcli.tune(points, eps=0.5, method="gaussian", seeds=1)
    same = jlcli.project(points, transform=report)
    other = jlcli.project(sparse.csr_array(points), transform=report)
    assert same.report["guarantee"]["basis"] == "verified"
    assert not np.array_equal(same.values, other.values)
    assert other.report["guarantee"]["basis"] != "verified"


@pytest.mark.parametrize(
    ("section", "name", "value"),
    [("transform", "output_dim", 20), ("transform", "seed", 7), ("guarantee", "eps", 0.01)],
)
def test_an_edit_ends_the_verification(tuned, section, name, value):
    edited = copy.deepcopy(tuned)
    edited[section][name] = value
    assert basis(POINTS.astype(float), edited, pairs=0) != "verified"
    assert JLProjection.from_report(edited).report_["guarantee"]["basis"] != "verified"


def test_a_report_without_evidence_gives_its_map_but_not_its_claim(tuned):
    older = copy.deepcopy(tuned)
    del older["guarantee"]["evidence"]
    result = jlcli.project(POINTS.astype(float), transform=older, pairs=434)  # all but one
    assert abs(ratios(POINTS, result.values) - 1).max() == pytest.approx(
        tuned["distortion"]["worst"]
    )
    assert result.report["guarantee"]["basis"] != "verified"
    assert "jl check --all-pairs" in result.report["notices"][0]


def test_a_claim_without_evidence_returns_once_the_run_has_checked_every_pair(tuned):
    older = copy.deepcopy(tuned)
    del older["guarantee"]["evidence"]
    points = POINTS.astype(float)
    renewed = jlcli.project(points, transform=older).report
    assert renewed["guarantee"]["basis"] == "verified"
    assert basis(points, renewed, pairs=0) == "verified"
    assert basis(points, older, pairs=0) != "verified"
    assert basis(2 * points, older) != "verified"
    older["guarantee"]["eps"] = 0.01
    assert basis(points, older) != "verified"


@pytest.mark.parametrize(
    ("name", "value"),
    [("basis", "certain"), ("eps", -0.1), ("eps", np.nan), ("delta", 2), ("points", True)],
)
def test_damage_is_named_before_anything_is_written(jl, tmp_path, tuned, name, value):
    edited = tuned | {"guarantee": tuned["guarantee"] | {name: value}}
    (tmp_path / "map.json").write_text(json.dumps(edited))
    np.save(tmp_path / "x.npy", POINTS)
    done = jl("project", "x.npy", "--transform", "map.json", "-o", "y.npy", status=2)
    assert f"guarantee.{name} is damaged" in done.said
    assert not (tmp_path / "y.npy").exists()


def places(report):
    for name, value in report.items():
        yield (name,)
        if isinstance(value, dict):
            yield from ((name, *rest) for rest in places(value))


ODD_VALUES = [None, True, -1, 0, 1, 3, 1e-300, 0.5, 7.5, 10**400, np.nan, "", "subspace", [], {}]


@settings(max_examples=400)
@given(data=strategies.data(), value=strategies.sampled_from(ODD_VALUES))
def test_any_edit_is_refused_or_gives_a_report_that_renders(tuned, data, value):
    edited = section = copy.deepcopy(tuned)
    read = {name: tuned[name] for name in ("format", "command", "transform", "guarantee")}
    *path, name = data.draw(strategies.sampled_from([*places(read), ("distortion", "eps")]))
    for step in path:
        section = section[step]
    section[name] = value
    try:
        report = jlcli.project(POINTS[:5], transform=edited).report
    except JLError:
        return
    assert json.dumps(report, allow_nan=False)
    assert "Projected 5 points" in page(report)


def test_a_result_in_place_of_its_report_is_explained():
    with pytest.raises(JLError, match=r"result\.report"):
        jlcli.project(POINTS, transform=jlcli.project(POINTS, k=3))


def test_check_needs_the_report_beside_it_only_for_eps(tmp_path):
    report = jlcli.project(POINTS, tmp_path / "y.npy", eps=0.5).report
    report["guarantee"]["basis"] = "certain"
    (tmp_path / "y.npy.json").write_text(json.dumps(report))
    assert jlcli.check(POINTS, tmp_path / "y.npy", eps=0.5)["within_eps"]
    with pytest.raises(JLError, match=r"y\.npy\.json.*\nSet `eps`"):
        jlcli.check(POINTS, tmp_path / "y.npy")


def test_a_stream_is_verified_only_if_it_ends_with_the_verified_points(jl, tmp_path, tuned):
    (tmp_path / "map.json").write_text(json.dumps(tuned))
    lines = [",".join(map(repr, row)) + "\n" for row in POINTS.astype(float).tolist()]
    for text, is_verified in (("".join(lines), True), ("".join(lines + lines[:1]), False)):
        done = jl("project", "-", "--transform", "map.json", "-o", "y.npy", stdin=text.encode())
        assert ("Verified" in done.said) == is_verified
