"""The trellis's loops, against a search of every path and against their NumPy reference."""

import itertools

import numpy as np
import pytest
from paths import assert_refused, each_c_path, each_path

from jlcli.codec.fitted import level_table
from jlcli.kernels.trellis import WIDEST, Trellis, loops, reference

SPARE = 0xA5  # in the byte after the planes


def trellis_of(widths, bits, deviations=None):
    deviations = np.ones(len(bits)) if deviations is None else deviations
    numbers = np.array(widths, "i4"), np.array(bits, "i4"), np.array(deviations, "f4")
    return Trellis(*numbers, level_table())


def encoded(module, rows, trellis, gains=None):
    size = int((-(-trellis.widths // 8) * trellis.bits).sum()) + 1
    records, sums = np.full((len(rows), size), SPARE, "u1"), np.empty((len(rows), 2))
    gains = np.ones(len(rows), "f4") if gains is None else gains
    module.encode(rows, gains, trellis, records, sums)
    return records, sums


def decoded(module, records, trellis, width=None):
    out = np.empty((len(records), trellis.widths.sum() if width is None else width), "f4")
    module.decode(records, trellis, out)
    return out


def subsets_along(path):
    steps = 0
    for bit in path:
        steps = (steps << 1 | bit) & 15
        yield 2 * ((steps & 0b1011).bit_count() % 2) + (steps & 0b0100).bit_count()


@each_path
@pytest.mark.parametrize("bits", [1, 2, 5, 8])
def test_no_path_is_nearer(bits):
    rows = np.random.default_rng(bits).normal(size=(20, 9)).astype("f4")
    trellis = trellis_of([9], [bits])
    levels = level_table()[bits - 1, : 2 << bits].astype(float)
    errors = np.stack([np.square(rows[..., None] - levels[j::4]).min(2) for j in range(4)], axis=2)
    paths = itertools.product([0, 1], repeat=9)
    least = np.min([errors[:, range(9), list(subsets_along(path))].sum(1) for path in paths], 0)
    found = decoded(loops, encoded(loops, rows, trellis)[0], trellis)
    np.testing.assert_allclose(np.square(found - rows, dtype=float).sum(1), least, rtol=1e-5)


@each_path
def test_a_record_is_laid_out_as_documented():
    trellis = trellis_of([8, 3], [3, 1], [2, 0.5])
    record = np.array([[0b10010110, 0b101, 0b00001111, 0b00110011, SPARE]], "u1")
    subsets = list(subsets_along([0, 1, 1, 0, 1, 0, 0, 1, 1, 0, 1]))
    places = np.array([3, 3, 1, 1, 2, 2, 0, 0])
    wanted = [*2 * level_table()[2, 4 * places + subsets[:8]], *level_table()[0, subsets[8:]] / 2]
    assert decoded(loops, record, trellis)[0].tolist() == wanted


@each_c_path
@pytest.mark.parametrize(
    ("widths", "bits"),
    [([1], [8]), ([8, 24, 8, 40, 16, 8, 72, 5], range(8, 0, -1)), ([64, 64], [6, 2]), ([200], [1])],
)
@pytest.mark.parametrize("count", [0, 1, 37])
def test_loops_agree_with_their_reference(widths, bits, count):
    rng = np.random.default_rng(count)
    trellis = trellis_of(widths, bits, 1.5 ** np.array(bits))
    gains = rng.uniform(0.5, 2, count).astype("f4")
    scales = gains[:, None] * np.repeat(trellis.deviations, widths)
    rows = (scales * rng.normal(size=scales.shape)).astype("f4")
    records, sums = encoded(loops, rows, trellis, gains)
    wanted_records, wanted_sums = encoded(reference, rows, trellis, gains)
    np.testing.assert_array_equal(records, wanted_records)
    np.testing.assert_allclose(sums, wanted_sums, rtol=1e-5)
    assert (records[:, -1] == SPARE).all()

    any_bytes = rng.integers(0, 256, records.shape, "u1")
    for width in {0, 1, sum(widths) // 2, sum(widths)}:
        np.testing.assert_array_equal(
            decoded(loops, any_bytes, trellis, width), decoded(reference, any_bytes, trellis, width)
        )


@each_c_path
def test_a_bad_row_spoils_only_itself():
    rows = np.random.default_rng(0).normal(size=(20, 40)).astype("f4")
    trellis = trellis_of([16, 24], [8, 2])
    wanted, _ = encoded(loops, rows, trellis)
    rows[3, 5], rows[4, 20] = np.nan, np.inf
    found, _ = encoded(loops, rows, trellis)
    np.testing.assert_array_equal(np.delete(found, [3, 4], 0), np.delete(wanted, [3, 4], 0))


@each_c_path
@pytest.mark.parametrize(
    ("widths", "bits", "record_bytes", "width"),
    [
        ([16], [2], 4, 16),
        ([16], [2], 5, 17),
        ([16], [9], 99, 16),
        ([16], [0], 99, 16),
        ([8, 8], [2, 2], 99, 16),
        ([4, 8], [2, 1], 99, 12),
        ([-8, 16], [2, 1], 99, 8),
        ([WIDEST + 8], [1], 999, 8),
    ],
)
def test_bindings_refuse_what_would_leave_an_array(widths, bits, record_bytes, width):
    trellis = trellis_of(widths, bits)
    records, rows = np.zeros((2, record_bytes), "u1"), np.zeros((2, width), "f4")
    assert_refused(loops, "decode", (records, trellis, rows))
    assert_refused(loops, "encode", (rows, np.ones(2, "f4"), trellis, records, np.zeros((2, 2))))
