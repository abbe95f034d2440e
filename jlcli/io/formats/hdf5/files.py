"""Opening an HDF5 file for reading, and the files that its links lead to."""

from __future__ import annotations

import os
import weakref
from contextlib import AbstractContextManager, ExitStack
from typing import Any, Self, TypeAlias

import h5py

from jlcli.errors import JLError
from jlcli.io.bytes.streams import Input
from jlcli.io.checks import library_errors
from jlcli.io.formats.hdf5.heaps import HeapGuard
from jlcli.io.formats.hdf5.locks import written_elsewhere

Handle: TypeAlias = Any  # an object of h5py, which ships no types


def hdf5_errors(name: str) -> AbstractContextManager[None]:
    return library_errors(name, "HDF5")


class File:
    """One file, which is opened twice.

    The tree and all strings are read through `guarded`, where damage cannot hang the library.
    Numbers are read through `direct`, which is faster, holds HDF5's lock and can reach other
    files. A pipe or a compressed file has no name that HDF5 could open, so `direct` is None.
    """

    def __init__(self, data: Input, opened: OpenFiles) -> None:
        self.name = data.name
        # Of the compressed file, if it is one.
        self.location = data.paths[0] if data.paths else None
        self.opened = opened
        self.bytes = data.random_access()
        self.direct: Handle | None = None
        if data.plain and self.location:
            self.direct = opened.cleanup.enter_context(_open_by_name(self.location))
        # Only the handle by name sees what this very process has written, but not yet flushed.
        self.being_written = self.direct is not None and self.direct.mode != "r"
        self.guarded: Handle = self._open_guarded()
        self.size_width: int = self.guarded.id.get_create_plist().get_sizes()[1]

    def _open_guarded(self) -> Handle:
        if self.being_written:
            return self.direct
        guard = HeapGuard(self.bytes)
        handle = h5py.File(guard, "r", rdcc_nbytes=0)
        # Left open at exit, it would make HDF5 call into Python after Python has ended.
        self.opened.cleanup.callback(weakref.finalize(self, handle.close))
        guard.size_width = handle.id.get_create_plist().get_sizes()[1]
        return handle


def _open_by_name(path: str) -> Handle:
    try:
        # Reads follow the chunks, so HDF5's own cache would only add a copy.
        return h5py.File(path, "r", rdcc_nbytes=0)
    except OSError as error:
        if isinstance(error, BlockingIOError):
            raise written_elsewhere(path) from None
        if "already open for write" in str(error):  # a mark in the file, which outlasts a crash
            raise JLError(
                f"{path} is locked by a program that is writing it, or that never closed it.\n"
                f"Close it there first. If that program has ended, run h5clear -s {path}"
            ) from None
        raise


class OpenFiles:
    """The files behind one input. Each is opened once, and all are closed together."""

    def __init__(self, threads: int = 1) -> None:
        self.threads = threads  # for decoding chunks
        self.paths: list[str] = []
        self.notices: list[str] = []
        self.cleanup = ExitStack()
        self._by_real_path: dict[str, File] = {}

    def adopt(self, data: Input) -> File:
        """Open this input as HDF5, and take over the duty to close it."""
        self.cleanup.callback(data.close)
        with hdf5_errors(data.name):
            file = File(data, self)
        for path in data.paths:
            self._by_real_path[os.path.realpath(path)] = file
            self.paths.append(path)
        return file

    def open(self, path: str) -> File:
        return self._by_real_path.get(os.path.realpath(path)) or self.adopt(Input(path))

    def notice(self, text: str) -> None:
        if text not in self.notices:
            self.notices.append(text)

    def close(self) -> None:
        self.cleanup.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
