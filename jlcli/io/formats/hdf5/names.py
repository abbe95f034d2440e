"""The names of cells and genes in single-cell files."""

from __future__ import annotations

from typing import Any

import h5py

from jlcli.io.checks import library_errors
from jlcli.io.formats.hdf5.layouts import Matrix, attribute
from jlcli.io.formats.hdf5.reader import require_readable


def cell_names(name: str, matrix: Matrix) -> list[str] | None:
    with library_errors(name, "HDF5"):
        if matrix.cells:
            return _texts(name, _index(matrix.node.file.get("obs")))
        return _first(name, matrix, "barcodes", "/col_attrs/CellID", "/col_attrs/obs_names")


def gene_names(name: str, matrix: Matrix) -> list[str] | None:
    with library_errors(name, "HDF5"):
        if matrix.cells and (matrix.key == "X" or matrix.key.startswith("layers/")):
            return _texts(name, _index(matrix.node.file.get("var")))
        # Identifiers before symbols, which repeat.
        return _first(
            name, matrix, "features/id", "genes", "/row_attrs/Gene", "/row_attrs/var_names"
        )


def _index(frame: Any) -> Any:
    if not isinstance(frame, h5py.Group) or not (key := attribute(frame, "_index")):
        return None
    index = frame.get(key)
    return index.get("values") if isinstance(index, h5py.Group) else index


def _first(name: str, matrix: Matrix, *paths: str) -> list[str] | None:
    if matrix.layout not in ("10x Genomics", "loom"):
        return None
    group = matrix.node if isinstance(matrix.node, h5py.Group) else matrix.node.file
    return next((names for path in paths if (names := _texts(name, group.get(path)))), None)


def _texts(name: str, node: Any) -> list[str] | None:
    if not isinstance(node, h5py.Dataset) or node.ndim != 1:
        return None
    if not h5py.check_string_dtype(node.dtype):
        return None
    require_readable(name, node)
    return [*node.asstr("utf-8", "replace")[...]]
