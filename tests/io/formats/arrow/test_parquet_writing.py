"""Parquet output as other readers see it, and its footer against parquet.thrift."""

from pathlib import Path

import duckdb
import numpy as np
import polars
import pyarrow
import pytest
from pyarrow import parquet

import jlcli

POINTS = np.random.default_rng(0).standard_normal((45, 17)).astype(np.float32)


@pytest.fixture
def wide(monkeypatch):
    """Call it, and a small table gets the writer for wide ones, and three row groups."""

    def switch():
        monkeypatch.setattr("jlcli.io.formats.parquet.writer.MOST_NARROW_COLUMNS", 16)
        monkeypatch.setattr("jlcli.io.formats.parquet.wide_writer.GROUP_ROWS", 21)

    return switch


def assert_sound_footer(path):
    """The column chunks fill the file in the schema's order, and the sizes add up.

    Spark finds a row group by its first column's offset and its size, and drops one that lies
    elsewhere.
    """
    metadata, position = parquet.read_metadata(path), len(b"PAR1")
    assert metadata.num_row_groups > 1
    for group in map(metadata.row_group, range(metadata.num_row_groups)):
        chunks = list(map(group.column, range(group.num_columns)))
        assert group.total_byte_size == sum(chunk.total_uncompressed_size for chunk in chunks)
        for chunk in chunks:
            assert (chunk.dictionary_page_offset or chunk.data_page_offset) == position
            position += chunk.total_compressed_size
    assert position + metadata.serialized_size + 8 == Path(path).stat().st_size


def test_vectors_before_other_columns(monkeypatch):
    monkeypatch.setattr("jlcli.io.formats.arrow.table_writer.GROUP_BYTES", 100)
    monkeypatch.setattr("jlcli.io.formats.arrow.source._OTHER_BYTES", 1000)
    texts = [f"text {row}" * 9 for row in range(45)]
    parquet.write_table(pyarrow.table({"v": list(POINTS), "text": texts}), "a.parquet")
    jlcli.convert("a.parquet", "o.parquet:v")
    assert_sound_footer("o.parquet")
    wanted = list(zip(POINTS.tolist(), texts, strict=True))
    assert duckdb.sql("from 'o.parquet'").fetchall() == wanted
    assert polars.read_parquet("o.parquet").rows() == wanted


@pytest.mark.parametrize("dtype", list("?bBhHiIqQefd"))
def test_a_wide_table(wide, dtype):
    matrix = np.random.default_rng(0).integers(-3, 3, POINTS.shape).astype(dtype)
    labels = [f"é{row}" for row in range(45)]
    columns = {f"c{index}": column for index, column in enumerate(matrix.T)}
    parquet.write_table(pyarrow.table({"name": labels, **columns}), "a.parquet")
    jlcli.convert("a.parquet", "narrow.parquet")
    wide()
    jlcli.convert("a.parquet", "wide.parquet")
    assert_sound_footer("wide.parquet")
    # DuckDB shows the fields as they are stored, where pyarrow would make up a missing LogicalType.
    types = "select name, type, converted_type, logical_type from parquet_schema('{}.parquet')"
    assert duckdb.sql(types.format("wide")).fetchall() == (
        duckdb.sql(types.format("narrow")).fetchall()
    )
    wanted = [(label, *row) for label, row in zip(labels, matrix.tolist(), strict=True)]
    assert duckdb.sql("from 'wide.parquet'").fetchall() == wanted
    assert polars.read_parquet("wide.parquet").rows() == wanted


@pytest.mark.parametrize("output", ["o.parquet", "o.arrow"])
def test_types_that_pyarrow_does_not_carry_are_named(output):
    lost = {
        "interval 3 days": "INTERVAL",
        "{'a': [interval 1 day]}": "INTERVAL",
        "timetz '12:00:00+02'": "TIME WITH TIME ZONE",
        "42::variant": "VARIANT",
    }
    kept = ["time '12:00:00'", "uuid()", "'{}'::json", "1.5::decimal(9, 2)", "{'b (Enum)': 1}"]
    others = ", ".join(f"{value} as c{index}" for index, value in enumerate([*lost, *kept]))
    duckdb.sql(
        f"""copy (select [1.5, 2]::float[] as v, 1 as "x (Enum)", {others}) to 'a.parquet'"""
    )
    report = jlcli.convert("a.parquet", f"{output}:v")
    said = [notice.split(", which")[0] for notice in report["notices"] if "the type" in notice]
    assert said == [
        f"Column 'c{index}' has values of the type {name}"
        for index, name in enumerate(lost.values())
    ]
    if output == "o.parquet":
        before, after = (duckdb.sql(f"from '{path}'").types for path in ("a.parquet", output))
        changed = [index for index, kind in enumerate(before) if kind != after[index]]
        assert changed == [2, 3, 4, 5]
