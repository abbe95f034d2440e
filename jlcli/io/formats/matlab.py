"""MATLAB files before version 7.3, through SciPy. A variable is read into memory whole."""

from __future__ import annotations

import io
import struct
import warnings
import zlib
from typing import BinaryIO

import numpy as np
import scipy.io

from jlcli.errors import JLError
from jlcli.io.bytes.streams import Input
from jlcli.io.checks import choose_key, library_errors, printable
from jlcli.io.layouts.memory import ArraySource, from_sparse
from jlcli.io.options import OpenSettings, ReadOptions
from jlcli.io.source import Source

_NUMERIC = ("double", "single", "logical", "int", "uint", "sparse")
_HEADER_BYTES = 128
_COMPRESSED, _SPARSE_CLASS, _COMPLEX_FLAG = 15, 5, 0x800
_NUMBER_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16}  # 16 is UTF-8, for names


def read(data: Input, key: str | None, options: ReadOptions, settings: OpenSettings) -> Source:
    name = data.name if key is None else f"{data.name}:{key}"
    with library_errors(data.name, "MATLAB data"), warnings.catch_warnings(action="ignore"):
        file = data.seekable_stream()
        variables = scipy.io.whosmat(file)
        kinds = {variable: kind for variable, _, kind in variables}
        if key in kinds and not kinds[key].startswith(_NUMERIC):
            raise JLError(
                f"{name} is a MATLAB {printable(kinds[key])}, not numbers.\nName a matrix."
            )
        shapes = {
            variable: shape
            for variable, shape, kind in variables
            if kind.startswith(_NUMERIC) and not variable.startswith("__")
        }
        key = choose_key(data.name, key, shapes)
        if data.head.startswith(b"MATLAB"):
            file = _checked_variable(file, [variable for variable, _, _ in variables].index(key))
        matrix = scipy.io.loadmat(file)[key]
        # MATLAB stores whole-numbered doubles in the narrowest type that holds them.
        if isinstance(matrix, np.ndarray) and matrix.dtype.kind != "c":
            matrix = matrix.astype("bool" if kinds[key] == "logical" else kinds[key], copy=False)
    data.close()
    if isinstance(matrix, np.ndarray):
        source: Source = ArraySource(name, "mat", matrix)
    else:
        source = from_sparse(name, "mat", matrix)
    source.details["key"] = key
    return source.changed(seekable=False, contents=lambda: shapes)


def _checked_variable(file: BinaryIO, position: int) -> BinaryIO:
    """A file of just this variable. SciPy crashes on an unknown type code, so all are checked."""
    file.seek(0)
    header = file.read(_HEADER_BYTES)
    tag = struct.Struct("<II" if header.endswith(b"IM") else ">II")
    for _ in range(position):
        file.seek(tag.unpack(file.read(8))[1], 1)
    kind, size = tag.unpack(lead := file.read(8))
    element = zlib.decompress(file.read(size)) if kind == _COMPRESSED else lead + file.read(size)
    flags = tag.unpack_from(element, 16)[0]
    # After the flags: sizes, name, a sparse matrix's two index arrays, and the values.
    parts = 3 + 2 * (flags & 0xFF == _SPARSE_CLASS) + bool(flags & _COMPLEX_FLAG)
    at = 24
    for _ in range(parts):
        kind, size = tag.unpack_from(element, at)
        at += 8 if kind >> 16 else 8 + size + -size % 8
        if kind & 0xFFFF not in _NUMBER_TYPES or at > len(element) + 7:
            raise ValueError("a variable has a part of unknown type or impossible size")
    return io.BytesIO(header + element)
