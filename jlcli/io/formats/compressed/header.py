"""The header of a compressed file: strict JSON that says what the other arrays mean."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import TypeVar

from jlcli.codec.plain import ROTATIONS, STEPS
from jlcli.errors import JLError

VERSION = 1

_Value = TypeVar("_Value")


@dataclass(frozen=True, kw_only=True)
class Header:
    method: str  # of the rotation
    seed: int
    bits: int
    rows: int
    cols: int
    dtype: str  # of the points that reading gives
    block_rows: int  # how many rows share a checksum
    label_heading: str | None  # None if the rows have no names
    labels_carried: bool  # whether tables get them without --labels
    column_names: list[str] | None
    column_names_carried: bool
    index_base: int | None  # of the input, if that was a libsvm file
    original_stamps: list[str] | None  # of the input's files; see `stamps`

    def to_bytes(self) -> bytes:
        return json.dumps({"version": VERSION, **asdict(self)}).encode()


def damaged(name: str, fault: str) -> JLError:
    return JLError(
        f"{name} is a damaged compressed file: {fault}.\n"
        "Copy it again, or run jl compress on the original."
    )


def parse_header(name: str, text: bytes) -> Header:
    try:
        members = json.loads(text)
    except (ValueError, RecursionError):
        raise damaged(name, "its header is not JSON") from None
    if not isinstance(members, dict):
        raise damaged(name, "its header is not a JSON object")
    fields = _Fields(name, members)
    if (version := fields.required("version", int)) != VERSION:
        raise JLError(
            f"{name} is compressed in format version {version}, but this jl reads version "
            f"{VERSION}.\nUpgrade jl."
        )
    header = Header(
        method=fields.required("method", str),
        seed=fields.required("seed", int),
        bits=fields.required("bits", int),
        rows=fields.required("rows", int),
        cols=fields.required("cols", int),
        dtype=fields.required("dtype", str),
        block_rows=fields.required("block_rows", int),
        label_heading=fields.optional("label_heading", str),
        labels_carried=fields.required("labels_carried", bool),
        column_names=fields.optional("column_names", list),
        column_names_carried=fields.required("column_names_carried", bool),
        index_base=fields.optional("index_base", int),
        original_stamps=fields.optional("original_stamps", list),
    )
    if not _is_possible(header):
        raise damaged(name, "its header holds an impossible value")
    return header


def _is_possible(header: Header) -> bool:
    if (names := header.column_names) is not None:
        all_text = all(isinstance(name, str) for name in names)
        if len(names) != header.cols or not all_text:
            return False
    return (
        header.method in ROTATIONS
        and header.bits in STEPS
        and header.dtype in ("float32", "float64")
        and 0 <= header.seed < 2**63
        and header.cols >= max(1, ROTATIONS[header.method].least_input_dim)
        and header.cols <= ROTATIONS[header.method].largest_input_dim
        and header.index_base in (None, 0, 1)
        and min(header.rows, header.block_rows) >= 1
    )


@dataclass(frozen=True)
class _Fields:
    name: str
    members: Mapping[str, object]

    def required(self, key: str, kind: type[_Value]) -> _Value:
        value = self.members.get(key)
        if type(value) is not kind:
            raise damaged(self.name, f"its header has no valid {key}")
        return value

    def optional(self, key: str, kind: type[_Value]) -> _Value | None:
        return None if self.members.get(key) is None else self.required(key, kind)
