import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from reference import normal, ratios
from scipy import sparse
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

import jlcli
from jlcli.sklearn import JLProjection
from jlcli.transforms import METHODS

X = normal(0, 90, 300)


def test_passes_scikit_learn_s_own_checks():
    results = check_estimator(JLProjection(n_components=1), on_skip=None)
    assert sum(result["status"] == "passed" for result in results) > 40


def test_automatic_dimension_keeps_distances_and_float32():
    reduced = JLProjection(eps=0.4, random_state=0).fit_transform(X.astype(np.float32))
    assert (reduced.shape[1], reduced.dtype) == (jlcli.target_dim(90, 300, eps=0.4), np.float32)
    assert abs(ratios(X, reduced) - 1).max() <= 0.4


def test_grid_search_prefers_enough_dimensions():
    labels = np.arange(90) % 2
    pipeline = make_pipeline(JLProjection(random_state=0), RidgeClassifier(100))
    search = GridSearchCV(pipeline, {"jlprojection__n_components": [1, 150]}, cv=3)
    assert search.fit(X + 0.5 * labels[:, None], labels).best_params_ == {
        "jlprojection__n_components": 150
    }


@pytest.mark.parametrize("method", METHODS)
def test_inverse_and_pickle(method):
    fitted = JLProjection(20, method=method, random_state=1).fit(X)
    reduced = fitted.transform(sparse.csr_array(X))
    np.testing.assert_allclose(
        fitted.transform(fitted.inverse_transform(reduced)), reduced, atol=1e-10
    )
    saved = pickle.dumps(fitted)
    assert len(saved) < 600
    np.testing.assert_allclose(pickle.loads(saved).transform(X), reduced, atol=1e-12)


def test_data_frames():
    frame = pd.DataFrame(X).add_prefix("gene")
    reduced = JLProjection(2).set_output(transform="pandas").fit_transform(frame)
    assert list(reduced.columns) == ["jlprojection0", "jlprojection1"]


def test_exchanges_maps_with_the_command(jl, tmp_path):
    np.save(tmp_path / "x.npy", X)
    fitted = JLProjection(eps=0.5, method="sparse").fit(X)
    fitted.save_report(tmp_path / "map.json")
    jl("project", "x.npy", "-o", "y.npy", "--transform", "map.json")
    for transformer in (fitted, JLProjection.from_report(tmp_path / "y.npy.json")):
        np.testing.assert_allclose(transformer.transform(X), np.load(tmp_path / "y.npy"))


def test_saved_maps_keep_column_names_in_both_directions(tmp_path):
    frame = pd.DataFrame(X).add_prefix("gene")
    reordered = frame[frame.columns[::-1]]
    JLProjection(5).fit(frame).save_report(tmp_path / "map.json")
    with pytest.raises(jlcli.JLError, match="different order"):
        jlcli.project(reordered, transform=tmp_path / "map.json")

    projected = jlcli.project(frame, k=5)
    loaded = pickle.loads(pickle.dumps(JLProjection.from_report(projected.report)))
    with warnings.catch_warnings(action="error"):
        np.testing.assert_allclose(loaded.transform(frame), projected.values)
        np.testing.assert_allclose(loaded.transform(X), projected.values)
    with pytest.raises(jlcli.JLError, match="different order"):
        loaded.transform(reordered)
    with pytest.warns(UserWarning, match="paired by position"):
        loaded.transform(frame.add_prefix("other "))


@pytest.mark.parametrize("method", ["fjlt", "orthogonal"])
@pytest.mark.parametrize("width", [21, 64, 257])
def test_the_inverse_is_the_pseudo_inverse(method, width):
    fitted = JLProjection(20, method=method, random_state=1).fit(X[:, :width])
    reduced = X[:7, :20]
    wanted = reduced @ np.linalg.pinv(fitted.components_).T
    np.testing.assert_allclose(fitted.inverse_transform(reduced), wanted, atol=1e-12)
