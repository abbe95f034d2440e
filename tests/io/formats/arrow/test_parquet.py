"""Parquet, as tables and as embeddings are shipped."""

import sys
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from jlcli.io import open_source

pyarrow = pytest.importorskip("pyarrow")
parquet = pytest.importorskip("pyarrow.parquet")


def make(**columns):
    parquet.write_table(pyarrow.table(columns), "a.parquet", row_group_size=2)
    return "a.parquet"


def test_numeric_columns_with_labels(read, write):
    path = make(who=["x", "y"], a=[1, 2], b=[True, False], c=[Decimal("0.5"), Decimal(2)])
    for result in (read(path), read(write(path, "b.parquet"))):
        assert result.values.tolist() == [[1, 1, 0.5], [2, 0, 2]]
        assert (result.labels, result.source.names.header) == (["x", "y"], ["a", "b", "c"])


@pytest.mark.parametrize("length", [-1, 2])
def test_one_list_column(read, length):
    kind = pyarrow.list_(pyarrow.float32(), length)
    vectors = pyarrow.array([[1, 2], [3, 4], [5, 6]], kind)
    result = read(make(id=["a", "b", "c"], text=["", "", ""], score=[1, 2, 3], emb=vectors))
    assert (result.values.tolist(), result.source.dtype) == ([[1, 2], [3, 4], [5, 6]], np.float32)
    assert result.labels == ["a", "b", "c"]
    assert "only the list column 'emb'" in result.said


def test_a_pandas_index_is_not_a_feature(read):
    pandas = pytest.importorskip("pandas")
    pandas.DataFrame({"a": [1.5, 2.5, 3.5]}, index=[9, 4, 7]).to_parquet("a.parquet")
    result = read("a.parquet")
    assert (result.values.tolist(), result.labels) == ([[1.5], [2.5], [3.5]], ["9", "4", "7"])


def test_choices_are_asked_for(read, refusal):
    assert "a.parquet:u" in refusal(make(u=[[1]], v=[[2]]))
    assert read("a.parquet:v").values.tolist() == [[2]]
    assert "--exclude kind" in refusal(make(a=[1], kind=["x"]))
    assert read("a.parquet", exclude=("kind",)).values.tolist() == [[1]]
    assert "list of 1 numbers at row 2" in refusal(make(u=[[1, 2], [3, 4], [5]]))


@pytest.mark.parametrize(
    "columns",
    [
        {"a": [1, None, 5], "b": [2, 4, 6]},
        {"u": [[1, 2], None, [5, 6]]},
        {"u": [[1, 2], [None, 4], [5, 6]]},
    ],
)
def test_missing_values(read, refusal, columns):
    assert "missing value at row 1" in refusal(make(**columns))
    assert read("a.parquet", drop_incomplete=True).values.tolist() == [[1, 2], [5, 6]]


def test_the_missing_extra_is_named(refusal, monkeypatch):
    data = Path(make(a=[1])).read_bytes()
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert '".[parquet]"' in refusal(data)


def test_a_numeric_id_is_pointed_out(read):
    path = make(id=[7, 9], a=[0.5, 1.5])
    assert "--labels" in read(path).said
    assert read(path, labels=True).labels == ["7", "9"]


@pytest.mark.parametrize("column", [[1, None, 3], [[1], None, [3]], [[1], [None], [3]]])
def test_missing_rows_can_keep_their_place(read, column):
    result = read(make(who=["x", "y", "z"], a=column), settings={"missing_as_nan": True})
    np.testing.assert_array_equal(result.values, [[1], [np.nan], [3]])
    assert result.labels == ["x", "y", "z"]


VECTORS = [[1.0, 2], [3, 4], [5, 6]]


@pytest.mark.parametrize("ids", [["p", "q", "r"], [7, 8, 4]])
def test_an_id_after_the_vectors_names_the_rows(read, ids):
    path, texts = make(score=[0.5, 1, 2], emb=VECTORS, group_id=[1, 1, 1], id=ids), [*map(str, ids)]
    with open_source(path) as source:
        assert not source.names.labelled
        assert list(source.names.stored_rows.stream(1)) == texts[1:]
    assert read(path, labels=True, start=1).labels == texts[1:]
    assert read(path, label_column="group_id").labels == ["1", "1", "1"]
    assert read(path, label_column=-1, exclude="score").labels == texts


def test_a_leading_number_labels_vectors_on_request(read):
    path = make(n=[5, 6, 7], text=["x", "y", "z"], emb=VECTORS)
    assert (read(path).labels, read(path, labels=True).labels) == ([], ["5", "6", "7"])


def test_an_id_among_numeric_columns(read, refusal):
    result = read(make(a=[1, 2], id=["p", "q"], b=[3, 4]))
    assert (result.values.tolist(), result.labels) == ([[1, 3], [2, 4]], ["p", "q"])
    path = make(a=[0.5, 1], user_id=[2**60 + 1, 5], b=[3, 4])
    assert "--label-column user_id" in read(path).said
    result = read(path, label_column=1, exclude=2)
    assert (result.values.tolist(), result.labels) == ([[0.5], [1]], [str(2**60 + 1), "5"])
    assert read(make(a=[1], kind=["x"]), labels=True).labels == ["x"]
    assert "cannot name the rows" in refusal(make(emb=VECTORS), label_column="emb")


@pytest.mark.parametrize("column", [[0.5, 1.5, 2.5], VECTORS])
def test_a_range_index_names_the_rows(read, column):
    pandas = pytest.importorskip("pandas")
    pandas.DataFrame({"a": column}, pandas.RangeIndex(10, 16, 2, name="n")).to_parquet("a.parquet")
    assert read("a.parquet").labels == []
    result = read("a.parquet", labels=True)
    assert (result.labels, result.source.names.label_heading) == (["10", "12", "14"], "n")
    assert "pandas index" in result.said
    assert_array_equal(result.values, np.reshape(column, (3, -1)))
    # The metadata outlives the filter, and is then wrong.
    parquet.write_table(parquet.read_table("a.parquet").slice(1), "b.parquet")
    assert read("b.parquet").source.names.stored_rows is None


def test_an_index_is_known_without_its_metadata(read):
    path = make(a=[0.5, 1.5], __index_level_0__=[9, 4], __index_level_1__=[1, 1])
    assert read(path).labels == ["9", "4"]
    assert read(path, labels=False).values.tolist() == [[0.5], [1.5]]


@pytest.mark.parametrize("shape", [(200,), (9, 200)], ids=["numbers", "lists"])
def test_page_checksums_are_verified(refusal, monkeypatch, shape):
    monkeypatch.setattr("jlcli.io.formats.parquet.pages.LEAST_VALUES", 1)
    values = np.random.default_rng(0).random(shape)
    plain = {"compression": "none", "use_dictionary": False, "write_page_checksum": True}
    table = pyarrow.table({"a": values.tolist()})
    parquet.write_table(table, "a.parquet", data_page_size=1, write_batch_size=100, **plain)
    data = bytearray(Path("a.parquet").read_bytes())
    data[data.index(values.ravel()[-9:-7].tobytes())] ^= 1
    assert "checksum" in refusal(bytes(data))


def test_a_range_of_rows_reads_only_its_row_groups(read, refusal):
    path = make(who=list("abcdefg"), emb=[None, [1.0], *([row] for row in range(2, 7))])
    result = read(path, start=3, stop=6)
    assert (result.values.tolist(), result.labels) == ([[3], [4], [5]], ["d", "e", "f"])
    assert (result.source.seekable, result.source.grain_rows) == (True, 2)
    assert "missing value at row 0" in refusal(path)


def test_dropped_rows_take_their_names_along(read):
    path = make(emb=[[1.0], [np.nan], None, [4.0]], id=[5, 6, 7, 8])
    result = read(path, drop_incomplete=True, labels=True)
    assert (result.values.tolist(), result.labels) == ([[1], [4]], ["5", "8"])
    assert "Skipped 2 incomplete rows" in result.said


def test_the_vectors_of_spark_are_named(refusal):
    dense = {"type": 1, "size": None, "indices": [0], "values": [1.0]}
    assert "vector_to_array" in refusal(make(features=[dense]))


@pytest.mark.parametrize("dtype", list("?bhiqBHIQefd"))
def test_a_wide_table_is_what_pyarrow_would_have_written(write, monkeypatch, dtype):
    matrix = np.random.default_rng(0).integers(-3, 3, (45, 17)).astype(dtype)
    table = {"naïve": [f"é{row}" for row in range(45)]}
    source = make(**table, **{f"c{index}": column for index, column in enumerate(matrix.T)})
    expected = parquet.read_table(write(source, "narrow.parquet"))
    monkeypatch.setattr("jlcli.io.formats.parquet.writer.MOST_NARROW_COLUMNS", 16)
    for name, value in {"GROUP_ROWS": 21, "_BAND_BYTES": 100, "_LEAST_PAGE_ROWS": 9}.items():
        monkeypatch.setattr(f"jlcli.io.formats.parquet.wide_writer.{name}", value)
    wide = parquet.ParquetFile(write(source, "wide.parquet", counted=False))
    assert wide.metadata.created_by.startswith("jl") and wide.metadata.num_row_groups == 3
    assert wide.read().equals(expected)
    assert_array_equal(np.column_stack(expected.columns[1:]), matrix)


def test_vectors_that_are_not_chosen_are_pointed_out(read, refusal):
    assert "the key :image picks it" in read(make(tokens=[[1, 2]], image=[[[3.0], [4.0]]])).said
    assert "Table.flatten" in refusal(make(a=[1], document=[{"emb": [1.0, 2.0]}]))


@pytest.mark.parametrize("others", [{}, {"id": ["a", "b"]}, {"score": [1, 2]}])
def test_vectors_as_text_are_not_to_be_excluded(refusal, others):
    message = refusal(make(**others, embedding=[None, "[0.5, -1]"]))
    assert "holds vectors as text" in message
    assert "--exclude" not in message
