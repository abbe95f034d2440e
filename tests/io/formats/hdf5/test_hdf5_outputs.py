"""Adding to HDF5 and AnnData files without spoiling them."""

import os
import tracemalloc
from pathlib import Path

import anndata
import h5py
import numpy as np
import pytest
from hdf5_files import MATRIX, make
from numpy.testing import assert_array_equal

import jlcli
from jlcli import JLError, ReadOptions
from jlcli.io import Chunk, Layout, Outputs


@pytest.fixture
def annotated():
    cells = anndata.AnnData(MATRIX)
    cells.obs_names, cells.var_names = [*"ABCDEFG"], [*"vwxyz"]
    cells.write_h5ad("a.h5ad")


@pytest.mark.parametrize(
    ("group", "matrix"),
    [("obsm", MATRIX[:, :2]), ("layers", MATRIX), ("obsp", np.eye(7)), ("varm", MATRIX.T)],
)
@pytest.mark.parametrize("group_exists", [True, False])
def test_a_key_names_one_of_anndatas_groups(write, annotated, group, matrix, group_exists):
    if not group_exists:
        with h5py.File("a.h5ad", "r+") as file:
            del file[group]
    for _ in range(2):
        write(matrix, f"a.h5ad:{group}/new")
    assert_array_equal(getattr(anndata.read_h5ad("a.h5ad"), group)["new"], matrix)


@pytest.mark.parametrize(
    ("key", "words"),
    [
        ("a/b", "not a place"),
        ("obs/b", "not a place"),
        ("obsm/a/b", "not a place"),
        ("layers/new", "5 genes, but the output has 2 columns"),
        ("varm/new", "5 genes, but the output has 7 rows"),
    ],
)
def test_a_key_that_would_spoil_the_file_is_refused(write, annotated, key, words):
    before = Path("a.h5ad").read_bytes()
    with pytest.raises(JLError, match=words):
        write(MATRIX[:, :2], f"a.h5ad:{key}")
    assert (Path("a.h5ad").read_bytes(), os.listdir()) == (before, ["a.h5ad"])


def test_anndata_under_another_extension_is_not_spoiled(write, annotated):
    os.rename("a.h5ad", "a.h5")
    with pytest.raises(JLError, match="is an AnnData file"):
        write(MATRIX, "a.h5:Y")
    with pytest.raises(JLError, match="is an AnnData file"), Outputs("a.h5:pca") as outputs:
        outputs.arrays({"U": MATRIX})
    write(MATRIX, "a.h5:uns/Y")
    assert_array_equal(anndata.read_h5ad("a.h5").uns["Y"], MATRIX)


@pytest.mark.parametrize(
    "key", ["X", "layers/new", "obsm/group/Z", "varm/Z", "obs/_index", "raw/X", "uns/frame/a"]
)
def test_no_key_spoils_anndata_under_another_extension(write, annotated, key):
    cells = anndata.AnnData(MATRIX)
    cells.uns["frame"] = cells.obs.assign(a=1)
    cells.write_h5ad("a.h5")
    with pytest.raises(JLError, match=r"is an AnnData file|cannot go into"):
        write(MATRIX[:, :2], f"a.h5:{key}")


@pytest.mark.filterwarnings("error")  # anndata warns of an element without its encoding
def test_what_fits_is_added_to_anndata_under_another_extension(write, annotated):
    os.rename("a.h5ad", "a.h5")
    for key in ("X", "layers/new", "uns/deep/er/Z"):
        write(MATRIX + 1, f"a.h5:{key}")
    jlcli.lowrank(MATRIX, "a.h5:uns/svd", rank=2)
    jlcli.regress(MATRIX + np.eye(7, 5), np.arange(7), output="a.h5:varm/fit")
    cells = anndata.read_h5ad("a.h5")
    for matrix in (cells.X, cells.layers["new"], cells.uns["deep"]["er"]["Z"]):
        assert_array_equal(matrix, MATRIX + 1)
    assert (cells.uns["svd"]["Vt"].shape, len(cells.varm["fit"])) == ((2, 5), 5)


def test_new_files_can_be_joined_on_disk(write, annotated):
    parts = [write(MATRIX, "b.h5ad"), write(MATRIX + 1, "c.h5ad")]
    anndata.experimental.concat_on_disk(parts, "all.h5ad", index_unique="-")
    assert_array_equal(anndata.read_h5ad("all.h5ad").X, np.vstack([MATRIX, MATRIX + 1]))


def test_rows_added_to_anndata_are_compared_with_its_cells(annotated):
    Path("t.csv").write_text("cell,n\n" + "".join(f"{cell},1\n" for cell in "BACDEFG"))
    with pytest.raises(JLError, match="different order"):
        jlcli.convert("t.csv", "a.h5ad:X_n")
    jlcli.convert("t.csv", "a.h5ad:X_n", reading=ReadOptions(by_position=True))
    other = anndata.AnnData(MATRIX)
    other.obs_names = [*"HIJKLMN"]
    other.write_h5ad("other.h5ad")
    with pytest.raises(JLError, match="other cells"):
        jlcli.project("other.h5ad", "a.h5ad:X_other", k=2)
    assert list(anndata.read_h5ad("a.h5ad").obsm) == ["X_n"]


@pytest.mark.parametrize("output", ["a.h5:Y", "a.h5", "a.h5ad"])
def test_the_lock_of_a_writer_is_honoured(write, monkeypatch, output):
    monkeypatch.delenv("HDF5_USE_FILE_LOCKING", raising=False)
    path = make({"X": MATRIX}, path=output.partition(":")[0])
    with h5py.File(path, "r+"):
        with pytest.raises(JLError, match="locked"):
            write(MATRIX, output)
        with pytest.raises(JLError, match="locked"), Outputs(output, to="hdf5") as outputs:
            outputs.arrays({"U": MATRIX})
    assert os.listdir() == [path]
    write(MATRIX, output)


def test_a_file_that_its_writer_never_closed(write, refusal):
    with h5py.File("open.h5", "w", libver="latest") as file:
        file["X"] = MATRIX
        file.swmr_mode = True
        Path("a.h5").write_bytes(Path("open.h5").read_bytes())
    assert "h5clear -s" in refusal("a.h5")
    with pytest.raises(JLError, match="never closed"):
        write(MATRIX, "a.h5:Y")


def test_a_reader_does_not_stop_a_key_being_added(jl, read):
    np.save("x.npy", MATRIX.T)
    with h5py.File(make({"X": MATRIX})) as file:
        jlcli.convert(file["X"], "a.h5:Y")
    with h5py.File("a.h5") as file:
        jl("convert", "x.npy", "-o", "a.h5:X")
        assert_array_equal(file["X"], MATRIX)
    assert_array_equal(read("a.h5:X").values, MATRIX.T)
    assert_array_equal(read("a.h5:Y").values, MATRIX)


def test_of_two_runs_that_add_at_once_neither_undoes_the_other(write):
    make({"X": MATRIX})
    with pytest.raises(JLError, match="changed by another"), Outputs("a.h5:slow") as outputs:
        outputs.writer(Layout(7, 5, np.dtype(float))).write(Chunk(0, MATRIX))
        write(MATRIX, "a.h5:quick")
    with h5py.File("a.h5") as file:
        assert list(file) == ["X", "quick"]


def test_writers_are_kept_out_while_a_key_is_added():
    make({"X": MATRIX})
    with Outputs("a.h5:Y") as outputs:
        outputs.writer(Layout(7, 5, np.dtype(float))).write(Chunk(0, MATRIX))
        with pytest.raises(BlockingIOError):
            h5py.File("a.h5", "r+")
        h5py.File("a.h5").close()


def test_a_link_is_replaced_and_never_written_through(read, write):
    make({"g/X": MATRIX}, path="b.h5")
    make({"X": h5py.ExternalLink("b.h5", "g/X"), "g": h5py.ExternalLink("b.h5", "g")})
    with pytest.raises(JLError, match="not a group of that file"):
        write(MATRIX, "a.h5:g/Y")
    write(MATRIX.T, "a.h5:X")
    assert_array_equal(read("a.h5:X").values, MATRIX.T)
    assert_array_equal(read("b.h5").values, MATRIX)


def test_labels_are_not_gathered_in_memory(read):
    def peak_bytes(blocks):
        tracemalloc.start()
        with Outputs("a.h5ad") as outputs:
            writer = outputs.writer(Layout(5000 * blocks, 1, np.dtype("f4"), label_name=""))
            for block in range(blocks):
                labels = [f"{block:100}"] * 5000
                writer.write(Chunk(0, np.ones((5000, 1)), [label + "." for label in labels]))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    few = peak_bytes(8)
    assert peak_bytes(24) < few + 16 * 5000 * 10  # a tenth of the further labels' text
    assert read("a.h5ad", 10, 119_999, labels=True).labels == [f"{23:100}."]
