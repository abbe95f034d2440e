"""Finding the matrix in an HDF5 file, by the conventions of the programs that write them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import h5py
import numpy as np

from jlcli.errors import JLError
from jlcli.io.checks import choose_key, library_errors, listing, printable, real_dtype
from jlcli.io.formats import compressed
from jlcli.io.output.destinations import PROJECTION_KEY

_MATLAB_NUMBERS = ("double", "single", "logical", "int", "uint")
_MAX_DEPTH = 32


@dataclass
class Matrix:
    """Something in the file that can be read as a matrix."""

    node: Any
    shape: tuple[int, ...]  # with points first
    layout: str
    format: str = "hdf5"
    reversed: bool = False  # dense, with the axes stored last to first
    parts: list[Any] | None = None  # sparse: indptr, indices, data
    by_column: bool = False
    frame: bool = False  # a pandas object
    cells: bool = False  # whether its rows are an AnnData file's observations
    key: str = ""
    notices: list[str] = field(default_factory=list)


def attribute(node: Any, name: str) -> str:
    value = node.attrs.get(name, "")
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def is_anndata(file: Any) -> bool:
    return attribute(file, "encoding-type") == "anndata" or {"X", "obs", "var"} <= {*file}


def is_sparse(group: Any) -> bool:
    return all(isinstance(group.get(part), h5py.Dataset) for part in ("indptr", "indices", "data"))


def find_matrix(name: str, file: Any, key: str | None) -> Matrix:
    key = None if key is None else key.strip("/")
    anndata = is_anndata(file)
    loom = {"matrix", "row_attrs", "col_attrs"} <= {*file}
    notices = []
    if key is None and anndata and "X" in file:
        key = "X"
        if PROJECTION_KEY in file:
            notices.append(f"Reading X of {name}. Its projection is {name}:{PROJECTION_KEY}.")
    elif key is None and loom:
        key = "matrix"
    elif key is None and "train" in file and {"neighbors", "distances"} & {*file}:
        key = "train"
        notices.append(f"{name} is an ann-benchmarks file; reading its train points.")
    elif key and anndata and key not in file and f"obsm/{key}" in file:
        key = f"obsm/{key}"
    key, matrix = _resolve(name, file, key)
    matrix.key, matrix.notices = key, notices
    if anndata:
        matrix.format, matrix.layout = "h5ad", f"AnnData, {matrix.layout}"
        matrix.cells = key in ("X", "raw/X", "raw.X") or key.startswith(("layers/", "obsm/"))
    elif loom and (key == "matrix" or key.startswith("layers/")):
        matrix.reversed, matrix.layout = True, "loom"
    if matrix.layout in ("loom", "10x Genomics"):
        notices.append(f"{name} is a {matrix.layout} file; its cells are read as rows.")
    return matrix


def list_shapes(name: str, file: Any) -> dict[str, tuple[int, ...]]:
    """The file's numeric arrays, matrices first."""
    with library_errors(name, "HDF5"):
        found = sorted(_search(file, "", set()), key=lambda item: len(item[1].shape) < 2)
    return {path: matrix.shape for path, matrix in found if matrix.shape}


def _resolve(name: str, file: Any, key: str | None) -> tuple[str, Matrix]:
    node = file.get(key) if key else file
    if node is not None:
        _refuse_fragment(name, file, key or "")
        if matrix := _describe(node):
            return key or "/", matrix
        if isinstance(node, h5py.Dataset):
            _refuse_dataset(f"{name}:{key}", node)
    if not isinstance(node, h5py.Group):
        raise JLError(
            f"{name} has no numeric array named {printable(str(key))}.\n"
            f"It holds: {listing(list_shapes(name, file)) or 'none'}."
        )
    found = dict(_search(node, f"{key}/" if key else "", set()))
    if not found:
        for child in node.values():
            if isinstance(child, h5py.Dataset):
                _refuse_dataset(f"{name}:{printable(child.name.lstrip('/'))}", child)
    chosen = choose_key(name, None, {path: matrix.shape for path, matrix in found.items()})
    return chosen, found[chosen]


def _refuse_fragment(name: str, file: Any, key: str) -> None:
    """One block of a frame would pass for the whole of it."""
    parent = key.rpartition("/")[0]
    if parent and "pandas_type" in file[parent].attrs:
        raise JLError(
            f"{name}:{key} is only a part of a pandas object.\nRead it whole, as {name}:{parent}"
        )


def _refuse_dataset(name: str, dataset: Any) -> None:
    if dataset.dtype.names in (("real", "imag"), ("r", "i")):
        real_dtype(name, np.dtype(complex))
    real_dtype(name, np.dtype("S1") if h5py.check_string_dtype(dataset.dtype) else dataset.dtype)
    kind = attribute(dataset, "MATLAB_class")
    if kind and not kind.startswith(_MATLAB_NUMBERS):
        raise JLError(f"{name} is a MATLAB {printable(kind)}, not numbers.\nSave a numeric matrix.")
    raise JLError(f"{name} is empty: it has no rows.\nGive at least one point.")


def _search(group: Any, prefix: str, seen: set[Any]) -> Iterator[tuple[str, Matrix]]:
    """Every matrix below a group, once each, however links loop."""
    for child in group:
        node = group.get(child)
        # MATLAB keeps the insides of cells and objects under names that start with #.
        if node is None or node.id in seen or child in ("#refs#", "#subsystem#"):
            continue
        seen.add(node.id)
        if matrix := _describe(node):
            yield f"{prefix}{child}", matrix
        elif isinstance(node, h5py.Group) and prefix.count("/") < _MAX_DEPTH:
            yield from _search(node, f"{prefix}{child}/", seen)


def _describe(node: Any) -> Matrix | None:
    if isinstance(node, h5py.Dataset):
        return _describe_dataset(node)
    if not isinstance(node, h5py.Group):
        return None
    if any(mark in node for mark in compressed.MARKS):
        shape = (*node[compressed.CODES].shape[:1], *node["centre"].shape[:1])
        return Matrix(node, shape, "compressed", compressed.FORMAT_NAME)
    if "pandas_type" in node.attrs:
        sides = [node[axis].shape[0] for axis in ("axis1", "axis0") if axis in node]
        return Matrix(node, tuple(sides) if len(sides) == 2 else (2, 2), "pandas", frame=True)
    if "MATLAB_sparse" in node.attrs:
        # A matrix of zeros has neither indices nor values.
        parts = [node["jc"], node.get("ir", np.empty(0, "i8")), node.get("data", np.empty(0))]
        if parts[2].dtype.names:
            parts[2] = np.empty(0, complex)
        shape = int(node.attrs["MATLAB_sparse"]), node["jc"].shape[0] - 1
        return Matrix(node, shape, "MATLAB 7.3, sparse", "mat", parts=parts, by_column=True)
    return _describe_sparse(node) if is_sparse(node) else None


def _describe_dataset(node: Any) -> Matrix | None:
    if node.dtype.kind not in "biuf" or node.shape is None:
        return None
    if not (kind := attribute(node, "MATLAB_class")):
        return Matrix(node, node.shape, "dense")
    if not kind.startswith(_MATLAB_NUMBERS) or "MATLAB_empty" in node.attrs:
        return None
    return Matrix(node, node.shape[::-1], "MATLAB 7.3", "mat", reversed=True)


def _describe_sparse(group: Any) -> Matrix:
    parts = [group[part] for part in ("indptr", "indices", "data")]
    stated = [group.attrs.get("shape"), group.attrs.get("h5sparse_shape"), group.get("shape")]
    shape = next((tuple(np.ravel(item[...]).tolist()) for item in stated if item is not None), ())
    if "barcodes" in group:
        return Matrix(group, shape[::-1], "10x Genomics", parts=parts)
    names = ("encoding-type", "h5sparse_format", "format")
    order = "".join(attribute(group, name) for name in names)[:3]
    if order not in ("csr", "csc"):
        fits = [
            kind
            for kind, side in zip(("csr", "csc"), shape, strict=False)
            if side + 1 == len(parts[0])
        ]
        if len(fits) != 1:
            raise JLError(
                f"The sparse group {printable(group.name)} does not state its shape and whether it "
                "is CSR or CSC.\nGive it the attributes shape and encoding-type (csr_matrix)."
            )
        order = fits[0]
    return Matrix(group, shape, order.upper(), parts=parts, by_column=order == "csc")
