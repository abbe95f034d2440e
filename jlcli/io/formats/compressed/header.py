"""The header of a compressed file: strict JSON that says what the other arrays mean."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from itertools import pairwise
from typing import TypeVar, get_args

from jlcli.codec.fitted import Segment
from jlcli.codec.plain import ROTATIONS, STEPS
from jlcli.errors import JLError
from jlcli.kernels.trellis import GROUP, MOST_BITS, WIDEST
from jlcli.records.distortion import Metric
from jlcli.records.recipe import Normalization

_VERSIONS = (1, 2)
_LEAST_DEVIATION = 1e-12  # far below any that is fitted; float32 could not square much less

_Value = TypeVar("_Value")


@dataclass(frozen=True, kw_only=True)
class PlainMembers:
    method: str  # of the rotation
    seed: int
    bits: int


@dataclass(frozen=True, kw_only=True)
class FittedMembers:
    segments: tuple[Segment, ...]
    typical_length: float
    typical_norm: float | None
    axes_checksum: int
    usual_cosine: float  # between a row like those of the fit and its code, on average


@dataclass(frozen=True, kw_only=True)
class Header:
    codec: PlainMembers | FittedMembers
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
    metric: Metric | None  # None in files that are older than this member
    normalize: Normalization | None
    candidates: int | None = None  # how many held nearly all of the true neighbours

    def to_bytes(self) -> bytes:
        is_plain = isinstance(self.codec, PlainMembers)
        # A reader of version 1 skips unknown members, so it would not normalise the queries.
        version = 1 if is_plain and self.normalize is None else 2
        name = "plain" if is_plain else "fitted"
        members = {"version": version, **asdict(self.codec), **asdict(self), "codec": name}
        return json.dumps(members).encode()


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
    if (version := fields.required("version", int)) not in _VERSIONS:
        raise JLError(
            f"{name} is compressed in format version {version}, but this jl reads only up to "
            f"version {max(_VERSIONS)}.\nUpgrade jl."
        )
    is_fitted = fields.word("codec", ("plain", "fitted")) == "fitted"
    header = Header(
        codec=_fitted_members(fields) if is_fitted else _plain_members(fields),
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
        metric=fields.word("metric", get_args(Metric)),
        normalize=fields.word("normalize", get_args(Normalization)),
        candidates=fields.optional("candidates", int),
    )
    if not _is_possible(header):
        raise damaged(name, "its header holds an impossible value")
    return header


def _plain_members(fields: "_Fields") -> PlainMembers:
    return PlainMembers(
        method=fields.required("method", str),
        seed=fields.required("seed", int),
        bits=fields.required("bits", int),
    )


def _fitted_members(fields: "_Fields") -> FittedMembers:
    segments = fields.required("segments", list)
    for segment in segments:
        if not isinstance(segment, list) or list(map(type, segment)) != [int, int, float]:
            raise fields.invalid("segments")
    return FittedMembers(
        segments=tuple(Segment(*segment) for segment in segments),
        typical_length=fields.required("typical_length", float),
        typical_norm=fields.optional("typical_norm", float),
        axes_checksum=fields.required("axes_checksum", int),
        usual_cosine=fields.required("usual_cosine", float),
    )


def _is_possible(header: Header) -> bool:
    if (names := header.column_names) is not None:
        all_text = all(isinstance(name, str) for name in names)
        if len(names) != header.cols or not all_text:
            return False
    if isinstance(header.codec, PlainMembers):
        has_codec = _is_plain_codec(header.codec, header.cols)
    else:
        has_codec = _is_fitted_codec(header.codec, header.cols)
    return (
        has_codec
        and header.dtype in ("float32", "float64")
        and header.index_base in (None, 0, 1)
        and min(header.rows, header.cols, header.block_rows) >= 1
        and (header.candidates is None or header.candidates >= 1)
    )


def _is_plain_codec(codec: PlainMembers, cols: int) -> bool:
    family = ROTATIONS.get(codec.method)
    return (
        family is not None
        and family.least_input_dim <= cols <= family.largest_input_dim
        and codec.bits in STEPS
        and 0 <= codec.seed < 2**63
    )


def _is_fitted_codec(codec: FittedMembers, cols: int) -> bool:
    for width, bits, deviation in codec.segments:
        if not (width >= 1 and 1 <= bits <= MOST_BITS and _LEAST_DEVIATION <= deviation <= 2):
            return False
    for segment, following in pairwise(codec.segments):
        if segment.width % GROUP or segment.bits <= following.bits:
            return False
    return (
        1 <= sum(segment.width for segment in codec.segments) <= min(cols, WIDEST)
        and 0 < codec.typical_length < math.inf
        and (codec.typical_norm is None or 0 < codec.typical_norm < math.inf)
        and math.isfinite(codec.usual_cosine)
    )


@dataclass(frozen=True)
class _Fields:
    name: str
    members: Mapping[str, object]

    def required(self, key: str, kind: type[_Value]) -> _Value:
        value = self.members.get(key)
        if type(value) is not kind:
            raise self.invalid(key)
        return value

    def optional(self, key: str, kind: type[_Value]) -> _Value | None:
        return None if self.members.get(key) is None else self.required(key, kind)

    def word(self, key: str, choices: tuple[_Value, ...]) -> _Value | None:
        value = self.members.get(key)
        if value is None:
            return None
        for choice in choices:
            if choice == value:
                return choice
        raise self.invalid(key)

    def invalid(self, key: str) -> JLError:
        return damaged(self.name, f"its header has no valid {key}")
