"""The table of formats, and what a format's modules must provide.

Adding a format is one entry in `FORMATS`. Its modules are imported only when they are needed.
"""

from __future__ import annotations

import importlib
import os
import re
from collections.abc import Callable, Mapping, Sequence
from types import ModuleType
from typing import NamedTuple, Protocol, cast

from jlcli.errors import import_extra
from jlcli.io.bytes.streams import Input
from jlcli.io.formats.unsupported.binary import refuse_foreign_file, refuse_foreign_folder
from jlcli.io.options import OpenSettings, ReadOptions
from jlcli.io.output.staging import Sink
from jlcli.io.output.writer import Layout, NamedArrays, Writer
from jlcli.io.source import Source

WriterMaker = Callable[[Layout, Sink], Writer]


class Reader(Protocol):
    """The module that a format's `reader` names."""

    def read(
        self, data: Input, key: str | None, options: ReadOptions, settings: OpenSettings
    ) -> Source:
        """Open the matrix. Closing the source must close `data`."""


class Sniffer(Protocol):
    """The module that a format's `sniffer` names."""

    def sniff(self, data: Input) -> bool:
        """Whether the input is in this format. It may only peek."""


class FolderReader(Protocol):
    """The module that a format's `folder_reader` names."""

    def holds(self, folder: str) -> bool:
        """Whether the folder is in this format."""

    def read_folder(
        self, folder: str, key: str | None, options: ReadOptions, settings: OpenSettings
    ) -> Source:
        """Open the matrix. The source's `paths` must list every file that it reads."""


class ArrayWriter(Protocol):
    """The module that a format's `array_writer` names."""

    def write_arrays(
        self, arrays: NamedArrays, attributes: Mapping[str, str], omitted: Sequence[str], sink: Sink
    ) -> None:
        """Write several named arrays as one file, with a few facts about them as text."""


class Format(NamedTuple):
    """One format. Modules are named from within `jlcli.io.formats`."""

    name: str
    extensions: tuple[str, ...] = ()  # an output with one of these is written in this format
    # An input is recognised by its extension, or else by its signature and sniffer together.
    known_by_extension: bool = False
    signature: bytes | None = None  # a regular expression for the first bytes
    sniffer: str | None = None
    reader: str | None = None
    folder_reader: str | None = None
    writer: str | None = None  # `module.name`: a subclass of Writer, or a function that makes one
    array_writer: str | None = None
    needs_pyarrow: bool = False  # whether its modules import that optional package
    container: bool = False  # whether an input's FILE:KEY means something
    output_key: bool = False  # whether an output's FILE:KEY does
    text: bool = False
    streams: bool = True  # whether it is written front to back

    def load_reader(self) -> Reader:
        self._require_packages("Reading")
        return cast(Reader, _module(self.reader))

    def load_sniffer(self) -> Sniffer:
        return cast(Sniffer, _module(self.sniffer))

    def load_folder_reader(self) -> FolderReader:
        return cast(FolderReader, _module(self.folder_reader))

    def load_writer(self) -> WriterMaker:
        self._require_packages("Writing")
        module, _, name = str(self.writer).rpartition(".")
        return cast(WriterMaker, getattr(_module(module), name))

    def load_array_writer(self) -> ArrayWriter:
        return cast(ArrayWriter, _module(self.array_writer))

    def _require_packages(self, action: str) -> None:
        if self.needs_pyarrow:
            import_extra("pyarrow", "parquet", f"{action} {self.name.capitalize()}")


def _module(name: str | None) -> ModuleType:
    return importlib.import_module(f"jlcli.io.formats.{name}")


HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# Version 4 has no signature, but starts with five small integers, the first a type code.
_MATLAB_4 = rb"(?s:[\0\2\x0a\x14\x1e\x28\x32]\0{3}(?!\0{8}).{8}[\0\1]\0{3})"

# An input is of the first format that recognises it, and a table if none does.
FORMATS = (
    Format(
        name="npy",
        extensions=(".npy",),
        signature=rb"\x93NUMPY",
        reader="npy",
        writer="npy.NpyWriter",
    ),
    Format(
        name="npz",
        extensions=(".npz",),
        signature=rb"PK[\3\5]",
        reader="npz.reader",
        writer="npz.writer.NpzWriter",
        array_writer="npz.writer",
        container=True,
    ),
    Format(
        name="hdf5",
        extensions=(".h5", ".hdf5"),
        signature=rb"\x89HDF|MATLAB 7\.3 MAT",
        reader="hdf5.reader",
        writer="hdf5.anndata_writer.open_hdf5",
        array_writer="hdf5.writer",
        container=True,
        output_key=True,
        streams=False,
    ),
    Format(
        name="h5ad",
        extensions=(".h5ad",),
        writer="hdf5.anndata_writer.open_h5ad",
        container=True,
        output_key=True,
        streams=False,
    ),
    Format(name="mat", signature=rb"MATLAB 5\.0 MAT|" + _MATLAB_4, reader="matlab", container=True),
    Format(
        name="parquet",
        extensions=(".parquet",),
        signature=rb"PAR1[\x00-\x08\x15]",
        reader="parquet.reader",
        writer="parquet.writer.open_writer",
        needs_pyarrow=True,
        container=True,
        output_key=True,
    ),
    Format(
        name="arrow",
        extensions=(".arrow", ".feather"),
        # A file, Feather's first version, or a stream, which starts with a marker and a length.
        signature=rb"(?s)ARROW1\0|FEA1[^\n]*\0|\xff{4}...\0",
        reader="arrow.reader",
        writer="arrow.writer.ArrowWriter",
        needs_pyarrow=True,
        container=True,
        output_key=True,
    ),
    Format(
        name="safetensors",
        signature=rb"(?s).{4}\0{4}\{",
        reader="safetensors",
        container=True,
    ),
    Format(
        name="vecs",
        extensions=(".fvecs", ".ivecs", ".bvecs"),
        known_by_extension=True,
        reader="fvecs",
    ),
    Format(
        name="fbin",
        extensions=(".fbin", ".f16bin", ".ibin", ".u8bin", ".i8bin"),
        known_by_extension=True,
        reader="fbin",
    ),
    Format(
        name="mtx",
        extensions=(".mtx",),
        # Anywhere near the start: a Matrix Market file taken for a table would be misread.
        signature=rb"(?is).*%\s*matrix\s*market",
        reader="mtx.reader",
        writer="mtx.writer.MtxWriter",
        text=True,
    ),
    Format(name="cellranger", folder_reader="cell_ranger", container=True),
    Format(name="parts", folder_reader="parts_folder", container=True),
    Format(name="tsv", extensions=(".tsv",), writer="table.writer.TsvWriter", text=True),
    Format(
        name="csv",
        extensions=(".csv",),
        reader="text_detection",  # JSON Lines and libsvm are told from tables there
        writer="table.writer.CsvWriter",
        container=True,
        text=True,
    ),
)
BY_NAME = {entry.name: entry for entry in FORMATS}
WRITERS_BY_EXTENSION = {
    extension: entry for entry in FORMATS if entry.writer for extension in entry.extensions
}

# Enough for any signature, and little enough that a slow pipe soon delivers it.
_SIGNATURE_BYTES = 16
_BANNER_BYTES = 80
_SEARCHED_BYTES = 1024
_FILE_HEAD_BYTES = 1 << 16
_HDF5_EXTENSIONS = (".h5", ".hdf5", ".h5ad", ".loom", ".nc")
_LARGEST_STREAMED_USER_BLOCK = 1 << 24
# What a failed download leaves under any name: a Git LFS pointer, or a server's error page.
_STAND_IN = rb"(?i)version https:|\s*<(!doctype|html|\?xml)"


def extension_of(name: str) -> str:
    """A file's extension in lower case, behind that of any compression."""
    return os.path.splitext(re.sub(r"\.(gz|bz2|xz)$", "", name.lower()))[1]


def recognise(data: Input) -> Format:
    """The format of an input that is not empty. One that jl does not read is refused by name."""
    extension = extension_of(data.name)
    _peek_for_signatures(data)
    if not re.match(_STAND_IN, data.head):
        for entry in FORMATS:
            if entry.known_by_extension and extension in entry.extensions:
                return entry
    for entry in FORMATS:
        if not entry.text and _bears_marks(entry, data):
            return entry
    if _has_hdf5_user_block(data, extension):
        return BY_NAME["hdf5"]
    refuse_foreign_file(data.name, data.head)
    for entry in FORMATS:
        if entry.text and _bears_marks(entry, data):
            return entry
    return BY_NAME["csv"]


def recognise_folder(folder: str) -> Format | None:
    """The format of a folder, if it has one. One that jl does not read is refused by name."""
    refuse_foreign_folder(folder)
    for entry in FORMATS:
        if entry.folder_reader and entry.load_folder_reader().holds(folder):
            return entry
    return None


def _peek_for_signatures(data: Input) -> None:
    """A pipe is waited for only if its first bytes may begin a longer signature."""
    data.peek(_SIGNATURE_BYTES)
    if data.rereadable:
        data.peek(_FILE_HEAD_BYTES)
    elif b"\0" in data.head or data.head.lstrip()[:1] in b"%\xef":
        data.peek(_BANNER_BYTES)


def _bears_marks(entry: Format, data: Input) -> bool:
    """Whether the input has the format's signature and satisfies its sniffer, as far as given."""
    if entry.signature is None and entry.sniffer is None:
        return False
    head = data.head[:_SEARCHED_BYTES]
    if entry.text:  # it may be in UTF-16 or UTF-32, or have a byte-order mark
        head = head.lstrip(b"\0\xef\xbb\xbf\xfe\xff").replace(b"\0", b"")
    if entry.signature is not None and not re.match(entry.signature, head):
        return False
    return entry.sniffer is None or entry.load_sniffer().sniff(data)


def _has_hdf5_user_block(data: Input, extension: str) -> bool:
    """HDF5 allows a block of the user's own bytes in front, of 512 bytes times a power of two."""
    if data.plain:
        file, found = data.random_access(), bytearray(len(HDF5_SIGNATURE))
        for power in range(9, file.size().bit_length()):
            file.read_into(memoryview(found), 1 << power)
            if found == HDF5_SIGNATURE:
                return True
        return False
    # A stream is read ahead only if it can hardly be text, which may be slow to arrive.
    reads_ahead = extension in _HDF5_EXTENSIONS or bytes(8) in data.head
    for power in range(9, _LARGEST_STREAMED_USER_BLOCK.bit_length()):
        if reads_ahead:
            data.peek((1 << power) + len(HDF5_SIGNATURE))
        if data.head.startswith(HDF5_SIGNATURE, 1 << power):
            return True
    return False
