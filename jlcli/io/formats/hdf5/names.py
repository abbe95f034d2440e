"""The names of cells and genes in single-cell files."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import h5py

from jlcli.io.checks import library_errors
from jlcli.io.formats.hdf5.datasets import require_readable
from jlcli.io.formats.hdf5.layouts import Matrix, attribute
from jlcli.io.names import NameList, Names
from jlcli.io.source import Source


def single_cell_names(source: Source, matrix: Matrix) -> Names:
    """The source's own names, unless it is a matrix of cells."""
    if not matrix.cells and matrix.layout not in ("10x Genomics", "loom"):
        return source.names
    cells, genes = _cell_names(source, matrix), _gene_names(source, matrix)
    return Names(
        stored_rows=cells if cells and cells.count == source.rows else None,
        columns=genes if genes and genes.count == source.cols else None,
    )


def _cell_names(source: Source, matrix: Matrix) -> NameList | None:
    if matrix.cells:
        return _index_names(source.name, matrix, "obs", source.rows or 0)
    return _first(source.name, matrix, "barcodes", "/col_attrs/CellID", "/col_attrs/obs_names")


def _gene_names(source: Source, matrix: Matrix) -> NameList | None:
    if matrix.cells and (matrix.key == "X" or matrix.key.startswith("layers/")):
        return _index_names(source.name, matrix, "var", source.cols)
    # Identifiers before symbols, which repeat.
    return _first(
        source.name, matrix, "features/id", "genes", "/row_attrs/Gene", "/row_attrs/var_names"
    )


def _index_names(name: str, matrix: Matrix, axis: str, count: int) -> NameList:
    """The index is not looked at until it is needed. Without one, positions are the names."""

    def batches(start: int, stop: int) -> Iterator[list[str]]:
        with library_errors(name, "HDF5"):
            names = _texts(name, _index(matrix.node.file.get(axis)))
        if names is None or names.count != count:
            names = NameList.positions(count)
        return names.batches(start, stop)

    return NameList(batches, count)


def _index(frame: Any) -> Any:
    if not isinstance(frame, h5py.Group) or not (key := attribute(frame, "_index")):
        return None
    index = frame.get(key)
    return index.get("values") if isinstance(index, h5py.Group) else index


def _first(name: str, matrix: Matrix, *paths: str) -> NameList | None:
    if matrix.layout not in ("10x Genomics", "loom"):
        return None
    group = matrix.node if isinstance(matrix.node, h5py.Group) else matrix.node.file
    return next((names for path in paths if (names := _texts(name, group.get(path)))), None)


def _texts(name: str, node: Any) -> NameList | None:
    if not isinstance(node, h5py.Dataset) or node.ndim != 1:
        return None
    if not h5py.check_string_dtype(node.dtype):
        return None

    def read(start: int, stop: int) -> list[str]:
        with library_errors(name, "HDF5"):
            require_readable(name, node)
            return [*node.asstr("utf-8", "replace")[start:stop]]

    return NameList.sliced(read, len(node))
