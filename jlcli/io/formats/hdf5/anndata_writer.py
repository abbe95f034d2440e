"""Writing AnnData files: a matrix added to a copy of one, or else a new file."""

from __future__ import annotations

import os
from dataclasses import replace
from itertools import islice

from jlcli.core.blocks import Array
from jlcli.errors import JLError
from jlcli.io.adapters.spool import LabelSpool
from jlcli.io.extras import ANNDATA_PATH
from jlcli.io.formats.hdf5.anndata_axes import AxesKeys, holds_other_data, loadings_by_gene
from jlcli.io.formats.hdf5.anndata_elements import create_frame, mark, storable_names, write_element
from jlcli.io.formats.hdf5.anndata_places import GROUPS, Axis, alignment_of, axis_names, placed_key
from jlcli.io.formats.hdf5.links import linked_paths
from jlcli.io.formats.hdf5.staged import StagedFile, existing_file
from jlcli.io.formats.hdf5.writer import Hdf5Writer
from jlcli.io.names import BATCH_NAMES, NameList
from jlcli.io.names.order import find_difference
from jlcli.io.names.pairing import Named, compare_names
from jlcli.io.output.destinations import DEFAULT_KEY, PROJECTION_KEY
from jlcli.io.output.staging import Sink
from jlcli.io.output.writer import Facts, Layout
from jlcli.io.source import Chunk, Source

_LEAST_NAME_BYTES = 40  # a reference and a heap item


def open_writer(layout: Layout, sink: Sink) -> Hdf5Writer:
    """A key adds to the file that is there, as it does for any HDF5 output."""
    origin = _origin_of_rows(layout)
    base = existing_file(sink) or (ANNDATA_PATH.of(origin) if origin else None)
    return _AddingWriter(layout, sink, base) if base else _NewFileWriter(layout, sink)


def _origin_of_rows(layout: Layout) -> Source | None:
    """The input's names describe the output only if it has the input's rows."""
    origin = layout.origin
    return origin if origin and layout.rows in (None, origin.rows) else None


class _AnnDataWriter(Hdf5Writer):
    def __init__(self, layout: Layout, sink: Sink, base: str | None) -> None:
        super().__init__(replace(layout, vector=False), sink)  # AnnData has no place for a vector
        self.staged = StagedFile(sink, base, is_anndata=True)
        self._labels = LabelSpool()

    @property
    def _is_embedding(self) -> bool:
        return self.key.startswith("obsm/")

    def put(self, chunk: Chunk) -> None:
        super().put(chunk)
        if chunk.labels:
            self._labels.add(chunk.labels)

    def close(self) -> None:
        self._labels.close()
        super().close()

    def _row_names(self) -> NameList | None:
        if self._labels.count:
            return self._labels.names()
        origin = _origin_of_rows(self.layout)
        stored = origin.names.stored_rows if origin else None
        return stored if stored and stored.count == self.written else None

    def _column_names(self) -> NameList | None:
        return NameList.of(self.layout.column_names) if self.layout.column_names else None

    def _replace(self, key: str, value: Array | Facts | None) -> None:
        """None only removes the element that is there."""
        with self.staged.editing() as file:
            if key in file:
                del file[key]
            if value is not None:
                write_element(file, key, value)

    def _notice(self, text: str) -> None:
        if self.layout.origin:
            self.layout.origin.notice(text)


class _NewFileWriter(_AnnDataWriter):
    """The matrix is X, or with a key an embedding of the input's rows, in a file without X."""

    def __init__(self, layout: Layout, sink: Sink) -> None:
        super().__init__(layout, sink, base=None)
        if self.key == DEFAULT_KEY:
            return
        self.key = placed_key(sink.name, self.key)
        if not self._is_embedding or not _origin_of_rows(layout):
            raise JLError(
                f"{sink.name}:{sink.destination.key} needs an AnnData file to go into, and the "
                "input is not one.\nLeave out the key to write a new file with the matrix as X."
            )

    def end(self) -> None:
        with self.staged.editing() as file:
            mark(file, "anndata")
            for name in (*GROUPS, "uns"):  # anndata's concat_on_disk needs even the empty ones
                mark(file.require_group(name), "dict")
        self._write_frame("obs", self._row_names() or NameList.positions(self.written))
        self._write_frame("var", self._gene_names())
        if self._is_embedding:
            self._notice(f"{self.sink.name} is a new file, with {self.key} but without X.")
        if self._is_embedding and self.layout.axes:
            keys = AxesKeys.beside(self.key)
            self._replace(keys.loadings, self.layout.axes.loadings)
            self._replace(keys.facts, self.layout.axes.facts)
        super().end()

    def _gene_names(self) -> NameList:
        origin = self.layout.origin
        if not self._is_embedding or origin is None:
            return self._column_names() or NameList.positions(self.layout.cols)
        # Hashed features can be billions, so columns without names are listed only for loadings.
        return origin.names.columns or NameList.positions(origin.cols if self.layout.axes else 0)

    def _write_frame(self, axis: Axis, names: NameList) -> None:
        self.sink.require_room(_LEAST_NAME_BYTES * names.count)
        with self.staged.editing() as file:
            index = create_frame(file, axis, names.count)
        stream = names.stream()
        for start in range(0, names.count, BATCH_NAMES):
            batch = storable_names(list(islice(stream, BATCH_NAMES)))
            with self.staged.editing():
                index[start : start + len(batch)] = batch


class _AddingWriter(_AnnDataWriter):
    """The matrix goes into a copy of `base`, which is the output itself or the input."""

    def __init__(self, layout: Layout, sink: Sink, base: str) -> None:
        super().__init__(layout, sink, base)
        self.key = placed_key(sink.name, sink.destination.key or PROJECTION_KEY)

    def begin(self) -> None:
        with self.staged.reading_base() as root:
            if self.staged.base != self.sink.target and linked_paths(root.file):
                self._notice(
                    f"{self.sink.name} is a copy of {root.name}, which keeps parts of its data in "
                    "other files. The copy needs those too, under the same relative paths."
                )
        super().begin()

    def end(self) -> None:
        if origin := self.layout.origin:
            self._compare_names(origin)
            if self._is_embedding:
                self._update_axes(origin)
        super().end()

    def _compare_names(self, origin: Source) -> None:
        """The rows are paired with the file's cells by position, and a layer's columns likewise."""
        is_own_embedding = self._is_embedding and _same_file(origin, self.staged.base)
        if origin.by_position or is_own_embedding:
            return
        alignment, notices = alignment_of(self.key), []
        with self.staged.reading_base() as root:
            if row_names := self._row_names():
                theirs = Named(self.sink.name, axis_names(root, alignment.rows))
                notices.append(compare_names("row", theirs, Named(origin.name, row_names)))
                if ANNDATA_PATH.of(origin) and find_difference(theirs.names, row_names):
                    raise JLError(
                        f"{self.sink.name} has other cells than {origin.name}.\n"
                        "Name a new file, or add --by-position to pair them as they stand."
                    )
            if alignment.columns and (column_names := self._column_names()):
                theirs = Named(self.sink.name, axis_names(root, alignment.columns))
                notices.append(compare_names("column", theirs, Named(origin.name, column_names)))
        for notice in filter(None, notices):
            origin.notice(notice)

    def _update_axes(self, origin: Source) -> None:
        axes, keys = self.layout.axes, AxesKeys.beside(self.key)
        places = f"{keys.loadings} and {keys.facts}"
        with self.staged.reading_base() as root:
            if axes is None:
                if root.get(self.key) and all(map(root.get, keys)):
                    origin.notice(f"{places} still describe the {self.key} that was replaced.")
                return
            if holds_other_data(root, keys, axes):
                origin.notice(
                    f"The axes are not saved, since {places} in {self.sink.name} are not free. "
                    "To save them, choose another key."
                )
                return
            loadings = loadings_by_gene(root, origin, axes.loadings)
        if loadings is None:
            origin.notice(
                f"{self.sink.name} has no {keys.loadings} now, since the columns of {origin.name} "
                "cannot all be found among its genes."
            )
        self._replace(keys.loadings, loadings)
        self._replace(keys.facts, axes.facts)


def _same_file(origin: Source, path: str | None) -> bool:
    own_path = ANNDATA_PATH.of(origin)
    return own_path is not None and path is not None and os.path.samefile(own_path, path)
