"""Safeguards of re-ranking that a whole search seldom puts to the test."""

import numpy as np
import pytest
from neighbors import embeddings, nearest, scores
from reference import normal

from jlcli.codec.fitting import Spectrum
from jlcli.codec.plain import Codec, Codes
from jlcli.searching import original, shortlist
from jlcli.searching.estimates import code_scorer
from jlcli.searching.reading import Rows
from jlcli.searching.screening import Pairs
from jlcli.transforms.hadamard import Fjlt

BASE, QUERIES = np.split(embeddings(0, 420, 64), [400])


def unit(rows):
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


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


def test_the_cosine_interval_holds_with_both_of_its_events_at_their_limits():
    """One event is about the row's error along the row, and one about it across, to the query."""
    codec = plain(1, centre=np.ones(64))
    points = 1 + normal(0, 200, 64) / 2
    records = codec.encode(points).records
    codes, rotation = Codes.unpack(codec, records), codec.rotate(np.eye(64))
    offsets = points - codec.centre
    errors = (codes.scales[:, None] * (codes.codes - codes.middle)) @ rotation.T - offsets
    along = (unit(errors) * unit(points)).sum(axis=1)
    row = np.abs(along).argmax()
    t = abs(along[row])

    # Orthonormal: the row, its offset, its error and anything else, each less those before it.
    spanning = np.column_stack([points[row], offsets[row], errors[row], normal(1, 64)])
    towards_error, other = np.linalg.qr(spanning).Q.T[2:]
    share = 0.999 * t / (towards_error @ unit(errors)[row])
    across = share * towards_error + np.sqrt(1 - share**2) * other
    angles = np.linspace(0.05, 1, 20)[:, None]
    queries = np.cos(angles) * unit(points)[row] + np.sin(angles) * across

    tile = code_scorer(queries, "cosine", codec).tile(records)
    lower, upper = tile.intervals(Pairs(np.full(20, row), np.arange(20)), t)
    truth = scores(points, queries, "cosine")[:, row]
    assert ((lower <= truth) & (truth <= upper)).all()
