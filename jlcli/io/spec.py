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


class Matches(NamedTuple):
    """The files that a pattern names, in their natural order, and the key to read in each."""

    paths: list[str]
    key: str | None


def spec_of(data: object) -> str | None:
    """The text of an input that is given by name. None for one in memory."""
    return os.fsdecode(data) if isinstance(data, str | os.PathLike) else None


def is_standard_input(data: object) -> bool:
    return isinstance(data, str) and data.partition(":")[0] == "-"


def find_place(spec: str) -> Place | None:
    """The existing file that a spec names, if there is one."""
    for path, key in _splits(spec):
        if path == "-" or os.path.exists(path):
            return Place(path, key)
    return None


def find_matches(spec: str) -> Matches:
    """The files of `PATTERN` or `PATTERN:KEY`."""
    if not any(mark in spec for mark in "*?["):
        raise JLError(f"{spec or 'A file with an empty name'} does not exist.\nCheck the path.")
    import glob

    for pattern, key in _splits(spec):
        files = filter(os.path.isfile, glob.glob(pattern, recursive=True))
        # A pattern such as part* also matches the reports beside the shards.
        if paths := [path for path in files if not (path.endswith(".json") and is_report(path))]:
            return Matches(sorted(paths, key=natural_order), key)
    raise JLError(f"No file matches {spec}.\nCheck the pattern and the folder.")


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
_LARGEST_REPORT_BYTES = 1 << 24


def is_report(path: str) -> bool:
    """Whether jl wrote this file. Someone else's JSON is neither trusted nor removed."""
    if not os.path.isfile(path):
        return False
    import json

    try:
        with open(path, "rb") as file:
            content = json.loads(file.read(_LARGEST_REPORT_BYTES))
    except (OSError, ValueError, RecursionError):
        return False
    if not isinstance(content, dict):
        return False
    return "format" in content and not _REPORT_MEMBERS.isdisjoint(content)
