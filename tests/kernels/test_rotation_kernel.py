"""The Hadamard loops and the codes: each C path against its twin, and both against the formulas."""

from functools import partial

import numpy as np
import pytest
from paths import assert_matches_twin, assert_refused, each_c_path, each_path
from reference import normal
from scipy import linalg

from jlcli.kernels import bits, rotation
from jlcli.kernels.rotation import reference as rotation_reference
from jlcli.kernels.rotation.reference import Rounds, record_bytes, unpack
from jlcli.transforms import Fjlt, Orthogonal
from jlcli.transforms.rotation import Rotation

loops = rotation.loops
assert_twins_agree = partial(assert_matches_twin, loops, rotation_reference)
each_family = pytest.mark.parametrize("family", [Fjlt, Orthogonal])


@pytest.fixture(params=[np.float32, np.float64])
def dtype(request):
    return request.param


def test_twin_is_the_hadamard_matrix():
    rows, signs, out = normal(0, 3, 64), np.sign(normal(1, 64)), np.empty((3, 64))
    rotation_reference.hadamard(rows, signs, out)
    np.testing.assert_allclose(out, (rows * signs) @ linalg.hadamard(64), atol=1e-12)


@each_c_path
def test_hadamard(dtype):
    for power in range(18):
        rows, signs = (normal(power, *shape, 2**power).astype(dtype) for shape in ([2], []))
        assert_twins_agree("hadamard", (rows, signs), [np.empty_like(rows)])


SHAPES = [
    (1, 1, 1),
    (3, 3, 2),
    (5, 8, 8),
    (17, 17, 16),
    (40, 64, 64),
    (100, 100, 64),
    (768, 768, 512),
    (1024, 1024, 1024),
    (1025, 1025, 1024),
    (2047, 2047, 1024),
    (9001, 9001, 8192),  # too wide for a tile of the widest vectors
]


@pytest.mark.parametrize(("cols", "width", "window"), SHAPES)
@each_c_path
def test_mix_and_unmix_rounds(dtype, cols, width, window):
    signs = np.sign(normal(0, 3 if width == window else 6, window)).astype(dtype)
    orders = np.array([bits.permutation(key, width) for key in (1, 2)], np.int32)
    picks = orders[0, : width // 2 + 1]
    for rows in (1, 3, 37) if width < 1000 else (17,):
        points = normal(2, rows, cols).astype(dtype)
        images = normal(3, rows, len(picks)).astype(dtype)
        for permutations in (orders, None):
            plan = Rounds(width, signs, permutations, picks, 0.7)
            assert_twins_agree("mix_rounds", (points, plan), [np.empty_like(images)])
            assert_twins_agree("unmix_rounds", (images, plan), [np.empty((rows, width), dtype)])


@pytest.mark.parametrize("d", [5, 100, 1024])
@each_path
def test_a_row_has_one_image_wherever_it_stands(dtype, d):
    forward = Rotation(Fjlt(d, d, 0), dtype).forward
    points = normal(0, 37, d)
    one_by_one = np.vstack([forward(row[None]) for row in points])
    np.testing.assert_array_equal(forward(points), one_by_one)


@pytest.mark.parametrize("width", [1, 16])
@each_path
def test_every_float16_is_read_as_its_value(dtype, width):
    """Each is the first of its row, so that the first output of one transform is that value."""
    halves = np.zeros((2**16, width), np.float16)
    halves[:, 0] = np.arange(2**16, dtype=np.uint16).view(np.float16)
    plan = Rounds(width, np.ones((1, width), dtype), None, np.zeros(1, np.int32), 1.0)
    with np.errstate(invalid="ignore"):
        loops.mix_rounds(halves, plan, out := np.empty((2**16, 1), dtype))
        np.testing.assert_array_equal(out, halves[:, :1].astype(dtype))


@pytest.mark.parametrize("d", [37, 1024])
@each_path
def test_float16_rows_give_the_codes_of_their_float32_copies(d):
    turn, halves = Rotation(Fjlt(d, d, 0), np.float32), normal(0, 19, d).astype(np.float16)
    found, wanted = (
        turn.quantize(rows, halves[1], 5, 0.2) for rows in (halves, halves.astype("f"))
    )
    np.testing.assert_array_equal(found.records, wanted.records)


def trailers(records):
    """The lengths and the scales."""
    return records[:, -8:].copy().view("<f4").T


@each_path
def test_a_record_is_laid_out_as_documented():
    """The row has length √5, so its coordinates are rounded as they are."""
    row, records = np.array([[2.0, -0.6, 0.0, 0.8, -0.0]]), np.empty((1, 10), np.uint8)
    loops.quantize(row, np.zeros(5), None, 3, 0.5, records, np.empty(1))
    assert records[0, :2].tobytes() == (0b0_100_101_100_010_111).to_bytes(2, "little")
    assert unpack(records, 5, 3).tolist() == [[7, 2, 4, 5, 4]]
    overlap = 2.0 * 1.75 + 0.6 * 0.75 + 0.8 * 0.75
    np.testing.assert_allclose(trailers(records)[:, 0], [5**0.5, 5 / overlap], rtol=1e-7)


@pytest.mark.parametrize(
    ("family", "d"), [(Fjlt, 1), (Fjlt, 13), (Fjlt, 300), (Fjlt, 1024), (Orthogonal, 50)]
)
@each_path
def test_codes_follow_their_formulas(dtype, family, d):
    transform = family(d, d, 3)
    turn, exact = Rotation(transform, dtype), transform.operator(np.dtype(float))
    points, centre = (normal(0, 19, d) + 3).astype(dtype), (normal(1, d) + 3).astype(dtype)
    rotated = exact(points.astype(float) - centre)
    lengths = np.linalg.norm(rotated, axis=1)
    for bit_count in range(1, 9):
        step, top = 3 / 2**bit_count, 2**bit_count - 1
        records, cosines = turn.quantize(points, centre, bit_count, step)
        levels = (unpack(records, d, bit_count) - top / 2) * step
        scaled = (rotated * d**0.5 / lengths[:, None]).clip(-top / 2 * step, top / 2 * step)
        assert abs(levels - scaled).max() <= step / 2 + 1e-5
        assert not np.unpackbits(records[:, :-8], axis=1, bitorder="little")[
            :, d * bit_count :
        ].any()

        overlaps, level_lengths = (levels * rotated).sum(axis=1), np.linalg.norm(levels, axis=1)
        np.testing.assert_allclose(trailers(records), [lengths, lengths**2 / overlaps], rtol=1e-6)
        np.testing.assert_allclose(cosines, overlaps / level_lengths / lengths, rtol=1e-6)
        restored = turn.restore(records, centre, bit_count)
        wanted = levels * (lengths / level_lengths)[:, None]
        np.testing.assert_allclose(exact(restored.astype(float) - centre), wanted, atol=1e-5)


@each_family
@pytest.mark.parametrize("size", [2.0**-120, 2.0**120])
@each_path
def test_huge_and_tiny_rows_keep_their_codes(family, size):
    turn, points, origin = (
        Rotation(family(100, 100, 0), np.float32),
        normal(0, 5, 100),
        np.zeros(100),
    )
    points[0, 0] = 50
    usual, scaled = (turn.quantize(rows, origin, 8, 0.03) for rows in (points, points * size))
    np.testing.assert_allclose(scaled.cosines, usual.cosines, rtol=1e-6)
    np.testing.assert_allclose(trailers(scaled.records), trailers(usual.records) * size, rtol=1e-4)
    np.testing.assert_allclose(turn.restore(scaled.records, origin, 8) / size, points, atol=0.3)


@each_family
@each_path
def test_a_row_at_the_centre_comes_back_and_bad_rows_spoil_only_themselves(dtype, family):
    turn, centre = Rotation(family(70, 70, 0), dtype), (normal(1, 70) * 1e6).astype(dtype)
    points = (centre + normal(0, 6, 70)).astype(dtype)
    clean = turn.quantize(points, centre, 3, 0.6)
    points[0] = centre
    points[1, 5], points[2, 69], points[3] = np.nan, -np.inf, np.finfo(dtype).max
    records, cosines = turn.quantize(points, centre, 3, 0.6)
    assert (unpack(records[:4], 70, 3) == 4).all()
    assert trailers(records)[:, 0].tolist() == [0, 0]
    assert cosines[0] == 1
    assert not np.isfinite(trailers(records)[0, 1:4]).any()
    np.testing.assert_array_equal(records[4:], clean.records[4:])
    np.testing.assert_array_equal(turn.restore(records[:1], centre, 3)[0], centre)


ROWS, ROW, ORDER = np.ones((2, 4)), np.ones(4), np.arange(4, dtype=np.int32)
PLAN = Rounds(4, np.ones((1, 4)), None, ORDER, 1.0)
RECORDS = np.zeros((2, record_bytes(4, 4)), np.uint8)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("hadamard", (np.ones((2, 3)), np.ones(3), np.ones((2, 3)))),
        ("hadamard", (ROWS, np.ones(4, np.float32), ROWS.copy())),
        ("hadamard", (ROWS, np.ones(4), np.ones((1, 4)))),
        ("hadamard", (ROWS, np.ones(4), np.ones((2, 8))[:, ::2])),
        ("hadamard", (ROWS.astype(">f8"), np.ones(4), ROWS.copy())),
        ("mix_rounds", (ROWS, PLAN._replace(picks=ORDER + 1), ROWS.copy())),
        ("mix_rounds", (ROWS, Rounds(2, np.ones((1, 2)), None, ORDER[:1], 1.0), np.ones((2, 1)))),
        ("mix_rounds", (ROWS, PLAN._replace(permutations=ORDER[None]), ROWS.copy())),
        ("mix_rounds", (ROWS.astype(">f2"), PLAN, ROWS.copy())),
        ("unmix_rounds", (np.ones((2, 3)), PLAN, ROWS.copy())),
        ("quantize", (ROWS, ROW, PLAN, 5, 0.1, RECORDS, np.ones(2))),
        ("quantize", (ROWS, ROW, PLAN, 0, 0.1, RECORDS, np.ones(2))),
        ("quantize", (ROWS, ROW, PLAN, 4, 0.0, RECORDS, np.ones(2))),
        ("quantize", (ROWS, ROW[:3], None, 4, 0.1, RECORDS, np.ones(2))),
        ("quantize", (ROWS, ROW, PLAN._replace(picks=ORDER[:3]), 4, 0.1, RECORDS, np.ones(2))),
        ("restore", (RECORDS, ROW, PLAN, 8, ROWS.copy())),
        ("restore", (RECORDS[:1], ROW, None, 4, ROWS.copy())),
    ],
)
@each_c_path
def test_bindings_refuse_what_would_leave_an_array(name, arguments):
    assert_refused(loops, name, arguments)
