""".npy, .npz and older .mat files, and matrices that are already in memory."""

import gzip
import io
import zipfile
from pathlib import Path

import numpy as np
import pandas
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_array_equal

from jlcli.io import open_source
from jlcli.io.formats.npy import header_bytes
from jlcli.io.formats.npz.members import Member

MATRIX = np.arange(35.0).reshape(7, 5) % 4


def saved(array, **arguments):
    np.lib.format.write_array(buffer := io.BytesIO(), array, **arguments)
    return buffer.getvalue()


@pytest.mark.parametrize("dtype", ["?", "u1", ">i2", "<u8", "f2", ">f4", "g"])
@pytest.mark.parametrize("order", "CF")
def test_any_real_type_and_order(read, dtype, order):
    array = MATRIX.astype(dtype, order=order)
    for data in (saved(array), gzip.compress(saved(array, version=(3, 0)))):
        result = read(data)
        assert_array_equal(result.values, array)
        assert result.source.dtype == array.dtype.newbyteorder("=")


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("shape", [(40,), (40, 23), (40, 3, 4)])
def test_shapes_and_ranges_beyond_memory(read, little_memory, order, shape):
    array = np.random.default_rng(0).random(shape).copy(order)
    flat = array.reshape(40, -1)
    for data in (saved(array), gzip.compress(saved(array))):
        assert_array_equal(read(data, start=5, stop=33).values, flat[5:33])
        assert_array_equal(read(data, transpose=True).values, flat.T)
        assert ("flattened" in read(data).said) == (len(shape) > 2)


def test_rows_of_a_file_are_mapped_rather_than_copied():
    np.save("a.npy", array := np.random.default_rng(0).random((300, 500)))
    with open_source("a.npy") as source:
        chunks = list(source.chunks(150))
        assert source.seekable
    assert not any(chunk.values.flags.writeable for chunk in chunks)
    assert_array_equal(np.concatenate([chunk.values for chunk in chunks]), array)


def test_a_python_2_header(read):
    assert_array_equal(read(saved(MATRIX).replace(b"(7, 5), }  ", b"(7L, 5L), }")).values, MATRIX)


def test_joined_files_get_a_notice(read):
    for data in (saved(MATRIX) * 2, gzip.compress(saved(MATRIX) * 2)):
        assert "only the first array" in read(data).said


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (saved(np.ones((2, 2), complex)), "complex"),
        (saved(np.array([[print]])), "object"),
        (saved(np.array([["a"]])), "text"),
        (saved(np.zeros(2, "f8,f8")), "records"),
        (saved(np.zeros(2, "M8[s]")), "dates"),
        (saved(np.array(1.0)), "single number"),
        (saved(np.zeros((0, 3))), "no rows"),
        (saved(np.zeros((3, 0))), "no columns"),
        (saved(MATRIX)[:-1], "promises 280 bytes of data, but only 279"),
        (gzip.compress(saved(MATRIX)[:-1], mtime=0), "promises 280 bytes of data, but only 279"),
        (gzip.compress(saved(MATRIX), mtime=0)[:-3], "truncated"),
        (header_bytes((10**9, 10**6), MATRIX.dtype), "truncated"),
        (header_bytes((2**50, 2), MATRIX.dtype), "past the limit"),
        (saved(MATRIX)[:40], "header"),
        (b"\x80\x04\x95 a pickle", "pickle"),
        (b"", "empty"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(refusal, data, words):
    assert words in refusal(data)


def test_npz_members(read, refusal):
    np.savez_compressed("one.npz", X=MATRIX.copy("F"), y=MATRIX[:, 0], names=["a"])
    assert_array_equal(read("one.npz").values, MATRIX)
    assert_array_equal(read("one.npz:y").values, MATRIX[:, :1])
    assert "text" in refusal("one.npz:names")
    assert "X (7 × 5), y (7)" in refusal("one.npz:z")
    np.savez("two.npz", A=MATRIX, B=MATRIX.T)
    assert "A (7 × 5), B (5 × 7)" in refusal("two.npz")
    with zipfile.ZipFile("other.zip", "w") as archive:
        archive.writestr("a.csv", "1,2\n")
    assert "Unpack" in refusal("other.zip")


def test_a_file_name_with_a_colon_wins(read, refusal):
    np.savez("a.npz", b=MATRIX)
    Path("a.npz:b").write_bytes(saved(MATRIX.T))
    assert_array_equal(read("a.npz:b").values, MATRIX.T)
    assert "single matrix" in refusal("a.npz:b:c")
    assert "does not exist" in refusal("missing.npz:b")
    assert "folder" in refusal(".")


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "bsr", "dia"])
def test_sparse_layouts_on_disk_and_in_memory(read, layout):
    matrix = scipy.sparse.coo_array(MATRIX).asformat(layout)
    scipy.sparse.save_npz("a.npz", matrix)
    for spec in ("a.npz", matrix):
        assert read(spec).source.sparse
        assert_array_equal(read(spec).values, MATRIX)
        assert_array_equal(read(spec, transpose=True).values, MATRIX.T)
        assert_array_equal(read(spec, exclude=("1", "3")).values, MATRIX[:, ::2])


def test_sparse_rows_are_sorted_and_summed_without_touching_the_original(read):
    matrix = scipy.sparse.csr_array(([1.0, 2, 4], [2, 0, 2], [0, 3]), (1, 3))
    assert read(matrix).values.tolist() == [[2, 0, 5]]
    assert matrix.indices.tolist() == [2, 0, 2]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"indices": [0, 3]}, "index 3 is out of range"),
        ({"indices": [0, -1]}, "index -1 is out of range"),
        ({"indices": [0.0, 1.0]}, "not whole numbers"),
        ({"indptr": [0, 2, 1, 2]}, "decreases"),
        ({"indptr": [0, 1, 2, 9]}, "does not run"),
        ({"indptr": [0, 2]}, "indptr has 2 items"),
        ({"shape": [3]}, "shape"),
        ({"data": [1j, 2]}, "complex"),
        ({"format": "coo", "row": [0, 3], "col": [0, 0]}, "out of range"),
    ],
)
def test_damaged_sparse_matrices(refusal, change, words):
    sound = {"format": "csr", "shape": [3, 3], "indptr": [0, 1, 2, 2], "indices": [0, 1]}
    np.savez("a.npz", **sound | {"data": [1.0, 2]} | change)
    assert words in refusal("a.npz")


def test_scipy_reads_sparse_output(write):
    assert_array_equal(
        scipy.sparse.load_npz(write(scipy.sparse.csr_array(MATRIX), "a.npz")).toarray(), MATRIX
    )


@pytest.mark.parametrize("style", [{}, {"do_compression": True}, {"format": "4"}], ids=str)
def test_older_matlab_files(read, refusal, style):
    scipy.io.savemat("one.mat", {"n": 3, "title": "words", "A": MATRIX}, **style)
    assert_array_equal(read("one.mat").values, MATRIX)
    assert "char" in refusal("one.mat:title")
    scipy.io.savemat("two.mat", {"Z": MATRIX * 1j, "S": scipy.sparse.csc_array(MATRIX)}, **style)
    assert_array_equal(read("two.mat:S").values, MATRIX)
    assert "Z (7 × 5), S (7 × 5)" in refusal("two.mat")
    assert "complex" in refusal("two.mat:Z")


def test_array_likes(read, refusal, load):
    frame = pandas.DataFrame({"a": [1.5, None], "kind": ["x", "y"], "b": [True, False]})
    result = read(frame, exclude=("kind",), drop_incomplete=True)
    assert (result.values.tolist(), result.source.names.header) == ([[1.5, 1]], ["a", "b"])
    assert "Skipped 1 incomplete row" in result.said
    assert "'kind' does not hold numbers" in refusal(frame)
    assert "equal length" in refusal([[1, 2], [3]])
    assert_array_equal(load(open_source(np.ma.masked_equal([[1, 2]], 2))), [[1, np.nan]])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("described", [r"'\q8'", "'a8'", "'1f8'", "1if 1else 2"])
def test_a_header_leaves_the_hosts_warnings_alone(refusal, monkeypatch, described):
    text = f"{{'descr': {described}, 'fortran_order': False, 'shape': (1, 1)}}".encode()
    with monkeypatch.context() as patch:
        patch.delattr("warnings.catch_warnings")
        said = refusal(b"\x93NUMPY\1\0" + len(text).to_bytes(2, "little") + text + bytes(8))
    assert "descr is missing or not valid" in said


def test_an_uncompressed_archive_seeks_and_is_still_checked(read, refusal):
    np.savez("a.npz", first=[1], X=(matrix := np.random.default_rng(0).random((900, 20))))
    result = read("a.npz", start=500, stop=504)
    assert result.source.seekable
    assert_array_equal(result.values, matrix[500:504])
    data = Path("a.npz").read_bytes()
    assert "CRC" in refusal(data.replace(matrix[800].tobytes(), bytes(160)), size=100)


def test_a_sparse_archive_is_read_in_one_pass_of_short_slices(read, monkeypatch):
    matrix = scipy.sparse.random_array((200, 3), density=0.3, format="csr", rng=0)
    scipy.sparse.save_npz("a.npz", matrix)
    monkeypatch.setattr("jlcli.io.layouts.csr_csc.WINDOW_ROWS", 10)
    opened, lengths = [], []
    reopen, take = Member.open, Member.__getitem__
    monkeypatch.setattr(Member, "open", lambda self: opened.append(self) or reopen(self))
    monkeypatch.setattr(
        Member, "__getitem__", lambda self, s: lengths.append(s.stop - s.start) or take(self, s)
    )
    assert_array_equal(read("a.npz").values, matrix.toarray())
    assert max(lengths) <= 30
    assert len(opened) <= 6  # each of five members once, and indptr for its last item as well
