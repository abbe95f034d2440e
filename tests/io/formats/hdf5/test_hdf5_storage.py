"""Where the values of an HDF5 dataset lie: in chunks, in heaps and in other files."""

import gzip
import importlib
import os
import subprocess
import sys
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
from hdf5_files import MATRIX, make
from numpy.testing import assert_array_equal
from support import TIMEOUT

import jlcli
from jlcli.errors import JLError
from jlcli.io import open_source
from jlcli.io.formats.hdf5 import chunks, links

CHUNK = (63, 131)


@pytest.fixture(params=["zlib", "libdeflate"])
def inflater(request, monkeypatch):
    if request.param == "zlib":
        monkeypatch.setitem(sys.modules, "deflate", None)
    else:
        importlib.import_module("deflate")  # or this would test zlib again
    chunks.fastest_inflate.cache_clear()
    yield
    chunks.fastest_inflate.cache_clear()


def chunked(values, filters, chunk=CHUNK):
    """The filters are applied in the order given."""
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_chunk(chunk)
    for name in filters.split():
        getattr(properties, f"set_{name}")()
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("X", data=values, dcpl=properties)
    return "a.h5"


@pytest.mark.parametrize("dtype", ["u1", "?", ">i2", "f4", "f8"])
@pytest.mark.parametrize(
    "filters", ["deflate", "shuffle deflate fletcher32", "fletcher32 shuffle deflate"]
)
def test_chunks_are_inflated_as_hdf5_would(read, inflater, monkeypatch, dtype, filters):
    values = np.random.default_rng(0).integers(0, 256, (200, 300)).astype(dtype)
    values[:63], values[63:126] = 0, 255  # the checksum has two ways to write zero
    path = chunked(values, filters)
    monkeypatch.setattr(h5py.Dataset, "__getitem__", None)  # no falling back on the library
    three = {"threads": 3}
    assert_array_equal(read(path, 50, settings=three).values, values)
    assert_array_equal(read(path, 50, 70, 190, settings=three).values, values[70:190])
    assert_array_equal(read(path, 50, settings=three, transpose=True).values, values.T)


def test_chunks_of_three_axes_and_of_sparse_vectors(read, monkeypatch):
    monkeypatch.setattr(chunks, "SMALLEST_CHUNK_BYTES", 1)
    monkeypatch.setattr("jlcli.io.layouts.csr_csc._WINDOW_ENTRIES", 7)
    cube = np.arange(210.0).reshape(7, 6, 5)
    assert_array_equal(read(chunked(cube, "deflate", (2, 4, 3))).values, cube.reshape(7, -1))
    rows, cols = np.nonzero(MATRIX)
    arrays = {
        "indptr": np.searchsorted(rows, range(8)),
        "indices": cols,
        "data": MATRIX[rows, cols],
    }
    with h5py.File("a.h5", "w") as file:
        for name, array in arrays.items():
            file.create_dataset(f"X/{name}", data=array, chunks=(3,), compression="gzip")
        file["X"].attrs["shape"] = MATRIX.shape
    assert_array_equal(read("a.h5").values, MATRIX)


def flipped(stored, position):
    changed = bytearray(stored)
    changed[position] ^= 0x10
    return bytes(changed)


@pytest.mark.parametrize(
    ("filters", "damage"),
    [
        ("deflate", lambda stored: flipped(stored, 500)),
        ("deflate", lambda stored: flipped(stored, -1)),
        ("deflate", lambda stored: stored[:-40]),
        ("deflate", lambda stored: zlib.compress(zlib.decompress(stored)[:-8])),
        ("deflate", lambda stored: zlib.compress(bytes(1 << 20))),
        ("deflate fletcher32", lambda stored: flipped(stored, -1)),
        ("deflate fletcher32", lambda stored: flipped(stored, -4)),
        ("fletcher32 deflate", lambda stored: zlib.compress(flipped(zlib.decompress(stored), 9))),
    ],
)
def test_a_damaged_chunk_is_refused(refusal, inflater, filters, damage):
    path = chunked(np.random.default_rng(0).random((130, 131)), filters)
    with h5py.File(path, "r+") as file:
        _, stored = file["X"].id.read_direct_chunk((63, 0))
        file["X"].id.write_direct_chunk((63, 0), damage(stored))
    assert "damaged" in refusal(path, settings={"threads": 2})


def test_a_chunk_that_skipped_its_filter(read):
    path = chunked(np.zeros((126, 131)), "deflate")
    with h5py.File(path, "r+") as file:
        file["X"].id.write_direct_chunk((63, 0), np.ones(CHUNK).tobytes(), filter_mask=1)
    assert read(path, 200).values.sum(axis=1).tolist() == [0] * 63 + [131] * 63


def test_a_sparse_matrix_with_unwritten_chunks_is_refused(refusal):
    with h5py.File(make({"X/indptr": [0, 2, 4], "X/data": [1.0] * 4}), "r+") as file:
        file["X"].attrs["shape"] = 2, 9
        file.create_dataset("X/indices", (4,), "i4", chunks=(2,))[:2] = 3, 4
    assert "a.h5:X/indices was never written in full" in refusal("a.h5")


@pytest.mark.parametrize("style", [{}, {"libver": "latest"}, {"userblock_size": 512}], ids=str)
@pytest.mark.parametrize("heap", ["of the names", "of a column that is only copied"])
def test_a_damaged_heap_is_refused_wherever_it_lies(jl, style, heap):
    content = {"X": np.ones((400, 400)), "obs/_index": [f"cell{row}" for row in range(400)]}
    content |= {"var/_index": ["g"] * 400, "obs/note": ["n" * 300] * 400}
    path = Path(make(content, {"obs": {"_index": "_index"}}, "a.h5ad", **style))
    data = bytearray(path.read_bytes())
    start = data.index(b"GCOL", 1 << 20)
    command = ["convert", path, "-o", "b.h5ad"]
    if heap != "of the names":
        start = data.rindex(b"GCOL", 0, data.index(b"n" * 300) + 60_000)
        command = ["project", path, "-k", "2", "-o", "b.h5ad"]
    data[start + 16 : start + 32] = bytes(16)
    path.write_bytes(data)
    assert "a heap of strings" in jl(*command, status=2).stderr
    assert os.listdir() == ["a.h5ad"]


def virtual(path="v.h5", sources=("p0.h5", "p1.h5"), key="X", rows=14):
    layout = h5py.VirtualLayout((rows, 5), "f8")
    for number, source in enumerate(sources):
        layout[7 * number : 7 * number + 7] = h5py.VirtualSource(source, key, (7, 5))
    with h5py.File(path, "a") as file:
        file.create_virtual_dataset("V", layout)
    return path


def behind(spec):
    with open_source(spec) as source:
        return {os.path.relpath(path) for path in source.paths}


def test_a_virtual_dataset_needs_all_of_its_sources(read, refusal):
    os.mkdir("data")
    for number in (0, 1):
        make({"X": MATRIX + number}, path=f"data/p{number}.h5")
    path = virtual("data/v.h5")
    assert_array_equal(read(path).values, np.vstack([MATRIX, MATRIX + 1]))
    assert behind(path) == {"data/v.h5", "data/p0.h5", "data/p1.h5"}
    assert "virtual" in refusal(gzip.compress(Path(path).read_bytes()))
    make({"X": np.vstack([MATRIX, -MATRIX])}, path="data/p1.h5")
    assert_array_equal(read(path).values, np.vstack([MATRIX, MATRIX]))
    make({"X": np.ones((7, 6))}, path="data/p1.h5")
    assert "p1.h5:X is 7 × 6" in refusal(path)
    make({"X": MATRIX[:6]}, path="data/p1.h5")
    assert "p1.h5:X is 6 × 5" in refusal(path)
    make({"other": MATRIX}, path="data/p1.h5")
    assert "p1.h5:X is missing" in refusal(path)
    Path("data/p1.h5").write_bytes(Path("data/p0.h5").read_bytes()[:-9])
    assert "p1.h5 is damaged" in refusal(path)
    os.remove("data/p1.h5")
    assert "p1.h5 is missing" in refusal(path)


def test_virtual_datasets_that_nest_loop_or_have_gaps(read, refusal):
    make({"X": MATRIX}, path="p0.h5")
    outer = virtual("outer.h5", [virtual("inner.h5", ["p0.h5"], rows=7)], "V", rows=8)
    assert "5 of the 40 values" in read(outer).said
    assert behind(outer) == {"outer.h5", "inner.h5", "p0.h5"}
    os.remove("p0.h5")
    assert "p0.h5 is missing" in refusal(outer)
    assert "back to itself" in refusal(virtual("loop.h5", ["."], "V", rows=7))


def test_a_virtual_dataset_within_one_file_survives_gzip(read):
    Path("v.gz").write_bytes(gzip.compress(Path(virtual(make({"X": MATRIX}), "..")).read_bytes()))
    assert_array_equal(read("v.gz:V").values, np.vstack([MATRIX, MATRIX]))


def test_a_virtual_dataset_over_a_numbered_series(read):
    for number in range(3):
        make({"X": MATRIX + number}, path=f"p{number}.h5")
    space = h5py.h5s.create_simple((0, 5), (h5py.h5s.UNLIMITED, 5))
    space.select_hyperslab((0, 0), (h5py.h5s.UNLIMITED, 1), (7, 1), (7, 5))
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_virtual(space, b"p%b.h5", b"X", h5py.h5s.create_simple((7, 5)))
    with h5py.File("v.h5", "w") as file:
        h5py.h5d.create(file.id, b"V", h5py.h5t.IEEE_F64LE, space, properties)
    assert_array_equal(read("v.h5").values, np.vstack([MATRIX, MATRIX + 1, MATRIX + 2]))
    assert behind("v.h5") == {"v.h5", "p0.h5", "p1.h5", "p2.h5"}


def test_growing_sources_of_unequal_length_get_a_note(read):
    layout = h5py.VirtualLayout((7, 10), "f8", maxshape=(None, 10))
    growing = slice(h5py.h5s.UNLIMITED)
    for number, rows in enumerate([7, 4]):
        path = make({"X": MATRIX[:rows]}, path=f"p{number}.h5")
        source = h5py.VirtualSource(path, "X", (rows, 5), maxshape=(None, 5))
        layout[growing, 5 * number : 5 * number + 5] = source[growing]
    with h5py.File("v.h5", "w") as file:
        file.create_virtual_dataset("V", layout)
    assert "15 of the 70 values" in read("v.h5").said


def test_external_storage_must_be_whole(read, refusal):
    with h5py.File("a.h5", "w") as file:
        segments = [("one.raw", 8, 80), ("two.raw", 0, h5py.h5f.UNLIMITED)]
        file.create_dataset("X", data=MATRIX, external=segments)
    assert_array_equal(read("a.h5").values, MATRIX)
    assert behind("a.h5") == {"a.h5", "one.raw", "two.raw"}
    os.truncate("two.raw", 199)
    assert "two.raw, which is truncated: it has 199 of 200 bytes" in refusal("a.h5")
    os.remove("one.raw")
    assert "one.raw, which is missing" in refusal("a.h5")


def test_every_file_behind_links_is_an_input(read, refusal):
    make({"g/X": MATRIX}, path="end.h5")
    make({"g": h5py.ExternalLink("end.h5", "g")}, path="middle.h5")
    make({"y": [1]}, path="aside.h5")
    members = {"X": h5py.ExternalLink("middle.h5", "g/X"), "y": h5py.ExternalLink("aside.h5", "y")}
    path = make(members | {"again": h5py.ExternalLink("a.h5", "/")})
    Path("a.h5.gz").write_bytes(gzip.compress(Path(path).read_bytes()))
    for spec in (path, "a.h5.gz:X"):
        assert_array_equal(read(spec).values, MATRIX)
    for output in ("end.h5", "middle.h5", "aside.h5"):
        with pytest.raises(JLError, match="also an input"):
            jlcli.convert("a.h5:X", output)
    os.remove("end.h5")
    for spec in (path, "a.h5:X"):  # and not y in its place
        assert "middle.h5:g is a link to end.h5, which is missing" in refusal(spec)


def test_links_are_found_behind_any_number_of_objects(monkeypatch):
    monkeypatch.setattr(links, "MOST_VISITS", 2)
    make({"y": [1]}, path="end.h5")
    make({"y": h5py.ExternalLink("end.h5", "y")}, path="middle.h5")
    make({"X": MATRIX, "a": 1, "b": 1, "z": h5py.ExternalLink("middle.h5", "y")})
    np.save("x.npy", MATRIX)
    assert links.all_linked_paths(["-", "x.npy", "a.h5"]) == ["middle.h5", "end.h5"]
    for output in ("end.h5", "middle.h5:y"):
        with pytest.raises(JLError, match="also an input"):
            jlcli.convert("a.h5:X", output)


def test_threads_may_open_files_at_once():
    make({f"d{number}": MATRIX for number in range(3)})
    script = """if True:
        from concurrent.futures import ThreadPoolExecutor
        from jlcli.io import open_source
        list(ThreadPoolExecutor(8).map(lambda _: open_source("a.h5:d0").close(), range(200)))
        never_closed = open_source("a.h5:d0")
    """
    subprocess.run([sys.executable, "-c", script], check=True, timeout=TIMEOUT)
