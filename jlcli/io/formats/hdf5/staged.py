"""The HDF5 file that an output is built in: a new one, or a copy of one that exists."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from typing import TYPE_CHECKING, BinaryIO

import h5py

from jlcli.errors import JLError
from jlcli.io.bytes.scratch import RandomAccess, fill, write_all
from jlcli.io.formats.hdf5 import heaps
from jlcli.io.formats.hdf5.anndata_elements import require_parents
from jlcli.io.formats.hdf5.anndata_places import require_place, was_written_by_anndata
from jlcli.io.formats.hdf5.files import File, Handle, OpenFiles, hdf5_errors
from jlcli.io.formats.hdf5.layouts import SPARSE_PARTS, is_sparse
from jlcli.io.formats.hdf5.locks import require_no_writer
from jlcli.io.formats.hdf5.nodes import Group, encoded
from jlcli.io.output.staging import Sink, signals_deferred

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer, WriteableBuffer

COPY_BYTES = 1 << 20


def existing_file(sink: Sink) -> str | None:
    """The file that `FILE:KEY` adds to."""
    adds = sink.destination.key and sink.staged and os.path.isfile(sink.target)
    return sink.target if adds and os.path.getsize(sink.target) else None


@contextmanager
def reading(base: str) -> Iterator[Group]:
    """The root of a file that is to be added to."""
    if not h5py.is_hdf5(base):
        raise JLError(f"{base} is not an HDF5 file, so nothing can be added.\nName another.")
    with OpenFiles() as opened, hdf5_errors(base):
        yield Group.root_of(opened.open(base))


class _DeferredFailures(io.RawIOBase):
    """The file as HDF5 sees it.

    HDF5 cannot close a file after a failed write, and may crash trying. So a failure is kept from
    it, and raised afterwards.
    """

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.failure: OSError | None = None

    def readinto(self, buffer: WriteableBuffer) -> int:
        with memoryview(buffer) as view:
            return fill(self._file, view)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return self._file.seek(offset, whence)

    def write(self, data: ReadableBuffer) -> int:
        with memoryview(data) as view, self._deferring():
            write_all(self._file, view)
        return memoryview(data).nbytes

    def truncate(self, size: int | None = None) -> int:
        with self._deferring():
            self._file.truncate(size)
        return size or 0

    @contextmanager
    def _deferring(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = OSError(*error.args)  # without the traceback, which holds HDF5's buffer


class StagedFile:
    """Call `lock`, then `create`, any number of `editing`, `finish`, and in any case `close`."""

    def __init__(self, sink: Sink, base: str | None, is_anndata: bool = False) -> None:
        self.base = base
        self.is_anndata = is_anndata  # or else `create` finds out, whatever the file is called
        self._sink = sink
        self._bytes = _DeferredFailures(sink.file)
        self._handle: Handle = None
        self._held = ExitStack()

    def lock(self) -> None:
        """Honour other programs' locks on the file that will be replaced, and hold one."""
        sink = self._sink
        if sys.platform == "win32":
            return  # it has no such locks, and cannot replace a file that is open
        if sink.staged and os.path.isfile(sink.target) and os.access(sink.target, os.R_OK):
            target = self._held.enter_context(open(sink.target, "rb"))  # noqa: SIM115
            require_no_writer(sink.name, target)

    def reading_base(self) -> AbstractContextManager[Group]:
        return reading(str(self.base))

    def create(self, shapes: Mapping[str, tuple[int, ...]], removed: Sequence[str] = ()) -> None:
        """Start the file, ready for arrays of these shapes at these keys, and without `removed`."""
        name, replaced = self._sink.name, []
        if self.base:
            with self.reading_base() as root:
                self.is_anndata = self.is_anndata or was_written_by_anndata(root)
                if self.is_anndata:
                    for key, shape in shapes.items():
                        require_place(name, root, key, shape)
                replaced = [key for key in (*removed, *shapes) if _is_taken(name, root, key)]
                _copy(root.file, self._sink)
        with self._guarded():
            self._handle = h5py.File(self._bytes, "r+" if self.base else "w")
            _limit_cache(self._handle)
            for key in replaced:
                self._handle.id.unlink(encoded(key))
            if self.is_anndata:
                for key in shapes:
                    require_parents(self._handle, key)

    @contextmanager
    def editing(self) -> Iterator[Handle]:
        with self._guarded():
            yield self._handle

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        """HDF5 calls back into Python to write, where a signal must not interrupt it."""
        with signals_deferred(), self._sink.errors():
            try:
                with hdf5_errors(self.base) if self.base else nullcontext():
                    yield
            finally:
                if self._bytes.failure:
                    raise self._bytes.failure

    def finish(self) -> None:
        with self.editing() as file:
            file.close()

    def close(self) -> None:
        with self._held, suppress(Exception):
            if self._handle:
                self._handle.close()


def _limit_cache(handle: Handle) -> None:
    """HDF5 would let its cache grow to hold heaps of names that are never looked at again."""
    settings = handle.id.get_mdc_config()
    settings.max_size = settings.initial_size
    handle.id.set_mdc_config(settings)


def _is_taken(name: str, root: Group, key: str) -> bool:
    """Whether an earlier matrix or link has this key. A group of other things is refused."""
    *parents, last = key.split("/")
    group = root
    for depth, part in enumerate(parents, 1):
        if part not in group:
            return False
        child = group.own_group(part)
        if child is None:
            parent = "/".join(parents[:depth])
            raise JLError(f"{name}:{parent} is not a group of that file.\nChoose another key.")
        group = child
    if old := group.own_group(last):
        members = list(old)
        if members and not (len(members) == len(SPARSE_PARTS) and is_sparse(old)):
            raise JLError(f"{name}:{key} is a group that holds other data.\nChoose another key.")
    return last in group


def _copy(file: File, sink: Sink) -> None:
    """Every heap is checked on the way, lest the copy hang this program or the next."""
    for offset, block in _blocks(file.bytes):
        found = block.find(heaps.SIGNATURE)
        while 0 <= found < COPY_BYTES:
            heaps.require_sound_heap(file.bytes, offset + found, file.size_width)
            found = block.find(heaps.SIGNATURE, found + 1)
        sink.write(memoryview(block)[:COPY_BYTES])


def _blocks(file: RandomAccess) -> Iterator[tuple[int, bytearray]]:
    """Each with its offset. They overlap, so that no signature is cut in two."""
    size = file.size()
    for offset in range(0, size, COPY_BYTES):
        block = bytearray(min(COPY_BYTES + len(heaps.SIGNATURE), size - offset))
        file.read_into(memoryview(block), offset)
        yield offset, block
