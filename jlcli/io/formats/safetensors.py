"""safetensors: the length of a JSON header, the header, and then the bytes of each tensor."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from jlcli.core.blocks import dense
from jlcli.errors import JLError
from jlcli.io.bytes.streams import Input
from jlcli.io.checks import choose_key, json_errors, matrix_shape, printable, truncated
from jlcli.io.layouts.raw import RawFile, surplus_notice
from jlcli.io.options import OpenSettings, ReadOptions
from jlcli.io.source import Chunk, Derived, Source

_KIND = "safetensors data"
_LENGTH_BYTES = 8
_MAX_HEADER_BYTES = 100_000_000  # the format's own limit
_MAX_AXES = 64
_DTYPES = {
    "BOOL": "?",
    "U8": "u1",
    "I8": "i1",
    "U16": "<u2",
    "I16": "<i2",
    "U32": "<u4",
    "I32": "<i4",
    "U64": "<u8",
    "I64": "<i8",
    "F16": "<f2",
    "BF16": "<u2",  # NumPy has no such type, so its bits are read
    "F32": "<f4",
    "F64": "<f8",
}


@dataclass(frozen=True)
class _Tensor:
    dtype: str
    shape: list[int]
    start: int  # in bytes, from the end of the header
    stop: int


def read(data: Input, key: str | None, options: ReadOptions, settings: OpenSettings) -> Source:
    with json_errors(data.name, _KIND):
        header = _read_header(data)
        tensors = _parse_header(header)
    file, data_start = data.random_access(), _LENGTH_BYTES + len(header)
    promised = max((tensor.stop for tensor in tensors.values()), default=0)
    found = file.size() - data_start
    if found < promised:
        raise truncated(data.name, promised, found)

    name = data.name if key is None else f"{data.name}:{key}"
    shapes = {tensor_name: tensor.shape for tensor_name, tensor in tensors.items()}
    key = choose_key(data.name, key, shapes)
    tensor = tensors[key]
    if tensor.dtype not in _DTYPES:
        raise JLError(
            f"{name} holds values of the type {printable(tensor.dtype)}, which jl does not read.\n"
            "Save the tensor as float32, float16 or bfloat16."
        )
    notices = [surplus_notice(data.name)] if found > promised else []
    shape = matrix_shape(name, tensor.shape, notices)
    stored, place = np.dtype(_DTYPES[tensor.dtype]), (file, data_start + tensor.start)
    source: Source = RawFile(name, "safetensors", shape, stored, place, data.close)
    source.notices.extend(notices)
    source.details["key"] = key
    if tensor.dtype == "BF16":
        source.details["stored as"] = "bfloat16"
        source = _Bfloat16(source, dtype=np.dtype(np.float32))
    return source.changed(contents=lambda: shapes)


def _read_header(data: Input) -> bytes:
    length = int.from_bytes(data.peek(_LENGTH_BYTES), "little")
    if length > _MAX_HEADER_BYTES:
        raise ValueError(f"its header claims {length:,} bytes")
    header = data.peek(_LENGTH_BYTES + length)[_LENGTH_BYTES:]
    if len(header) < length:
        raise ValueError("it ends within its header")
    return header


def _parse_header(header: bytes) -> dict[str, _Tensor]:
    """The tensors by name. The format demands that they fill the data without gap or overlap."""
    entries = json.loads(header.decode(), object_pairs_hook=_without_repeats)
    entries.pop("__metadata__", None)
    tensors = {
        name: _Tensor(str(entry["dtype"]), list(entry["shape"]), *entry["data_offsets"])
        for name, entry in entries.items()
    }
    for name, tensor in tensors.items():
        if not _is_consistent(tensor):
            raise ValueError(f"the shape of {name} does not fit its offsets")
    end = 0
    for tensor in sorted(tensors.values(), key=lambda tensor: (tensor.start, tensor.stop)):
        if tensor.start != end:
            raise ValueError("its tensors overlap or leave a gap")
        end = tensor.stop
    return tensors


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    members = dict(pairs)
    if len(members) < len(pairs):
        raise ValueError("its header repeats a name")
    return members


def _is_consistent(tensor: _Tensor) -> bool:
    numbers = [*tensor.shape, tensor.start, tensor.stop]
    if not all(type(number) is int and 0 <= number < 2**64 for number in numbers):
        return False
    if len(tensor.shape) > _MAX_AXES or tensor.stop < tensor.start:
        return False
    if tensor.dtype not in _DTYPES:
        return True
    size = math.prod(tensor.shape) * np.dtype(_DTYPES[tensor.dtype]).itemsize
    return size == tensor.stop - tensor.start


class _Bfloat16(Derived):
    """A bfloat16 is the upper half of a float32, so widening it is exact."""

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        for chunk in self.inner.chunks(size, start, stop):
            bits = np.left_shift(dense(chunk.values), 16, dtype=np.uint32)
            yield Chunk(chunk.start, bits.view(np.float32))
