"""Writing AnnData files: an embedding in a copy of the input, or else a new file with X."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import h5py
import numpy as np

from jlcli.errors import JLError
from jlcli.io.formats.hdf5.layouts import attribute, is_anndata
from jlcli.io.formats.hdf5.writer import Hdf5Writer, StagedFile, existing_file, mark
from jlcli.io.output.destinations import PROJECTION_KEY
from jlcli.io.output.staging import Sink
from jlcli.io.output.writer import Layout
from jlcli.io.source import Chunk


class AnnDataWriter(Hdf5Writer):
    def __init__(self, layout: Layout, sink: Sink) -> None:
        super().__init__(layout, sink)
        origin, key = layout.origin, sink.destination.key
        same_rows = origin is not None and layout.rows in (None, origin.rows)
        # A key adds to the file that is there, as it does for any HDF5 output.
        self._base = existing_file(sink) or (origin.anndata_path if origin and same_rows else None)
        if self._base:
            self.key = f"obsm/{(key or PROJECTION_KEY).removeprefix('obsm/')}"
            self.staged = StagedFile(sink, self._base)
        elif key not in (None, "X"):
            raise JLError(
                f"{sink.name}:{key} needs an AnnData file to go into, and the input is not one.\n"
                "Leave out the key to write a new file with the matrix as X."
            )
        self._labels: list[str] = []
        cells = origin.names.stored_rows if origin and same_rows and not self._base else None
        self._cells = cells.whole if cells else []

    def begin(self) -> None:
        with self.staged.editing() as file:
            if self._base:
                self._require_cells(file)
            else:
                mark(file, "anndata", "0.1.0")
            if "obsm" not in file:
                mark(file.create_group("obsm"), "dict", "0.1.0")
        super().begin()
        if not self.layout.sparse:
            with self.staged.editing():
                mark(self.node, "array", "0.2.0")

    def _require_cells(self, file: Any) -> None:
        if not is_anndata(file) or "obs" not in file:
            raise JLError(f"{self._base} is not an AnnData file.\nWrite to .h5, or a new file.")
        obs = file["obs"]
        if isinstance(obs, h5py.Dataset):
            raise JLError(
                f"{self._base} is in the layout of anndata before 0.7, which jl only reads.\n"
                "Save it again with a newer anndata, or write the result to .npy or .h5."
            )
        cells = len(_cell_names(file))
        if cells != self.layout.rows:
            raise JLError(
                f"{self._base} has {cells:,} cells, but the output has {self.layout.rows:,} rows.\n"
                "Write to a new file."
            )
        origin = self.layout.origin.anndata_path if self.layout.origin else None
        if origin and origin != self._base:
            with h5py.File(origin, "r") as other:
                if not np.array_equal(_cell_names(other)[:], _cell_names(file)[:]):
                    raise JLError(f"{self._base} has other cells than {origin}.\nName a new file.")

    def put(self, chunk: Chunk) -> None:
        super().put(chunk)
        if not self._base:
            self._labels += chunk.labels or ()

    def end(self) -> None:
        if not self._base:
            with self.staged.editing() as file:
                cells = self._cells if len(self._cells) == self.written else range(self.written)
                _write_index(file, "obs", self._labels or cells)
                _write_index(file, "var", self.layout.column_names or range(self.layout.cols))
        super().end()


def _cell_names(file: Any) -> Any:
    index = file["obs"][attribute(file["obs"], "_index")]
    return index["values"] if isinstance(index, h5py.Group) else index


def _write_index(file: Any, axis: str, names: Sequence[object]) -> None:
    frame = file.create_group(axis)
    mark(frame, "dataframe", "0.2.0")
    frame.attrs.update({"_index": "_index", "column-order": np.empty(0)})
    texts = np.array([str(name).replace("\0", "") for name in names], object)
    mark(
        frame.create_dataset("_index", data=texts, dtype=h5py.string_dtype()),
        "string-array",
        "0.2.0",
    )
