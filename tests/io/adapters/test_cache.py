"""Chunks that are kept from one pass to the next."""

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_array_equal

from jlcli.core.blocks import dense
from jlcli.io import open_source
from jlcli.io.adapters import cache
from jlcli.io.source import Derived

MATRIX = np.arange(24.0).reshape(8, 3)


class Counted(Derived):
    passes = 0

    def chunks(self, size, start=0, stop=None):
        self.passes += 1
        return self.inner.chunks(size, start, stop)


@pytest.fixture(autouse=True)
def _uncapped(monkeypatch):
    monkeypatch.setattr(cache, "_address_space_is_capped", lambda: False)


def reads(spec, *passes):
    """How many of these passes reach the input. Each must give the right rows."""
    with cache.Retained(Counted(open_source(spec))) as source:
        for size, start, stop in passes:
            blocks = [dense(chunk.values) for chunk in source.chunks(size, start, stop)]
            assert max(map(len, blocks)) <= size
            assert_array_equal(np.concatenate(blocks), MATRIX[start:stop])
        return source.inner.passes


WHOLE = 3, 0, None


@pytest.mark.parametrize("stored", [np.array, scipy.sparse.csr_array])
def test_a_small_input_is_read_once(stored):
    assert reads(stored(MATRIX), WHOLE, WHOLE, WHOLE) == 1


def test_another_size_or_range_is_read_anew():
    assert reads(MATRIX, WHOLE, (2, 0, None), (2, 0, None), (2, 1, 5), WHOLE, WHOLE) == 4


def test_an_abandoned_pass_is_not_taken_for_the_whole():
    source = cache.Retained(open_source(MATRIX))
    next(source.chunks(3))
    assert [chunk.stop for chunk in source.chunks(3)] == [3, 6, 8]


def test_only_mapped_windows_are_kept_past_the_budget(monkeypatch, little_memory):
    monkeypatch.setattr(cache, "_HELD_BYTES", 100)
    np.save("a.npy", MATRIX)
    assert reads(MATRIX, WHOLE, WHOLE, WHOLE) == 3
    assert reads("a.npy", WHOLE, WHOLE) == 1
    monkeypatch.setattr(cache, "_MOST_WINDOWS", 2)
    assert reads("a.npy", WHOLE, WHOLE) == 2


def test_nothing_is_kept_under_a_memory_cap(monkeypatch):
    monkeypatch.setattr(cache, "_address_space_is_capped", lambda: True)
    assert reads(MATRIX, WHOLE, WHOLE) == 2
