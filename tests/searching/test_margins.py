"""Safeguards of re-ranking that a whole search seldom puts to the test."""

import numpy as np
import pytest
from neighbors import embeddings, nearest, scores
from reference import normal

from jlcli.codec.bound import error_lengths
from jlcli.codec.fitting import Spectrum
from jlcli.codec.plain import Codec, Codes
from jlcli.searching import original, shortlist
from jlcli.searching.estimates import code_scorer
from jlcli.searching.reading import Rows
from jlcli.searching.screening import Pairs
from jlcli.transforms.hadamard import Fjlt

BASE, QUERIES = np.split(embeddings(0, 420, 64), [400])


def plain(bits, centre=None):
    centre = BASE.mean(axis=0).astype(float) if centre is None else centre
    return Codec(Fjlt(64, 64, 0), centre, bits, np.dtype(np.float32))


def test_shortlists_of_parts_add_up_once_they_have_overflowed(monkeypatch):
    monkeypatch.setattr(shortlist, "_MOST_PAIRS", 20)
    codec = plain(4)
    rows = Rows(np.arange(400), codec.encode(BASE).records)
    job = shortlist.RuleOut(QUERIES.astype(float), "l2", 10, codec, 400, t=0.7)
    first, second = job([rows[:200]], 1), job([rows[200:]], 1)
    assert first.overflowed
    assert second.overflowed
    assert set((first + second).finish().rows) >= set(nearest(BASE, QUERIES).ravel())


@pytest.mark.parametrize("codec", [plain(4), Spectrum.of(BASE).codec(36)], ids=["plain", "fitted"])
def test_a_row_as_far_from_the_centre_is_not_the_original(codec):
    records = codec.encode(BASE).records
    mirrored = (2 * codec.centre - BASE).astype(np.float32)
    assert not original._matches(codec, mirrored, records).any()
    # What another CPU's rounding could do, many times over.
    nudged = BASE * (1 + 3e-6 * normal(1, *BASE.shape))
    assert (codec.encode(nudged).records != records).any()
    assert original._matches(codec, nudged, records).all()


def test_the_cosine_interval_allows_for_the_error_of_the_rows_length():
    """A query along the row has no sine, so only that term covers the estimate's error."""
    codec, each = plain(1, centre=np.ones(64)), np.arange(200)
    points = 1 + normal(0, 200, 64) / 2
    records = codec.encode(points).records
    codes = Codes.unpack(codec, records)
    estimates = codes.scales[:, None] * (codes.codes - codes.middle)
    errors = estimates - codec.rotate(points - codec.centre)
    directions = codec.rotate(points) / np.linalg.norm(points, axis=1, keepdims=True)
    # The least t at which the bound's event holds for every row.
    t = np.abs((errors * directions).sum(axis=1) / error_lengths(codes)).max()

    tile = code_scorer(points, "cosine", codec).tile(records)
    lower, upper = tile.intervals(Pairs(each, each), t)
    truth = scores(points, points, "cosine").diagonal()
    assert ((lower <= truth) & (truth <= upper)).all()
