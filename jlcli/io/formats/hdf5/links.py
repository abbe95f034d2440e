"""The other files that an HDF5 file draws on, by links, virtual datasets and external storage."""

from __future__ import annotations

import os
import sys
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import count

import h5py

from jlcli.errors import JLError
from jlcli.io.formats.hdf5.files import File, Handle, OpenFiles, hdf5_errors
from jlcli.io.formats.hdf5.nodes import Dataset, decoded, find_file

MOST_VISITS = 1000  # objects; those that the matrix itself needs are found regardless
_SAME_FILE = "."


@dataclass(frozen=True)
class RawSegment:
    """A stretch of a raw file that holds some of a dataset's values."""

    path: str
    offset: int
    size: int


@dataclass(frozen=True)
class VirtualSource:
    """A dataset that supplies a part of a virtual one."""

    file_name: str  # as the virtual dataset states it
    path: str | None  # where that file was found
    key: str
    mapping: int  # which of the virtual dataset's mappings names it

    @property
    def in_same_file(self) -> bool:
        return self.file_name == _SAME_FILE


def raw_segments(dataset: Dataset) -> list[RawSegment]:
    """HDF5 looks for these from the working folder, unless the environment names another."""
    own_folder = os.path.dirname(dataset.file.location or "") or os.curdir
    prefix = os.environ.get("HDF5_EXTFILE_PREFIX", "").replace("${ORIGIN}", own_folder)
    entries = map(dataset.properties.get_external, range(dataset.properties.get_external_count()))
    return [
        RawSegment(os.path.join(prefix, os.fsdecode(name)), offset, size)
        for name, offset, size in entries
    ]


def virtual_sources(dataset: Dataset) -> Iterator[VirtualSource]:
    for mapping in range(dataset.properties.get_virtual_count()):
        first = _source(dataset, mapping, 0)
        yield first
        # A file name with %b in it stands for a numbered series, up to the first that is missing.
        for number in count(1):
            source = _source(dataset, mapping, number)
            if source.file_name == first.file_name or source.path is None:
                break
            yield source


def _source(dataset: Dataset, mapping: int, number: int) -> VirtualSource:
    def filled_in(pattern: str) -> str:
        return "%".join(part.replace("%b", str(number)) for part in pattern.split("%%"))

    file_name = filled_in(dataset.properties.get_virtual_filename(mapping))
    key = filled_in(dataset.properties.get_virtual_dsetname(mapping))
    if file_name == _SAME_FILE:
        return VirtualSource(file_name, dataset.file.location, key, mapping)
    path = find_file(dataset.file, file_name, "HDF5_VDS_PREFIX")
    return VirtualSource(file_name, path, key, mapping)


def linked_paths(file: File) -> list[str]:
    """The files that its first objects lead to, whether or not the matrix being read needs them."""
    search = _LinkSearch(MOST_VISITS)
    with suppress(JLError):
        search.visit(file)
    return search.finish()


def all_linked_paths(paths: Iterable[str]) -> list[str]:
    """Every file that any of these leads to. That is slow where they have very many objects."""
    search = _LinkSearch(sys.maxsize)
    search.waiting.extend(path for path in paths if os.path.isfile(path) and h5py.is_hdf5(path))
    return search.finish()


class _LinkSearch:
    """Damage is passed over here. It is refused when a part that is needed has it."""

    def __init__(self, most_visits: int) -> None:
        self.found: dict[str, str] = {}  # by real path
        self.waiting: deque[str] = deque()
        self.visits_left = most_visits

    def finish(self) -> list[str]:
        """Visit the files that wait, and those that they lead to."""
        while self.waiting and self.visits_left > 0:
            with suppress(JLError), OpenFiles() as opened:
                self.visit(opened.open(self.waiting.popleft()))
        return list(self.found.values())

    def visit(self, file: File) -> None:
        with hdf5_errors(file.name):
            link_types = _link_types(file, self.visits_left)
            self.visits_left -= len(link_types)
            for name, link_type in link_types.items():
                if link_type == h5py.h5l.TYPE_EXTERNAL:
                    file_name = decoded(file.guarded.id.links.get_val(name)[0])
                    self._add(find_file(file, file_name, "HDF5_EXT_PREFIX"), is_hdf5=True)
                elif link_type == h5py.h5l.TYPE_HARD:
                    self._visit_object(file, name)

    def _visit_object(self, file: File, name: bytes) -> None:
        opened = h5py.h5o.open(file.guarded.id, name)
        if not isinstance(opened, h5py.h5d.DatasetID):
            return
        dataset = Dataset(file, decoded(name), h5py.Dataset(opened, readonly=True))
        for segment in raw_segments(dataset):
            self._add(segment.path, is_hdf5=False)
        if dataset.is_virtual:
            for source in virtual_sources(dataset):
                if not source.in_same_file:
                    self._add(source.path, is_hdf5=True)

    def _add(self, path: str | None, *, is_hdf5: bool) -> None:
        if path is None or not os.path.isfile(path) or os.path.realpath(path) in self.found:
            return
        self.found[os.path.realpath(path)] = path
        if is_hdf5:
            self.waiting.append(path)


def _link_types(file: File, most: int) -> dict[bytes, int]:
    """The file's first links, by path."""
    found: dict[bytes, int] = {}

    # This runs under h5py's global lock, so it must not wait for any other: that can deadlock.
    def record(name: bytes, link: Handle) -> bool | None:
        found[name] = link.type
        return True if len(found) >= most else None  # anything but None stops the walk

    file.guarded.id.links.visit(record, info=True)
    return found
