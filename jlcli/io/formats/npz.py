"""NumPy's .npz archives, with dense members or one SciPy sparse matrix."""

from __future__ import annotations

import json
import zipfile
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import IO, Any

import numpy as np

from jlcli.blocks import Array, Csr, dense
from jlcli.errors import JLError
from jlcli.io.adapters.spool import Spool
from jlcli.io.bytes.scratch import fill, raw_bytes
from jlcli.io.bytes.streams import Guarded, Input
from jlcli.io.checks import choose_key, library_errors, real_dtype, truncated
from jlcli.io.formats.compressed import MARKS
from jlcli.io.formats.npy import Header, from_stream, header_bytes, parse_header
from jlcli.io.layouts.csr_csc import damaged, open_compressed, sparse_shape
from jlcli.io.layouts.memory import Triples, from_sparse
from jlcli.io.options import OpenSettings, ReadOptions
from jlcli.io.output.destinations import DEFAULT_KEY
from jlcli.io.output.staging import Sink
from jlcli.io.output.writer import Layout, NamedArrays, StreamedArray, Writer
from jlcli.io.source import Chunk, Source

_KIND = "zip data"


class _Member:
    """An array in the archive. Slices of a vector are cheap as long as they move forward."""

    def __init__(self, name: str, archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> None:
        self._name, self._archive, self._entry = name, archive, entry
        self.header: Header = parse_header(name, self._peek)
        self.shape, self.dtype = self.header.shape, self.header.dtype
        found = entry.file_size - self.header.size
        if self.dtype.kind != "O" and found < self.header.data_bytes:
            raise truncated(name, self.header.data_bytes, found)
        self._stream: IO[bytes] | None = None

    def _peek(self, size: int) -> bytes:
        with self._archive.open(self._entry) as stream:
            return stream.read(size)

    def open(self) -> Guarded:
        with library_errors(self._name, _KIND):
            return Guarded(self._archive.open(self._entry), self._name, _KIND)

    def __getitem__(self, span: slice) -> Array:
        if self.dtype.kind not in "SU":
            real_dtype(self._name, self.dtype)
        with library_errors(self._name, _KIND):
            values = np.empty(span.stop - span.start, self.dtype)
            self._stream = self._stream or self._archive.open(self._entry)
            self._stream.seek(self.header.size + span.start * self.dtype.itemsize)
            if fill(Guarded(self._stream, self._name, _KIND), raw_bytes(values)) < values.nbytes:
                raise EOFError("an array ends early")
        return values

    def whole(self) -> Array:
        flat = self[0 : int(np.prod(self.shape))]
        return flat.reshape(self.shape, order="F" if self.header.fortran else "C")


def read(data: Input, key: str | None, options: ReadOptions, settings: OpenSettings) -> Source:
    with library_errors(data.name, _KIND):
        archive = zipfile.ZipFile(data.seekable_stream())
        if key is None and any(f"{mark}.npy" in archive.namelist() for mark in MARKS):
            from jlcli.io.formats.compressed.in_npz import read_archive

            return read_archive(data, archive, options, settings)
        members = {
            entry.filename.removesuffix(".npy"): _Member(data.name, archive, entry)
            for entry in archive.infolist()
            if entry.filename.endswith(".npy") and not entry.filename.startswith("__MACOSX/")
        }
        if not members:
            office = "[Content_Types].xml" in archive.namelist() or "mimetype" in archive.namelist()
            raise JLError(
                f"{data.name} is a workbook or document.\nExport the sheet as CSV."
                if office
                else f"{data.name} is a zip archive without NumPy arrays.\nUnpack it first."
            )
        if key is None and {"format", "shape", "data"} <= {*members}:
            return _open_sparse(data, members).changed(seekable=False)
    numeric = {name: item.shape for name, item in members.items() if item.dtype.kind in "biuf"}
    name = data.name if key is None else f"{data.name}:{key}"
    if key not in members:
        shapes = numeric or {name: item.shape for name, item in members.items()}
        key = choose_key(data.name, key, shapes)
    source = from_stream(name, "npz", members[key].header, members[key].open, data.close)
    source.details["key"] = key
    return source.changed(contents=lambda: numeric)


def _open_sparse(data: Input, members: dict[str, _Member]) -> Source:
    name, stated = data.name, members["format"].whole().item()
    layout = stated.decode() if isinstance(stated, bytes) else stated
    shape = sparse_shape(name, members["shape"].whole())
    if layout in ("csr", "csc"):
        arrays = members["indptr"].whole(), members["indices"], members["data"]
        return open_compressed(name, "npz", shape, arrays, layout == "csc", data.close)
    parts = {key: member.whole() for key, member in members.items()}
    data.close()
    if layout == "coo":
        rows, cols = parts["coords"] if "coords" in parts else (parts["row"], parts["col"])
        return Triples(name, "npz", shape, (rows, cols, parts["data"]))
    import scipy.sparse

    if layout == "dia":
        matrix = scipy.sparse.dia_array((parts["data"], parts["offsets"]), shape)
    elif layout == "bsr":
        matrix = scipy.sparse.bsr_array((parts["data"], parts["indices"], parts["indptr"]), shape)
        matrix.check_format(full_check=True)
    else:
        raise damaged(name, "its format is none of csr, csc, coo, bsr and dia")
    return from_sparse(name, "npz", matrix)


class _Archive:
    """A zip file written front to back, with fixed dates so that equal data gives equal bytes."""

    def __init__(self, sink: Sink) -> None:
        self._sink: Sink | None = sink
        target: Any = self
        self._zip = zipfile.ZipFile(target, "w")
        self._member: IO[bytes] | None = None

    def write(self, data: bytes) -> int:
        return self._sink.write(data) if self._sink else len(data)

    def flush(self) -> None:
        """Nothing is held back."""

    def start(self, name: str, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
        self._end_member()
        self._member = self._zip.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True)
        self._member.write(header_bytes(shape, dtype))

    def extend(self, parts: Iterable[Array]) -> None:
        assert self._member
        for part in parts:
            self._member.write(raw_bytes(part))

    def add(self, name: str, array: Array) -> None:
        self.start(name, array.shape, array.dtype)
        self.extend([array])

    def set_comment(self, text: str) -> None:
        self._zip.comment = text.encode()

    def _end_member(self) -> None:
        if self._member:
            self._member.close()

    def finish(self) -> None:
        self._end_member()
        self._zip.close()

    def abandon(self) -> None:
        """Close without writing, so that a failed archive does not look whole."""
        self._sink = None
        with suppress(ValueError):
            self.finish()


class NpzWriter(Writer):
    """One member named X, or the members that `scipy.sparse.load_npz` reads."""

    def __init__(self, layout: Layout, sink: Sink) -> None:
        super().__init__(layout, sink)
        self._archive = _Archive(sink)

    @classmethod
    def needs_spool(cls, layout: Layout, sink: Sink) -> bool:
        return layout.rows is None or layout.sparse

    def begin(self) -> None:
        layout = self.layout
        if not layout.sparse:
            self._archive.start(DEFAULT_KEY, layout.shape(layout.rows or 0), layout.dtype)

    def put(self, chunk: Chunk) -> None:
        self._archive.extend([dense(chunk.values)])

    def put_spooled(self, spool: Spool) -> None:
        if not self.layout.sparse:
            super().put_spooled(spool)
            return

        def blocks() -> Iterable[Csr]:
            return (chunk.values for chunk in self.replay(spool) if isinstance(chunk.values, Csr))

        archive = self._archive
        archive.add("format", np.array(b"csr"))
        archive.add("shape", np.array([spool.rows, self.layout.cols]))
        counts = np.concatenate([[0], *(np.diff(block.indptr) for block in blocks())])
        archive.add("indptr", np.cumsum(counts))
        archive.start("indices", (spool.nonzeros,), np.dtype(np.int64))
        archive.extend(block.indices for block in blocks())
        archive.start("data", (spool.nonzeros,), self.layout.dtype)
        archive.extend(block.data for block in blocks())

    def end(self) -> None:
        self._archive.finish()

    def close(self) -> None:
        self._archive.abandon()
        super().close()


def write_arrays(arrays: NamedArrays, attributes: Mapping[str, str], sink: Sink) -> None:
    archive = _Archive(sink)
    try:
        for name, array in arrays.items():
            if isinstance(array, StreamedArray):
                archive.start(name, array.shape, array.dtype)
                archive.extend(block.astype(array.dtype, copy=False) for block in array.blocks)
            else:
                archive.add(name, np.asarray(array))
        if attributes:
            archive.set_comment(json.dumps(dict(attributes)))
        archive.finish()
    finally:
        archive.abandon()
