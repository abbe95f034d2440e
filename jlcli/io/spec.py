"""What an input's name means: `FILE`, `FILE:KEY`, `-`, a folder, or a pattern of shards."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from typing import NamedTuple, Protocol, TypeAlias

from numpy.typing import ArrayLike

from jlcli.errors import JLError


class SparseMatrix(Protocol):
    """A SciPy sparse matrix or array, described without importing SciPy."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def tocsr(self) -> object: ...


Path: TypeAlias = str | os.PathLike[str]
# A path as the commands take it, an array or a DataFrame, or a sparse matrix.
Data: TypeAlias = Path | ArrayLike | SparseMatrix


class Place(NamedTuple):
    """An existing file or folder, or `-`, and the key of an array in it."""

    path: str
    key: str | None

    def absolute(self) -> Place:
        return self._replace(path=absolute_path(self.path))


class Matches(NamedTuple):
    """The files that a pattern names, in their natural order, and the key to read in each."""

    spec: str
    paths: list[str]
    key: str | None

    def absolute(self) -> Matches:
        return self._replace(paths=[absolute_path(path) for path in self.paths])


def absolute_path(path: str) -> str:
    """The same file, named so that any process finds it from any folder.

    `os.path.abspath` would not do, since it takes `link/..` for the folder that holds the link.
    """
    folder, name = os.path.split(path)
    absolute = os.path.join(os.path.realpath(folder), name)
    if absolute.startswith(("/dev/fd/", "/dev/std", "/proc/")):  # only ours under that name
        return os.path.realpath(absolute)
    return absolute


def spec_of(data: object) -> str | None:
    """The text of an input that is given by name. None for one in memory."""
    return os.fsdecode(data) if isinstance(data, str | os.PathLike) else None


def is_standard_input(data: object) -> bool:
    return isinstance(data, str) and data.partition(":")[0] == "-"


def resolve(spec: str) -> Place | Matches:
    """What a spec names. A file whose name looks like a pattern wins over the pattern."""
    return find_place(spec) or _find_matches(spec)


def find_place(spec: str) -> Place | None:
    """The existing file that a spec names, if there is one."""
    for path, key in _splits(spec):
        if path == "-" or os.path.exists(path):
            return Place(path, key)
    return None


def _find_matches(spec: str) -> Matches:
    """The files of `PATTERN` or `PATTERN:KEY`."""
    if not any(mark in spec for mark in "*?["):
        raise JLError(f"{spec or 'A file with an empty name'} does not exist.\nCheck the path.")
    for pattern, key in _splits(spec):
        files = filter(os.path.isfile, _glob(pattern))
        # A pattern such as part* also matches the reports beside the shards.
        if paths := [path for path in files if not (path.endswith(".json") and is_report(path))]:
            return Matches(spec, sorted(paths, key=natural_order), key)
    raise JLError(f"No file matches {spec}.\nCheck the pattern and the folder.")


def _glob(pattern: str) -> list[str]:
    """An existing folder at the start, such as `run[1]`, is first taken as it is written."""
    import glob

    folder = os.path.dirname(pattern)
    while folder and not os.path.isdir(folder):
        folder = os.path.dirname(folder)
    in_folder = glob.glob(glob.escape(folder) + pattern[len(folder) :], recursive=True)
    return in_folder or glob.glob(pattern, recursive=True)


def _splits(spec: str) -> Iterator[tuple[str, str | None]]:
    """Each way to read a spec as a path and a key. Either may hold colons; long paths go first."""
    end = len(spec)
    while end > 0:
        yield spec[:end], spec[end + 1 :] or None
        end = spec.rfind(":", 0, end)


def natural_order(path: str) -> tuple[list[str | int], str]:
    """A sort key by which part2 comes before part10."""
    pieces = re.split(r"([0-9]+)", path)
    return [int(piece) if index % 2 == 1 else piece for index, piece in enumerate(pieces)], path


_REPORT_MEMBERS = {"transform", "guarantee", "distortion", "fit", "command"}
_PARSED_BYTES = 1 << 24  # a longer report is known by its start
REPORT_START = rb'\{\s*"format": \d+,\s*"command": "'


def is_report(path: str) -> bool:
    """Whether jl wrote this file. Someone else's JSON is neither trusted nor removed."""
    if not os.path.isfile(path):
        return False
    import json

    try:
        with open(path, "rb") as file:
            text = file.read(_PARSED_BYTES)
        if len(text) == _PARSED_BYTES:
            return bool(re.match(REPORT_START, text))
        content = json.loads(text)
    except (OSError, ValueError, RecursionError):
        return False
    if not isinstance(content, dict):
        return False
    return "format" in content and not _REPORT_MEMBERS.isdisjoint(content)
