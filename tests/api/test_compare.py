import json
import re
import shlex

import numpy as np
import pytest
from reference import normal
from scipy import sparse
from scipy.spatial.distance import pdist

import jlcli
from jlcli import JLError, ReadOptions
from jlcli.api.compare.advice import input_words
from jlcli.api.compare.sample import take_sample
from jlcli.io import open_source
from jlcli.transforms import METHODS

POINTS = (normal(0, 90, 200) / np.arange(1, 201)).astype("f4")


def results(points, **options):
    return jlcli.compare(points, **options)["compare"]["results"]


def of_method(found, method):
    return [trial for trial in found if trial["method"] == method]


@pytest.mark.parametrize(("storage", "metric"), [(np.asarray, "l2"), (sparse.csr_array, "cosine")])
def test_the_figures_are_those_of_project_and_check(storage, metric):
    points = storage(POINTS)
    found = results(points, k=120, seed=3, metric=metric, neighbors=5)
    assert [trial["method"] for trial in found] == [*METHODS, "pca", "pca", "compress"]
    for trial in found[: len(METHODS)]:
        made = jlcli.project(points, k=120, method=trial["method"], seed=3)
        checked = jlcli.check(
            points, made.values, all_pairs=True, neighbors=5, metric=metric, seed=3
        )
        errors = np.abs(pdist(made.values, "sqeuclidean") / pdist(POINTS, "sqeuclidean") - 1)
        assert trial["worst"] == pytest.approx(checked["distortion"]["worst"], rel=1e-5)
        assert trial["typical"] == pytest.approx(np.median(errors), rel=1e-4)
        assert trial["recall"] == checked["neighbors"]["recall"]
        assert trial["promised_eps"] == made.report["guarantee"]["eps"]
        assert trial["bytes_per_row"] == made.values[0].nbytes
        assert trial["seconds"] > 0


def test_pairs_in_several_tiles(monkeypatch):
    (whole, *_) = results(POINTS, k=20, method="fjlt")
    monkeypatch.setattr("jlcli.distortion.all_pairs._TILE_ROWS", 32)
    (tiled, *_) = results(POINTS, k=20, method="fjlt")
    assert tiled | {"seconds": 0} == pytest.approx(whole | {"seconds": 0})


def test_eps_gives_each_method_its_k_for_the_whole_input():
    report = jlcli.compare(POINTS, eps=0.5, k=8, rows=30)["compare"]
    own = {trial["method"]: trial for trial in report["results"] if "for_eps" in trial}
    assert own["fjlt"]["k"] == jlcli.target_dim(90, 200, eps=0.5)
    assert own["fjlt"]["promised_eps"] < 0.5  # the sample has fewer pairs
    assert (
        f"needs {jlcli.target_dim(90, 200, eps=0.5, method='gaussian')} "
        in own["gaussian"]["reason"]
    )
    assert own["gaussian"]["worst"] is None
    assert report["advice"][-1]["command"].endswith("--method fjlt --eps 0.5")
    assert (
        "No method tried can promise"
        in jlcli.compare(POINTS, eps=1e-3, k=8, method="fjlt")["notices"][0]
    )


@pytest.mark.parametrize(("rows", "held_out"), [(None, (45, 45)), (40, (40, 40)), (80, (50, 40))])
def test_the_references_are_judged_on_other_rows(rows, held_out):
    """39 axes hold 40 fitted rows whole, but only a tenth of any other row in 400 dimensions."""
    report = jlcli.compare(normal(0, 90, 400), k=39, method="fjlt", rows=rows)["compare"]
    assert tuple(report["held_out"].values()) == held_out
    _, pca, compressed = report["results"]
    assert pca["typical"] > 0.8
    assert compressed["bytes_per_row"] <= pca["bytes_per_row"] == 39 * 8


def test_the_sample_is_seeded_and_spread_over_the_input():
    def drawn(seed):
        sample = take_sample(open_source(np.arange(20_000.0).repeat(2).reshape(-1, 2)), 500, seed)
        assert not set(sample.rows[:, 0]) & set(sample.spare[:, 0])
        return sample.rows[:, 0]

    assert np.array_equal(drawn(1), drawn(1))
    assert not np.array_equal(drawn(1), drawn(2))
    # By the DKW inequality, a uniform sample strays farther than this with a chance below 1e-6.
    bound = np.sqrt(np.log(2 / 1e-6) / (2 * 500))
    assert np.abs(drawn(1) / 20_000 - np.arange(500) / 500).max() < bound


def test_what_cannot_run_gets_a_reason():
    found = results(POINTS[:12], k=[8, 300])
    assert all("only 200 dimensions" in trial["reason"] for trial in found if trial["k"] == 300)
    assert "too few rows" in of_method(found, "pca")[0]["reason"]
    wide = sparse.random_array((30, 1_000_000), density=1e-5, rng=0)
    assert "--method tries it" in of_method(results(wide, k=300), "gaussian")[0]["reason"]


def test_identical_rows_have_no_distortion(tmp_path):
    report = jlcli.compare(np.ones((30, 8)), html=tmp_path / "page.html")
    assert {trial["worst"] for trial in report["compare"]["results"]} == {None}


@pytest.mark.parametrize(
    ("points", "options", "cause"),
    [
        (POINTS[:1], {}, "one row"),
        (POINTS[:, :1], {}, "one column"),
        (POINTS, {"neighbors": 90}, "only 89 others"),
        (POINTS, {"rows": 1}, "rows"),
        (POINTS, {"k": [4, 0]}, "k"),
        (POINTS, {"k": [None]}, "k"),
        (POINTS, {"k": "16"}, "'16'"),
        (POINTS, {"method": "pca"}, "no method"),
        (np.vstack([POINTS, np.full(200, np.nan)]), {"rows": 5}, "NaN at row 90"),
        (np.zeros((10_001, 2)), {"rows": 20_000}, "at most 10,000"),
    ],
)
def test_refusals(points, options, cause):
    with pytest.raises(JLError, match=cause):
        jlcli.compare(points, **options)


def test_the_advice_repeats_the_options_for_reading():
    reading = ReadOptions(exclude=["a b", -1], header=False, transpose=True, index_base=0)
    wanted = "'./-x y.csv' --transpose --exclude 'a b' --exclude -1 --no-header --index-base 0"
    assert input_words("-x y.csv", reading) == wanted


def test_the_table_fits_a_terminal_and_its_advice_works(jl, tmp_path):
    np.save(tmp_path / "x.npy", POINTS)
    lines = jl("compare", "x.npy", "--normalize", "unit", "--html", "page.html").stdout.decode()
    assert max(map(len, lines.splitlines())) <= 80
    assert len(lines.splitlines()) <= 24
    commands = [shlex.split(line) for line in re.findall("(?m)^  jl (.*)", lines)]
    assert [command[0] for command in commands] == ["compress", "project"]
    for command in commands:
        jl(*command)
    assert json.loads((tmp_path / "reduced.npy.json").read_text())["normalize"] == "unit"
    page = (tmp_path / "page.html").read_text()
    assert page.count("<svg") == 2
    assert "higher than in the whole" in page


def test_a_pipe_gives_the_same_figures(jl):
    text = "\n".join(",".join(map(repr, row)) for row in POINTS.tolist())
    done = jl(
        "compare", "-", "--json", "--rows", 40, "-k", 16, "--method", "fjlt", stdin=text.encode()
    )
    (piped, *_) = json.loads(done.stdout)["compare"]["results"]
    (wanted, *_) = results(POINTS.astype(float), rows=40, k=16, method="fjlt")
    assert piped | {"seconds": 0} == pytest.approx(wanted | {"seconds": 0})


def test_few_rows_do_not_flatter_in_silence():
    assert "Raise --rows" in jlcli.compare(POINTS, rows=11, k=8, method="fjlt")["warnings"][0]
    assert not jlcli.compare(POINTS, k=8, method="fjlt")["warnings"]
    assert len(jlcli.compare(normal(0, 23, 64))["compare"]["advice"]) == 1


def test_unit_rows_by_dot_product_are_advised_unit_length():
    reading = ReadOptions(normalize="unit")
    report = jlcli.compare(POINTS, k=8, method="fjlt", metric="dot", reading=reading)
    assert report["compare"]["advice"][-1]["command"].endswith("-k 8 --unit-length")


def test_wide_rows_get_the_plain_codec():
    found = of_method(
        results(normal(0, 90, 1700).astype("f4"), k=[8, 256], method="fjlt"), "compress"
    )
    assert [trial["flags"] for trial in found] == ["--bits 1", "--bits 4"]
    assert found[0]["recall"] < found[1]["recall"]


@pytest.mark.parametrize(
    ("points", "flag"),
    [
        (POINTS, "-k 8"),
        (POINTS.astype("f2"), "float16"),
        (np.rint(9 * POINTS).astype(int), "float32"),
    ],
)
def test_the_advised_output_is_no_wider_than_the_input(points, flag):
    assert jlcli.compare(points, k=8, method="fjlt")["compare"]["advice"][-1]["command"].endswith(
        flag
    )


def test_few_rows_are_not_advised_to_store_axes():
    (few,) = of_method(results(POINTS, k=16, method="fjlt"), "compress")
    (many,) = of_method(results(np.tile(POINTS, (9, 1)), k=16, method="fjlt", rows=90), "compress")
    assert (few["flags"], many["flags"]) == ("--bits 2", "--bytes 64")
