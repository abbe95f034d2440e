"""Reading .npz: a dense member, a SciPy sparse matrix, or the file that `jl compress` writes."""

from __future__ import annotations

import zipfile
from collections.abc import Iterator

from jlcli.io.bytes.streams import Input
from jlcli.io.checks import choose_key, library_errors
from jlcli.io.formats.compressed import MARKS
from jlcli.io.formats.npy import from_stream
from jlcli.io.formats.npz.members import KIND, Member, data_offset
from jlcli.io.formats.unsupported.binary import foreign_zip
from jlcli.io.layouts.csr_csc import damaged, open_compressed, sparse_shape
from jlcli.io.layouts.memory import Triples, from_sparse
from jlcli.io.layouts.raw import RawFile
from jlcli.io.options import OpenSettings, ReadOptions
from jlcli.io.source import Chunk, Derived, Source

_SPARSE_MEMBERS = {"format", "shape", "data"}


def read(data: Input, key: str | None, options: ReadOptions, settings: OpenSettings) -> Source:
    with library_errors(data.name, KIND):
        archive = zipfile.ZipFile(data.seekable_stream())
        if key is None and any(f"{mark}.npy" in archive.namelist() for mark in MARKS):
            from jlcli.io.formats.compressed.in_npz import read_archive

            return read_archive(data, archive, options, settings)
        members = {
            entry.filename.removesuffix(".npy"): Member(data.name, archive, entry)
            for entry in archive.infolist()
            if entry.filename.endswith(".npy") and not entry.filename.startswith("__MACOSX/")
        }
        if not members:
            raise foreign_zip(data.name, archive.namelist())
        if key is None and _is_sparse(members):
            return _open_sparse(data, members).changed(seekable=False)
    return _open_dense(data, members, key)


def _is_sparse(members: dict[str, Member]) -> bool:
    return members.keys() >= _SPARSE_MEMBERS and members["format"].dtype.kind in "SU"


def _open_dense(data: Input, members: dict[str, Member], key: str | None) -> Source:
    name = data.name if key is None else f"{data.name}:{key}"
    shapes = {key: member.shape for key, member in members.items()}
    numeric = {key: shapes[key] for key, member in members.items() if member.dtype.kind in "biuf"}
    if key is None or key not in members:
        key = choose_key(data.name, key, numeric or shapes)
    member = members[key]
    source = from_stream(name, "npz", member.header, member.open, data.close)
    if member.entry.compress_type == zipfile.ZIP_STORED and not member.header.fortran:
        source = _Uncompressed(source, data, member)
    source.details["key"] = key
    return source.changed(contents=lambda: numeric)


class _Uncompressed(Derived):
    """Later rows are read in place. A pass from the first is streamed, to verify the checksum."""

    def __init__(self, streamed: Source, data: Input, member: Member) -> None:
        super().__init__(streamed, seekable=True)
        file = data.random_access()
        place = file, data_offset(file, member.entry) + member.header.size
        shape = member.shape[0], self.cols
        self._in_place = RawFile(self.name, "npz", shape, member.dtype, place, data.close)

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        if start == 0:
            return self.inner.chunks(size, start, stop)
        return self._in_place.chunks(size, start, stop)


def _open_sparse(data: Input, members: dict[str, Member]) -> Source:
    """CSR and CSC are streamed. SciPy's other layouts are loaded whole."""
    name, stated = data.name, members["format"].whole().item()
    layout = stated.decode() if isinstance(stated, bytes) else stated
    shape = sparse_shape(name, members["shape"].whole())
    if layout in ("csr", "csc"):
        arrays = members["indptr"], members["indices"], members["data"]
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
