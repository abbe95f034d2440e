"""HDF5 files in the layouts of the programs that write them, and HDF5 output."""

import gzip
import os
import sys
from pathlib import Path

import anndata
import h5py
import hdf5plugin
import numpy as np
import pytest
import scipy.sparse
from hdf5_files import MATRIX, make, parts
from numpy.testing import assert_allclose, assert_array_equal

from jlcli.errors import JLError
from jlcli.io import Outputs
from jlcli.io.extras import METRIC


def test_the_one_plausible_matrix_is_taken(read):
    links = {"loop": h5py.SoftLink("/"), "dangling": h5py.SoftLink("/nowhere")}
    path = make({"deep/points": MATRIX.astype(">f4"), "y": MATRIX[:, 0], "note": "hi", **links})
    for spec in (
        path,
        f"{path}:/deep/points",
        f"{path}:deep",
        gzip.compress(Path(path).read_bytes()),
    ):
        assert_array_equal(read(spec).values, MATRIX)
    assert read(f"{path}:y").values.shape == (7, 1)


def test_refusals(refusal):
    path = make({"a": MATRIX, "g/b": MATRIX.T, "z": MATRIX * 1j, "s": ["x"]})
    assert "a (7 × 5), g/b (5 × 7)" in refusal(path)
    assert "no numeric array named c" in refusal(f"{path}:c")
    assert "complex" in refusal(f"{path}:z")
    assert "text" in refusal(f"{path}:s")
    assert "truncated" in refusal(Path(path).read_bytes()[:-10])


def test_a_heap_on_which_hdf5_would_hang_is_refused(refusal):
    data = bytearray(Path(make({"X": MATRIX}, {"/": {"encoding-type": "x"}})).read_bytes())
    first_item = data.index(b"GCOL") + 16
    data[first_item : first_item + 16] = bytes(16)
    assert "a heap of strings" in refusal(bytes(data))


def test_values_that_were_never_written(read, refusal):
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("huge", (10**9, 10**6), "f4", chunks=(1, 8))[0, 0] = 1
        file.create_dataset("blank", (4, 2), "f4")
        file.create_dataset("half", (4, 2), "f4", chunks=(2, 2))[:2] = 1
    assert "never written" in refusal("a.h5:huge")
    assert "never written" in refusal("a.h5:blank")
    assert "1 of the 2 chunks" in read("a.h5:half").said


@pytest.mark.parametrize("layout", ["csr", "csc"])
@pytest.mark.parametrize(
    "names", [("encoding-type", "shape"), ("h5sparse_format", "h5sparse_shape")]
)
def test_sparse_groups(read, refusal, little_memory, layout, names):
    content = parts("X", scipy.sparse.coo_array(MATRIX).asformat(layout))
    attributes = {"X": dict(zip(names, (f"{layout}_matrix", (7, 5)), strict=True))}
    assert_array_equal(read(make(content, attributes), start=2, stop=6).values, MATRIX[2:6])
    content["X/indices"][-1] = 7
    assert "out of range" in refusal(make(content, attributes))


@pytest.mark.parametrize("group", ["matrix", "GRCh38"])
def test_10x_cells_become_rows(read, group):
    content = parts(group, scipy.sparse.csc_array(MATRIX.T))
    result = read(make(content | {f"{group}/shape": [5, 7], f"{group}/barcodes": ["A"] * 7}))
    assert_array_equal(result.values, MATRIX)
    assert "cells are read as rows" in result.said


def test_loom_cells_become_rows(read):
    result = read(make({"matrix": MATRIX.T, "row_attrs/g": ["g"] * 5, "col_attrs/xy": MATRIX}))
    assert_array_equal(result.values, MATRIX)
    assert "cells are read as rows" in result.said


def test_ann_benchmarks_gives_train(read):
    others = dict.fromkeys(["test", "neighbors", "distances"], np.ones((9, 9)))
    assert_array_equal(read(make({"train": MATRIX, **others})).values, MATRIX)


def test_matlab_7_3_reads_as_matlab_shows_it(read, refusal):
    cube = np.arange(24.0).reshape(2, 3, 4)
    content = {"D": MATRIX.T, "C": cube.T, "text": np.ones((3, 1), "u2")}
    content |= parts("S", scipy.sparse.csc_array(MATRIX), ("jc", "ir", "data"))
    attributes = {key: {"MATLAB_class": np.bytes_("double")} for key in "DCS"}
    attributes["S"]["MATLAB_sparse"], attributes["text"] = 7, {"MATLAB_class": np.bytes_("char")}
    make(content, attributes, "a.mat", userblock_size=512)
    assert_array_equal(read("a.mat:D").values, MATRIX)
    assert_array_equal(read("a.mat:S").values, MATRIX)
    assert_array_equal(read("a.mat:C").values, cube.reshape(2, -1))
    assert "MATLAB char" in refusal("a.mat:text")


def test_a_pandas_store_is_read_whole_or_refused(read, refusal):
    def store(extra=()):
        content = {"axis0": np.array([b"x", b"n", b"y"]), "axis1": [0, 1]}
        content |= {"block0_items": np.array([b"x", b"y"]), "block0_values": [[0.5, 1.5], [2, 3]]}
        content |= {"block1_items": np.array([b"n"]), "block1_values": [[7], [8]]}
        attributes = {f"df/block{index}_values": {"transposed": True} for index in (0, 1)}
        attributes["df"] = {"pandas_type": np.bytes_("frame"), "nblocks": 2}
        for key, values in dict(extra).items():
            attributes[key] |= values
        return make({f"df/{key}": value for key, value in content.items()}, attributes)

    result = read(store())
    assert result.values.tolist() == [[0.5, 7, 1.5], [2, 8, 3]]
    assert result.source.names.header == ["x", "n", "y"]
    assert "only a part" in refusal("a.h5:df/block0_values")
    assert "dates" in refusal(store({"df/block1_values": {"value_type": "datetime64"}}))
    assert "table format" in refusal(store({"df": {"pandas_type": "frame_table"}}))


@pytest.mark.parametrize("chunks", [(10, 12), (30, 1), (7, 5)])
@pytest.mark.parametrize("transpose", [False, True])
def test_no_chunk_is_read_twice(read, little_memory, monkeypatch, chunks, transpose):
    values = np.random.default_rng(0).random((30, 12))
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("X", data=values, chunks=chunks, compression="gzip")
    touched, original = [], h5py.Dataset.__getitem__

    def spy(dataset, index):
        rows, cols = np.indices(values.shape)
        touched.extend(
            {*zip(rows[index].flat[:] // chunks[0], cols[index].flat[:] // chunks[1], strict=True)}
        )
        return original(dataset, index)

    monkeypatch.setattr(h5py.Dataset, "__getitem__", spy)
    assert_array_equal(read("a.h5", transpose=transpose).values, values.T if transpose else values)
    assert len(touched) == len(set(touched)) > 1


def test_a_filter_plugin_is_loaded_or_named(refusal, monkeypatch, jl):
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("X", data=np.ones((50, 50)), **hdf5plugin.Zstd())
    jl("convert", "a.h5", "-o", "a.npy")
    assert_array_equal(np.load("a.npy"), np.ones((50, 50)))
    monkeypatch.setitem(sys.modules, "hdf5plugin", None)
    monkeypatch.setattr(h5py.h5z, "filter_avail", lambda code: False)
    assert "hdf5plugin" in refusal("a.h5")


def test_a_key_keeps_the_rest_of_the_file(read, write):
    make({"old": [1, 2], "g/other": [3], "g/new": [4]}, {"/": {"owner": "me"}})
    write(scipy.sparse.csr_array(MATRIX), "a.h5:g/new")
    write(MATRIX, "a.h5:g/new")
    with h5py.File("a.h5") as file:
        assert (file["old"][1], file["g/other"][0], file.attrs["owner"]) == (2, 3, "me")
    before = Path("a.h5").read_bytes()
    for key in ("g", "old/below"):
        with pytest.raises(JLError, match="another key"):
            write(MATRIX, f"a.h5:{key}")
    assert (Path("a.h5").read_bytes(), os.listdir()) == (before, ["a.h5"])
    assert_array_equal(read("a.h5:g/new").values, MATRIX)


@pytest.mark.parametrize(("output", "prefix"), [("a.npz", ""), ("a.h5", ""), ("a.h5:svd", "svd/")])
def test_several_arrays(read, output, prefix):
    with Outputs(output) as outputs:
        assert outputs.holds_arrays
        outputs.arrays({"U": MATRIX.T, "S": MATRIX[0]})
    assert_array_equal(read(f"{output.partition(':')[0]}:{prefix}U").values, MATRIX.T)


def test_anndata_opens_what_is_written(read, write):
    cells = anndata.AnnData(scipy.sparse.csc_matrix(MATRIX), obs={"kind": [*"aabbccd"]})
    cells.write_h5ad("cells.h5ad")
    np.save("dense.npy", MATRIX)
    write("cells.h5ad", "out.h5ad", origin=True)
    write("dense.npy", "out.h5ad:X_more")
    copy = anndata.read_h5ad("out.h5ad")
    assert [*copy.obs["kind"]] == [*"aabbccd"]
    for matrix in (copy.X.toarray(), copy.obsm["X_jl"].toarray(), copy.obsm["X_more"]):
        assert_array_equal(matrix, MATRIX)
    assert "out.h5ad:obsm/X_jl" in read("out.h5ad").said
    assert_array_equal(read("out.h5ad:X_more").values, MATRIX)
    with pytest.raises(JLError, match="7 cells, but the output has 5"):
        write(MATRIX.T, "out.h5ad:X_wrong")

    Path("named.csv").write_text("cell,a,b\nc1,1,2\nc2,3,4\n")
    fresh = anndata.read_h5ad(write("named.csv", "new.h5ad", origin=True))
    assert ([*fresh.obs_names], [*fresh.var_names]) == (["c1", "c2"], ["a", "b"])
    assert fresh.X.tolist() == [[1, 2], [3, 4]]


def test_a_pandas_store_loads_the_filter_of_its_column_names(jl):
    with h5py.File("a.h5", "w") as file:
        frame = file.create_group("df")
        frame.attrs.update(pandas_type=np.bytes_("frame"), nblocks=1)
        for key in ("axis0", "block0_items"):
            frame.create_dataset(key, data=np.arange(500), **hdf5plugin.Blosc())
        frame["block0_values"] = np.ones((500, 2))
    jl("convert", "a.h5", "-o", "a.npy")
    assert_array_equal(np.load("a.npy"), np.ones((2, 500)))


@pytest.mark.parametrize("layout", ["10x", "loom"])
def test_anndata_output_keeps_the_names_of_cells_and_genes(jl, layout):
    def indexes(*command):
        jl(*command)
        with h5py.File(command[-1]) as file:
            return ["".join(file[f"{axis}/_index"].asstr()) for axis in ("obs", "var")]

    cells, genes = [*"ABCDEFG"], [*"vwxyz"]
    content = {"matrix": MATRIX.T, "col_attrs/CellID": cells, "row_attrs/Gene": genes}
    if layout == "10x":
        content = parts("m", scipy.sparse.csc_array(MATRIX.T))
        content |= {"m/shape": [5, 7], "m/barcodes": cells, "m/features/id": genes}
    path = make(content)
    assert indexes("project", path, "-k", "2", "-o", "b.h5ad") == ["ABCDEFG", "01"]
    assert indexes("convert", path, "--exclude", "1", "-o", "c.h5ad") == ["ABCDEFG", "vxyz"]
    assert indexes("convert", "c.h5ad", "--transpose", "-o", "d.h5ad") == ["vxyz", "ABCDEFG"]


@pytest.mark.parametrize("stated", [{"dimension": 6}, {}])
def test_sparse_ann_benchmarks_sets_become_rows(read, monkeypatch, stated):
    monkeypatch.setattr("jlcli.io.formats.hdf5.sparse._BLOCK_ITEMS", 2)
    content = {
        "train": [0, 2, 1, 1, 4, 3],
        "size_train": [2, 0, 3, 1],
        "test": [5],
        "size_test": [1],
    }
    path = make(content | {"neighbors": [[0]]}, {"/": {"type": "sparse", **stated}})
    wanted = np.zeros((4, 6), bool)
    wanted[[0, 0, 2, 2, 3], [0, 2, 1, 4, 3]] = True
    for start in range(4):
        assert_array_equal(read(path, start=start).values, wanted[start:])
    assert read(f"{path}:test").values.tolist() == [[0, 0, 0, 0, 0, 1]]


@pytest.mark.parametrize("size", [512, 1 << 16, 1 << 20])
@pytest.mark.parametrize("storage", [{}, {"compression": "gzip", "chunks": (40, 30)}])
def test_a_user_block_of_any_size(read, size, storage):
    values = np.arange(2400.0).reshape(80, 30)
    with h5py.File("a.bin", "w", userblock_size=size) as file:
        file.create_dataset("X", data=values, **storage)
    assert_array_equal(read("a.bin").values, values)
    assert_array_equal(read(gzip.compress(Path("a.bin").read_bytes())).values, values)


@pytest.mark.parametrize("chunks", [None, (2,)])
def test_an_array_type_adds_its_axes(read, little_memory, chunks):
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("X", (7,), np.dtype((">f4", (5,))), chunks=chunks)[...] = MATRIX
    assert_array_equal(read("a.h5").values, MATRIX)
    assert_array_equal(read("a.h5", transpose=True).values, MATRIX.T)
    with h5py.File("a.h5", "r+") as file:
        file["plain"] = MATRIX.T
    assert "Reading plain of a.h5, which also has X (7 × 5)" in read("a.h5").said


def test_a_type_that_numpy_lacks_is_no_damage(read, refusal):
    with h5py.File(make({"X": MATRIX}), "r+") as file:
        h5py.h5d.create(file.id, b"when", h5py.h5t.UNIX_D32LE, h5py.h5s.create_simple((3,)))
    assert_array_equal(read("a.h5").values, MATRIX)
    assert "NumPy cannot hold" in refusal("a.h5:when")


def test_packed_values_are_unpacked(read):
    stored = np.array([[100, 200], [-32767, 300], [-1, 0]], ">i2")
    packing = {"scale_factor": 0.01, "add_offset": 273.15, "_FillValue": np.int16(-32767)}
    path = make({"t": stored}, {"t": packing | {"missing_value": [-1, 99999]}})
    result = read(path)
    assert_allclose(result.values, [[274.15, 275.15], [np.nan, 276.15], [np.nan, 273.15]])
    assert "stored × 0.01 + 273.15" in result.said
    assert "read as NaN" in result.said
    assert_allclose(read(path, drop_incomplete=True).values, [[274.15, 275.15]])
    result = read(make({"t": stored}, {"t": {"scale_factor": np.float32(0.5), "valid_min": 0}}))
    assert (result.values.dtype, result.values[0].tolist()) == (np.float32, [50, 100])
    assert "outside its valid_range" in result.said


@pytest.mark.parametrize(
    ("dtype", "attributes", "words"),
    [
        ("i2", {"scale_factor": 1.0, "add_offset": 0.0}, ""),
        ("f4", {"scale_factor": 1.0, "_Netcdf4Coordinates": [0, 1]}, ""),
        ("f4", {"scale_factor": 1e4}, "as they are stored"),
        ("i4", {"scale_factor": 10_000}, "as they are stored"),
        ("u2", {"_FillValue": 0}, "zeros are read as numbers"),
        ("f4", {"missing_value": 0.0}, "zeros are read as numbers"),
    ],
)
def test_attributes_that_change_neither_values_nor_type(read, dtype, attributes, words):
    result = read(make({"t": MATRIX.astype(dtype)}, {"t": attributes}))
    assert_array_equal(result.values, MATRIX.astype(dtype), strict=True)
    assert words in result.said if words else not result.said


@pytest.mark.parametrize("place", ["t", "/"])
def test_netcdf_may_scale_any_type(read, place):
    marks = {"t": {"_Netcdf4Dimid": 0}, "/": {"Conventions": "CF-1.8"}}
    for stored, scale in [(np.float32(1.5), 2.0), (np.int16(30_001), np.int16(1001))]:
        attributes = {"t": {"scale_factor": scale}, "/": {}}
        attributes[place] |= marks[place]
        values = read(make({"t": [[stored]]}, attributes)).values
        assert values.tolist() == [[float(stored) * float(scale)]]


def test_attributes_given_as_text(read):
    path = make({"t": [[4, -99]]}, {"t": {"scale_factor": "0.5", "missing_value": "-99"}})
    assert_array_equal(read(path).values, [[2, np.nan]])


def test_a_fill_value_of_zero_drops_rows_on_request(read):
    path = make({"n": [[1, 0], [2, 3]]}, {"n": {"_FillValue": 0}})
    assert read(path, drop_incomplete=True).values.tolist() == [[2, 3]]


def test_integers_that_never_use_their_fill_value_keep_every_digit(read):
    path = make({"n": [[2**53 + 1, 0]]}, {"n": {"_FillValue": -1}})
    assert read(path, drop_incomplete=True).values.tolist() == [[2**53 + 1, 0]]


def test_integers_with_a_fill_value_stay_integers_or_are_refused(read, refusal):
    stored = np.array([[1, -56], [-1, 4]], "i1")
    result = read(make({"n": stored}, {"n": {"_FillValue": np.int8(9), "_Unsigned": "true"}}))
    assert (result.values.dtype, result.said) == (np.uint8, "")
    assert result.values.tolist() == [[1, 200], [255, 4]]
    path = make({"n": stored}, {"n": {"_FillValue": np.int8(-1), "_Unsigned": "true"}})
    assert "lacks a value at [1, 0]" in refusal(path)
    assert read(path, drop_incomplete=True).values.tolist() == [[1, 200]]


def test_what_netcdf_never_wrote_is_missing(read):
    with h5py.File("a.nc", "w") as file:
        file.create_dataset("t", (2, 1), "f4", fillvalue=9.969209968386869e36)[0] = 1
        file["t"].attrs["_Netcdf4Coordinates"] = [0, 1]
    assert_array_equal(read("a.nc").values, [[1], [np.nan]])


def test_a_file_that_this_process_is_still_writing(read):
    with h5py.File("a.h5", "w") as file:
        file["X"] = MATRIX
        assert_array_equal(read("a.h5").values, MATRIX)
        file["Y"] = MATRIX


@pytest.mark.parametrize(
    ("distance", "metric"), [("angular", "cosine"), (np.bytes_("euclidean"), "l2"), (3, None)]
)
def test_ann_benchmarks_names_its_metric(read, distance, metric):
    path = make({"train": MATRIX, "test": MATRIX}, {"/": {"distance": distance}})
    assert METRIC.of(read(f"{path}:test").source) == metric
