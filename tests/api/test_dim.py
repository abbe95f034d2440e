"""What `jl dim` says, and the numbers that `target_dim` takes."""

import numpy as np
import pytest

import jlcli


def summary(jl, *arguments):
    return " ".join(jl("dim", *arguments).stdout.decode().split())


def test_the_answer_comes_first(jl):
    said = summary(jl, "-n", 100_000, "-d", 3072, "--eps", 0.2)
    assert said.startswith("3,072 dimensions can become 1,365 at eps 0.2 With probability 0.99")
    assert "-10.6% to +9.54%" in said
    assert "compress" not in said


@pytest.mark.parametrize(
    ("arguments", "saving"),
    [(("-d", 768), "only 1.56%"), (("-d", 50), "nothing"), (("-d", 1000, "-k", 900), "only 10%")],
)
def test_a_small_saving_names_compress(jl, arguments, saving):
    said = summary(jl, "-n", 10**6, *arguments)
    assert f"would save {saving}" in said
    assert "jl compress" in said


def test_a_k_that_buys_nothing_says_so(jl):
    said = summary(jl, "-n", 10**6, "-d", 5000, "-k", 20)
    assert said.startswith("Going from 5,000 dimensions to 20 gives no guarantee")
    assert "With probability" not in said


def test_target_dim_takes_any_number_but_no_text():
    assert jlcli.target_dim(1e5, np.int32(3072), eps=np.float64(0.2), method="srht") == (
        jlcli.target_dim(100_000, 3072, eps=0.2, method="srht")
    )
    with pytest.raises(jlcli.JLError, match="not the text '3072'"):
        jlcli.target_dim(100_000, "3072")


@pytest.mark.parametrize("d", [20, 768])
def test_the_saving_that_is_promised_of_compress_is_what_it_gives(jl, tmp_path, d):
    points = np.random.default_rng(0).normal(size=(20, d)).astype("float32")
    report = jlcli.compress(points, tmp_path / "codes.npz")
    row_bytes = report["compression"]["bytes_per_row"]
    said = summary(jl, "-n", "1000000", "-d", str(d))
    assert f"about {4 * d / row_bytes:.0f} times smaller" in said
