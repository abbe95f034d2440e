"""HDF5 files in the layouts of the programs that write them, and HDF5 output."""

import gzip
import os
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_array_equal

from jlcli.errors import JLError
from jlcli.io import Outputs

MATRIX = np.arange(35.0).reshape(7, 5) % 4


def make(content, attributes=(), path="a.h5", **arguments):
    with h5py.File(path, "w", **arguments) as file:
        for key, value in content.items():
            file[key] = value
        for key, values in dict(attributes).items():
            file[key].attrs.update(values)
    return path


def parts(group, matrix, names=("indptr", "indices", "data")):
    arrays = matrix.indptr, matrix.indices, matrix.data
    return {f"{group}/{name}": array for name, array in zip(names, arrays, strict=True)}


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
    hdf5plugin = pytest.importorskip("hdf5plugin")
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
    anndata = pytest.importorskip("anndata")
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
    hdf5plugin = pytest.importorskip("hdf5plugin")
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
