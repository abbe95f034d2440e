"""Writing the elements of an AnnData file, each marked with its encoding as anndata expects."""

from __future__ import annotations

from collections.abc import Mapping

import h5py
import numpy as np

from jlcli.core.blocks import Array
from jlcli.io.formats.hdf5.files import Handle
from jlcli.io.output.writer import Facts

_VERSIONS = {
    **dict.fromkeys(("anndata", "dict", "csr_matrix"), "0.1.0"),
    **dict.fromkeys(("array", "dataframe", "string-array", "string", "numeric-scalar"), "0.2.0"),
}


def mark(node: Handle, encoding: str) -> None:
    node.attrs.update({"encoding-type": encoding, "encoding-version": _VERSIONS[encoding]})


def require_parents(file: Handle, key: str) -> None:
    """Make the groups that lead to this key, as far as they are not there."""
    group = file
    for name in key.split("/")[:-1]:
        if name not in group:
            mark(group.create_group(name), "dict")
        group = group[name]


def write_element(file: Handle, key: str, value: Array | float | str | Facts) -> None:
    if isinstance(value, Mapping):
        for name, item in value.items():
            write_element(file, f"{key}/{name}", item)
        return
    require_parents(file, key)
    mark_dataset(file.create_dataset(key, data=value))


def mark_dataset(dataset: Handle) -> None:
    if dataset.shape:
        mark(dataset, "array")
    else:
        mark(dataset, "numeric-scalar" if dataset.dtype.kind in "biuf" else "string")


def create_frame(parent: Handle, name: str, rows: int) -> Handle:
    """A dataframe without columns. Returns its index, which is still to be filled."""
    frame = parent.create_group(name)
    mark(frame, "dataframe")
    frame.attrs.update({"_index": "_index", "column-order": np.empty(0)})
    index = frame.create_dataset("_index", (rows,), h5py.string_dtype())
    mark(index, "string-array")
    return index


def add_text_column(frame: Handle, name: str, texts: list[str]) -> None:
    """Give a dataframe from `create_frame` its one column."""
    column = frame.create_dataset(name, data=storable_names(texts), dtype=h5py.string_dtype())
    mark(column, "string-array")
    frame.attrs["column-order"] = [name]


def storable_names(names: list[str]) -> Array:
    """HDF5's strings end at a NUL, and are UTF-8."""
    return np.array([name.replace("\0", "").encode(errors="replace") for name in names], object)
