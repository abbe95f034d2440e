"""Which of the matrices in an HDF5 file is meant, and what is said when none is."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from jlcli.errors import JLError
from jlcli.io.checks import choose_key, listing, printable, real_dtype
from jlcli.io.formats.hdf5.columns import as_column
from jlcli.io.formats.hdf5.layouts import (
    Matrix,
    Search,
    describe,
    is_anndata,
    is_encoded,
    is_loom,
)
from jlcli.io.formats.hdf5.nodes import UNKNOWN_TYPE, Dataset, Group, Node
from jlcli.io.formats.hdf5.sparse import describe_sets
from jlcli.io.formats.matlab_classes import NUMERIC_CLASSES
from jlcli.io.output.destinations import PROJECTION_KEY
from jlcli.io.source import Shapes


@dataclass(frozen=True)
class Choice:
    """The matrix that will be read."""

    root: Group
    key: str
    matrix: Matrix
    anndata: Group | None  # the AnnData object that it belongs to: the file, or a part of MuData
    anndata_key: str  # its key within that object

    @property
    def rows_are_cells(self) -> bool:
        """Whether an embedding of these rows belongs in the file's own obsm."""
        return self.anndata is self.root and _is_of_cells(self.anndata_key)


def _is_of_cells(key: str) -> bool:
    return key in ("X", "raw/X", "raw.X") or key.startswith(("layers/", "obsm/"))


def choose_matrix(root: Group, key: str | None) -> Choice:
    key = _default_key(root) if key is None else _full_key(root, key)
    key, matrix = _resolve(root, key)
    if is_loom(root) and (key == "matrix" or key.startswith("layers/")):
        matrix = Matrix(matrix.node, matrix.shape[::-1], "loom")
    if matrix.layout in ("loom", "10x Genomics"):
        _notice(root, f"{root.name} is a {matrix.layout} file; its cells are read as rows.")
    parts = key.split("/")
    for depth in range(len(parts)):
        owner = root.group("/".join(parts[:depth]))
        if owner is not None and is_anndata(owner):
            return Choice(root, key, matrix, owner, "/".join(parts[depth:]))
    return Choice(root, key, matrix, None, key)


def list_shapes(root: Group) -> dict[str, tuple[int, ...]]:
    """The file's numeric arrays, matrices first."""
    with root.errors():
        found = {
            key: (describe_sets(root, key) or matrix).shape
            for key, matrix in Search(root).matrices.items()
        }
    matrices = {key: shape for key, shape in found.items() if len(shape) > 1}
    return matrices | {key: shape for key, shape in found.items() if len(shape) == 1}


def _notice(root: Group, text: str) -> None:
    root.file.opened.notice(text)


def _default_key(root: Group) -> str:
    """The key that the file's layout implies. The empty key leaves the choice to a search."""
    if is_anndata(root):
        return _anndata_key(root)
    if is_loom(root):
        return "matrix"
    if "train" in root and any(name in root for name in ("neighbors", "distances", "size_train")):
        _notice(root, f"{root.name} is an ann-benchmarks file; reading its train points.")
        return "train"
    return ""


def _anndata_key(root: Group) -> str:
    x = root.get("X")
    if x is not None and x.text("encoding-type") != "null":
        if root.get(PROJECTION_KEY):
            projection = f"{root.name}:{PROJECTION_KEY}"
            _notice(root, f"Reading X of {root.name}. Its projection is {projection}.")
        return "X"
    shapes = list_shapes(root)
    matrices = [key for key, shape in shapes.items() if len(shape) > 1]
    matrices = [key for key in matrices if not key.startswith("varm/")]  # an embedding's loadings
    if len(matrices) == 1 and _is_of_cells(matrices[0]):
        _notice(root, f"{root.name} has no X; reading its only matrix, {printable(matrices[0])}.")
        return matrices[0]
    advice = "Save it with its matrix."
    if shapes:
        advice = f"Name what to read, as in {root.name}:KEY. It holds: {listing(shapes)}."
    raise JLError(f"{root.name} is an AnnData file without X.\n{advice}")


def _full_key(root: Group, key: str) -> str:
    key = "/".join(part for part in key.split("/") if part not in ("", "."))
    node = root.get(key)
    if node is None and is_anndata(root) and root.get(f"obsm/{key}"):
        return f"obsm/{key}"
    if key and isinstance(node, Group) and is_anndata(node) and "X" in node:
        return f"{key}/X"
    return key


def _resolve(root: Group, key: str) -> tuple[str, Matrix]:
    node = root.get(key)
    if node is None:
        raise JLError(
            f"{root.name} has no numeric array named {printable(key)}.\n"
            f"It holds: {listing(list_shapes(root)) or 'none'}."
        )
    _check_fragment(root, key)
    if matrix := describe_sets(root, key) or describe(node):
        return key or "/", matrix
    if not isinstance(node, Group) or is_encoded(node):
        _refuse(node)
    return _only_matrix(root, node, key)


def _only_matrix(root: Group, group: Group, key: str) -> tuple[str, Matrix]:
    search = Search(group, f"{key}/" if key else "")
    shapes = {path: matrix.shape for path, matrix in search.matrices.items()}
    for error in search.broken_links[:1]:
        if all(len(shape) < 2 for shape in shapes.values()):
            raise error
        _notice(root, error.message.partition("\n")[0])
    if not shapes:
        for dataset in filter(None, map(group.dataset, group)):
            _refuse(dataset)
    chosen = choose_key(root.name, None, _preferring_plain(root, search.matrices))
    return chosen, search.matrices[chosen]


def _preferring_plain(root: Group, found: dict[str, Matrix]) -> Shapes:
    """Datasets of an array type give way, with a notice, to a file's one ordinary matrix."""
    shapes = {key: matrix.shape for key, matrix in found.items()}
    typed = {
        key: matrix.shape
        for key, matrix in found.items()
        if isinstance(matrix.node, Dataset) and matrix.node.has_array_type
    }
    plain = [
        key
        for key, shape in shapes.items()
        if key not in typed and len(shape) > 1 and math.prod(shape) > 1
    ]
    if not typed or len(plain) != 1:
        return shapes
    _notice(root, f"Reading {printable(plain[0])} of {root.name}, which also has {listing(typed)}.")
    return {plain[0]: shapes[plain[0]]}


def _check_fragment(root: Group, key: str) -> None:
    """A part of an object must not pass for the whole of it."""
    parent_key = key.rpartition("/")[0]
    parent = root.get(parent_key) if parent_key else None
    if parent is None:
        return
    part, whole = f"{root.name}:{key}", f"{root.name}:{parent_key}"
    if parent.has_attribute("pandas_type"):
        raise JLError(f"{part} is only a part of a pandas object.\nRead it whole, as {whole}")
    if is_encoded(parent):
        encoding = printable(parent.text("encoding-type"))
        _notice(
            root, f"{part} is read as it is stored, but is only a part of {whole} ({encoding})."
        )


def _refuse(node: Node) -> NoReturn:
    """Say why this dataset, or this encoded group, is not a matrix."""
    column = as_column(node)
    if column is not None and column.categories is not None:
        raise JLError(
            f"{node.name} is a categorical of text, but jl needs real numbers.\n"
            "Save it as numbers, or use it to name the rows, with --label-column."
        )
    dataset = node if column is None else column.stored
    if not isinstance(dataset, Dataset):
        encoding = printable(node.text("encoding-type"))
        raise JLError(
            f"{node.name} is encoded as {encoding}, which is not a matrix.\nSave it as a 2-D array."
        )
    if dataset.dtype == UNKNOWN_TYPE:
        raise JLError(f"{node.name} has a type that NumPy cannot hold.\nSave it as float64.")
    if dataset.dtype.names in (("real", "imag"), ("r", "i")):
        real_dtype(node.name, np.dtype(complex))
    real_dtype(node.name, np.dtype("S1") if dataset.is_text else dataset.dtype)
    matlab_class = dataset.text("MATLAB_class")
    if matlab_class and matlab_class not in NUMERIC_CLASSES:
        raise JLError(
            f"{node.name} is a MATLAB {printable(matlab_class)}, not numbers.\n"
            "Save a numeric matrix."
        )
    raise JLError(f"{node.name} is empty: it has no rows.\nGive at least one point.")
