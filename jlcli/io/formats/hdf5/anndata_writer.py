"""Writing AnnData files: a matrix added to a copy of one, or else a new file with it as X."""

from __future__ import annotations

import os
from itertools import islice
from typing import Literal, NamedTuple, TypeAlias

import h5py
import numpy as np

from jlcli.errors import JLError
from jlcli.io.adapters.spool import Spool
from jlcli.io.extras import ANNDATA_PATH
from jlcli.io.formats.hdf5.columns import frame_index
from jlcli.io.formats.hdf5.files import Handle
from jlcli.io.formats.hdf5.layouts import is_anndata
from jlcli.io.formats.hdf5.links import linked_paths
from jlcli.io.formats.hdf5.nodes import Dataset, Group
from jlcli.io.formats.hdf5.staged import StagedFile, existing_file
from jlcli.io.formats.hdf5.writer import Hdf5Writer, mark
from jlcli.io.names import BATCH_NAMES, NameList
from jlcli.io.names.order import find_difference
from jlcli.io.names.pairing import Named, compare_names
from jlcli.io.output.destinations import DEFAULT_KEY, PROJECTION_KEY
from jlcli.io.output.staging import Sink
from jlcli.io.output.writer import Layout
from jlcli.io.source import Chunk

Axis: TypeAlias = Literal["obs", "var"]


class _Alignment(NamedTuple):
    """What the rows and the columns of the matrices in one of AnnData's groups stand for."""

    rows: Axis
    columns: Axis | None


_GROUPS = {
    "obsm": _Alignment("obs", None),
    "layers": _Alignment("obs", "var"),
    "obsp": _Alignment("obs", "obs"),
    "varm": _Alignment("var", None),
    "varp": _Alignment("var", "var"),
}
_NOUNS = {"obs": "cells", "var": "genes"}
_LEAST_NAME_BYTES = 40  # a reference and a heap item


class AnnDataWriter(Hdf5Writer):
    def __init__(self, layout: Layout, sink: Sink) -> None:
        super().__init__(layout, sink)
        origin, key = layout.origin, sink.destination.key
        # The input's names describe the output only if it has the input's rows.
        self._origin = origin if origin and layout.rows in (None, origin.rows) else None
        # A key adds to the file that is there, as it does for any HDF5 output.
        base = existing_file(sink) or (ANNDATA_PATH.of(self._origin) if self._origin else None)
        if base:
            self.key = _placed_key(sink.name, key or PROJECTION_KEY)
            self.staged = StagedFile(sink, base)
        elif key not in (None, DEFAULT_KEY):
            raise JLError(
                f"{sink.name}:{key} needs an AnnData file to go into, and the input is not one.\n"
                "Leave out the key to write a new file with the matrix as X."
            )
        self._labels = Spool(memory_bytes=1 << 20)

    def begin(self) -> None:
        group_name = self.key.rpartition("/")[0] or "obsm"
        group_is_new = True
        if self.staged.base:
            with self.staged.reading_base() as root:
                self._require_fit(root)
                self._note_links(root)
                group_is_new = group_name not in root
        super().begin()
        with self.staged.editing() as file:
            if group_is_new:
                mark(file.require_group(group_name), "dict", "0.1.0")
            if not self.layout.sparse:
                mark(self.node, "array", "0.2.0")

    def put(self, chunk: Chunk) -> None:
        super().put(chunk)
        if chunk.labels:
            self._labels.add(Chunk(chunk.start, np.empty((len(chunk.labels), 0)), chunk.labels))

    def end(self) -> None:
        if self.staged.base:
            self._compare_with_base()
        else:
            with self.staged.editing() as file:
                mark(file, "anndata", "0.1.0")
            self._write_frame("obs", self._row_names() or NameList.positions(self.written))
            self._write_frame("var", self._column_names() or NameList.positions(self.layout.cols))
        super().end()

    def close(self) -> None:
        self._labels.close()
        super().close()

    def _row_names(self) -> NameList | None:
        if self._labels.rows:
            return NameList.sliced(self._read_labels, self._labels.rows)
        stored = self._origin.names.stored_rows if self._origin else None
        return stored if stored and stored.count == self.written else None

    def _read_labels(self, start: int, stop: int) -> list[str]:
        return self._labels.read(start, stop).labels or []

    def _column_names(self) -> NameList | None:
        return NameList.of(self.layout.column_names) if self.layout.column_names else None

    def _write_frame(self, axis: Axis, names: NameList) -> None:
        """A dataframe that has only its index, written a batch at a time."""
        self.sink.require_room(_LEAST_NAME_BYTES * names.count)
        with self.staged.editing() as file:
            index = _create_frame(file, axis, names.count)
        stream = names.stream()
        for start in range(0, names.count, BATCH_NAMES):
            batch = [_storable(name) for name in islice(stream, BATCH_NAMES)]
            with self.staged.editing():
                index[start : start + len(batch)] = np.array(batch, object)

    @property
    def _alignment(self) -> _Alignment:
        return _GROUPS[self.key.partition("/")[0]]

    def _require_fit(self, root: Group) -> None:
        """anndata would not open a file with a matrix of the wrong shape."""
        sides = [
            (self._alignment.rows, self.layout.rows, "rows"),
            (self._alignment.columns, self.layout.cols, "columns"),
        ]
        for axis, count, what in sides:
            if axis is not None and (held := _index(root, axis).count) != count:
                raise JLError(
                    f"{root.name} has {held:,} {_NOUNS[axis]}, but the output has {count:,} "
                    f"{what}, so it cannot go into {self.key}.\nWrite to a new file."
                )

    def _note_links(self, root: Group) -> None:
        if self._origin and self.staged.base != self.sink.target and linked_paths(root.file):
            self._origin.notice(
                f"{self.sink.name} is a copy of {root.name}, which keeps parts of its data in "
                "other files. The copy needs those too, under the same relative paths."
            )

    def _compare_with_base(self) -> None:
        """The rows are paired with the file's cells by position, and a layer's columns likewise."""
        origin = self.layout.origin
        if origin is None or origin.by_position:
            return
        is_other_file = not _same_file(ANNDATA_PATH.of(origin), self.staged.base)
        if not is_other_file and self._alignment == _GROUPS["obsm"]:
            return
        notices = []
        with self.staged.reading_base() as root:
            if row_names := self._row_names():
                theirs = Named(self.sink.name, _index(root, self._alignment.rows))
                notices.append(compare_names("row", theirs, Named(origin.name, row_names)))
                if ANNDATA_PATH.of(origin) and find_difference(theirs.names, row_names):
                    raise JLError(
                        f"{self.sink.name} has other cells than {origin.name}.\n"
                        "Name a new file, or add --by-position to pair them as they stand."
                    )
            if self._alignment.columns and (column_names := self._column_names()):
                theirs = Named(self.sink.name, _index(root, self._alignment.columns))
                notices.append(compare_names("column", theirs, Named(origin.name, column_names)))
        for notice in filter(None, notices):
            origin.notice(notice)


def _same_file(first: str | None, second: str | None) -> bool:
    return first is not None and second is not None and os.path.samefile(first, second)


def _placed_key(name: str, key: str) -> str:
    """A bare name is an embedding. anndata reads nothing that lies deeper than its groups."""
    if "/" not in key:
        return f"obsm/{key}"
    group, _, rest = key.partition("/")
    if group not in _GROUPS or "/" in rest:
        raise JLError(
            f"{name}:{key} is not a place where AnnData keeps a matrix.\n"
            f"Give a name without a slash, or one in {', '.join(_GROUPS)}, as in {name}:layers/new"
        )
    return key


def _index(root: Group, axis: Axis) -> NameList:
    frame = root.get(axis) if is_anndata(root) else None
    if isinstance(frame, Dataset):
        raise JLError(
            f"{root.name} is in the layout of anndata before 0.7, which jl only reads.\n"
            "Save it again with a newer anndata, or write the result to .npy or .h5."
        )
    if (names := frame_index(frame)) is None:
        raise JLError(f"{root.name} is not an AnnData file.\nWrite to .h5, or a new file.")
    return names


def _create_frame(file: Handle, axis: Axis, count: int) -> Handle:
    """Returns its index, which is still to be filled."""
    frame = file.create_group(axis)
    mark(frame, "dataframe", "0.2.0")
    frame.attrs.update({"_index": "_index", "column-order": np.empty(0)})
    index = frame.create_dataset("_index", (count,), h5py.string_dtype())
    mark(index, "string-array", "0.2.0")
    return index


def _storable(name: str) -> bytes:
    """HDF5's strings end at a NUL, and are UTF-8."""
    return name.replace("\0", "").encode(errors="replace")
