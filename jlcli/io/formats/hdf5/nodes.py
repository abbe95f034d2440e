"""The groups and datasets of an HDF5 file, typed, and with links followed here and not by HDF5.

That way every file behind a link is known, and is opened with the same care as the first.
"""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, suppress
from functools import cached_property

import h5py
import numpy as np

from jlcli.core.blocks import Array, DType
from jlcli.errors import JLError
from jlcli.io.checks import printable
from jlcli.io.formats.hdf5.files import File, Handle, hdf5_errors

_MOST_LINKS = 16  # in a row, as in HDF5
# h5py stores a bool as an enumeration, and PyTables as a bit field.
_NUMBER_CLASSES = (h5py.h5t.INTEGER, h5py.h5t.FLOAT, h5py.h5t.ENUM, h5py.h5t.BITFIELD)
UNKNOWN_TYPE = np.dtype("V1")  # stands for one that NumPy lacks, such as quadruple precision


class MissingTarget(JLError):
    """An external link leads nowhere."""


def encoded(name: str) -> bytes:
    return name.encode(errors="surrogateescape")


def decoded(name: bytes) -> str:
    return name.decode(errors="surrogateescape")


def find_file(origin: File, name: str, prefix_variable: str) -> str | None:
    """The file that a link in `origin` names, looked for in the places and order that HDF5 uses."""
    if os.path.isabs(name):
        if os.path.isfile(name):
            return name
        name = os.path.basename(name)
    own_folder = os.path.dirname(origin.location or "")
    real_folder = os.path.dirname(os.path.realpath(origin.location)) if origin.location else ""
    prefixes = os.environ.get(prefix_variable, "").replace("${ORIGIN}", own_folder or os.curdir)
    folders = [*filter(None, prefixes.split(os.pathsep)), own_folder, "", real_folder]
    return next(filter(os.path.isfile, (os.path.join(folder, name) for folder in folders)), None)


class Node:
    def __init__(self, file: File, path: str, handle: Handle) -> None:
        self.file = file
        self.path = path  # within its own file, without a leading slash
        self.handle = handle

    @property
    def name(self) -> str:
        """`FILE:KEY`, for messages."""
        return f"{self.file.name}:{printable(self.path)}" if self.path else self.file.name

    @property
    def identity(self) -> tuple[File, object]:
        """The same for every path to one object."""
        return self.file, h5py.h5g.get_objinfo(self.handle.id).objno

    def errors(self) -> AbstractContextManager[None]:
        """Around a later read. HDF5's complaint about a closed file would pass for damage."""
        assert self.file.guarded, "a file is read after it was closed"
        return hdf5_errors(self.name)

    def has_attribute(self, name: str) -> bool:
        return name in self.handle.attrs

    def text(self, attribute: str) -> str:
        """An attribute that is a string, or else the empty string."""
        return next(iter(self.texts(attribute)), "")

    def texts(self, attribute: str) -> list[str]:
        items = self._attribute(attribute, h5py.h5t.STRING).tolist()
        return [decoded(item) if isinstance(item, bytes) else item for item in items]

    def numbers(self, attribute: str) -> Array:
        """An attribute as a vector, which is empty unless it is there and numeric."""
        return self._attribute(attribute, *_NUMBER_CLASSES)

    def _attribute(self, name: str, *type_classes: int) -> Array:
        # The type is checked first, because HDF5 can crash while converting a damaged one.
        if self.has_attribute(name):
            attribute = self.handle.attrs.get_id(name)
            if attribute.get_type().get_class() in type_classes and attribute.shape is not None:
                return np.ravel(self.handle.attrs[name])
        return np.empty(0)


class Dataset(Node):
    """The axes of an array type count as further axes of the dataset."""

    @cached_property
    def properties(self) -> Handle:
        return self.handle.id.get_create_plist()

    @property
    def is_virtual(self) -> bool:
        return bool(self.properties.get_layout() == h5py.h5d.VIRTUAL)

    @property
    def is_external(self) -> bool:
        """Whether its values are the bytes of other, raw files."""
        return bool(self.properties.get_external_count())

    @cached_property
    def direct(self) -> Handle:
        """The handle for reading numbers."""
        if self.file.direct is None:
            return self.handle
        return self.file.direct[encoded(self.path)]

    @cached_property
    def outer_shape(self) -> tuple[int, ...] | None:
        """As HDF5 states it: without the axes of an array type, and None for a null dataset."""
        if not self.is_virtual or not self.properties.get_virtual_count():
            shape = self.handle.shape
        elif self.file.direct is None:  # asking for the shape would open the sources
            shape = self.properties.get_virtual_vspace(0).shape
        else:
            shape = self.direct.shape
        return None if shape is None else tuple(shape)

    @property
    def shape(self) -> tuple[int, ...]:
        return (*(self.outer_shape or ()), *self._element.shape)

    @property
    def dtype(self) -> DType:
        return self._element.base

    @property
    def size(self) -> int:
        return 0 if self.outer_shape is None else math.prod(self.shape)

    @cached_property
    def chunks(self) -> tuple[int, ...] | None:
        if self.properties.get_layout() != h5py.h5d.CHUNKED:
            return None
        return (*self.properties.get_chunk(), *self._element.shape)

    @cached_property
    def written_chunks(self) -> int:
        return int(self.direct.id.get_num_chunks())

    @property
    def is_numeric(self) -> bool:
        return self.dtype.kind in "biuf" and self.outer_shape is not None

    @property
    def has_array_type(self) -> bool:
        return bool(self._element.shape)

    @property
    def is_text(self) -> bool:
        return h5py.check_string_dtype(self.dtype) is not None

    @cached_property
    def _element(self) -> DType:
        """The type of one element, with arrays of arrays made into one array."""
        try:
            dtype: DType = self.handle.dtype
        except (TypeError, ValueError):
            return UNKNOWN_TYPE
        shape: tuple[int, ...] = ()
        while dtype.subdtype:
            shape, dtype = (*shape, *dtype.shape), dtype.subdtype[0]
        return np.dtype((dtype, shape)) if shape else dtype


class Group(Node):
    @classmethod
    def root_of(cls, file: File) -> Group:
        return cls(file, "", file.guarded["/"])

    def __iter__(self) -> Iterator[str]:
        return map(decoded, self.handle.id)

    def __contains__(self, name: str) -> bool:
        """Whether the group itself has a link of this name, wherever that leads."""
        return bool(name) and "/" not in name and bool(self.handle.id.links.exists(encoded(name)))

    def has_all(self, *names: str) -> bool:
        return all(name in self for name in names)

    def get(self, path: str, links_left: int = _MOST_LINKS) -> Node | None:
        node: Node | None = Group.root_of(self.file) if path.startswith("/") else self
        for name in path.split("/"):
            if name not in ("", "."):
                node = node._child(name, links_left) if isinstance(node, Group) else None
        return node

    def group(self, path: str) -> Group | None:
        node = self.get(path)
        return node if isinstance(node, Group) else None

    def own_group(self, path: str) -> Group | None:
        """The group at this path, unless it lies in another file."""
        with suppress(MissingTarget):
            if (group := self.group(path)) and group.file is self.file:
                return group
        return None

    def dataset(self, path: str) -> Dataset | None:
        node = self.get(path)
        return node if isinstance(node, Dataset) else None

    def part(self, name: str) -> Dataset:
        """A dataset without which this group is damaged."""
        if (dataset := self.dataset(name)) is None:
            raise ValueError(f"the group /{self.path} has no dataset {name}")
        return dataset

    def _child(self, name: str, links_left: int) -> Node | None:
        if name not in self:
            return None
        links = self.handle.id.links
        kind = links.get_info(encoded(name)).type
        if kind == h5py.h5l.TYPE_HARD:
            return self._open(name)
        if links_left == 0:
            return None
        if kind == h5py.h5l.TYPE_SOFT:
            return self.get(decoded(links.get_val(encoded(name))), links_left - 1)
        file_name, path = map(decoded, links.get_val(encoded(name)))
        return self._follow(name, file_name, path, links_left - 1)

    def _open(self, name: str) -> Node | None:
        path = f"{self.path}/{name}".lstrip("/")
        opened = h5py.h5o.open(self.handle.id, encoded(name))
        if isinstance(opened, h5py.h5g.GroupID):
            return Group(self.file, path, h5py.Group(opened))
        if isinstance(opened, h5py.h5d.DatasetID):
            return Dataset(self.file, path, h5py.Dataset(opened, readonly=True))
        return None  # a named type

    def _follow(self, name: str, file_name: str, path: str, links_left: int) -> Node:
        found = find_file(self.file, file_name, "HDF5_EXT_PREFIX")
        node = Group.root_of(self.file.opened.open(found)).get(path, links_left) if found else None
        if node is None:
            link = printable(f"{self.path}/{name}".lstrip("/"))
            target = printable(f"{file_name}:{path}" if found else file_name, 200)
            raise MissingTarget(
                f"{self.file.name}:{link} is a link to {target}, which is missing.\n"
                f"Put that file beside {self.file.name}, or point HDF5_EXT_PREFIX at its folder."
            )
        return node
