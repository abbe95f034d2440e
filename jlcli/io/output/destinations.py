"""What an output's name means: where it goes, how it is compressed."""

from __future__ import annotations

import os
import re
import stat
import sys
from collections.abc import Iterable
from typing import NamedTuple

from jlcli.errors import JLError
from jlcli.io.spec import Path

COMPRESSIONS = (".gz", ".bz2", ".xz")
DEFAULT_KEY = "X"
PROJECTION_KEY = "obsm/X_jl"
_KEYED_FILE = r".*?\.(?:h5|hdf5|h5ad|npz|parquet|arrow|feather)"
# Such as data.parquet:embedding.npy, which a script gets by adding an extension to its input.
_NAMED_AFTER_A_COLUMN = (
    r".*\.(parquet|arrow|feather):[^:]*\.(npy|npz|csv|tsv|mtx|h5|hdf5|h5ad|parquet|gz|bz2|xz)"
)
_DESCRIPTOR = r"/dev/(stdout|stderr|fd/\d+)|/proc/self/fd/\d+"


class Destination(NamedTuple):
    """A file, a device or `-`, and the key to write within it."""

    path: str
    key: str | None = None

    @classmethod
    def parse(cls, spec: Path) -> Destination:
        text = os.fsdecode(spec)
        keyed = re.fullmatch(rf"({_KEYED_FILE}):(.*)", text, re.IGNORECASE | re.DOTALL)
        if not keyed or _is_a_file_name(text, keyed[1]):
            return cls(text)
        return cls(keyed[1], plain_key(keyed[2]))

    @property
    def name(self) -> str:
        return "standard output" if self.path == "-" else self.path

    @property
    def may_have_key(self) -> bool:
        return bool(re.fullmatch(_KEYED_FILE, self.path, re.IGNORECASE | re.DOTALL))

    @property
    def is_stream(self) -> bool:
        """Whether it is written to as it is, rather than replaced."""
        if self.path == "-" or re.fullmatch(_DESCRIPTOR, os.path.abspath(self.path)):
            return True
        return os.path.exists(self.path) and not os.path.isfile(self.path)

    @property
    def is_terminal(self) -> bool:
        if self.path == "-":
            return sys.stdout.isatty()
        if not os.path.exists(self.path) or not stat.S_ISCHR(os.stat(self.path).st_mode):
            return False
        with open(os.open(self.path, os.O_WRONLY | getattr(os, "O_NOCTTY", 0)), "wb") as device:
            return device.isatty()

    @property
    def compression(self) -> str | None:
        extension = os.path.splitext(self.path)[1].lower()
        return extension if extension in COMPRESSIONS else None

    @property
    def extension(self) -> str:
        return os.path.splitext(self.path.lower().removesuffix(self.compression or ""))[1]

    @property
    def report_path(self) -> str:
        if self.key is None:
            return f"{self.path}.json"
        return f"{self.path}{in_file_name(':' + self.key)}.json"


def in_file_name(text: str) -> str:
    """With the characters that a file's name cannot hold on this system written as in a URL."""
    illegal = r'[%/\\:*?"<>|\x00-\x1f]' if sys.platform == "win32" else "[%/]"
    return re.sub(illegal, lambda found: f"%{ord(found[0]):02X}", text)


def _is_a_file_name(text: str, before_colon: str) -> bool:
    """Whether the colon of what looks like FILE:KEY is just part of a path."""
    folder = os.path.dirname(text)
    colon_in_folder = len(folder) > len(before_colon)
    if os.path.lexists(text) or (colon_in_folder and os.path.isdir(folder)):
        return True
    return bool(re.fullmatch(_NAMED_AFTER_A_COLUMN, text, re.IGNORECASE | re.DOTALL))


def plain_key(key: str | None) -> str | None:
    """One spelling for the keys that HDF5 takes as the same, such as /a//b and a/b."""
    return "/".join(part for part in (key or "").split("/") if part not in ("", ".")) or None


def require_writable(destination: Destination) -> None:
    path = destination.path
    if not path or os.path.isdir(path) or path.endswith(os.sep):
        raise JLError(f"{path or 'The empty name'} is a folder.\nName a file to write.")
    if destination.is_stream:
        return
    folder = os.path.dirname(os.path.realpath(path))
    if not os.path.isdir(folder):
        raise JLError(f"Cannot write {path}: the folder {folder} does not exist.\nCreate it first.")
    if not os.access(folder, os.W_OK) or (os.path.exists(path) and not os.access(path, os.W_OK)):
        raise JLError(f"Cannot write {path}: permission denied.\nChoose another place.")


def _identity(path: str) -> object:
    """Equal for two names of one file. None for a device, which any number may share."""
    try:
        status = os.fstat(1) if path == "-" else os.stat(path)
    except OSError:
        return os.path.realpath(path)
    return None if stat.S_ISCHR(status.st_mode) else (status.st_dev, status.st_ino)


def require_distinct(destinations: Iterable[Destination], inputs: Iterable[str]) -> None:
    """No output may be an input or another output, under whatever name."""
    read = {_identity(path) for path in inputs if path != "-"}
    written: set[object] = set()
    for destination in destinations:
        if (file := _identity(destination.path)) is None:
            continue
        if file in read:
            raise JLError(f"{destination.name} is also an input.\nWrite to another file.")
        if file in written:
            raise JLError(f"{destination.name} would get two outputs.\nGive each its own file.")
        written.add(file)
