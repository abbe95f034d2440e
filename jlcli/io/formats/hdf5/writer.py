"""Writing HDF5 files. With a key, the rest of an existing file is carried over."""

from __future__ import annotations

import io
import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import h5py
import numpy as np

from jlcli.blocks import Csr
from jlcli.errors import JLError
from jlcli.io.bytes.scratch import write_all
from jlcli.io.checks import library_errors
from jlcli.io.formats.hdf5.layouts import is_sparse
from jlcli.io.output.destinations import DEFAULT_KEY
from jlcli.io.output.staging import Sink, signals_deferred
from jlcli.io.output.writer import Layout, NamedArrays, StreamedArray, Writer, dense_parts
from jlcli.io.source import Chunk


class _Forgiving(io.RawIOBase):
    """The file as HDF5 sees it. HDF5 cannot close a file after a failed write, and may crash
    trying, so a failure is kept from it and raised afterwards."""

    def __init__(self, file: Any) -> None:
        self._file = file
        self.failure: OSError | None = None

    def readinto(self, buffer: Any) -> int:
        return int(self._file.readinto(buffer))

    def seek(self, offset: int, whence: int = 0) -> int:
        return int(self._file.seek(offset, whence))

    def write(self, data: Any) -> int:
        try:
            write_all(self._file, data)
        except OSError as error:
            self.failure = OSError(*error.args)
        return len(data)

    def truncate(self, size: int | None = None) -> int:
        try:
            self._file.truncate(size)
        except OSError as error:
            self.failure = OSError(*error.args)
        return size or 0


class StagedFile:
    """An HDF5 file in a sink: new, or a copy of `base`."""

    def __init__(self, sink: Sink, base: str | None) -> None:
        self._sink = sink
        self._bytes = _Forgiving(sink.file)
        self._file: Any = None
        self._base = base

    @contextmanager
    def editing(self) -> Iterator[Any]:
        """HDF5 calls back into Python to write, where a signal must not interrupt it."""
        if self._file is None and self._base:
            self._copy(self._base)
        with signals_deferred(), self._sink.errors():
            try:
                with library_errors(self._base or self._sink.name, "HDF5"):
                    if self._file is None:
                        self._file = h5py.File(self._bytes, "r+" if self._base else "w")
                    yield self._file
            finally:
                if self._bytes.failure:
                    raise self._bytes.failure

    def _copy(self, base: str) -> None:
        if not h5py.is_hdf5(base):
            raise JLError(f"{base} is not an HDF5 file, so nothing can be added.\nName another.")
        with open(base, "rb") as original:
            shutil.copyfileobj(original, self._sink, 1 << 20)

    def finish(self) -> None:
        with self.editing() as file:
            file.close()

    def close(self) -> None:
        if self._file:
            with suppress(Exception):
                self._file.close()


def existing_file(sink: Sink) -> str | None:
    """The file that `FILE:KEY` adds to."""
    adds = sink.destination.key and sink.staged and os.path.isfile(sink.target)
    return sink.target if adds and os.path.getsize(sink.target) else None


def make_room(name: str, file: Any, key: str) -> None:
    """Remove an earlier matrix of this name, but never a group of other things."""
    parts = key.split("/")
    for depth in range(1, len(parts)):
        parent = "/".join(parts[:depth])
        if isinstance(file.get(parent, getlink=True), h5py.ExternalLink) or isinstance(
            file.get(parent), h5py.Dataset
        ):
            raise JLError(f"{name}:{parent} is not a group of that file.\nChoose another key.")
    node = file.get(key)
    if isinstance(node, h5py.Group) and len(node) and not (is_sparse(node) and len(node) == 3):
        raise JLError(f"{name}:{key} is a group that holds other data.\nChoose another key.")
    if key in file:
        del file[key]


class Hdf5Writer(Writer):
    """A contiguous dataset, or a CSR group as AnnData lays it out."""

    def __init__(self, layout: Layout, sink: Sink) -> None:
        super().__init__(layout, sink)
        self.key = sink.destination.key or DEFAULT_KEY
        self.staged = StagedFile(sink, existing_file(sink))
        self.node: Any = None
        self._entries = 0

    @classmethod
    def needs_spool(cls, layout: Layout, sink: Sink) -> bool:
        return layout.rows is None

    def begin(self) -> None:
        layout, rows = self.layout, self.layout.rows or 0
        self.sink.require_room(0 if layout.sparse else layout.dense_bytes)
        with self.staged.editing() as file:
            make_room(self.sink.name, file, self.key)
            if not layout.sparse:
                self.node = file.create_dataset(self.key, layout.shape(rows), layout.dtype)
                return
            self.node = file.create_group(self.key)
            mark(self.node, "csr_matrix", "0.1.0")
            self.node.attrs["shape"] = rows, layout.cols
            self.node.create_dataset("indptr", (rows + 1,), np.int64)[0] = 0
            for name, dtype in (("indices", np.dtype(np.int64)), ("data", layout.dtype)):
                self.node.create_dataset(name, (0,), dtype, maxshape=(None,), chunks=(1 << 14,))

    def put(self, chunk: Chunk) -> None:
        block = chunk.values
        if self.layout.sparse and isinstance(block, Csr):
            first, self._entries = self._entries, self._entries + len(block.data)
            with self.staged.editing():
                self.node["indptr"][chunk.start + 1 : chunk.stop + 1] = block.indptr[1:] + first
                for name, values in (("indices", block.indices), ("data", block.data)):
                    self.node[name].resize((self._entries,))
                    self.node[name][first:] = values
            return
        for part in dense_parts(chunk, self.layout):
            with self.staged.editing():
                shape = self.layout.shape(len(part.values))
                self.node[part.start : part.stop] = np.asarray(part.values).reshape(shape)

    def end(self) -> None:
        self.staged.finish()

    def close(self) -> None:
        self.staged.close()
        super().close()


def mark(node: Any, encoding: str, version: str) -> None:
    """Say what a node is, in AnnData's terms."""
    node.attrs.update({"encoding-type": encoding, "encoding-version": version})


def write_arrays(arrays: NamedArrays, attributes: Mapping[str, str], sink: Sink) -> None:
    """At the top of the file, or in the group that the key names."""
    staged = StagedFile(sink, existing_file(sink))
    try:
        for name, array in arrays.items():
            key = f"{sink.destination.key}/{name}" if sink.destination.key else name
            with staged.editing() as file:
                make_room(sink.name, file, key)
                if isinstance(array, StreamedArray):
                    dataset = file.create_dataset(key, array.shape, array.dtype)
                else:
                    dataset = file.create_dataset(key, data=array)
                # On each dataset, so that they go when it is replaced.
                for fact, text in attributes.items():
                    dataset.attrs[fact] = np.bytes_(text.encode())
            if isinstance(array, StreamedArray):
                row = 0
                for block in array.blocks:
                    with staged.editing():
                        dataset[row : row + len(block)] = block
                    row += len(block)
        staged.finish()
    finally:
        staged.close()
