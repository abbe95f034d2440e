"""The fast way through a column of lists gives what pyarrow gives, or leaves the column to it."""

import numpy as np
import polars
import pyarrow
import pytest
from numpy.testing import assert_array_equal
from pyarrow import parquet

WIDTH = 131
POINTS = np.random.default_rng(0).standard_normal((60, WIDTH))


def make(rows, kind=None, **style):
    table = pyarrow.table({"n": range(len(rows)), "emb": pyarrow.array(rows, kind)})
    small = {"row_group_size": 25, "data_page_size": 2000, "write_batch_size": 300}
    parquet.write_table(table, "a.parquet", **small | style)
    return "a.parquet"


@pytest.fixture(autouse=True)
def _small_row_groups_too(monkeypatch):
    monkeypatch.setattr("jlcli.io.formats.parquet.pages.LEAST_VALUES", 1)


@pytest.fixture
def without_pyarrows_decoder(monkeypatch):
    """It may still look at the first row of each row group."""
    decode = parquet.ParquetFile.iter_batches

    def first_row(self, size, *arguments, **options):
        assert size == 1
        return decode(self, size, *arguments, **options)

    monkeypatch.setattr(parquet.ParquetFile, "iter_batches", first_row)


@pytest.mark.parametrize("version", ["1.0", "2.0"])
@pytest.mark.parametrize("compression", ["none", "snappy", "zstd"])
@pytest.mark.parametrize(
    ("dtype", "style"),
    [
        ("f4", {"use_dictionary": False, "write_page_checksum": True}),
        ("f8", {"dictionary_pagesize_limit": 4000}),  # falls back to plain pages on the way
        ("f2", {}),
    ],
)
def test_plain_columns(read, without_pyarrows_decoder, version, compression, dtype, style):
    points = POINTS.astype(dtype)
    points[30:33] = 0  # runs among the indices into the dictionary
    path = make(list(points), compression=compression, data_page_version=version, **style)
    assert_array_equal(read(path, size=7).values, points)
    assert_array_equal(read(path, start=27, stop=53).values, points[27:53])


def test_a_constant_column_that_cannot_be_null(read, without_pyarrows_decoder):
    item = pyarrow.field("item", pyarrow.float64(), nullable=False)
    points = np.ones((9, WIDTH))
    assert_array_equal(read(make(list(points), pyarrow.list_(item, WIDTH))).values, points)


@pytest.mark.parametrize(
    "style", [{"compression": "gzip"}, {"use_dictionary": False, "use_byte_stream_split": True}]
)
def test_other_encodings_are_left_to_pyarrow(read, style):
    assert_array_equal(read(make(list(POINTS), **style)).values, POINTS)


@pytest.mark.parametrize("row", [0, 24, 40, 59])
def test_a_null_is_found_on_any_page(read, refusal, row):
    rows = POINTS.tolist()
    rows[row][77] = None
    assert f"missing value at row {row} " in refusal(make(rows))
    assert_array_equal(read("a.parquet", drop_incomplete=True).values, np.delete(POINTS, row, 0))


@pytest.mark.parametrize("row", range(30, 34))
def test_uneven_rows_with_the_right_total_are_found(refusal, row):
    rows = POINTS.tolist()
    rows[row].append(rows[row + 1].pop())
    assert f"list of {WIDTH + 1} numbers at row {row} " in refusal(make(rows))


def test_a_row_group_of_another_width_is_found(refusal):
    rows = [*POINTS[:25].tolist(), *POINTS[25:, 1:].tolist()]
    assert f"list of {WIDTH - 1} numbers at row 25 " in refusal(make(rows))


def test_the_example_of_packed_bits_in_the_specification():
    from jlcli.io.formats.parquet.run_lengths import decode

    packed, repeated = bytes([3, 0b10001000, 0b11000110, 0b11111010]), bytes([6, 5])
    assert decode(repeated + packed + repeated, 3, 13, 9).tolist() == [5, 5, 5, *range(8), 5, 5]


def test_long_stretches_of_dictionary_indices(read, without_pyarrows_decoder):
    points = POINTS.round(2)
    points[20, 5:40] = points[41] = 7
    path = make(list(points), row_group_size=60, data_page_size=1 << 20)
    assert_array_equal(read(path, size=60).values, points)


@pytest.mark.parametrize("compression", ["uncompressed", "snappy", "zstd"])
def test_pages_from_another_writer(read, refusal, compression):
    style = {"compression": compression, "row_group_size": 25, "data_page_size": 3000}
    rows = POINTS.tolist()
    polars.DataFrame({"emb": rows}).write_parquet("a.parquet", **style)
    assert_array_equal(read("a.parquet", size=7, start=3).values, POINTS[3:])
    rows[31].append(rows[32].pop())
    polars.DataFrame({"emb": rows}).write_parquet("a.parquet", **style)
    assert f"list of {WIDTH + 1} numbers at row 31 " in refusal("a.parquet")
