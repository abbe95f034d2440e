"""`-o OUT.parquet:NAME`: the result as one list column, beside the input's other columns."""

import datetime
import json
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas
import pyarrow
import pytest
from numpy.testing import assert_array_equal
from pyarrow import parquet

import jlcli

POINTS = np.random.default_rng(0).standard_normal((12, 9)).astype(np.float32)
TABLE = pyarrow.table(
    {
        "id": pyarrow.array(range(2**63, 2**63 + 12), pyarrow.uint64()),
        "emb": list(POINTS),
        "tags": [["a", None], None, []] * 4,
        "price": [Decimal("1.10"), None] * 6,
        "seen": [datetime.datetime(2020, 1, day, tzinfo=datetime.UTC) for day in range(1, 13)],
        "meta": [{"page": row, "raw": b"\xff"} for row in range(12)],
    }
)


@pytest.fixture(autouse=True)
def _small_groups(monkeypatch):
    monkeypatch.setattr("jlcli.io.formats.arrow.table_writer.GROUP_BYTES", 100)
    monkeypatch.setattr("jlcli.io.formats.arrow.source._OTHER_BYTES", 1)


def load(path):
    if path.endswith(".parquet"):
        return parquet.read_table(path)
    return pyarrow.ipc.open_file(path).read_all()


def vectors(table, name="small"):
    return np.array(table[name].to_pylist(), np.float32)


@pytest.mark.parametrize("output", ["out.parquet", "out.arrow"])
@pytest.mark.parametrize("spec", ["whole.parquet", "whole.arrow", "parts/*.parquet", "parts"])
def test_other_columns_keep_their_types_and_order(spec, output):
    parquet.write_table(TABLE, "whole.parquet", row_group_size=5)
    with pyarrow.ipc.new_stream("whole.arrow", TABLE.schema) as writer:
        writer.write_table(TABLE, max_chunksize=7)
    Path("parts").mkdir()
    for first in (0, 5, 10):
        parquet.write_table(TABLE.slice(first, 5), f"parts/{first}.parquet")
    jlcli.project(spec, f"{output}:small", k=4)
    found = load(output)
    assert found.column_names == ["id", "small", *TABLE.column_names[2:]]
    assert found.drop_columns("small").equals(TABLE.drop_columns("emb"))
    assert found["small"].type == pyarrow.list_(pyarrow.float32(), 4)
    assert_array_equal(vectors(found), jlcli.project(POINTS, k=4).values)


def test_every_command_that_writes_a_row_for_each_row():
    parquet.write_table(TABLE, "a.parquet")
    jlcli.convert("a.parquet", "copy.parquet:emb")
    assert_array_equal(vectors(load("copy.parquet"), "emb"), POINTS)
    jlcli.lowrank("a.parquet", "scores.parquet:emb", rank=2, scores=True)
    for path in ("copy.parquet", "scores.parquet"):
        assert load(path).drop_columns("emb").equals(TABLE.drop_columns("emb"))


def test_a_name_that_is_taken_is_refused():
    parquet.write_table(TABLE, "a.parquet")
    with pytest.raises(jlcli.JLError, match="column 'id' already"):
        jlcli.convert("a.parquet", "out.parquet:id")
    assert not Path("out.parquet").exists()
    jlcli.convert("a.parquet", "out.parquet:id", reading=jlcli.ReadOptions(exclude="id"))
    assert_array_equal(vectors(load("out.parquet"), "id"), POINTS)


def test_dropped_rows_leave_every_column():
    columns = {"a": [1, None, np.nan, 4], "kind": list("wxyz"), "b": [5, 6, 7, 8]}
    pandas.DataFrame(columns, pandas.RangeIndex(10, 14)).to_parquet("a.parquet")
    reading = jlcli.ReadOptions(exclude="kind", drop_incomplete=True)
    jlcli.convert("a.parquet", "out.parquet:v", reading=reading)
    found = pandas.read_parquet("out.parquet")
    assert (found.index.tolist(), found["kind"].tolist()) == ([10, 13], ["w", "z"])
    assert np.stack(found["v"]).tolist() == [[1, 5], [4, 8]]


def test_a_transposed_input_has_no_other_columns():
    parquet.write_table(TABLE.slice(0, 9), "a.parquet")
    jlcli.convert("a.parquet", "out.parquet:v", reading=jlcli.ReadOptions(transpose=True))
    assert load("out.parquet").column_names == ["v"]


@pytest.mark.parametrize("output", ["out.parquet", "out.arrow"])
@pytest.mark.parametrize(
    "index",
    [
        pandas.RangeIndex(12),
        pandas.RangeIndex(50, 62, name="n"),
        pandas.Index(list("abcdefghijkl")),
    ],
    ids=["default", "range", "text"],
)
def test_pandas_gets_its_frame_back(index, output):
    columns = {"count": pandas.array([1, None] * 6, "Int8"), "kind": list("aabbccddeeff")}
    frame = pandas.DataFrame({**columns, "emb": list(POINTS)}, index)
    for first in (0, 6):  # each part has categories of its own
        frame[first : first + 6].astype({"kind": "category"}).to_parquet(f"part{first}.parquet")
    jlcli.convert("part*.parquet", f"{output}:small")
    expected = frame.drop(columns="emb").astype({"kind": "category"})
    pandas.testing.assert_frame_equal(load(output).to_pandas().drop(columns="small"), expected)
    assert load(output).num_columns == (3 if index[0] == 0 else 4)


def test_parts_that_differ_in_their_other_columns():
    parquet.write_table(pyarrow.table({"v": [[1]], "note": [None]}), "a1.parquet")
    parquet.write_table(pyarrow.table({"late": [7], "note": ["x"], "v": [[2]]}), "a2.parquet")
    report = jlcli.convert("a?.parquet", "out.parquet:v")
    expected = {"v": [[1], [2]], "note": [None, "x"], "late": [None, 7]}
    assert load("out.parquet").to_pydict() == expected
    assert "differ in their other columns" in " ".join(report["notices"])
    parquet.write_table(pyarrow.table({"v": [[3]], "late": ["x"], "note": [""]}), "a3.parquet")
    with pytest.raises(jlcli.JLError, match=r"type of a column.*late"):
        jlcli.convert("a?.parquet", "out.parquet:v")


def test_metadata_describes_the_new_columns():
    features = {"id": {"_type": "ClassLabel", "names": ["x"]}, "emb": {"_type": "Sequence"}}
    metadata = {
        "huggingface": json.dumps({"info": {"features": features}}),
        "org.apache.spark.sql.parquet.row.metadata": '{"fields": [{"name": "emb"}]}',
        "licence": "CC0",
    }
    parquet.write_table(TABLE.replace_schema_metadata(metadata), "a.parquet")
    jlcli.project("a.parquet", "out.parquet:small", k=4)
    found = load("out.parquet").schema.metadata
    assert found.keys() == {b"huggingface", b"licence"}
    described = json.loads(found[b"huggingface"])["info"]["features"]
    assert described.keys() == {"id", "small"} and described["small"]["length"] == 4


def test_other_inputs_give_their_row_names():
    Path("a.csv").write_text("who,a,b\nx,1,2\ny,3,4\n")
    jlcli.convert("a.csv", "out.parquet:v")
    assert load("out.parquet").to_pydict() == {"who": ["x", "y"], "v": [[1, 2], [3, 4]]}
    jlcli.convert("a.csv", "cells.h5ad")
    jlcli.convert("cells.h5ad", "cells.parquet:v")
    assert load("cells.parquet").column(0).to_pylist() == ["x", "y"]
    jlcli.convert(POINTS, "bare.parquet:v")
    assert load("bare.parquet").column_names == ["v"]
    jlcli.convert("bare.parquet", "again.parquet:w")
    assert_array_equal(vectors(load("again.parquet"), "w"), POINTS)


def test_text_as_polars_keeps_it():
    texts = [f"a text too long to lie within its view, number {row}" for row in range(12)]
    views = pyarrow.array(texts, pyarrow.string_view())
    kinds = pyarrow.DictionaryArray.from_arrays(np.arange(12) % 2, views[:2])
    table = pyarrow.table({"text": views, "kind": kinds, "v": [None, *POINTS[1:]]})
    with pyarrow.ipc.new_file("a.arrow", table.schema) as writer:
        writer.write_table(table)
    for output in ("out.arrow", "out.parquet"):
        jlcli.convert("a.arrow", f"{output}:v", reading=jlcli.ReadOptions(drop_incomplete=True))
        assert load(output).drop_columns("v").to_pylist() == table.drop_columns("v").to_pylist()[1:]
    assert load("out.arrow")["text"].type == views.type
    assert Path("out.arrow").read_bytes().count(texts[-1].encode()) == 1


@pytest.mark.parametrize("width", [1, 2, 70])
@pytest.mark.parametrize("dtype", list("?bHiQefd"))
def test_lists_of_any_type_and_width(dtype, width):
    matrix = np.random.default_rng(0).integers(-3, 3, (23, width)).astype(dtype)
    jlcli.convert(matrix, "out.parquet:a.b")
    column = load("out.parquet")["a.b"]
    assert column.type == pyarrow.list_(pyarrow.from_numpy_dtype(matrix.dtype), width)
    assert_array_equal(column.combine_chunks().flatten().to_numpy(False), matrix.ravel())


def test_statistics_of_other_columns_still_select_row_groups():
    parquet.write_table(TABLE.append_column("n", [range(12)]), "a.parquet")
    jlcli.convert("a.parquet", "out.parquet:small")
    assert parquet.read_metadata("out.parquet").num_row_groups > 3
    assert_array_equal(
        vectors(parquet.read_table("out.parquet", filters=[("n", ">", 8)])), POINTS[9:]
    )


@pytest.mark.parametrize("output", ["out.parquet", "out.arrow"])
def test_a_column_of_an_existing_output_is_never_lost(output):
    parquet.write_table(TABLE.append_column("image", [list(POINTS * 2)]), "a.parquet")
    Path(output).touch()
    first = jlcli.project("a.parquet:emb", f"{output}:emb", k=4)
    assert "replaced" not in str(first.report["notices"])
    again = jlcli.project("a.parquet:emb", f"{output}:emb", k=3)
    assert f"All of {output} is replaced" in str(again.report["notices"])
    before = Path(output).read_bytes()
    losses = [
        ("a.parquet:emb", "small", "emb"),
        ("a.parquet:image", "image", "emb"),  # the long vectors would take the short ones' place
        (POINTS, "emb", "id, tags, price, seen, meta and 1 more"),
    ]
    for points, key, lost in losses:
        with pytest.raises(jlcli.JLError, match=f"would be lost: {lost}[.]"):
            jlcli.project(points, f"{output}:{key}", k=4)
    assert Path(output).read_bytes() == before
    assert {path.name for path in Path().iterdir()} == {"a.parquet", output, f"{output}:emb.json"}


@pytest.mark.parametrize("by_spark", [True, False])
def test_timestamps_as_spark_and_hive_store_them(by_spark):
    zone = datetime.UTC if by_spark else None
    times = [datetime.datetime(year, 12, 31, 1, 2, 3, 4, zone) for year in (1600, 2020, 9999)]
    table = pyarrow.table({"until": times, "v": list(POINTS[:3])})
    if by_spark:
        table = table.replace_schema_metadata({"org.apache.spark.version": "4.0.0"})
    parquet.write_table(table, "a.parquet", use_deprecated_int96_timestamps=True)
    report = jlcli.convert("a.parquet", "out.parquet:v")
    assert load("out.parquet")["until"].equals(table["until"])
    assert ("to the microsecond" in str(report["notices"])) != by_spark


def test_categories_are_written_once_for_an_arrow_file():
    for part in range(3):
        kinds = pyarrow.array([f"kind {part}", None, "all"] * 2).dictionary_encode()
        tags = pyarrow.ListArray.from_arrays(range(7), kinds)
        table = pyarrow.table({"kind": kinds, "tags": tags, "v": list(POINTS[:6])})
        parquet.write_table(table, f"a{part}.parquet")
    jlcli.convert("a?.parquet", "out.arrow:v")
    reader = pyarrow.ipc.open_file("out.arrow")
    expected = [row for part in range(3) for row in load(f"a{part}.parquet").to_pylist()]
    assert reader.read_all().to_pylist() == expected
    assert reader.num_record_batches > 2 and reader.stats.num_dictionary_deltas == 0


@pytest.mark.parametrize("output", ["out.parquet", "out.parquet:emb", "out.arrow:emb"])
def test_one_thread_starts_no_other(monkeypatch, output):
    parquet.write_table(TABLE, "a.parquet", row_group_size=5)
    monkeypatch.delattr("threading.Thread.start")
    jlcli.convert("a.parquet", output, threads=1)
    jlcli.convert(output, "back.npy", threads=1)
    assert_array_equal(np.load("back.npy"), POINTS)
