"""What the areas share: random bits, and the choice of a path."""

import numpy as np
import pytest

from jlcli.errors import JLError
from jlcli.kernels import bits, dispatch
from jlcli.kernels.hashing import reference as hashing_reference


def test_generator_gives_the_published_splitmix64_outputs():
    wanted = [6457827717110365317, 3203168211198807973, 9817491932198370423]
    assert bits.random_words(1234567, np.arange(3)).tolist() == wanted


def test_an_area_that_is_not_built_runs_its_twin_and_says_so(monkeypatch):
    monkeypatch.setattr(dispatch, "_loaded_areas", set())
    assert not dispatch.slow_path_notices()
    assert dispatch.load("unbuilt", hashing_reference).hash_rows is hashing_reference.hash_rows
    assert "slow NumPy path" in dispatch.slow_path_notices()[0]


def test_an_unknown_path_is_refused():
    with pytest.raises(JLError, match="JL_KERNELS is 'sse'"):
        dispatch.use_path("sse")
