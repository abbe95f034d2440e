"""What an output's name means: where it goes, in which format, and where its report is."""

from __future__ import annotations

import os
import re
import stat
import sys
from collections.abc import Iterable
from typing import NamedTuple

from jlcli.errors import JLError
from jlcli.io.spec import find_place, is_report, spec_of

COMPRESSIONS = (".gz", ".bz2", ".xz")
DEFAULT_KEY = "X"
PROJECTION_KEY = "obsm/X_jl"
_DESCRIPTOR = r"/dev/(stdout|stderr|fd/\d+)|/proc/self/fd/\d+"


class Destination(NamedTuple):
    path: str
    key: str | None = None

    @classmethod
    def parse(cls, spec: str | os.PathLike[str]) -> Destination:
        text = os.fsdecode(spec)
        keyed = re.fullmatch(r"(?is)(.*?\.(?:h5|hdf5|h5ad|npz|parquet|arrow|feather)):(.*)", text)
        if not keyed or os.path.lexists(text):
            return cls(text)
        return cls(keyed[1], _plain_key(keyed[2]))

    @property
    def name(self) -> str:
        return "standard output" if self.path == "-" else self.path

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
        return f"{self.path}:{self.key.replace('%', '%25').replace('/', '%2F')}.json"


def _plain_key(key: str | None) -> str | None:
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


def identity(path: str) -> object:
    """Equal for two names of one file. None for a device, which any number may share."""
    try:
        status = os.fstat(1) if path == "-" else os.stat(path)
    except OSError:
        return os.path.realpath(path)
    return None if stat.S_ISCHR(status.st_mode) else (status.st_dev, status.st_ino)


def require_distinct(destinations: Iterable[Destination], inputs: Iterable[str]) -> None:
    read = {identity(path) for path in inputs if path != "-"}
    written: set[object] = set()
    for destination in destinations:
        if (file := identity(destination.path)) is None:
            continue
        if file in read:
            raise JLError(f"{destination.name} is also an input.\nWrite to another file.")
        if file in written:
            raise JLError(f"{destination.name} would get two outputs.\nGive each its own file.")
        written.add(file)


def default_report_path(output: str | os.PathLike[str] | None) -> str | None:
    """`OUT.json` for a regular file, and None for standard output, devices and FIFOs."""
    if output is None or (destination := Destination.parse(output)).is_stream:
        return None
    return destination.report_path


def report_beside(spec: object) -> str | None:
    """The report that was written with this input, if it is still there."""
    found = find_place(spec_of(spec) or "")
    if not found or Destination(found.path).is_stream:
        return None
    key = _plain_key(found.key)
    keys = [key]
    if Destination(found.path).extension == ".h5ad" and key:
        keys += [key.removeprefix("obsm/"), *[None] * (key == PROJECTION_KEY)]
    elif key == DEFAULT_KEY:
        keys.append(None)
    paths = (Destination(found.path, key).report_path for key in keys)
    return next(filter(is_report, paths), None)


def stale_reports(destination: Destination, whole_file: bool) -> list[str]:
    """The reports that will be wrong once this destination has been written."""
    found = []
    for path in {os.path.abspath(destination.path), os.path.realpath(destination.path)}:
        own = Destination(path, destination.key).report_path
        if whole_file or destination.key == DEFAULT_KEY:
            found.append(f"{path}.json")
        found.append(own)
        if destination.extension in (".h5", ".hdf5", ".h5ad") and whole_file:
            folder, name = os.path.split(path)
            keyed = (item for item in os.listdir(folder) if item.startswith(f"{name}:"))
            found += [os.path.join(folder, item) for item in keyed if item.endswith(".json")]
    return [path for path in dict.fromkeys(found) if is_report(path)]
