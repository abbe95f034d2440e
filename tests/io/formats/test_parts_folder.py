"""Folders of Parquet or Arrow parts."""

import json
from pathlib import Path

import pytest

import jlcli

pyarrow = pytest.importorskip("pyarrow")
parquet = pytest.importorskip("pyarrow.parquet")


def put(path, content):
    """Write text as it is, and numbers as a part with one row for each."""
    path = Path("set", path)
    path.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(content, str):
        path.write_text(content)
        return
    rows = pyarrow.array([[number] for number in content], pyarrow.list_(pyarrow.int64()))
    table = pyarrow.table({"v": rows})
    if path.suffix == ".arrow":
        with pyarrow.ipc.new_stream(str(path), table.schema) as writer:
            writer.write_table(table)
    else:
        parquet.write_table(table, path)


def test_as_spark_and_hive_write_it(read):
    parts = {"part-0.parquet": [], "part-2.parquet": [1, 2], "part-10.parquet": [3], "z_0": [4]}
    others = {"_SUCCESS": "", ".part-2.parquet.crc": "x", "README": "x", "old/a.parquet": [9]}
    for path, content in (parts | others).items():
        put(path, content)
    result = read("set:v", start=1)
    assert result.values.ravel().tolist() == [2, 3, 4]
    assert "set/old are not read" in result.said
    with pytest.raises(jlcli.JLError, match="also an input"):
        jlcli.convert("set", "set/part-0.parquet")


def test_the_keys_of_subfolders_become_columns():
    columns = {"v": [[1], [2], [3]], "year": [9, 10, 10], "zip code": ["07", "a/b", None]}
    parquet.write_to_dataset(pyarrow.table(columns), "set", partition_cols=["year", "zip code"])
    jlcli.convert("set", "out.parquet:v")
    rows = sorted(parquet.read_table("out.parquet").to_pylist(), key=lambda row: row["v"])
    assert rows == pyarrow.table(columns).to_pylist()


@pytest.mark.parametrize(
    ("path", "named"),
    [
        ("k=1/HIVE_UNION_SUBDIR_1/000000_0", "set/k=1/HIVE_UNION_SUBDIR_1"),
        ("2020/01/b.parquet", "set/2020"),
        ("k=1/b.parquet.gzip", "set/k=1/b.parquet.gzip"),
    ],
)
def test_a_part_that_is_passed_over_gets_a_note(read, path, named):
    put("k=1/a.parquet", [1])
    put("k=1/a.parquet.json", "{}")
    assert not read("set").said
    put(path, [2])
    result = read("set")
    assert result.values.tolist() == [[1]] and named in result.said


def test_a_key_that_is_missing_from_the_features_gets_a_note(read):
    parquet.write_to_dataset(pyarrow.table({"x": [5], "year": [9]}), "set", partition_cols=["year"])
    assert "'year', by which set is partitioned, is not a feature" in read("set").said


def test_as_hugging_face_saves_it(read, refusal):
    listed = [{"filename": "b.arrow"}, {"filename": "a.arrow"}]
    put("train/state.json", json.dumps({"_data_files": listed}))
    put("train/dataset_info.json", "{}")
    put("dataset_dict.json", '{"splits": ["train"]}')
    for name, numbers in {"a": [2], "b": [1], "cache-1f": [9]}.items():
        put(f"train/{name}.arrow", numbers)
    assert read("set/train").values.ravel().tolist() == [1, 2]
    assert "as in set/train" in refusal("set")
    Path("set/train/a.arrow").unlink()
    assert "a.arrow" in refusal("set/train")


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"a.parquet": []}, "no rows"),
        ({"a.parquet": [1], "b.parquet": ""}, "b.parquet is empty"),
        ({"a.parquet": [1], "b.arrow": [1]}, "both Parquet and Arrow"),
        ({"a.parquet": [1], "_temporary/0/b.parquet": [1]}, "not finished"),
        ({"a.parquet": [1], "_delta_log/0.json": "{}"}, "Delta Lake"),
        ({"train-00001-of-00002.parquet": [1]}, "only 1 of the 2 parts"),
        ({f"{split}-00000-of-00001.parquet": [1] for split in ("test", "train")}, "set/train-*"),
        ({f"a-00000-of-0000{count}.parquet": [1] for count in (1, 2)}, "more than one export"),
        ({f"a-00000-of-00002-{tag}.parquet": [1] for tag in "xy"}, "more than one export"),
        ({f"k={key}/a-00000-of-00002.parquet": [1] for key in (1, 2)}, "only 1 of the 2 parts"),
        ({"train/a.parquet": [1], "test/a.parquet": [1]}, "is a folder"),
    ],
)
def test_refusals(refusal, files, words):
    for path, content in files.items():
        put(path, content)
    assert words in refusal("set")
