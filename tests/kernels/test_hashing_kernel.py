"""The sparse sign maps on every C path, against their reference."""

from functools import partial

import numpy as np
import pytest
from paths import assert_matches_twin, assert_refused, both_storages, each_c_path
from reference import normal

from jlcli.kernels import hashing
from jlcli.kernels.hashing import reference as hashing_reference
from jlcli.kernels.hashing.column_map import ColumnMap

loops = hashing.loops
assert_twins_agree = partial(assert_matches_twin, loops, hashing_reference)


@pytest.fixture(params=[np.float32, np.float64])
def dtype(request):
    return request.param


@pytest.mark.parametrize(("k", "parts"), [(1, 1), (50, 1), (50, 7), (64, 16), (90, 33), (20, 20)])
@each_c_path
def test_hashing(dtype, k, parts):
    edges, key = (np.arange(parts + 1) * k // parts).astype(np.int32), 2**64 - 5
    for rows in both_storages(normal(0, 131, 77).astype(dtype)):
        assert_twins_agree("hash_columns", (rows, key, edges), [np.ones((131, k), dtype)])
        shifts = [None] if isinstance(rows, tuple) else [None, normal(1, 77).astype(dtype)]
        for shift in shifts:
            assert_sketches_agree((rows, key, edges, 2**39, shift), np.ones((k, 77), dtype))


@pytest.mark.parametrize(("k", "parts"), [(1, 1), (50, 7), (90, 33), (2**16 - 1, 2)])
@each_c_path
def test_a_table_changes_no_bit_of_the_result(dtype, k, parts):
    edges, table = (
        (np.arange(parts + 1) * k // parts).astype(np.int32),
        np.empty((77, parts + 1), "u2"),
    )
    assert_twins_agree("tabulate_columns", (5, edges), [table])
    loops.tabulate_columns(5, edges, table)
    for rows in both_storages(normal(0, 9, 77).astype(dtype)):
        hashed, looked_up = np.ones((2, 9, k), dtype)
        assert_twins_agree("look_up_columns", (rows, table), [looked_up])
        loops.hash_columns(rows, 5, edges, hashed)
        loops.look_up_columns(rows, table, looked_up)
        np.testing.assert_array_equal(looked_up, hashed)


def test_places_beyond_a_table_are_hashed():
    edges = np.array([0, 2**16], np.int32)
    images = ColumnMap(5, edges, 20)(np.eye(20))
    places = hashing_reference.hashed_entries(5, edges, np.arange(20)).places
    np.testing.assert_array_equal(abs(images).argmax(axis=1), places[:, 0])


def assert_sketches_agree(arguments, start):
    assert_twins_agree("hash_rows", (*arguments, 0, 1), [start])
    whole, shared = start.copy(), start.copy()
    loops.hash_rows(*arguments, 0, 1, whole)
    for lane in range(5):
        loops.hash_rows(*arguments, lane, 5, shared)
    np.testing.assert_array_equal(shared, whole)


@pytest.mark.parametrize(("rows", "cols"), [(13_001, 65), (6_143, 64), (900, 7)])
@each_c_path
def test_sketching_in_batches_and_tiles(dtype, rows, cols):
    arguments = normal(0, rows, cols).astype(dtype), 1, np.arange(9, dtype=np.int32) * 40, 0, None
    assert_sketches_agree(arguments, np.zeros((320, cols), dtype))


ROWS, EDGES, PAIR = np.ones((2, 4)), np.array([0, 2, 4], np.int32), np.array([0, 1])


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("hash_columns", (ROWS, 0, EDGES[::-1].copy(), ROWS.copy())),
        (
            "hash_rows",
            ((np.ones(1), np.array([4]), PAIR, 4), 0, EDGES, 0, None, 0, 4, np.ones((4, 4))),
        ),
        (
            "hash_rows",
            ((np.ones(1), PAIR[:1], 2 * PAIR, 4), 0, EDGES, 0, None, 0, 4, np.ones((4, 4))),
        ),
        ("tabulate_columns", (0, EDGES, np.ones((4, 2), "u2"))),
        ("tabulate_columns", (0, EDGES * 20_000, np.ones((4, 3), "u2"))),
        ("look_up_columns", (ROWS, np.ones((3, 2), "u2"), ROWS.copy())),
        ("look_up_columns", (ROWS, np.ones((4, 2), "u2"), np.ones((2, 2**16)))),
    ],
)
@each_c_path
def test_bindings_refuse_what_would_leave_an_array(name, arguments):
    assert_refused(loops, name, arguments)
