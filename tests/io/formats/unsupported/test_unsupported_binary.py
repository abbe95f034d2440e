"""What jl does not read is named for what it is, with a way to convert it."""

import io
import pickle
import sqlite3
import tarfile
import zipfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import scipy.io


def zipped(*names):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name in names:
            archive.writestr(name, "1,2\n")
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("data", "what", "way"),
    [
        (pickle.dumps(np.eye(2)), "pickle", "numpy.save"),
        (pickle.dumps(0x1950A86A20F9469CFC6C, 2), "PyTorch", "torch.load"),
        (zipped("model/data.pkl", "model/data/0"), "PyTorch", "torch.load"),
        (zipped("[Content_Types].xml", "xl/workbook.xml"), "workbook", "CSV"),
        (zipped("a/.zarray", "a/0.0"), "Zarr", "zarr.open"),
        (zipped("my table.csv"), "zip archive of my table.csv", "unzip -p input 'my table.csv'"),
        (b"2 3\nthe " + np.float32([1, 0.5, 2]).tobytes(), "word2vec", "gensim"),
        (b"IxF2\x80\0\0\0" + bytes(30), "FAISS", "reconstruct_n"),
        (b"IxMp\x80\0\0\0" + bytes(30), "FAISS", ".index.reconstruct_n"),
        (b"checksumDUCK\xe7\x03" + bytes(30), "DuckDB", "COPY"),
        (b"r\2\1\0\x08\0" + bytes(30), "Stata", "read_stata"),
        (b"HEADER RECORD*******LIBRARY HEADER RECORD" + bytes(9), "SAS", "read_xport"),
        (b"\x28\xb5\x2f\xfd\x04", "zstd", "zstd -dc"),
        (b"RDA3\nA\n3\n", "R data", "write.csv"),
        (b"\0\0\x08\x03\0\0\xea\x60\0\0\0\x1c\0\0\0\x1c", "MNIST", "numpy.save"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_files(refusal, data, what, way):
    cause, step = refusal(data).splitlines()
    assert what in cause and way in step


def test_files_from_their_own_writers(refusal):
    with closing(sqlite3.connect("a.db")) as database:
        database.execute("CREATE TABLE points (x)")
    with scipy.io.netcdf_file("a.nc", "w") as file:
        file.createDimension("x", 1)
    with tarfile.open("a.tgz", "w:gz") as archive:
        archive.add("a.nc")
    assert "sqlite3 -csv" in refusal("a.db:points")
    assert "nccopy" in refusal("a.nc")
    assert "tar archive" in refusal("a.tgz")


@pytest.mark.parametrize("entry", [".zarray", ".zgroup", "zarr.json"])
def test_a_zarr_folder(refusal, entry):
    Path("store").mkdir()
    Path("store", entry).write_text("{}")
    assert "Zarr" in refusal("store")


@pytest.mark.parametrize("start", ["ORC,é", "PARE,é", "GIF89a,é", "IxF2,é", "2 2\nmaß 5 6"])
def test_text_that_starts_like_a_signature(read, start):
    rows = "\nñu 1 2\n" if " " in start else "\n1,2\n"
    assert read((start + rows).encode()).values[-1].tolist() == [1, 2]
