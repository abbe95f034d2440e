import json

import numpy as np
import pytest
from reference import most_failures, normal
from scipy import sparse

import jlcli
from jlcli.transforms import SKETCH_METHODS


@pytest.mark.parametrize("method", SKETCH_METHODS)
def test_shards_add_up_to_one_explicit_matrix(method):
    a, options = normal(0, 300, 4), {"k": 64, "method": method}
    whole = jlcli.sketch(a, **options).values
    cuts = [(0, 1), (1, 130), (130, 300)]
    shards = [
        jlcli.sketch(a[low:high], row_offset=low, threads=3, **options).values for low, high in cuts
    ]
    np.testing.assert_allclose(sum(shards), whole, atol=1e-12)
    np.testing.assert_allclose(
        jlcli.sketch(sparse.csr_array(a), **options).values, whole, atol=1e-12
    )
    matrix = jlcli.sketch(np.eye(300), **options).values
    if method != "sparse":  # whose nonzeros depend on the number of columns
        np.testing.assert_allclose(matrix @ a, whole, atol=1e-12)


@pytest.mark.parametrize("coherent", [False, True])
def test_default_keeps_the_column_space(coherent):
    basis = np.eye(2000, 30) if coherent else np.linalg.qr(normal(0, 2000, 30))[0]
    trials, failures = 150, 0
    for seed in range(trials):
        values = jlcli.sketch(basis, eps=0.6, delta=0.05, seed=seed, row_offset=0).values
        failures += abs(np.linalg.eigvalsh(values.T @ values) - 1).max() > 0.6
    assert failures <= most_failures(trials, 0.05)


def test_measured_singular_values(jl, tmp_path):
    basis = np.linalg.qr(normal(0, 5000, 4))[0]
    np.save(tmp_path / "a.npy", basis @ normal(1, 4, 5) * np.geomspace(1, 1e9, 5))
    jl("sketch", "a.npy", "-o", "s.npy", "--eps", 0.5)
    found = json.loads((tmp_path / "s.npy.json").read_text())["embedding"]
    image = jlcli.sketch(np.c_[basis, np.zeros(5000)], eps=0.5).values
    wanted = np.linalg.svd(image, compute_uv=False)[[3, 0]]
    assert found["rank"] == 4
    assert [found["min_singular_value"], found["max_singular_value"]] == pytest.approx(wanted)


def test_warns_when_it_does_not_shrink():
    assert "only 50" in jlcli.sketch(normal(0, 50, 3)).report["warnings"][0]


@pytest.mark.parametrize("row_offset", [None, 0])
@pytest.mark.parametrize(("offset", "scale"), [(1e9, 1), (0, 1e-50)])
def test_float32_that_breaks_the_guarantee_withdraws_it(offset, scale, row_offset):
    a = (normal(0, 3000, 3) + offset) * scale
    narrow, wide = (
        jlcli.sketch(a, eps=0.3, dtype=dtype, row_offset=row_offset).report
        for dtype in ("float32", "float64")
    )
    assert narrow["guarantee"]["basis"] == "none"
    assert "does not survive rounding to float32" in narrow["warnings"][-1]
    assert (wide["guarantee"]["basis"], wide["warnings"]) == ("calibrated", [])


def test_float32_keeps_the_guarantee_for_ordinary_and_repeated_columns():
    a = (normal(0, 3000, 3) + 100).astype("float32")
    for matrix in (a, a[:, [0, 1, 1]], np.zeros_like(a)):
        report = jlcli.sketch(matrix, eps=0.3, row_offset=0).report
        assert (report["guarantee"]["basis"], report["warnings"]) == ("calibrated", [])
