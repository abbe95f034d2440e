"""Writing HDF5 files. With a key, the rest of an existing file is carried over."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import closing

import numpy as np

from jlcli.core.blocks import Csr
from jlcli.io.formats.hdf5.anndata_elements import mark, mark_dataset
from jlcli.io.formats.hdf5.files import Handle
from jlcli.io.formats.hdf5.staged import StagedFile, existing_file
from jlcli.io.output.destinations import DEFAULT_KEY
from jlcli.io.output.staging import Sink
from jlcli.io.output.writer import Layout, NamedArrays, StreamedArray, Writer, dense_parts
from jlcli.io.source import Chunk

_CHUNK_ENTRIES = 1 << 14


class Hdf5Writer(Writer):
    """A contiguous dataset, or a CSR group as AnnData lays it out."""

    def __init__(self, layout: Layout, sink: Sink) -> None:
        super().__init__(layout, sink)
        self.key = sink.destination.key or DEFAULT_KEY
        self.staged = StagedFile(sink, existing_file(sink))
        self.node: Handle = None
        self._entries = 0

    @classmethod
    def needs_spool(cls, layout: Layout, sink: Sink) -> bool:
        return layout.rows is None

    def open(self) -> None:
        self.staged.lock()
        super().open()

    def begin(self) -> None:
        layout, rows = self.layout, self.layout.rows or 0
        self.sink.require_room(0 if layout.sparse else layout.dense_bytes)
        self.staged.create({self.key: layout.shape(rows)})
        with self.staged.editing() as file:
            if layout.sparse:
                self.node = self._create_csr(file, rows)
            else:
                self.node = file.create_dataset(self.key, layout.shape(rows), layout.dtype)
                if self.staged.is_anndata:
                    mark_dataset(self.node)

    def _create_csr(self, file: Handle, rows: int) -> Handle:
        group = file.create_group(self.key)
        mark(group, "csr_matrix")
        group.attrs["shape"] = rows, self.layout.cols
        group.create_dataset("indptr", (rows + 1,), np.int64)[0] = 0
        for name, dtype in (("indices", np.dtype(np.int64)), ("data", self.layout.dtype)):
            group.create_dataset(name, (0,), dtype, maxshape=(None,), chunks=(_CHUNK_ENTRIES,))
        return group

    def put(self, chunk: Chunk) -> None:
        if self.layout.sparse and isinstance(chunk.values, Csr):
            self._put_csr(chunk.start, chunk.values)
            return
        for part in dense_parts(chunk, self.layout):
            shape = self.layout.shape(len(part.values))
            with self.staged.editing():
                self.node[part.start : part.stop] = np.asarray(part.values).reshape(shape)

    def _put_csr(self, first_row: int, block: Csr) -> None:
        first_entry = self._entries
        self._entries += len(block.data)
        row_ends = slice(first_row + 1, first_row + len(block) + 1)
        with self.staged.editing():
            self.node["indptr"][row_ends] = block.indptr[1:] + first_entry
            for name, values in (("indices", block.indices), ("data", block.data)):
                self.node[name].resize((self._entries,))
                self.node[name][first_entry:] = values

    def end(self) -> None:
        self.staged.finish()

    def close(self) -> None:
        self.staged.close()
        super().close()


def write_arrays(
    arrays: NamedArrays, attributes: Mapping[str, str], omitted: Sequence[str], sink: Sink
) -> None:
    """At the top of the file, or in the group that the key names."""
    prefix = f"{sink.destination.key}/" if sink.destination.key else ""
    with closing(StagedFile(sink, existing_file(sink))) as staged:
        staged.lock()
        leftovers = _leftovers(staged, [prefix + name for name in omitted], attributes)
        staged.create({prefix + name: array.shape for name, array in arrays.items()}, leftovers)
        for name, array in arrays.items():
            with staged.editing() as file:
                if isinstance(array, StreamedArray):
                    dataset = file.create_dataset(prefix + name, array.shape, array.dtype)
                else:
                    dataset = file.create_dataset(prefix + name, data=array)
                if staged.is_anndata:
                    mark_dataset(dataset)
                # On each dataset, so that they go when it is replaced.
                for fact, text in attributes.items():
                    dataset.attrs[fact] = np.bytes_(text.encode())
            if isinstance(array, StreamedArray):
                _write_blocks(staged, dataset, array)
        staged.finish()


def _leftovers(staged: StagedFile, keys: list[str], attributes: Mapping[str, str]) -> list[str]:
    """Those keys that `write_arrays` wrote earlier, as their attributes show."""
    if not staged.base or not keys:
        return []
    with staged.reading_base() as root:
        nodes = {key: root.get(key) for key in keys}
        return [
            key
            for key, node in nodes.items()
            if node is not None and any(map(node.has_attribute, attributes))
        ]


def _write_blocks(staged: StagedFile, dataset: Handle, array: StreamedArray) -> None:
    row = 0
    for block in array.blocks:
        with staged.editing():
            dataset[row : row + len(block)] = block
        row += len(block)
