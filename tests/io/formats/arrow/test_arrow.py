"""Arrow's stream and file, Feather, and the kinds of column that they share with Parquet."""

import gzip
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import jlcli
from jlcli.io import OpenSettings, ReadOptions, open_source

pyarrow = pytest.importorskip("pyarrow")
parquet = pytest.importorskip("pyarrow.parquet")

CUBE = np.arange(42, dtype=np.float32).reshape(7, 2, 3)
POINTS = CUBE.reshape(7, 6)


def saved(container, compression=None, **columns):
    table, sink = pyarrow.table(columns), pyarrow.BufferOutputStream()
    if container == "parquet":
        parquet.write_table(table, sink, row_group_size=3)
    else:
        begin = pyarrow.ipc.new_file if container == "file" else pyarrow.ipc.new_stream
        options = pyarrow.ipc.IpcWriteOptions(compression=compression)
        with begin(sink, table.schema, options=options) as writer:
            writer.write_table(table, max_chunksize=3)
    return sink.getvalue().to_pybytes()


@pytest.mark.parametrize("container", ["stream", "file"])
@pytest.mark.parametrize("compression", [None, "lz4", "zstd"])
def test_rows_and_labels(read, container, compression):
    who = pyarrow.array(list("abcdefg")).dictionary_encode()
    data = saved(container, compression, who=who, notes=[{"a": 1}] * 7, emb=list(POINTS))
    for result in (read(data, start=4), read(gzip.compress(data), start=4)):
        assert_array_equal(result.values, POINTS[4:])
        assert (result.labels, result.source.format) == (["e", "f", "g"], "arrow")
        assert "end marker" not in result.said


@pytest.mark.parametrize("container", ["stream", "file"])
def test_an_uncompressed_batch_is_never_copied(container):
    Path("a.arrow").write_bytes(saved(container, who=list("abcdefg"), emb=list(POINTS)))
    before = pyarrow.total_allocated_bytes()
    with open_source("a.arrow", ReadOptions(labels=False)) as source:
        chunks = list(source.chunks(2))
        assert pyarrow.total_allocated_bytes() <= before
    assert_array_equal(np.concatenate([chunk.values for chunk in chunks]), POINTS)


def test_a_file_that_cannot_be_mapped(read, monkeypatch):
    def refuse(*_, **__):
        raise OSError("no maps here")

    monkeypatch.setattr("mmap.mmap", refuse)
    for container in ("stream", "file"):
        assert_array_equal(read(saved(container, emb=list(POINTS))).values, POINTS)


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
def test_the_first_version_of_feather(read):
    from pyarrow import feather

    feather.write_feather(pyarrow.table({"a": [1, 2], "b": [0.5, 3]}), "a.feather", version=1)
    assert read("a.feather").values.tolist() == [[1, 0.5], [2, 3]]


def test_a_stream_that_is_cut_or_joined(read, refusal):
    stream = saved("stream", emb=list(POINTS))
    assert "no end marker" in read(stream[:-8]).said
    assert "only the first" in read(stream * 2).said
    assert "truncated" in refusal(stream[:-20])
    assert "truncated" in refusal(saved("file", emb=list(POINTS))[:-1])


def test_offsets_that_point_outside_the_file(refusal):
    stream = saved("stream", who=["x", "yy", "zzz"], a=[1, 2, 3])
    offsets = np.int32([0, 1, 3, 6]).tobytes()
    assert "damaged" in refusal(stream.replace(offsets, np.int32([0, 2**30, 3, 6]).tobytes()))


FLOAT = pyarrow.float32()


@pytest.mark.parametrize("container", ["stream", "parquet"])
@pytest.mark.parametrize(
    "column",
    [
        pyarrow.FixedShapeTensorArray.from_numpy_ndarray(CUBE),
        pyarrow.array(CUBE.tolist(), pyarrow.list_(pyarrow.list_(FLOAT))),
        pyarrow.array(CUBE.tolist(), pyarrow.large_list(pyarrow.list_(FLOAT, 3))),
        pyarrow.array(CUBE.tolist(), pyarrow.list_(pyarrow.large_list(FLOAT), 2)),
    ],
    ids=lambda column: str(column.type),
)
def test_tensors_and_nested_lists_are_flattened(read, container, column):
    result = read(saved(container, emb=column), size=2, start=1)
    assert_array_equal(result.values, POINTS[1:])
    assert result.source.dtype == np.float32
    assert "7 × 2 × 3" in result.said


def test_a_tensor_stored_with_its_axes_permuted(read):
    stored = np.arange(48.0).reshape(2, 2, 3, 4)
    kind = pyarrow.fixed_shape_tensor(pyarrow.float64(), [2, 3, 4], permutation=[2, 0, 1])
    lists = pyarrow.FixedSizeListArray.from_arrays(stored.ravel(), 24)
    tensors = pyarrow.ExtensionArray.from_storage(kind, lists)
    # By the specification, the tensors that are meant have the shape 4 × 2 × 3.
    meant = np.einsum("nabc->ncab", stored)
    assert_array_equal(read(saved("file", emb=tensors)).values, meant.reshape(2, 24))


@pytest.mark.parametrize("hole", [None, [None, [1, 2]], [[1, 2], [None, 2]]])
@pytest.mark.parametrize("row", [0, 4])
def test_a_null_at_any_depth(read, refusal, hole, row):
    rows = [[[number, 0], [0, 1]] for number in range(6)]
    data = saved("stream", emb=[*rows[:row], hole, *rows[row:]])
    assert f"missing value at row {row} " in refusal(data)
    assert_array_equal(read(data, drop_incomplete=True).values, np.reshape(rows, (6, 4)))


def test_uneven_nested_lists(refusal):
    square = [[1, 2], [3, 4]]
    assert "3 items at row 1" in refusal(saved("file", emb=[square, [[1, 2, 3], [4]]]))
    assert "1 items at row 2" in refusal(saved("file", emb=[square, square, [[1, 2]]]))


def test_booleans_and_nulls_within_a_batch(read):
    flags = [True, False, None, True, True, False, False]
    data = saved("file", emb=[[flag, True] for flag in flags])
    kept = [[flag, True] for flag in flags if flag is not None]
    assert read(data, size=1, drop_incomplete=True).values.tolist() == kept


@pytest.mark.parametrize("output", ["a.parquet", "a.parquet:v", "a.arrow", "a.feather:v", "a.npz"])
def test_float16_is_written_as_it_is(read, write, output):
    halves = (POINTS / 7).astype(np.float16)
    result = read(write(halves, output))
    assert result.source.dtype == np.float16
    assert_array_equal(result.values, halves)


def test_closing_waits_for_the_batch_that_is_being_decoded(monkeypatch):
    """A mapped file that is rewritten under that thread would kill the process."""
    from jlcli.io.formats.arrow.reader import _Bytes

    jlcli.convert(np.eye(3), "a.arrow:v")
    started, finished = threading.Semaphore(0), []

    def slowly(_):
        started.release()
        time.sleep(0.05)
        finished.append(True)

    with open_source("a.arrow", settings=OpenSettings(threads=2)) as source:
        monkeypatch.setattr(_Bytes, "release_pages", slowly)
        next(source.chunks(1))
        assert started.acquire(timeout=30) and started.acquire(timeout=30)
    assert len(finished) == 2
