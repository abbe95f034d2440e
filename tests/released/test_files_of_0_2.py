"""What release 0.2 wrote opens whole, with the same values and names."""

import csv
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import ROOT

import jlcli

FILES = ROOT / "tests" / "released" / "0.2" / "files"
POINTS = FILES / "points.npy"
LABELS = [f"row-{row}" for row in range(16)]


def labels_and_values(path, folder):
    jlcli.convert(path, folder / "read.csv", reading=jlcli.ReadOptions(labels=True))
    _, *rows = csv.reader((folder / "read.csv").read_text().splitlines())
    return [row[0] for row in rows], np.array([row[1:] for row in rows], float)


@pytest.mark.parametrize("container", ["npz", "h5"])
def test_compressed_rows_decode_as_they_did(container, tmp_path):
    jlcli.convert(FILES / f"small.{container}", tmp_path / "read.npy")
    wanted = np.load(FILES / f"small-{container}.npy")
    assert_allclose(np.load(tmp_path / "read.npy"), wanted, atol=1e-4, strict=True)


def test_a_compressed_file_keeps_its_labels(tmp_path):
    assert labels_and_values(FILES / "small.h5", tmp_path)[0] == LABELS


def test_a_compressed_file_gives_the_same_hits():
    found = jlcli.search(FILES / "small.npz", POINTS, neighbors=3).values
    with np.load(FILES / "hits.npz") as wanted:
        assert_array_equal(found["neighbors"], wanted["neighbors"])
        assert_allclose(found["distances"], wanted["distances"], atol=1e-2, rtol=1e-4)


def test_a_compressed_file_is_still_reranked_against_its_original():
    found = jlcli.search(FILES / "small.npz", POINTS, neighbors=3, rerank=POINTS).values
    exact = jlcli.search(POINTS, POINTS, neighbors=3).values
    assert_array_equal(found["neighbors"], exact["neighbors"])


@pytest.mark.parametrize("saved", ["small.npz", "small.npz.json"])
def test_a_new_shard_joins_an_old_one(saved, tmp_path):
    jlcli.compress(POINTS, tmp_path / "part-1.npz", transform=FILES / saved)
    (tmp_path / "part-0.npz").write_bytes((FILES / "small.npz").read_bytes())
    jlcli.convert(tmp_path / "part-*.npz", tmp_path / "read.npy")
    wanted = np.tile(np.load(FILES / "small-npz.npy"), (2, 1))
    assert_allclose(np.load(tmp_path / "read.npy"), wanted, atol=1e-4)


@pytest.mark.parametrize(
    ("saved", "output"),
    [("pca.npz", "scores.npy"), ("pca.h5", "scores.npy"), ("tuned.json", "tuned.npy")],
)
def test_saved_maps_give_the_same_points(saved, output):
    result = jlcli.project(POINTS, transform=FILES / saved)
    assert_allclose(result.values, np.load(FILES / output), atol=1e-4)


def test_keyed_parquet_holds_its_labels_and_projection(tmp_path):
    labels, values = labels_and_values(f"{FILES}/keyed.parquet:embedding", tmp_path)
    assert labels == LABELS
    assert_allclose(values, jlcli.project(POINTS, transform=FILES / "keyed.json").values, atol=1e-4)


def test_a_pickled_estimator_gives_the_same_points():
    fitted = pickle.loads((FILES / "estimator.pickle").read_bytes())
    wanted = np.load(FILES / "estimator-output.npy")
    assert_allclose(fitted.transform(np.load(POINTS)), wanted, atol=1e-4)
