"""What can be read as a matrix, by the conventions of the programs that write HDF5."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from jlcli.errors import JLError
from jlcli.io.formats import compressed
from jlcli.io.formats.hdf5.columns import as_column, frame_columns, frame_index
from jlcli.io.formats.hdf5.nodes import Dataset, Group, MissingTarget, Node
from jlcli.io.formats.hdf5.values import StoredValues
from jlcli.io.formats.matlab_classes import NUMERIC_CLASSES

# `jl info` shows these words.
Layout: TypeAlias = Literal[
    "dense",
    "CSR",
    "CSC",
    "categorical",
    "nullable",
    "dataframe",
    "10x Genomics",
    "loom",
    "ann-benchmarks, sparse",
    "MATLAB 7.3",
    "MATLAB 7.3, sparse",
    "pandas",
    "compressed",
]

SPARSE_PARTS = ("indptr", "indices", "data")
_DEEPEST_GROUP = 32
_MATLAB_INTERNALS = ("#refs#", "#subsystem#")  # the insides of cells and objects


@dataclass(frozen=True)
class Matrix:
    """Something in the file that can be read as a matrix."""

    node: Node
    shape: tuple[int, ...]  # with points first
    layout: Layout


def is_sparse(group: Group) -> bool:
    return group.has_all(*SPARSE_PARTS) and all(map(group.dataset, SPARSE_PARTS))


def is_dataframe(node: Node | None) -> bool:
    return isinstance(node, Group) and node.text("encoding-type") == "dataframe"


def is_anndata(group: Group) -> bool:
    """Files from before anndata 0.8 do not say so."""
    encoding = group.text("encoding-type")
    if encoding or not group.has_all("obs", "var"):
        return encoding == "anndata" or group.has_all("X", "obs", "var")
    return "X" in group or is_dataframe(group.get("obs"))


def is_loom(group: Group) -> bool:
    return group.has_all("matrix", "row_attrs", "col_attrs")


def describe(node: Node) -> Matrix | None:
    """The node as a matrix, or None if it is not one."""
    if isinstance(node, Dataset):
        return _describe_dataset(node)
    return _describe_group(node) if isinstance(node, Group) else None


def is_encoded(node: Node) -> bool:
    """Whether its datasets mean nothing one by one, as the codes of a categorical do not."""
    if isinstance(node, Dataset):
        column = as_column(node)
        return column is not None and not column.is_plain
    encoding = node.text("encoding-type")
    return encoding in ("categorical", "awkward-array") or encoding.startswith("nullable-")


class Search:
    """Finds every matrix below a group, once each, however links loop."""

    def __init__(self, group: Group, prefix: str = "") -> None:
        self.broken_links: list[MissingTarget] = []
        self._seen = {group.identity}
        self.matrices = dict(self._below(group, prefix))

    def _below(self, group: Group, prefix: str) -> Iterator[tuple[str, Matrix]]:
        may_descend = prefix.count("/") < _DEEPEST_GROUP
        for name, node in self._new_children(group):
            matrix = describe(node)
            if matrix and (matrix.layout != "dataframe" or _holds_points(name, node)):
                yield f"{prefix}{name}", matrix
            elif may_descend and isinstance(node, Group) and not is_encoded(node):
                yield from self._below(node, f"{prefix}{name}/")

    def _new_children(self, group: Group) -> Iterator[tuple[str, Node]]:
        for name in group:
            try:
                node = None if name in _MATLAB_INTERNALS else group.get(name)
            except MissingTarget as error:
                self.broken_links.append(error)
                continue
            if node is not None and node.identity not in self._seen:
                self._seen.add(node.identity)
                yield name, node


def _holds_points(name: str, frame: Node) -> bool:
    """A dataframe of annotations is listed column by column instead."""
    if name in ("obs", "var") or not isinstance(frame, Group):
        return False
    columns = [as_column(frame.get(name)) for name in frame_columns(frame)]
    return bool(columns) and all(column is not None and column.is_numeric for column in columns)


def _describe_dataset(dataset: Dataset) -> Matrix | None:
    if not dataset.is_numeric:
        return None
    if is_encoded(dataset):
        return _describe_column(dataset)
    if matlab_class := dataset.text("MATLAB_class"):
        if matlab_class not in NUMERIC_CLASSES or dataset.has_attribute("MATLAB_empty"):
            return None
        return Matrix(dataset, dataset.shape[::-1], "MATLAB 7.3")
    return Matrix(dataset, dataset.shape, "dense")


def _describe_column(node: Node) -> Matrix | None:
    column = as_column(node)
    if column is None or not column.is_numeric:
        return None
    return Matrix(node, (column.rows,), "categorical" if column.mask is None else "nullable")


def _describe_group(group: Group) -> Matrix | None:
    if any(mark in group for mark in compressed.MARKS):
        shape = (*group.part(compressed.CODES).shape[:1], *group.part("centre").shape[:1])
        return Matrix(group, shape, "compressed")
    if group.has_attribute("pandas_type"):
        return Matrix(group, _pandas_shape(group), "pandas")
    if group.has_attribute("MATLAB_sparse"):
        shape = int(group.numbers("MATLAB_sparse")[0]), group.part("jc").shape[0] - 1
        return Matrix(group, shape, "MATLAB 7.3, sparse")
    if is_encoded(group):
        return _describe_column(group)
    if is_dataframe(group):
        index = frame_index(group)
        return Matrix(group, (index.count if index else 0, len(frame_columns(group))), "dataframe")
    return _describe_sparse(group) if is_sparse(group) else None


def _pandas_shape(group: Group) -> tuple[int, int]:
    """A store that cannot be read still counts as a matrix, so that the user learns why not."""
    rows = group.dataset("axis1") or group.dataset("axis1_label0")
    columns = group.dataset("axis0")
    return (rows.shape[0], columns.shape[0]) if rows and columns else (2, 2)


def _describe_sparse(group: Group) -> Matrix:
    shape = _stated_shape(group)
    if "barcodes" in group:  # genes by cells in CSC, which is cells by genes in CSR
        return Matrix(group, shape[::-1], "10x Genomics")
    stated = group.text("encoding-type") or group.text("h5sparse_format") or group.text("format")
    if stated.startswith(("csr", "csc")):
        return Matrix(group, shape, "CSR" if stated.startswith("csr") else "CSC")
    compressed_side = group.part("indptr").size - 1
    if len(shape) != 2 or shape.count(compressed_side) != 1:
        raise JLError(
            f"The sparse group {group.name} does not state its shape and whether it is CSR or "
            "CSC.\nGive it the attributes shape and encoding-type (csr_matrix)."
        )
    return Matrix(group, shape, "CSR" if shape[0] == compressed_side else "CSC")


def _stated_shape(group: Group) -> tuple[int, ...]:
    for attribute in ("shape", "h5sparse_shape"):
        if group.has_attribute(attribute):
            return tuple(group.numbers(attribute).tolist())
    dataset = group.dataset("shape")
    if dataset is None or not dataset.is_numeric or dataset.size != 2:
        return ()
    return tuple(np.ravel(StoredValues(dataset)[:]).tolist())
