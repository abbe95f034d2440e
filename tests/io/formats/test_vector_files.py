"""safetensors, .fvecs and .fbin, each built here from its specification."""

import gzip
import json
import struct
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

MATRIX = np.arange(35).reshape(7, 5)


def put(name, data):
    Path(name).write_bytes(gzip.compress(data) if name.endswith(".gz") else data)
    return name


def vecs(matrix):
    return b"".join(struct.pack("<i", len(row)) + row.tobytes() for row in matrix)


def fbin(matrix):
    return struct.pack("<II", *matrix.shape) + matrix.tobytes()


def safetensors(header, values=b""):
    text = header if isinstance(header, bytes) else json.dumps(header).encode()
    return struct.pack("<Q", len(text)) + text + values


def tensor(dtype, shape, start, stop):
    return {"dtype": dtype, "shape": shape, "data_offsets": [start, stop]}


FLOATS = MATRIX.astype("<f4")


@pytest.mark.parametrize("compression", ["", ".gz"])
@pytest.mark.parametrize(
    ("extension", "dtype", "encode"),
    [
        (".fvecs", "<f4", vecs),
        (".ivecs", "<i4", vecs),
        (".bvecs", "u1", vecs),
        (".fbin", "<f4", fbin),
        (".f16bin", "<f2", fbin),
        (".ibin", "<i4", fbin),
        (".u8bin", "u1", fbin),
        (".i8bin", "i1", fbin),
    ],
)
def test_the_extension_gives_the_type(read, extension, dtype, encode, compression):
    matrix = (MATRIX - 3).astype(dtype)
    path = put(f"a{extension}{compression}", encode(matrix))
    result = read(path, start=2, stop=6)
    assert_array_equal(result.values, matrix[2:6])
    assert (result.source.dtype, result.source.seekable) == (dtype, not compression)
    assert_array_equal(read(path, transpose=True).values, matrix.T)


@pytest.mark.parametrize("compression", ["", ".gz"])
@pytest.mark.parametrize(
    ("name", "data", "words"),
    [
        ("a.fvecs", vecs(FLOATS)[:-1], "ends 23 bytes into a row"),
        ("a.fvecs", vecs([FLOATS[0], FLOATS[0, :4], FLOATS.ravel()[:6]]), "row 1 (counting"),
        ("a.fvecs", struct.pack("<i", -5), "claims -5 values"),
        ("a.fvecs", struct.pack("<i", 2**31 - 1), "claims 2,147,483,647 values"),
        ("a.bvecs", vecs(FLOATS), "extension"),
        ("a.fvecs", b"version https://git-lfs.github.com/spec/v1\nsize 9\n", "Git LFS"),
        ("a.fbin", fbin(FLOATS)[:-1], "promises 140 bytes of data, but only 139"),
        ("a.fbin", struct.pack("<II", 2**32 - 1, 1000), "truncated"),
        ("a.fbin", struct.pack("<II", 1, 2**32 - 1), "past the limit"),
        ("a.fbin", b"\1\0\0", "header"),
        ("a.u8bin", fbin(FLOATS), "longer than the 7 × 5 values of uint8"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_sizes_that_do_not_fit(refusal, name, data, words, compression):
    assert words in refusal(put(name + compression, data))


def test_ground_truth_with_its_distances(read):
    result = read(put("truth.ibin", fbin(MATRIX.astype("<i4")) + FLOATS.tobytes()))
    assert_array_equal(result.values, MATRIX)
    assert "distances" in result.said


def test_int64_is_not_taken_for_ground_truth(refusal):
    assert "is longer than" in refusal(put("ids.ibin", fbin(MATRIX.astype("<i8") - 1)))


def test_a_row_count_that_looks_like_gzip(read):
    column = np.ones((0x088B1F, 1), "u1")
    assert read(put("a.u8bin", fbin(column)), size=2**20).values.shape == column.shape


def test_incomplete_rows_of_a_stream(read):
    path = put("a.fvecs.gz", vecs(np.float32([[1], [np.nan], [3]])))
    assert read(path, drop_incomplete=True).values.tolist() == [[1], [3]]


def test_tensors_are_chosen_by_key(read, refusal):
    header = {
        "__metadata__": {"format": "pt"},
        "cube": tensor("I64", [7, 1, 5], 141, 421),
        "emb.weight": tensor("F32", [7, 5], 1, 141),
        "scale": tensor("F8_E4M3", [1, 1], 0, 1),
    }
    data = safetensors(header, b"\0" + FLOATS.tobytes() + MATRIX.astype("<i8").tobytes())
    for path in (put("model.safetensors", data), put("model.gz", data)):
        assert_array_equal(read(f"{path}:emb.weight", start=3).values, MATRIX[3:])
        assert_array_equal(read(f"{path}:cube").values, MATRIX)
    assert "cube (7 × 1 × 5), emb.weight (7 × 5)" in refusal(data)
    assert "F8_E4M3" in refusal("model.safetensors:scale")
    assert "truncated" in refusal(put("cut", data[:-1]) + ":emb.weight")


def test_bfloat16_is_widened_exactly(read):
    bits = np.array([0x3F80, 0xC049, 0x7F7F, 0x0001], "<u2")
    data = safetensors({"e": tensor("BF16", [2, 2], 0, 8)}, bits.tobytes())
    expected = np.array([[1, -3.140625], [255 * 2.0**120, 2.0**-133]])
    assert_array_equal(read(data).values, expected)
    assert_array_equal(read(data, transpose=True).values, expected.T)
    assert read(data).source.dtype == np.float32


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (struct.pack("<Q", 2**31) + b"{}", "header claims"),
        (struct.pack("<Q", 99) + b"{}", "ends within its header"),
        (safetensors(b'{"a": 1, "a": 2}'), "repeats a name"),
        (safetensors(b'{"a":' + b"[" * 10**5), "damaged"),
        (safetensors({"a": tensor("F32", [2, 2], 0, 8)}, bytes(16)), "does not fit"),
        (safetensors({"a": tensor("U8", [-2, -2], 0, 4)}, bytes(4)), "does not fit"),
        (safetensors({"a": tensor("U8", [2, 2], 4, 8)}, bytes(8)), "gap"),
        (safetensors({"a": tensor("U8", [2**30, 2**20], 0, 2**50)}), "truncated"),
        (safetensors({}), "no numeric matrix"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_damaged_safetensors(refusal, data, words):
    assert words in refusal(data)
