"""The table of formats. Each line names the functions that read and write one."""

from __future__ import annotations

import importlib
import re
from typing import Any, NamedTuple


class Format(NamedTuple):
    """`read`, `write` and `write_arrays` are `module.name` within `jlcli.io.formats`."""

    name: str
    extensions: tuple[str, ...] = ()
    signature: bytes | None = None  # a regular expression for the first bytes
    read: str | None = None  # (Input, key, ReadOptions) -> Source
    write: str | None = None  # (Layout, Sink) -> Writer
    write_arrays: str | None = None  # (dict of arrays, Sink) -> None
    container: bool = False  # whether FILE:KEY means something
    text: bool = False
    streams: bool = True  # whether it is written front to back


HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_HDF5 = rb"\x89HDF|MATLAB 7\.3 MAT"
# Version 4 has no signature, but starts with five small integers, the first a type code.
_MAT = rb"MATLAB 5\.0 MAT|(?s:[\0\2\x0a\x14\x1e\x28\x32]\0{3}(?!\0{8}).{8}[\0\1]\0{3})"
# Anywhere near the start: a Matrix Market file taken for a table would be misread.
_MTX = rb"(?is).*%\s*matrix\s*market"

# An input is of the first format whose signature it bears.
FORMATS = (
    Format("npy", (".npy",), rb"\x93NUMPY", "npy.read", "npy.NpyWriter"),
    Format("npz", (".npz",), rb"PK[\3\5]", "npz.read", "npz.NpzWriter", "npz.write_arrays", True),
    Format("hdf5", (".h5", ".hdf5"), _HDF5, "hdf5.reader.read", "hdf5.writer.Hdf5Writer",
           "hdf5.writer.write_arrays", container=True, streams=False),
    Format("h5ad", (".h5ad",), write="hdf5.anndata_writer.AnnDataWriter",
           container=True, streams=False),
    Format("mat", (), _MAT, "matlab.read", container=True),
    Format("parquet", (".parquet",), rb"PAR1[\x00-\x08\x15]", "parquet.reader.read",
           "parquet.writer.ParquetWriter", container=True),
    Format("mtx", (".mtx",), _MTX, "mtx.reader.read", "mtx.writer.MtxWriter", text=True),
    Format("tsv", (".tsv",), write="table.writer.TsvWriter", text=True),
    Format("csv", (".csv",), b"", "table.reader.read", "table.writer.CsvWriter", text=True),
)  # fmt: skip
BY_NAME = {entry.name: entry for entry in FORMATS}
BY_EXTENSION = {extension: entry for entry in FORMATS for extension in entry.extensions}


def implementation(reference: str | None) -> Any:
    """Import what a line of the table names."""
    module, _, name = str(reference).rpartition(".")
    return getattr(importlib.import_module(f"jlcli.io.formats.{module}"), name)


def recognise(head: bytes) -> Format:
    """The format of an input that starts with these bytes."""
    # Text may be in UTF-16 or UTF-32, or have a byte-order mark.
    plain = head.lstrip(b"\0\xef\xbb\xbf\xfe\xff").replace(b"\0", b"")
    return next(
        entry
        for entry in FORMATS
        if entry.signature is not None and re.match(entry.signature, plain if entry.text else head)
    )
