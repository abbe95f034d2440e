"""Only damage is called damage: not a fault of jl, of the system, or a feature that it lacks."""

import errno
import os
from pathlib import Path

import h5py
import numpy as np
import polars
import pytest
from hdf5_files import MATRIX, make, parts
from scipy.sparse import csr_array

import jlcli
from jlcli.io import one_pass, open_source


@pytest.mark.parametrize("path", ["a.h5", "a.h5ad", "a.npy", "a.parquet"])
def test_a_read_after_closing_is_a_fault_of_jl(path):
    jlcli.convert(MATRIX, path)
    with open_source(path) as source:
        pass
    with pytest.raises(AssertionError, match="after it was closed"):
        list(one_pass(source))


def test_names_read_after_closing_are_a_fault_of_jl():
    cells = {"m/barcodes": [*"ABCDEFG"], "m/shape": MATRIX.shape[::-1]}
    with open_source(make(parts("m", csr_array(MATRIX)) | cells)) as source:
        pass
    with pytest.raises(AssertionError, match="after it was closed"):
        list(source.names.stored_rows.stream())


def test_a_programming_error_is_not_disguised(monkeypatch, read):
    monkeypatch.setattr("jlcli.io.formats.hdf5.reader.choose_matrix", None)
    with pytest.raises(TypeError):
        read(make({"X": MATRIX}))


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (OSError(errno.EIO, "read failed"), os.strerror(errno.EIO)),
        (OSError(errno.EMFILE, "open failed"), os.strerror(errno.EMFILE)),
        (MemoryError(), "more memory"),
        (ModuleNotFoundError("No module named 'pytz'"), "pytz"),
    ],
)
def test_a_failure_of_the_system_is_named(monkeypatch, refusal, error, words):
    def fail(*arguments, **options):
        raise error

    path = make({"X": MATRIX})
    monkeypatch.setattr(h5py, "File", fail)
    assert words in refusal(path) and "damaged" not in refusal(path)


def test_types_that_the_libraries_lack(refusal):
    frame = polars.DataFrame({"v": [[1.0, 2.0]], "n": polars.Series([1], dtype=polars.Int128)})
    frame.write_parquet("a.parquet")
    frame.write_ipc("a.arrow")
    with h5py.File(make({"X": MATRIX}), "r+") as file:
        wide = h5py.h5t.STD_I64LE.copy()
        wide.set_size(16)
        h5py.h5a.create(file["X"].id, b"scale_factor", wide, h5py.h5s.create(h5py.h5s.SCALAR))
    for path in ("a.parquet", "a.arrow", "a.h5"):
        assert "uses a feature that jl cannot read" in refusal(path)


@pytest.mark.parametrize(("field", "value"), [(8, 1), (10, 9)], ids=["encrypted", "deflate64"])
def test_zip_features_that_python_lacks(refusal, field, value):
    np.savez("a.npz", X=MATRIX)
    data = bytearray(Path("a.npz").read_bytes())
    data[data.index(b"PK\1\2") + field] = value
    assert "uses a feature that jl cannot read" in refusal(bytes(data))


def test_unusual_neighbours_of_a_matrix(read, refusal):
    categorical = {"c/codes": [0, 1], "c/categories": [1j, 2j]}
    path = make({"points": MATRIX, **categorical}, {"c": {"encoding-type": "categorical"}})
    assert read(path).values.shape == MATRIX.shape
    np.savez("a.npz", format=1, shape=MATRIX.shape, data=MATRIX)
    assert read("a.npz").values.shape == MATRIX.shape
