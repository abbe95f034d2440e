import gzip
import json
import os
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import most_failures, normal, ratios
from scipy import sparse
from scipy.spatial.distance import cdist

import jlcli
from jlcli import JLError
from jlcli.cli.render import report_lines
from jlcli.distortion import all_pairs, sampled


@pytest.fixture
def files(tmp_path):
    points = normal(0, 300, 400)
    np.save(tmp_path / "x.npy", points)
    jlcli.project(points, tmp_path / "y.npy", eps=0.4)


@pytest.mark.parametrize("kind", ["dense", "sparse", "offset", "clusters", "duplicates"])
@given(
    seed=st.integers(0, 2**32),
    rows=st.integers(3, 60),
    cols=st.integers(1, 30),
    single=st.booleans(),
)
def test_all_pairs_equal_pdist(kind, seed, rows, cols, single):
    rng = np.random.default_rng(seed)
    points = rng.standard_normal((rows, cols))
    if kind == "sparse":
        points *= rng.random((rows, cols)) < 0.3
        points[:2, 0] = 1e4, 1e4 + 1
    elif kind in ("offset", "clusters"):
        points += 1e4 * (1 if kind == "offset" else rng.choice([-1, 1], (rows, 1)))
    elif kind == "duplicates":
        points[2:] = points[rng.integers(2, size=rows - 2)]
        points[2::3] += 1e-6 * rng.standard_normal(points[2::3].shape)
    points = points.astype(np.float32 if single else np.float64)
    reduced = (points[:, :, None] * rng.standard_normal((cols, 4))).sum(axis=1) / 2
    wanted = ratios(points, reduced)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(all_pairs, "_TILE_ROWS", int(rng.choice([3, 16, 1024])))
        stored = sparse.csr_array(points) if kind == "sparse" else points
        found = jlcli.check(stored, reduced, eps=0.5, all_pairs=True)["distortion"]
    assert found["pairs"] == rows * (rows - 1) // 2 == len(wanted) + found["identical"]
    assert found["violations"] == np.count_nonzero(abs(wanted - 1) > 0.5)
    figures = [
        found["min_ratio"],
        found["quantiles"]["0.5"],
        found["max_ratio"],
        found["mean_ratio"],
    ]
    assert figures == pytest.approx([*np.quantile(wanted, [0, 0.5, 1]), wanted.mean()], rel=1e-8)
    pair = found["worst_pairs"][0]["rows"]
    assert abs(ratios(points[pair], reduced[pair])[0] - 1) == pytest.approx(abs(wanted - 1).max())


def test_one_bad_pair_among_millions():
    points = normal(0, 3000, 24)
    points[2900] = points[17] + 1e-7
    reduced = points.copy()
    reduced[2900] = points[17] + 2e-7
    found = jlcli.check(points, reduced, all_pairs=True)["distortion"]
    assert (found["pairs"], found["violations"]) == (4_498_500, 1)
    assert found["worst_pairs"][0] == {"rows": [17, 2900], "ratio": pytest.approx(4)}


def test_quantiles_of_millions_are_close():
    points = normal(0, 1600, 12)
    found = jlcli.check(points, points[:, :6] * 2**0.5, all_pairs=True)["distortion"]
    wanted = np.quantile(
        ratios(points, points[:, :6] * 2**0.5), list(map(float, found["quantiles"]))
    )
    assert list(found["quantiles"].values()) == pytest.approx(wanted, rel=1.3e-4)
    assert sum(found["histogram"]["counts"]) == found["pairs"]


def test_wide_sparse_tiles():
    points = sparse.random_array((1100, 3000), density=0.01, rng=0, format="csr")
    reduced = points @ normal(0, 3000, 5) / 5**0.5
    wanted = jlcli.check(points.toarray(), reduced, all_pairs=True)["distortion"]
    found = jlcli.check(points, sparse.csr_array(reduced), all_pairs=True)["distortion"]
    assert found["violations"] == wanted["violations"]
    assert found["quantiles"] == pytest.approx(wanted["quantiles"])


def test_far_from_the_origin_in_float32():
    points = np.array([[10000, 0], [10000, 1]], np.float32)
    assert jlcli.check(points, np.array([0, 1.0]))["distortion"]["worst"] == 0


def test_identical_originals_that_come_out_apart_are_violations():
    report = jlcli.check(np.ones((2, 3)), np.array([[1.0], [1.000001]]))
    assert not report["within_eps"]
    assert report["distortion"]["worst_pairs"] == [{"rows": [0, 1], "ratio": None}]
    assert jlcli.check(np.ones((2, 3)), np.ones((2, 1)))["within_eps"]


def test_confidence_bound_has_its_coverage():
    points = normal(0, 150, 8)
    reduced = points.copy()
    reduced[:3] *= 3  # the violations share a few rows, which would defeat a sample of rows
    share, trials = np.mean(abs(ratios(points, reduced) - 1) > 0.1), 1000
    bounds = [
        jlcli.check(points, reduced, pairs=400, seed=seed)["distortion"]["violation_share_bound"]
        for seed in range(trials)
    ]
    assert np.count_nonzero(bounds < share) <= most_failures(trials, 0.05)
    assert np.median(bounds) < 1.7 * share


def test_sample_does_not_depend_on_its_batches(monkeypatch):
    points = normal(0, 500, 8)
    whole = jlcli.check(points, points[:, :5], pairs=300)["distortion"]
    monkeypatch.setattr(sampled, "_BATCH_BYTES", 5000)
    found = jlcli.check(points, points[:, :5], pairs=300)["distortion"]
    assert (found["quantiles"], found["worst_pairs"]) == (whole["quantiles"], whole["worst_pairs"])


def test_inner_products_and_neighbors(monkeypatch):
    monkeypatch.setattr(all_pairs, "_TILE_ROWS", 128)
    points = normal(0, 100, 20) + 1
    reduced = points @ normal(1, 20, 10) / 10**0.5
    report = jlcli.check(points, reduced, neighbors=5)
    norms = np.linalg.norm(points, axis=1)
    errors = ((reduced @ reduced.T - points @ points.T) / np.outer(norms, norms))[
        np.triu_indices(100, 1)
    ]
    wanted = {"rms_error": np.sqrt(np.mean(errors**2)), "max_error": abs(errors).max()}
    assert report["distortion"]["inner_products"] == pytest.approx(wanted)
    true, found = (np.argsort(cdist(side, side))[:, 1:6] for side in (points, reduced))
    recall = np.mean([np.isin(*pair) for pair in zip(true, found, strict=True)])
    assert report["neighbors"] == {"k": 5, "queries": 100, "recall": pytest.approx(recall)}


def test_tied_neighbors_are_no_misses():
    points = np.repeat(normal(0, 300, 3), 5, axis=0)
    assert jlcli.check(points, points[:, ::-1], neighbors=7)["neighbors"]["recall"] == 1


def test_missing_scale_is_recognised():
    points = normal(0, 50, 300)
    reduced = points @ normal(1, 300, 100)
    assert jlcli.check(points, reduced)["distortion"]["rescaled"]["factor"] == pytest.approx(
        10, rel=0.03
    )
    assert "rescaled" not in jlcli.check(points, reduced / 10)["distortion"]


def test_bad_input():
    points = normal(0, 900, 4)
    with pytest.raises(JLError, match=r"900 rows but .* 899 rows"):
        jlcli.check(points, points[1:])
    with pytest.raises(JLError, match="beyond 2"):
        jlcli.check(2**60 + np.array([0, 100, 1024]), np.array([0.0, 0, 1024]))
    bad = np.where(np.arange(900)[:, None] == 555, np.nan, points)
    for mode in ({"pairs": 1}, {"all_pairs": True}):
        with pytest.raises(JLError, match="row 555"):
            jlcli.check(points, bad, **mode)


def test_anndata_output_is_judged_by_its_projection(tmp_path):
    before, after = tmp_path / "x.h5ad", tmp_path / "y.h5ad"
    jlcli.convert(normal(0, 60, 200), before)
    made = jlcli.project(before, after, k=3).report["distortion"]
    assert jlcli.check(before, after)["distortion"]["violations"] == made["violations"] > 0
    assert jlcli.check(before, f"{after}:X")["within_eps"]


def test_projection_is_judged_however_the_anndata_file_arrives(jl, tmp_path):
    points = normal(0, 60, 200)
    for part, rows in enumerate([points, *np.split(points, 2)]):
        jlcli.convert(rows, tmp_path / f"x{part}.h5ad")
        made = jlcli.project(tmp_path / f"x{part}.h5ad", tmp_path / f"y{part}.h5ad", k=3, eps=0.3)
        if not part:
            wanted = made.report["distortion"]["violations"]
    whole = (tmp_path / "y0.h5ad").read_bytes()
    (tmp_path / "y.h5ad.gz").write_bytes(gzip.compress(whole))
    for spec in ("y.h5ad.gz", "-", "y[12].h5ad"):
        done = jl("check", "x0.h5ad", spec, "--eps", 0.3, "--json", stdin=whole, status=1)
        assert json.loads(done.stdout)["distortion"]["violations"] == wanted
    assert jlcli.check(points, tmp_path / "y0.h5ad")["distortion"]["eps"] == 0.3


def test_forgotten_exclude_is_warned_of(tmp_path):
    points = normal(0, 20, 200)
    jlcli.project(points, tmp_path / "y.npy", k=99, reading=jlcli.ReadOptions(exclude=("-1",)))
    assert "199 columns" in jlcli.check(points, tmp_path / "y.npy")["warnings"][0]


def test_exit_status_and_wording(jl, files):
    sample = " ".join(jl("check", "x.npy", "y.npy").stdout.decode().split())
    assert "0.4, from y.npy.json" in sample
    assert "With 95% confidence at most 0.015% of all pairs exceed eps" in sample
    assert "no certificate" in sample
    report = json.loads(
        jl("check", "x.npy", "y.npy", "--eps", 0.1, "--pairs", 10**6, "--json", status=1).stdout
    )
    assert (report["distortion"]["pairs"], report["distortion"]["exhaustive"]) == (44_850, True)


def test_terminal_report_is_ascii_and_narrow_in_a_plain_locale(jl, files):
    plain = os.environ | {"LC_ALL": "C"}
    text = jl("check", "x.npy", "y.npy", "--neighbors", 3, env=plain).stdout.decode("ascii")
    assert max(map(len, text.splitlines())) <= 80
    assert "\x1b" not in text


def test_file_names_stay_text(jl, files, tmp_path):
    name = "[red]<img src=x>\x1b[2J.npy"
    (tmp_path / "x.npy").rename(tmp_path / name)
    text = jl("check", name, "y.npy", "--html", "check.html").stdout.decode()
    assert r"[red]<img src=x>\x1b[2J.npy" in text
    jl("project", name, "-o", "z.npy", "-k", 30, "--html", "project.html")
    for page in ((tmp_path / f"{stem}.html").read_text() for stem in ("check", "project")):
        assert "[red]&lt;img src=x&gt;" in page
        assert page.count("<svg") == 2
        assert not re.search("<img|<script|<link|http", page)


@pytest.mark.parametrize("scale", [0, 1, 1e-160, 1e160, 30])
@pytest.mark.parametrize("rows", [2, 30])
def test_degenerate_results_render(tmp_path, scale, rows):
    points = normal(0, rows, 4)
    report = jlcli.check(points, points * scale, html=tmp_path / "page.html")
    assert report["within_eps"] == (scale == 1)
    assert json.dumps(report, allow_nan=False)
    assert any("eps band" in line for line in report_lines(report, unicode=True))
    assert not re.search(r"\b(nan|inf)\b", (tmp_path / "page.html").read_text())


@pytest.mark.parametrize("options", [{"metric": "L2", "neighbors": 1}, {"metric": "cosine"}])
def test_a_metric_is_never_ignored(options):
    with pytest.raises(jlcli.JLError, match="metric"):
        jlcli.check(np.eye(3), np.eye(3), **options)
