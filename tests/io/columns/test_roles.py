"""Which column names the rows, by the same rules in every format."""

import subprocess
import sys
from pathlib import Path

import pandas as pd
import pyarrow
import pytest
from pyarrow import parquet
from support import TIMEOUT

VECTORS = [[1.0, 2], [3, 4], [5, 6]]
WRITERS = {
    "t.csv": lambda frame, path: frame.to_csv(path, index=False),
    "t.jsonl": lambda frame, path: frame.to_json(path, orient="records", lines=True),
    "t.parquet": lambda frame, path: frame.to_parquet(path),
}


def saved(path, **columns):
    WRITERS[path](pd.DataFrame(columns), path)
    return path


@pytest.mark.parametrize("path", ["t.csv", "t.parquet", None])
def test_an_id_that_becomes_a_coordinate_gets_a_warning_whose_advice_works(read, path):
    columns = {"a": [0.5, 1.5], "user_id": [71, 9]}
    table = saved(path, **columns) if path else pd.DataFrame(columns)
    [warning] = read(table).source.warnings
    assert "--label-column user_id" in warning
    assert read(table, label_column="user_id").labels == ["71", "9"]
    for quiet in ({"exclude": "user_id"}, {"labels": False}, {"settings": {"categorical": (1,)}}):
        assert not read(table, **quiet).source.warnings


@pytest.mark.parametrize("path", WRITERS)
@pytest.mark.parametrize("points", [{"v": VECTORS}, {"a": [0.5, 1.5, 2.5]}])
def test_a_column_with_one_value_gives_way_to_one_that_tells_rows_apart(read, path, points):
    result = read(saved(path, collection="c0", uuid=list("pqr"), **points))
    assert result.labels == list("pqr") and "--label-column collection" in result.said
    assert read(path, label_column="collection", exclude="uuid").labels == ["c0"] * 3


def test_a_column_with_one_bad_cell_does_not_become_the_labels(read):
    result = read(b"land,a,b\nx,1,oops\nx,2,3\nx,4,5\n", drop_incomplete=True)
    assert result.values.tolist() == [[2, 3], [4, 5]]


def test_without_another_only_a_file_that_is_seen_whole_loses_its_labels(read):
    columns = {"source": "a.pdf", "text": ["one two", "three four", "five six"], "v": VECTORS}
    assert read(saved("t.parquet", **columns)).labels == []
    assert read(saved("t.csv", **columns)).labels == ["a.pdf"] * 3
    late = ["a"] * 500 + ["b"]
    assert read(saved("t.parquet", source=late, v=[[1.0, 2]] * 501), size=999).labels == late


@pytest.mark.parametrize(
    ("groups", "labels"), [(["aa", "ab", "c"], "pqpqp"), (["ab", "cc"], "abcc")]
)
def test_later_shards_follow_the_first(read, groups, labels):
    for number, group in enumerate(groups):
        columns = {
            "group": list(group),
            "uuid": list("pq"[: len(group)]),
            "v": VECTORS[: len(group)],
        }
        pd.DataFrame(columns).to_parquet(f"s{number}.parquet")
    assert read("s?.parquet").labels == list(labels)


@pytest.mark.parametrize(
    ("kind", "value", "label"),
    [
        (pyarrow.timestamp("us"), 2**63 - 1, "294247-01-10 04:00:54.775807"),
        (pyarrow.timestamp("ms", "Nowhere/Unknown"), 1, "1970-01-01 00:00:00.001+00:00"),
        (pyarrow.date32(), 2**31 - 1, "5881580-07-11"),
        (pyarrow.time64("ns"), 1, "00:00:00.000000001"),
    ],
)
def test_a_date_that_python_cannot_hold_is_still_a_label(read, kind, value, label):
    table = pyarrow.table({"until": pyarrow.array([value, 0, None], kind), "v": VECTORS})
    parquet.write_table(table, "t.parquet")
    assert read("t.parquet").labels[::2] == [label, ""]


def test_nanosecond_labels_need_no_pandas():
    table = pyarrow.table({"at": pyarrow.array([1, 2, 3], pyarrow.timestamp("ns")), "v": VECTORS})
    parquet.write_table(table, "t.parquet")
    Path("pandas.py").write_text("raise ImportError")
    code = "import jlcli; jlcli.convert('t.parquet', 'o.csv')"
    subprocess.run([sys.executable, "-c", code], check=True, timeout=TIMEOUT)
    assert pd.read_csv("o.csv")["at"][0] == "1970-01-01 00:00:00.000000001"


@pytest.mark.parametrize("metadata", [b"no", b"[1]", b'{"index_columns": 3}'])
def test_odd_metadata_is_no_damage(read, metadata):
    parquet.write_table(pyarrow.table({"v": VECTORS}, metadata={b"pandas": metadata}), "t.parquet")
    assert read("t.parquet").values.tolist() == VECTORS
