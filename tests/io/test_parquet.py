"""Parquet, as tables and as embeddings are shipped."""

import sys
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest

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
