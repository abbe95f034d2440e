"""Each figure and claim of project, check, tune and convert, recomputed on awkward data."""

import json

import numpy as np
import pytest
from awkward_inputs import awkward
from hypothesis import assume, given, settings, strategies
from scipy import sparse
from scipy.spatial.distance import pdist

import jlcli
from jlcli import JLError

METHODS = strategies.sampled_from(["fjlt", "orthogonal", "gaussian", "rademacher", "sparse"])
OUTPUT_DTYPES = strategies.sampled_from([None, "float16", "float32", "float64"])


def assert_distortion_is_true(found, original, reduced):
    before, after = pdist(original, "sqeuclidean"), pdist(reduced.astype(float), "sqeuclidean")
    ratios = after[before > 0] / before[before > 0]
    assert found["exhaustive"]
    assert found["pairs"] == len(before)
    assert found["identical"] == np.count_nonzero(before == 0)
    assert found["identical_apart"] <= np.count_nonzero(after[before == 0])
    beyond = np.count_nonzero((ratios < 1 - found["eps"]) | (ratios > 1 + found["eps"]))
    assert found["violations"] == beyond + found["identical_apart"]
    wanted = {
        "min_ratio": ratios.min(),
        "max_ratio": ratios.max(),
        "mean_ratio": ratios.mean(),
        "worst": abs(ratios - 1).max(),
    }
    assert {name: found[name] for name in wanted} == pytest.approx(wanted, rel=1e-7)
    for share, value in found["quantiles"].items():
        assert value == pytest.approx(np.quantile(ratios, float(share)), rel=1e-7)
    assert sum(found["histogram"]["counts"]) == len(ratios)
    for pair in found["worst_pairs"]:
        if pair["ratio"] is not None:
            rows = pair["rows"]
            ratio = pdist(reduced[rows].astype(float)) / pdist(original[rows])
            assert pair["ratio"] == pytest.approx(ratio[0] ** 2, rel=1e-7)


def project_unless_it_overflows(points, **options):
    try:
        return jlcli.project(points, **options)
    except JLError as error:
        assume("overflows float16" not in str(error))
        raise


@settings(max_examples=120)
@given(awkward(cols=(600, 900)), METHODS, OUTPUT_DTYPES)
def test_project(case, method, dtype):
    # With delta 10⁻⁹ a seed, all the examples together have a false-alarm rate below 10⁻⁶.
    options = {"eps": 0.8, "delta": 1e-9, "method": method, "seed": case.seed}
    result = project_unless_it_overflows(case.stored, dtype=dtype, **options)
    report, points, image = result.report, case.exact, result.values
    assert json.loads(json.dumps(report, allow_nan=False)) == report
    assert_distortion_is_true(report["distortion"], points, image)
    assert bool(report["warnings"]) == bool(report["distortion"]["violations"])
    assert report["sizes"]["output_bytes"] == image.nbytes
    if not case.is_sparse:
        assert report["sizes"]["input_bytes"] == case.stored.nbytes

    # The same map, as a matrix applied in float64 to each pair's exact difference.
    identity = sparse.eye_array(case.cols, format="csr")
    matrix = jlcli.project(identity, transform=report, pairs=0).values
    first, second = np.triu_indices(case.rows, 1)
    differences = points[first] - points[second]
    distinct = differences.any(axis=1)
    distances = np.linalg.norm(differences[distinct], axis=1)
    unrounded = (np.linalg.norm(differences[distinct] @ matrix, axis=1) / distances) ** 2
    rounded = (pdist(image.astype(float))[distinct] / distances) ** 2
    guarantee = report["guarantee"]
    assert abs(unrounded - 1).max() <= guarantee["eps"]
    rounding = report["rounding"]
    assert rounding["dtype"] == image.dtype.name
    longest = np.linalg.norm(points, axis=1).max()
    assert rounding["longest"] == pytest.approx(longest, rel=1e-3)
    far = distances > rounding["distance"]
    allowed = guarantee["eps"] * rounding["distance"] / distances[far]
    assert (abs(rounded - unrounded)[far] <= allowed).all()


@settings(max_examples=60)
@given(awkward(), strategies.floats(0.01, 0.9))
def test_check(case, eps):
    points = case.exact
    other_tool = np.random.default_rng(case.seed).normal(size=(case.cols, 40)) / 40**0.5
    reduced = (points @ other_tool).astype("float32")
    report = jlcli.check(case.stored, reduced, eps=eps, all_pairs=True)
    assert_distortion_is_true(report["distortion"], points, reduced)
    assert report["within_eps"] == (report["distortion"]["violations"] == 0)


@settings(max_examples=40)
@given(awkward(rows=(10, 30)), METHODS, OUTPUT_DTYPES)
def test_verified_is_never_false(case, method, dtype):
    try:
        tuned = jlcli.tune(case.stored, eps=0.6, method=method, seeds=1)
    except JLError:
        assume(False)  # rounding leaves no map to verify
    points = case.exact
    same_run = jlcli.project(case.stored, transform=tuned, pairs=0)
    assert same_run.report["guarantee"] == tuned["guarantee"]
    assert_distortion_is_true(tuned["distortion"], points, same_run.values)
    for stored in (case.stored, points, sparse.csr_array(points), points.astype("float32")):
        result = project_unless_it_overflows(stored, transform=tuned, pairs=0, dtype=dtype)
        if result.report["guarantee"]["basis"] == "verified":
            before = pdist(points, "sqeuclidean")
            after = pdist(result.values.astype(float), "sqeuclidean")
            assert (abs(after - before) <= 0.6 * before)[before > 0].all()


@given(case=awkward(), suffix=strategies.sampled_from([".npy", ".npz", ".h5", ".mtx", ".csv"]))
def test_convert_and_info(tmp_path_factory, case, suffix):
    path = tmp_path_factory.mktemp("converted") / f"x{suffix}"
    written = jlcli.convert(case.stored, path)["output"]
    facts = jlcli.info(path)
    assert (written["rows"], written["cols"]) == (case.rows, case.cols)
    assert (facts["rows"], facts["cols"]) == (case.rows, case.cols)
    if facts["sparse"]:
        assert facts["nonzeros"] == np.count_nonzero(case.exact)
    jlcli.convert(path, back := path.with_name("back.npy"))
    assert np.array_equal(np.load(back).astype(case.dtype), case.exact)
