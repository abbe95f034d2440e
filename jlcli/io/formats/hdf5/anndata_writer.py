"""Writing AnnData files: a matrix added to a copy of one, or else a new file."""

from __future__ import annotations

import os
from dataclasses import replace
from itertools import islice

from jlcli.core.blocks import Array
from jlcli.errors import JLError
from jlcli.io.adapters.spool import LabelSpool
from jlcli.io.extras import ANNDATA_PATH
from jlcli.io.formats.hdf5.anndata_axes import AxesKeys, loadings_by_gene, may_write_axes
from jlcli.io.formats.hdf5.anndata_elements import (
    add_text_column,
    create_frame,
    mark,
    storable_names,
    write_element,
)
from jlcli.io.formats.hdf5.anndata_places import (
    GROUPS,
    Axis,
    alignment_of,
    axis_names,
    placed_key,
    was_written_by_anndata,
)
from jlcli.io.formats.hdf5.links import linked_paths
from jlcli.io.formats.hdf5.staged import StagedFile, existing_file, reading
from jlcli.io.formats.hdf5.writer import Hdf5Writer
from jlcli.io.names import BATCH_NAMES, NameList, Names
from jlcli.io.names.order import find_difference
from jlcli.io.names.pairing import Named, compare_names
from jlcli.io.output.destinations import DEFAULT_KEY, PROJECTION_KEY
from jlcli.io.output.staging import Sink
from jlcli.io.output.writer import Facts, Layout
from jlcli.io.source import Chunk, Source

_LEAST_NAME_BYTES = 40  # a reference and a heap item


def open_h5ad(layout: Layout, sink: Sink) -> Hdf5Writer:
    """A key adds to the file that is there, as it does for any HDF5 output."""
    layout = replace(layout, vector=False)  # X and layers must be matrices
    origin, key = _origin_of_rows(layout), sink.destination.key
    if base := existing_file(sink) or (ANNDATA_PATH.of(origin) if origin else None):
        if key == DEFAULT_KEY and layout.origin:
            layout.origin.notice(f"The result is obsm/X of {sink.name}, whose X stays as it was.")
        return _AddingWriter(layout, sink, placed_key(sink.name, key or PROJECTION_KEY), base)
    if key is None or key == DEFAULT_KEY:
        return _NewMatrixWriter(layout, sink, DEFAULT_KEY)
    placed = placed_key(sink.name, key)
    if origin is None or not _is_embedding(placed):
        raise JLError(
            f"{sink.name}:{key} needs an AnnData file to go into, and {sink.name} is not there."
            "\nCopy one to that name first, or leave out the key for a new file with the matrix "
            "as X."
        )
    return _NewEmbeddingWriter(layout, sink, placed)


def open_hdf5(layout: Layout, sink: Sink) -> Hdf5Writer:
    """A matrix of cells or genes gets the same care in an AnnData file that is named .h5."""
    base, key = existing_file(sink), sink.destination.key
    if base and key and alignment_of(key):
        with reading(base) as root:
            if was_written_by_anndata(root):
                return _AddingWriter(layout, sink, key, base)
    return Hdf5Writer(layout, sink)


def _is_embedding(key: str) -> bool:
    return key.startswith("obsm/")


def _origin_of_rows(layout: Layout) -> Source | None:
    """The input's names describe the output only if it has the input's rows."""
    origin = layout.origin
    return origin if origin and layout.rows in (None, origin.rows) else None


class _AnnDataWriter(Hdf5Writer):
    def __init__(self, layout: Layout, sink: Sink, key: str, base: str | None = None) -> None:
        super().__init__(layout, sink)
        self.key = key
        self.staged = StagedFile(sink, base, is_anndata=True)
        self._labels = LabelSpool()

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

    def _write_axes(self, loadings: Array | None, facts: Facts) -> None:
        """In place of any that are there. Old loadings go even if there are no new ones."""
        keys = AxesKeys.beside(self.key)
        with self.staged.editing() as file:
            for key in keys:
                if key in file:
                    del file[key]
            if loadings is not None:
                write_element(file, keys.loadings, loadings)
            write_element(file, keys.facts, facts)


class _NewFileWriter(_AnnDataWriter):
    def _write_frames(self, genes: NameList) -> None:
        """All that a file needs beside its matrix."""
        with self.staged.editing() as file:
            mark(file, "anndata")
            for name in (*GROUPS, "uns"):  # anndata's concat_on_disk needs even the empty ones
                mark(file.require_group(name), "dict")
        self._write_frame("obs", self._row_names() or NameList.positions(self.written))
        self._write_frame("var", genes)
        self._write_aliases(genes)

    def _write_aliases(self, genes: NameList) -> None:
        """Keep the symbols beside the identifiers, or the reverse, under scanpy's headings."""
        names = self.layout.origin.names if self.layout.origin else Names()
        aliases = names.column_aliases
        if aliases is None or names.columns is None or genes.whole != names.columns.whole:
            return
        are_identifiers = "id" in aliases.heading or aliases.heading == "Accession"
        heading = "gene_ids" if are_identifiers else "gene_symbols"
        with self.staged.editing() as file:
            add_text_column(file["var"], heading, aliases.whole)

    def _write_frame(self, axis: Axis, names: NameList) -> None:
        self.sink.require_room(_LEAST_NAME_BYTES * names.count)
        with self.staged.editing() as file:
            index = create_frame(file, axis, names.count)
        stream = names.stream()
        for start in range(0, names.count, BATCH_NAMES):
            batch = storable_names(list(islice(stream, BATCH_NAMES)))
            with self.staged.editing():
                index[start : start + len(batch)] = batch


class _NewMatrixWriter(_NewFileWriter):
    """The matrix is X."""

    def end(self) -> None:
        self._write_frames(self._column_names() or NameList.positions(self.layout.cols))
        super().end()


class _NewEmbeddingWriter(_NewFileWriter):
    """The file has the input's cells and genes, but no X."""

    def end(self) -> None:
        origin, axes = self.layout.origin, self.layout.axes
        assert origin
        # Hashed features can be billions, so columns without names are listed only for loadings.
        self._write_frames(origin.names.columns or NameList.positions(origin.cols if axes else 0))
        if axes:
            self._write_axes(axes.loadings, axes.facts)
        origin.notice(
            f"{self.sink.name} is a new file, with {self.key} but without X. To have X too, make "
            "a .h5ad with jl convert first, and give that as the input."
        )
        super().end()


class _AddingWriter(_AnnDataWriter):
    """The matrix goes into a copy of `base`, which is the output itself or the input."""

    def begin(self) -> None:
        with self.staged.reading_base() as root:
            is_copy_of_input = self.staged.base != self.sink.target
            if is_copy_of_input and self.layout.origin and linked_paths(root.file):
                self.layout.origin.notice(
                    f"{self.sink.name} is a copy of {root.name}, which keeps parts of its data in "
                    "other files. The copy needs those too, under the same relative paths."
                )
        super().begin()

    def end(self) -> None:
        if origin := self.layout.origin:
            self._compare_names(origin)
            if _is_embedding(self.key):
                self._update_axes(origin)
        super().end()

    def _compare_names(self, origin: Source) -> None:
        """The rows are paired with the file's cells by position, and a layer's columns likewise."""
        is_own_embedding = _is_embedding(self.key) and _same_file(origin, self.staged.base)
        alignment = alignment_of(self.key)
        if alignment is None or origin.by_position or is_own_embedding:
            return
        notices = []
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
                if root.get(self.key) is not None and keys.count_in(root) == len(keys):
                    origin.notice(f"{places} still describe the {self.key} that was replaced.")
                return
            if not may_write_axes(root, self.key, axes):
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
        self._write_axes(loadings, axes.facts)


def _same_file(origin: Source, path: str | None) -> bool:
    own_path = ANNDATA_PATH.of(origin)
    return own_path is not None and path is not None and os.path.samefile(own_path, path)
