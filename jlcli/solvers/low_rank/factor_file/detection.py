"""Tells factors from a report, without loading what it takes to read them."""

import os
from collections.abc import Mapping
from contextlib import closing
from typing import Literal, TypeAlias

from jlcli.io.bytes.streams import Input
from jlcli.io.spec import Place, find_place, spec_of

Container: TypeAlias = Literal["npz", "hdf5"]

_SIGNATURES: dict[Container, bytes] = {"npz": b"PK", "hdf5": b"\x89HDF"}


def holds_factors(transform: object) -> bool:
    """Whether this is for `load_factors` rather than a report. A pipe is left unread."""
    if isinstance(transform, Mapping):
        return "Vt" in transform
    place = place_of(transform)
    return place is not None and container_of(place.path) is not None


def factor_paths(transform: object) -> list[str]:
    """The file that `load_factors` reads, which no output may replace."""
    place = place_of(transform)
    return [] if place is None else [place.path]


def place_of(transform: object) -> Place | None:
    """The file and the group, if this names a regular file."""
    spec = spec_of(transform)
    place = None if spec is None else find_place(spec)
    if place is None or place.path == "-" or not os.path.isfile(place.path):
        return None
    return place


def container_of(path: str) -> Container | None:
    with closing(Input(path)) as data:
        head = data.peek(8)
    return next((kind for kind, start in _SIGNATURES.items() if head.startswith(start)), None)
