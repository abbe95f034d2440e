"""Sparse matrices in HDF5: CSR and CSC groups, MATLAB's, and the sets of ann-benchmarks."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from jlcli.core.blocks import Array, DType
from jlcli.errors import JLError
from jlcli.io.checks import AGAIN
from jlcli.io.formats.hdf5.layouts import SPARSE_PARTS, Matrix
from jlcli.io.formats.hdf5.nodes import Dataset, Group
from jlcli.io.formats.hdf5.storage import unwritten_chunks
from jlcli.io.formats.hdf5.values import Vector
from jlcli.io.layouts.csr_csc import Sliceable, open_compressed
from jlcli.io.source import Source

_BLOCK_ITEMS = 1 << 16


def open_sparse(
    name: str, format_name: str, group: Group, matrix: Matrix, close: Callable[[], None]
) -> Source:
    if matrix.layout == "MATLAB 7.3, sparse":
        arrays = _matlab_arrays(group)
    else:
        arrays = [_whole_vector(group.part(part)) for part in SPARSE_PARTS]
    by_column = matrix.layout in ("CSC", "MATLAB 7.3, sparse")
    return open_compressed(name, format_name, matrix.shape, arrays, by_column, close)


def _whole_vector(dataset: Dataset) -> Vector:
    """A fill value among indices would move entries to other places."""
    vector = Vector(dataset)
    if dataset.size and unwritten_chunks(dataset):
        raise JLError(f"{dataset.name} was never written in full.\n{AGAIN}")
    return vector


def _matlab_arrays(group: Group) -> list[Sliceable]:
    indptr = _whole_vector(group.part("jc"))
    if "data" not in group:  # a matrix of zeros has neither indices nor values
        return [indptr, np.empty(0, np.int64), np.empty(0)]
    indices, data = _whole_vector(group.part("ir")), group.part("data")
    if data.dtype.names:  # real and imaginary parts, which are then refused as complex
        return [indptr, indices, np.empty(0, complex)]
    return [indptr, indices, _whole_vector(data)]


def describe_sets(root: Group, key: str) -> Matrix | None:
    """ann-benchmarks stores the members of all sets end to end, and the sets' sizes beside them."""
    if key not in ("train", "test") or f"size_{key}" not in root:
        return None
    members, sizes = root.part(key), root.part(f"size_{key}")
    if len(members.shape) != 1 or len(sizes.shape) != 1:
        return None
    stated = root.numbers("dimension")
    cols = int(stated[0]) if len(stated) else 1 + _largest_member(root)
    return Matrix(members, (sizes.size, cols), "ann-benchmarks, sparse")


def _largest_member(root: Group) -> int:
    """Of both parts, so that they get the same width."""
    largest = 0
    for dataset in filter(None, map(root.dataset, ("train", "test"))):
        members = _whole_vector(dataset)
        for start in range(0, dataset.size, _BLOCK_ITEMS):
            largest = max(largest, int(members[start : start + _BLOCK_ITEMS].max()))
    return largest


def open_sets(name: str, root: Group, key: str, matrix: Matrix) -> Source:
    """A row for each set, which is true in the columns of its members."""
    members = _whole_vector(root.part(key))
    indptr = _RunningTotals(_whole_vector(root.part(f"size_{key}")))
    arrays: list[Sliceable] = [indptr, members, _AllTrue(members.shape)]
    return open_compressed(name, "hdf5", matrix.shape, arrays, False, root.file.opened.close)


class _RunningTotals:
    """Item i is the sum of the first i sizes. Only the total before each block is held."""

    def __init__(self, sizes: Vector) -> None:
        if sizes.dtype.kind not in "iu":
            raise ValueError("the sizes of its sets are not whole numbers")
        self._sizes = sizes
        self.shape = (sizes.shape[0] + 1,)
        self.dtype = np.dtype(np.int64)
        starts = range(0, sizes.shape[0], _BLOCK_ITEMS)
        sums = [sizes[start : start + _BLOCK_ITEMS].sum(dtype=np.int64) for start in starts]
        self._before_block = np.cumsum([0, *sums])

    def __getitem__(self, span: slice) -> Array:
        block, offset = divmod(span.start, _BLOCK_ITEMS)
        sizes = self._sizes[span.start - offset : span.stop - 1].astype(np.int64)
        return np.cumsum(np.concatenate([[self._before_block[block]], sizes]))[offset:]


@dataclass(frozen=True)
class _AllTrue:
    shape: tuple[int, ...]
    dtype: DType = np.dtype(bool)  # noqa: RUF009 (it is immutable)

    def __getitem__(self, span: slice) -> Array:
        return np.ones(span.stop - span.start, bool)
